"""The full record lists the brief's options in one table, under the model's own names."""

from fishwars.io.excel.ledger import UNDEFINED, A, B, formula, total
from fishwars.io.excel.live.terms import Term, equal, when
from fishwars.study.advice import Advice
from fishwars.study.brief.options import BROKEN
from fishwars.study.brief.result import Brief, Option

_ROUNDING = 1e-10  # percent


def option_rows(advice: Advice, brief: Brief) -> dict[str, dict[str, Term]]:
    """By option and column. A figure that has no value is the text `UNDEFINED`."""
    options = sorted(brief.options.values(), key=lambda option: option.name != brief.words.idle)
    return {_name(option): _row(advice, brief, option) for option in options}


def _name(option: Option) -> str:
    if option.key == option.regime:
        return f"What {option.regime} takes"
    return f"At the {option.key}" if option.key.endswith(" rate") else option.name


def _row(advice: Advice, brief: Brief, option: Option) -> dict[str, Term]:
    pairs = list(zip(brief.scales, option.outcomes.values(), strict=True))
    later = total([outcome.next_size for _, outcome in pairs])
    row = {"catch": total([outcome.catch for _, outcome in pairs])}
    for scale, outcome in pairs:
        row[advice.column("catch", scale.stock)] = outcome.catch
        row[advice.column("harvest rate", scale.stock)] = outcome.rate
    row["total payoff"], row["next stock"] = total([*option.payoffs.values()]), later
    change = formula(100 * (A / B - 1), later, total([scale.size for scale in brief.scales]))
    row["change in stock"] = when(formula(abs(A) < B, change, _ROUNDING), 0, change)
    for scale, outcome in pairs:
        row[advice.column("next stock", scale.stock)] = outcome.next_size
        if scale.msy_size:
            share = formula(A / B, outcome.next_size, scale.msy_size)
            row[advice.column("next stock / MSY stock", scale.stock)] = share
    is_broken = equal(option.remark, BROKEN)
    shown = {
        name: when(is_broken, UNDEFINED, UNDEFINED if term.is_error else term)
        for name, term in row.items()
    }
    return shown | {"remark": option.warning}
