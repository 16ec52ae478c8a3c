"""This section shows what each of several catches in the first period would leave, and earn."""

from fishwars.io.excel.live.terms import Term
from fishwars.io.results import Row
from fishwars.io.table import with_unit
from fishwars.study.advice import Advice, advice_of
from fishwars.study.brief.build import brief_of
from fishwars.study.brief.options import BROKEN
from fishwars.study.brief.result import Brief, Option
from fishwars.study.draft import StudyDraft

ORDER = 44


def contribute(study: StudyDraft) -> None:
    advice = advice_of(study)
    brief = advice and brief_of(study)
    if not advice or not brief or advice.fishery.stock(advice.fishery.start) <= 0:
        return
    stock = with_unit(f"{advice.fishery.stock(advice.fishery.start):.6g}", advice.unit)
    units = dict.fromkeys(["catch", "next stock"], advice.unit)
    units |= {advice.column(name, s): s.unit for s in advice.stocks for name in [*units]}
    notes = [
        f"The stock at the start is {stock}.",
        advice.taken,
        "To keep a steady state's rate is to keep its efforts, or to take its share of each stock.",
        brief.status_quo,
    ]
    if any(len(stock.states) > 1 for stock in advice.stocks):
        notes.append(
            "Such an option shows the harvest rate of its steady state. The share of the stock "
            "that it takes at first differs, as the mix of classes does."
        )
    options = sorted(brief.options.values(), key=lambda option: option.name != brief.words.idle)
    study.add_table(
        "catch_options",
        [{"option": _name(option)} | _outcome(advice, brief, option) for option in options],
        title="Catch options for the first period",
        units=units | {"total payoff": study.game.payoff_unit, "change in stock": "%"},
        notes=notes,
    )


def _name(option: Option) -> str:
    """The full record calls a regime by its name on the command line."""
    if option.key == option.regime:
        return f"What {option.regime} takes"
    return f"At the {option.key}" if option.key.endswith(" rate") else option.name


def _outcome(advice: Advice, brief: Brief, option: Option) -> Row:
    if option.remark.value == BROKEN:
        return {"remark": "breaks a bound or constraint"}
    outcomes, payoffs = option.outcomes.values(), [*map(_number, option.payoffs.values())]
    later = sum(_number(outcome.next_size) or 0.0 for outcome in outcomes)
    change = 100 * (later / sum(scale.size.value for scale in brief.scales) - 1)
    row: Row = {"catch": sum(_number(outcome.catch) or 0.0 for outcome in outcomes)}
    for scale, outcome in zip(brief.scales, outcomes, strict=True):
        row[advice.column("catch", scale.stock)] = _number(outcome.catch)
        row[advice.column("harvest rate", scale.stock)] = _number(outcome.rate)
    row["total payoff"] = None if None in payoffs else sum(filter(None, payoffs))
    row |= {"next stock": later, "change in stock": change if abs(change) > 1e-10 else 0.0}
    for scale, outcome in zip(brief.scales, outcomes, strict=True):
        row[advice.column("next stock", scale.stock)] = size = _number(outcome.next_size)
        if scale.msy_size and size is not None:
            row[advice.column("next stock / MSY stock", scale.stock)] = size / scale.msy_size.value
    return row | ({"remark": option.warning.value} if option.warning.value else {})


def _number(term: Term) -> float | None:
    return term.value if term.is_number else None
