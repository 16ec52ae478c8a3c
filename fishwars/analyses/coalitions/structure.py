"""One coalition structure is solved, for its present values or its steady state."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from fishwars.analyses.coalitions.continuation import continued
from fishwars.analyses.coalitions.plays import Partition, Play
from fishwars.analyses.coalitions.result import Basis, Structure
from fishwars.analyses.path.solve import solve_path
from fishwars.analyses.shared.wording import ends_in_extinction
from fishwars.analyses.steady.result import SteadyStates
from fishwars.analyses.steady.solve import find_steady_states
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import OutOfTimeError

_FOLLOWED_PERIODS = 1000  # enough for a slow decline to end in extinction
_EQUAL_SPLIT = 1e-4  # on a continuum, the solver leaves equal members about this far apart


def solve_structure(
    scenario: Scenario,
    play: Play,
    basis: Basis,
    time_limit: float,
    partition: Partition,
) -> Structure:
    (found,) = solved_in_turn(basis, time_limit, ([scenario], play.regime(partition)))
    return replace(found, coalitions=partition)


def solved_in_turn(
    basis: Basis, time_limit: float, task: tuple[Sequence[Scenario], Regime]
) -> list[Structure]:
    """The first scenario is solved in full, and any others by continuation."""
    scenarios, regime = task
    blocs = tuple(coalition.members for coalition in regime.coalitions(scenarios[0].game.players))
    unsolved = Structure(blocs, str(regime), None)
    solve = _in_steady_state if basis == "steady state" else _over_time
    try:
        first = solve(unsolved, scenarios[0], regime, time_limit)
    except SolveError as error:
        return [replace(unsolved, notes=(str(error),))]
    return [first, *(continued(scenarios, regime, time_limit) if scenarios[1:] else ())]


def _over_time(blank: Structure, scenario: Scenario, regime: Regime, limit: float) -> Structure:
    path = solve_path(scenario, regime, 1, solver="newton", time_limit=limit)
    payoffs = {player: value for player, value in path.present_values.items() if value is not None}
    if len(payoffs) < len(path.present_values):
        raise SolveError("A present value is infinite, so it cannot be compared.")
    solved = replace(
        blank,
        payoffs=payoffs,
        values={name: column[0] for name, column in path.values.items()},
        residual=path.residual,
        starts=path.starts,
        starts_agreeing=path.starts_agreeing,
        notes=path.notes,
    )
    return _on_continuum(solved) if path.on_continuum else solved


def _in_steady_state(
    blank: Structure, scenario: Scenario, regime: Regime, limit: float
) -> Structure:
    try:
        found = find_steady_states(scenario, regime, time_limit=limit)
    except SolveError as error:
        if isinstance(error, OutOfTimeError) or not _dies_out(scenario, regime, limit):
            raise
        return _extinct(blank, scenario)
    blank = replace(blank, starts=found.starts, starts_agreeing=found.starts_agreeing)
    notes, state = list(found.notes), next(iter(found), None)
    if found.fate == "extinction" and not (state and state.reached):
        return _extinct(blank, scenario)
    if state is None or not state.reached:
        first = regime.coalitions(scenario.game.players)[0]
        deciders = first.members if first.leads else scenario.game.players
        # That extinction is stable is no evidence that the start leads to it.
        stable = [each for each in found if each.stable and not each.extinct]
        if not stable or found.fate != "unknown":
            raise SolveError(_why_no_payoff(found))
        state = max(stable, key=lambda each: sum(each.payoffs[player] for player in deciders))
        notes.append(f"The payoffs are those of the stable one best for {'+'.join(deciders)}.")
    if state.extinct:
        notes.append(ends_in_extinction(scenario.game))
    notes += state.notes
    solved = replace(
        blank,
        payoffs=state.payoffs,
        values=state.values,
        residual=state.residual,
        notes=tuple(notes),
    )
    return solved if state.isolated or state.extinct else _on_continuum(solved)


def _on_continuum(structure: Structure) -> Structure:
    """Nothing fixes the split among equal members, so the solver leaves it only nearly equal.

    That noise would decide ties between staying and leaving.
    """
    found = structure.payoffs or {}
    payoffs = dict(found)
    for bloc in structure.coalitions:
        groups: list[list[str]] = []
        for player in sorted(bloc, key=found.__getitem__):
            if groups and math.isclose(found[groups[-1][0]], found[player], rel_tol=_EQUAL_SPLIT):
                groups[-1].append(player)
            else:
                groups.append([player])
        payoffs |= {player: fmean(found[p] for p in group) for group in groups for player in group}
    note = (
        "If payoffs vary along it, so may the verdicts and side payments. Members whose payoffs "
        f"agree to {_EQUAL_SPLIT:.2%} split their sum equally."
    )
    return replace(structure, payoffs=payoffs, notes=(*structure.notes, note))


def _why_no_payoff(found: SteadyStates) -> str:
    deviators = [
        [name for name, test in state.second_order.items() if test.verdict == "not a maximum"]
        for state in found
        if not state.extinct
    ]
    if deviators and all(deviators):
        which = f"each of the {len(deviators)} found" if deviators[1:] else "the one found"
        return (
            f"No steady state is known to be an equilibrium: {which} meets the first-order "
            "conditions and fails the second-order test. Against the others' fixed choices, some "
            "coalition earns more by a cycle or at another level. So there is no steady-state "
            "payoff."
        )
    advice = "So there is no steady-state payoff: try another --start, or discounting."
    return " ".join([*found.notes, advice])


def _dies_out(scenario: Scenario, regime: Regime, limit: float) -> bool:
    """Extinction needs no steady state: payoffs are often undefined without a stock."""
    if not scenario.game.states:
        return False
    # Where the future counts, even one period is solved over the whole horizon.
    periods = 1 if scenario.discount_factor else _FOLLOWED_PERIODS
    try:
        path = solve_path(scenario, regime, periods, solver="newton", time_limit=limit)
    except SolveError:
        return False
    return path.extinct_at is not None


def _extinct(blank: Structure, scenario: Scenario) -> Structure:
    ending = (
        f"{ends_in_extinction(scenario.game).rstrip('.')}, so in the long run all earn nothing."
    )
    return replace(blank, payoffs=dict.fromkeys(scenario.game.players, 0.0), notes=(ending,))
