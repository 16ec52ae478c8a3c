"""Later values of the solver's play are set beside the current ones, for rules to be tried on."""

from itertools import islice, product

import numpy as np
import sympy as sp

from fishwars.analyses.derive.cases import Case
from fishwars.analyses.derive.inquiry import PERIODS, STEP, Inquiry
from fishwars.analyses.derive.notation import rate_of
from fishwars.analyses.derive.responses import slope_of
from fishwars.analyses.derive.samples import (
    Points,
    columns,
    count_of,
    evaluated,
    size_of,
    taken,
    with_steps,
)
from fishwars.model.game import Game
from fishwars.model.parts import Shock
from fishwars.numerics.arrays import Array, Mask
from fishwars.numerics.clock import Deadline
from fishwars.solvers.feedback.solve import solve
from fishwars.symbolic.conditions import Conditions, next_period

CHANCE = sp.Symbol("[chance]", real=True)  # of each point, where they are one period's outcomes
_LEADS = 4  # the most primes on a symbol, or derivatives by time
_NODES, _MOST_OUTCOMES = 5, 250  # of Gauss-Hermite quadrature, and of all shocks together
_NUDGE = 1e-2  # a share of a state, for a rule's slope; interpolated rules are rough on less


def standing_still(game: Game, points: Points) -> Points:
    """With the outputs, and with every later value equal to the current one."""
    points = later = with_steps(points, {o.symbol: o.expression for o in game.outputs.values()})
    for _ in range(_LEADS):
        if game.is_continuous:
            later = {rate_of(symbol): 0 * values for symbol, values in later.items()}
        else:
            later = {next_period(symbol): values for symbol, values in later.items()}
        points = points | later
    return points


def along_the_path(inquiry: Inquiry, conditions: Conditions, case: Case) -> Points | None:
    """The dates of the solver's path from which it stays in the case for a while."""
    leads, path = min(len(conditions.states) + 1, _LEADS), inquiry.path
    if path is None or count_of(path) <= leads:
        return None
    stays = _is_in(case, conditions, path)
    if conditions.is_continuous:  # one polynomial through all of it gives the derivatives
        points, times = dict(path), STEP * np.arange(len(stays))
        for symbol, values in path.items():
            curve = np.polynomial.Polynomial.fit(times, np.nan_to_num(values), len(times) - 1)
            for order in range(1, _LEADS):
                points[symbol := rate_of(symbol)] = curve.deriv(order)(times)
        return taken(points, slice(2, -2)) if stays.all() else None
    rows = np.array([t for t in range(len(stays) - leads) if stays[t : t + leads + 1].all()])
    points, names = Points(), dict(zip(path, path, strict=True))
    for lead in range(leads + 1 if len(rows) else 0):
        points |= {names[symbol]: values for symbol, values in taken(path, rows + lead).items()}
        names = {symbol: next_period(name) for symbol, name in names.items()}
    return points or None


def one_period_on(inquiry: Inquiry, game: Game, conditions: Conditions, path: Points) -> Points:
    """All outcomes of a period on the solver's `path`, with no bound binding then or just after."""
    scenario, states = inquiry.scenario, [game[name] for name in game.states]
    found = solve(scenario, inquiry.regime, Deadline(inquiry.solver_seconds), periods=PERIODS)
    outputs = {output.symbol: output.expression for output in game.outputs.values()}
    shocks = [*game.shocks.values()] if scenario.has_noise else []
    outcomes = [*islice(product(*map(_outcomes, shocks)), _MOST_OUTCOMES)]

    def controls(reached: Array, period: int) -> Array:
        return found.best.step(period).play(reached)[:, found.system.index.controls].T

    for period in range(count_of(path) - 1) if len(outcomes) < _MOST_OUTCOMES else ():
        now = taken(path, np.full(len(outcomes), period))
        if not _is_in(Case(), conditions, now).all():
            continue
        table = np.array([[[evaluated(e, now)[0] for e in pair] for pair in o] for o in outcomes])
        values, chances = table.reshape(len(outcomes), len(shocks), 2).T
        now |= dict(zip((shock.symbol for shock in shocks), values, strict=True))
        later = {p: now[p] for p in conditions.parameters}
        later |= {x: evaluated(game.transitions[x.name], now) for x in states}
        reached = columns(later, states)
        later |= dict(zip(conditions.controls, controls(reached, period + 1), strict=True))
        if not _is_in(Case(), conditions, later).all():
            continue
        for x, nudge in zip(states, _NUDGE * np.eye(len(states)), strict=True):
            if inquiry.is_feedback and x.name not in (*game.chains, *game.clocks):
                up, down = (controls(reached * (1 + way * nudge), period + 1) for way in (1, -1))
                slopes = zip(conditions.controls, up - down, strict=True)
                later |= {slope_of(c, x): s / (2 * _NUDGE * later[x] + 1e-300) for c, s in slopes}
        later = {next_period(symbol): row for symbol, row in with_steps(later, outputs).items()}
        return with_steps(now, outputs) | later | {CHANCE: chances.prod(axis=0)}
    return {}


def _outcomes(shock: Shock) -> list[tuple[sp.Expr, sp.Expr]]:
    """Its values with their chances, or else the nodes of Gauss-Hermite quadrature."""
    draws, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    if shock.values:
        return [*zip(shock.values, shock.chances, strict=True)]
    return [(shock.at(e), sp.Float(w / weights.sum())) for e, w in zip(draws, weights, strict=True)]


def _is_in(case: Case, conditions: Conditions, points: Points) -> Mask:
    stays = np.ones(count_of(points), dtype=bool)
    for pair in (p for p in conditions.pairs if not p.slack.is_Symbol or p.slack in points):
        binds = np.abs(evaluated(pair.slack, points)) <= 1e-8 * (size_of(pair.slack, points) + 1e-3)
        stays &= binds == (pair.label in case.binding)
    return stays
