"""A regime's steady state is solved in the sheet, from the conditions that the solvers use.

A root is shown only if it is in range, is a maximum for every coalition, is as stable as the
solver's was, and is not known to be missed from the start.
"""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from fishwars.analyses.shared.naming import unknowns_by_name
from fishwars.analyses.steady.result import SteadyState, SteadyStates
from fishwars.io.excel.live.grid import Grid
from fishwars.io.excel.live.newton import Newton, Root, SquareSystem, is_below
from fishwars.io.excel.live.printer import Cells, is_met, printed
from fishwars.io.excel.live.spectra import Row, is_maximum, stable_roots
from fishwars.io.excel.live.terms import Term, UnprintableError, every, negated, numeric
from fishwars.solvers.steady_state.search import examine
from fishwars.solvers.steady_state.stability import local_dynamics
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import PlayerProblem
from fishwars.study.live.approach import approaches
from fishwars.study.live.point import UNCHECKED, Live
from fishwars.study.live.record import LiveInputs
from fishwars.study.live.roots import accepted, is_feasible, living, polished
from fishwars.symbolic.conditions import Conditions, discount_rate

_ROUNDING = 1e-9  # a gain below this share of a payoff's terms is none


def solve_regime(
    grid: Grid, inputs: LiveInputs, system: System, found: SteadyStates, is_timed: bool
) -> Live:
    """Follow the first of the steady states `found`. Raises UnprintableError, with the reason.

    If the game `is_timed`, then `system` is its long run, which does not begin at the start.
    """
    conditions, index, state = system.conditions, system.index, found[0]
    if not _is_peak(state):
        raise UnprintableError("a player could do better than to stay there")
    named = unknowns_by_name(conditions, state.values | state.multipliers, state.shadow_prices)
    y = np.array([named[unknown.name] for unknown in conditions.unknowns])
    if not state.isolated and examine(system, y).undetermined[index.own_states].any():
        raise UnprintableError("it could lie anywhere in a range, and only a new run can place it")
    solved = dict(zip(conditions.unknowns, y.tolist(), strict=True))
    solved |= dict(zip(conditions.parameters, system.parameters.tolist(), strict=True))
    scales = dict(zip(conditions.unknowns, np.abs(y) + 0.1 * system.scales, strict=True))
    stocks = [conditions.unknowns[column] for column in system.stocks]
    positive = living(stocks, solved, scales)
    if system.looks_ahead and len(positive) < len(stocks):
        raise UnprintableError("a stock is used up, and only a new run can tell if that still pays")
    is_contested = len(positive) < len(stocks) or _has_rival(system, found)
    flows = conditions.is_continuous
    can_play = bool(state.reached and conditions.states)
    can_play &= not (system.looks_ahead or is_timed or flows)
    if is_contested and not can_play:
        raise UnprintableError(
            "there is more than one possible long run, and only the solver can choose among them"
        )

    square = _square(conditions, positive)
    newton = Newton(grid, str(system.regime), square, polished(square, solved, scales), scales)
    root = newton.follow(inputs.parameters, inputs.changed)
    tests = {"in range": is_feasible(system.scenario.game, system.constraints, newton, root)}
    tests["discounted alike"] = every([is_met(e, root.cells, 1e-14) for e in _discounting(system)])
    for problem in index.problems:
        assert problem.symbolic is not None
        maxima = grid.stack("tests", [*_maxima(system, problem, newton, root)])
        tests[f"a maximum for {problem.symbolic.coalition.name}"] = every([*maxima])
    words = [UNCHECKED]
    if conditions.states:
        counts = len(conditions.states), len(conditions.shadow_prices)
        inside = stable_roots(newton, root, *counts, system.pace(y) if flows else None)
        # A pinned state needs no root. The tests for a maximum show if it is held there.
        is_unstable = is_below(inside, counts[0] - local_dynamics(system, y).pinned - 0.5)
        if state.stable or state.reached:
            tests["stable"] = every([numeric(inside), negated(is_unstable)])
        else:
            tests["unstable, as it was"], words = is_unstable, [UNCHECKED, "unstable"]
        stocked = [sp.Gt(s, 0, evaluate=False) for s in positive if inputs.start[s].value]
        tests["the start has stocks"] = every([is_met(s, inputs.start, 0) for s in stocked])
    if can_play:
        try:
            with grid.trial():
                tests["approached"] = approaches(system, newton, root, inputs, is_contested)
                words = ["approached"]
        except UnprintableError:
            if is_contested:
                raise
    if state.extinct or not state.isolated:
        words.append("extinct" if state.extinct else "one of many")
    return accepted(newton, root, inputs, tests, ", ".join(words))


def _is_peak(state: SteadyState) -> bool:
    return all(each.verdict != "not a maximum" for each in state.second_order.values())


def _has_rival(system: System, found: SteadyStates) -> bool:
    """Another steady state that attracts, or that may be the threshold to a collapse.

    One that is no maximum can be such a threshold only if the game can rest in extinction.
    """
    stocks = [system.conditions.unknowns[column].name for column in system.stocks]
    can_end = any(state.extinct for state in found)

    def is_rival(state: SteadyState) -> bool:
        is_living = all(state.values[name] > 0 for name in stocks)
        return bool(state.stable) or (is_living and (_is_peak(state) or can_end))

    return any(map(is_rival, found.steady_states[1:]))


def _matching(conditions: Conditions) -> list[sp.Symbol]:
    """For each row of the variable index, the unknown whose condition it is.

    Under a leader, the followers' stationarity goes with the multipliers that price it.
    """
    leader = conditions.leader
    own = [
        c.variable
        for c in conditions.stationarity
        if not leader or c.owner == leader.coalition.name
    ]
    prices = [m.symbol for m in conditions.multipliers if m.letter == "psi"]
    return [
        *prices,
        *own,
        *(pair.multiplier for pair in conditions.pairs),
        *(link.now for link in conditions.states),
        *(link.later for link in conditions.shadow_prices),
    ]


def _square(conditions: Conditions, positive: list[sp.Symbol]) -> SquareSystem:
    """The states come first, and then the costates."""
    pairs = conditions.pairs
    rows = {link.now: link.rule - link.now for link in conditions.states}
    rows |= {link.later: link.rule - link.later for link in conditions.shadow_prices}
    within = [*(c.gradient for c in conditions.stationarity), *(pair.slack for pair in pairs)]
    rows |= dict(zip(_matching(conditions), within, strict=False))
    partners = {
        p.multiplier: None if p.partner is None else pairs[p.partner].multiplier for p in pairs
    }
    promises = {multiplier.symbol for multiplier in conditions.multipliers}
    primal = [link.now for link in conditions.states if link.now not in promises]
    return SquareSystem(rows, partners, [*primal, *conditions.controls], positive)


def _maxima(system: System, problem: PlayerProblem, newton: Newton, root: Root) -> Iterator[Term]:
    """The test of `solvers.curvature`, for lasting changes and for the fastest ones."""
    index, conditions = system.index, system.conditions
    assert problem.symbolic is not None
    rows, discount = _matching(conditions), problem.symbolic.discount
    flows = conditions.is_continuous
    hessian = {
        conditions.unknowns[column]: Row(
            rows[row], discount if column >= index.costates.start and not flows else sp.S.One
        )
        for column, row in zip(problem.columns, problem.gradient, strict=True)
    }
    pairs = index.slacks.start + np.r_[problem.inequalities, problem.anticipated]
    within = [Row(rows[row]) for row in np.r_[problem.equations, pairs]]
    states = [rows[row] for row in index.state_rules.start + problem.states]
    promises = [rows[row] for row in index.costate_rules.start + problem.shadow_prices]
    fading = sp.sqrt(discount)
    for turn in (sp.S.One, sp.S.NegativeOne)[: 1 + bool(states)]:
        if not flows:
            links = [Row(state, fading, fading - turn) for state in states]
            links += [Row(costate, -turn, fading - turn) for costate in promises]
        elif turn == 1:
            links = [Row(state, turn, -discount_rate(discount) / 2) for state in states]
            links += [Row(costate, turn, discount_rate(discount) / 2) for costate in promises]
        else:
            links = [Row(linked, sp.S.Zero, turn) for linked in states + promises]
        yield is_maximum(newton, root, hessian, within + links)
    if not states and not problem.symbolic.coalition.leads:
        yield from _no_gain_at_bounds(system, problem, root.cells)


def _no_gain_at_bounds(system: System, problem: PlayerProblem, cells: Cells) -> Iterator[Term]:
    """A local maximum may earn less than quitting does, as it can with a fixed cost."""
    assert problem.symbolic is not None
    payoff, own = problem.symbolic.payoff, problem.symbolic.inequalities
    before, after = sp.Dummy(real=True), sp.Dummy(real=True)
    noise = _ROUNDING * system.payoff_scale(problem.symbolic)  # a rent of zero has no terms to show
    for choice in problem.symbolic.choices:
        control = system.scenario.game.controls[choice.name]
        for end in (end for end in (control.lower, control.upper) if end is not None):
            there = {**cells, choice: printed(end, cells)}
            there[choice] = Term(there[choice].operand, there[choice].value)
            payoffs = {before: printed(payoff, cells), after: printed(payoff, there)}
            limits = (
                sp.Ge(pair.slack, 0, evaluate=False) for pair in own if pair.slack.has(choice)
            )
            gains = [is_met(limit, there, _ROUNDING) for limit in limits]
            yield negated(every([*gains, is_met(after > before + noise, payoffs, _ROUNDING)]))


def _discounting(system: System) -> Iterator[sp.Eq]:
    """What the conditions take for granted: one factor in a coalition, and that a zero stays."""
    game, numbers = system.scenario.game, system.scenario.discount_factors
    for coalition in system.regime.coalitions(system.players) if game.states else ():
        first, factors = coalition.members[0], game.discount_factors
        common = factors[first] if numbers[first] else sp.S.Zero
        for member in coalition.members if coalition.looks_ahead else ():
            if factors[member] != common:
                yield sp.Eq(factors[member], common, evaluate=False)
