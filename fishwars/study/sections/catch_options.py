"""This section shows what each of several catches in the first period would leave, and earn."""

import numpy as np

from fishwars.analyses.advice.policies import at_rate
from fishwars.analyses.shared.naming import first_of
from fishwars.analyses.shared.wording import is_fishery
from fishwars.io.results import Row
from fishwars.io.table import with_unit
from fishwars.numerics.arrays import Array
from fishwars.study.advice import Advice, advice_of
from fishwars.study.draft import StudyDraft, solved_paths

ORDER = 44


def contribute(study: StudyDraft) -> None:
    advice = advice_of(study)
    if advice is None or advice.fishery.stock(advice.fishery.start) <= 0:
        return
    fishery, start = advice.fishery, advice.fishery.start
    idle, follow = (
        ("No fishing", "fish at") if is_fishery(study.game) else ("Nothing taken", "follow")
    )
    options = {idle: np.r_[start, np.zeros(len(study.game.controls))]}
    for name, target in advice.targets.items():
        if name in advice.references:
            options[f"At the {name} rate"] = at_rate(fishery, target, start)
    for regime, path in solved_paths(study).items():
        options[f"What {regime} takes"] = fishery.point(first_of(path.values))
    stock = with_unit(f"{fishery.stock(start):.6g}", advice.unit)
    units = dict.fromkeys(["catch", "next stock"], advice.unit)
    study.add_table(
        "catch_options",
        [{"option": name} | _outcome(advice, point) for name, point in options.items()],
        title="Catch options for the first period",
        units=units | {"total payoff": study.game.payoff_unit, "change in stock": "%"},
        notes=[
            f"The stock at the start is {stock}.",
            advice.taken,
            f"To {follow} a steady state's rate is to keep its efforts, or to take its share of "
            "each stock.",
        ],
    )


def _outcome(advice: Advice, point: Array) -> Row:
    fishery, msy = advice.fishery, advice.references["MSY"]
    if not fishery.is_allowed(point):
        return {"remark": "breaks a bound or constraint"}
    parts, now = fishery.at(point), fishery.stock(point)
    survives, payoff = fishery.in_range(parts.next_states), float(parts.payoffs.sum())
    later = fishery.stock(parts.next_states) if survives else 0.0
    change = 100 * (later / now - 1)
    row: Row = {
        "catch": fishery.catch(point),
        "harvest rate": fishery.catch(point) / now,
        "total payoff": payoff if np.isfinite(payoff) else None,
        "next stock": later,
        "change in stock": change if abs(change) > 1e-10 else 0.0,
    }
    row |= {"next stock / MSY stock": later / fishery.stock(msy.point)} if msy else {}
    return row | ({} if survives else {"remark": "extinction"})
