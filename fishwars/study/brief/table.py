"""The full record lists the brief's options in one table, under the model's own names."""

import numpy as np

from fishwars.io.excel.ledger import UNDEFINED, A, B, formula, total
from fishwars.io.excel.live.terms import Term, call, equal, when
from fishwars.study.advice import Advice
from fishwars.study.brief.options import BROKEN
from fishwars.study.brief.result import Brief, Option

_ROUNDING = 1e-10  # percent
_SHARE = "next stock / MSY stock"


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
    now = total([scale.size for scale in brief.scales])
    row = {"catch": total([outcome.catch for _, outcome in pairs])}
    row["harvest rate"] = formula(A / B, row["catch"], now)
    if not option.regime and (run := brief.long_runs.get(option.key.removesuffix(" rate"))):
        sums = (total([*part.values()]) for part in (run.catches, run.sizes))
        row["harvest rate"] = formula(A / B, *sums)
    for scale, outcome in pairs:
        row[advice.column("catch", scale.stock)] = outcome.catch
        row[advice.column("harvest rate", scale.stock)] = outcome.rate
    row["total payoff"], row["next stock"] = total([*option.payoffs.values()]), later
    change = formula(100 * (A / B - 1), later, now)
    row["change in stock"] = when(formula(abs(A) < B, change, _ROUNDING), 0, change)
    shares = []
    for scale, outcome in pairs:
        row[advice.column("next stock", scale.stock)] = outcome.next_size
        if scale.msy_size:
            shares.append(formula(A / B, outcome.next_size, scale.msy_size))
            row[advice.column(_SHARE, scale.stock)] = shares[-1]
    if shares:
        row[_SHARE] = call("MIN", shares, np.min([share.value for share in shares]).item())
    is_broken = equal(option.remark, BROKEN)
    shown = {
        name: when(is_broken, UNDEFINED, UNDEFINED if term.is_error else term)
        for name, term in row.items()
    }
    return shown | {"remark": option.warning}
