"""Every figure of the advice page has a flat name, by which a template can ask for it."""

import re
from collections.abc import Iterator, Mapping

from fishwars.io.excel.live.terms import Term
from fishwars.study.brief.build import ADVICE, brief_of
from fishwars.study.brief.result import Brief, Option
from fishwars.study.brief.risk import Risks, risks_of
from fishwars.study.brief.sentences import rate_status, size_status
from fishwars.study.draft import StudyDraft

_Named = Iterator[tuple[str, Term | str | float | None]]


def figures_of(study: StudyDraft) -> dict[str, float | str]:
    """The figures and sentences of the advice, unrounded. It is empty if there is no stock.

    A name is `[OPTION.]FIGURE[.STOCK][.PLAYER]`. Without an option it is the advice, and the
    stock is named only where there are several.
    """
    brief = brief_of(study)
    named = [*_named(brief)] if brief else []
    named += _of_risks(risks) if (risks := risks_of(study)) else ()
    return {n: v.value if isinstance(v, Term) else v for n, v in named if v is not None}


def _named(brief: Brief) -> _Named:
    yield "sentence", brief.sentence
    yield "reason", brief.reason
    yield "year", brief.words.first_year or brief.words.now
    yield "source", brief.source or "illustrative numbers"
    yield "cautions", " ".join(brief.cautions)
    for scale in brief.scales:
        own = f".{scale.stock.key}" * (len(brief.scales) > 1)
        yield f"stock{own}", scale.size
        yield f"limit{own}", scale.limit
        yield f"msy_stock{own}", scale.msy_size
        yield f"msy_catch{own}", scale.msy_catch
        yield f"msy_rate{own}", scale.msy_rate
        yield f"status{own}", size_status(scale, scale.size)
        if rate := brief.recent_rates.get(scale.stock.key):
            yield f"recent_rate{own}", rate
            yield f"rate_status{own}", rate_status(scale, rate)
    for key, option in brief.options.items():
        yield from ((_prefix(key) + n, v) for n, v in _of_option(option, brief.changes[key]))
    for prefix, payments in zip(("", "other_"), brief.payments, strict=False):
        yield f"{prefix}payments", payments.sentence
        yield from ((f"{prefix}payments.{p}", need) for p, need in payments.needs.items())


def _prefix(option: str) -> str:
    return "" if option == ADVICE else re.sub(r"\W+", "_", option.lower()) + "."


def _of_risks(risks: Risks) -> _Named:
    yield "risk_sentence", risks.sentence
    for key, outcome in risks.outcomes.items():
        prefix = _prefix(key)
        yield f"{prefix}expected_value", outcome.total[0]
        for stock, risk in risks.by_stock[key].items():
            own = f".{stock}" * (len(risks.by_stock[key]) > 1)
            if outcome.tuning:  # it is no option of the brief
                yield f"{prefix}catch{own}", risk.first_catch
            yield f"{prefix}risk{own}", risk.greatest
            yield f"{prefix}next_risk{own}", risk.chances[1] if risk.chances else None
            yield f"{prefix}mean_catch{own}", risk.mean_catch
            yield f"{prefix}variation{own}", risk.variation
            yield f"{prefix}low_stock{own}", risk.sizes["5%"][-1]
            yield f"{prefix}high_stock{own}", risk.sizes["95%"][-1]


def _of_option(option: Option, changes: Mapping[str, Term]) -> _Named:
    yield "warning", option.warning
    for key, outcome in option.outcomes.items():
        own = f".{key}" * (len(option.outcomes) > 1)
        yield f"catch{own}", outcome.catch
        yield from ((f"catch{own}.{player}", part) for player, part in outcome.by_player.items())
        yield f"change{own}", changes[key]
        yield f"rate{own}", outcome.rate
        yield f"next_stock{own}", outcome.next_size
