"""The rules that are shown: each must hold in the solver's steady states, or along its path."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fishwars.analyses.derive.cases import Case, likeness_of
from fishwars.analyses.derive.inquiry import Inquiry
from fishwars.analyses.derive.notation import Tidier
from fishwars.analyses.derive.rules import Rule, Rules
from fishwars.analyses.derive.samples import (
    Points,
    are_met,
    count_of,
    equal,
    evaluated,
    one_of,
    size_of,
    taken,
    with_steps,
)
from fishwars.analyses.derive.steady_forms import conditions_of
from fishwars.model.game import Game
from fishwars.symbolic.conditions import Conditions, next_period
from fishwars.symbolic.general import general

_LEADS = 4  # the most primes on a symbol
_ON_A_PATH = 1e-5  # the agreement asked of a rule there, which a path's certificate allows


@dataclass(frozen=True)
class ConfirmedRule:
    rule: Rule
    case: Case
    value: float | None  # of either side, in the steady state at the parameters set
    compared: str  # with what; empty if the solver never gave this case


def confirmed_rules(inquiry: Inquiry, case: Case) -> list[ConfirmedRule]:
    """Those of every period are the game's own, and those at rest are its long run's."""
    if inquiry.is_feedback:
        return []
    is_in_force = case == inquiry.case and inquiry.sample is not None
    sample = inquiry.sample if is_in_force else inquiry.samples.get(case)
    settled = inquiry.cases.scenario if inquiry.cases and sample else None
    at_rest = _standing_still(settled.game, sample) if settled and sample else None
    found: dict[str, ConfirmedRule] = {}
    for scenario, method in ((inquiry.scenario, Rules.in_each_period), (settled, Rules.at_rest)):
        if scenario is None:
            continue
        game = general(scenario.game)
        conditions = conditions_of(game, scenario, inquiry.regime)
        if not conditions.stationarity or not {*case.binding} <= {
            p.label for p in conditions.pairs
        }:
            continue
        moving = _moving(inquiry, conditions, case) if at_rest is None or game.clocks else None
        points = moving or at_rest
        compared = f"at {count_of(points)} sets of parameters" if points else ""
        compared = "along its path" if moving else compared
        tidy, derived = Tidier(one_of(points) if points else {}), list[Rule]()
        source = method(Rules(game, conditions, case, likeness_of(game, conditions), tidy))
        inquiry.attempt("some rules", partial(derived.extend, source), 0.4)
        for rule in derived:
            if points is None or (game.clocks and not moving):
                # Nothing tells the roots of a reaction function apart.
                is_sure = sum(other.label == rule.label for other in derived) == 1
                confirmed = ConfirmedRule(rule, case, None, "") if is_sure else None
            else:
                holds = are_met([equal(rule.left, rule.right)], points, _ON_A_PATH)
                value = (
                    float(evaluated(rule.right, points)[0]) if is_in_force and not moving else None
                )
                confirmed = ConfirmedRule(rule, case, value, compared) if holds.all() else None
            if confirmed and rule.is_readable:
                found.setdefault(rule.label, confirmed)
    return [*found.values()]


def _standing_still(game: Game, points: Points) -> Points:
    """With the outputs, and with every later value equal to this period's."""
    points = with_steps(points, {o.symbol: o.expression for o in game.outputs.values()})
    later = points
    for _ in range(_LEADS):
        later = {next_period(symbol): values for symbol, values in later.items()}
        points = points | later
    return points


def _moving(inquiry: Inquiry, conditions: Conditions, case: Case) -> Points | None:
    """The periods of the solver's path from which it stays in the case for a while."""
    leads, path = min(len(conditions.states) + 1, _LEADS), inquiry.path
    if path is None or count_of(path) <= leads:
        return None
    stays = np.ones(count_of(path), dtype=bool)
    for pair in (p for p in conditions.pairs if not p.slack.is_Symbol or p.slack in path):
        binds = np.abs(evaluated(pair.slack, path)) <= 1e-8 * (size_of(pair.slack, path) + 1e-3)
        stays &= binds == (pair.label in case.binding)
    rows = np.array([t for t in range(len(stays) - leads) if stays[t : t + leads + 1].all()])
    points, names = Points(), dict(zip(path, path, strict=True))
    for lead in range(leads + 1 if len(rows) else 0):
        points |= {names[symbol]: values for symbol, values in taken(path, rows + lead).items()}
        names = {symbol: next_period(name) for symbol, name in names.items()}
    return points or None
