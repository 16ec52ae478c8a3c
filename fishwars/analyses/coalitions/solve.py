"""Every coalition structure is solved, and stability and sharing follow from the payoffs."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import Any

from fishwars.analyses.coalitions.plays import MOST_SPELLED, Partition, Play, spelled
from fishwars.analyses.coalitions.result import Basis, Coalitions, Structure
from fishwars.analyses.coalitions.sharing import sharing
from fishwars.analyses.coalitions.stability import largest_stable, stability
from fishwars.analyses.path.solve import solve_path
from fishwars.analyses.shared.like_players import NOTE, LikePlayers, came_out_equal
from fishwars.analyses.shared.parallel import as_finished
from fishwars.analyses.shared.wording import ends_in_extinction
from fishwars.analyses.steady.result import SteadyStates
from fishwars.analyses.steady.solve import find_steady_states
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime, require_equal_discounting
from fishwars.model.scenario import Scenario
from fishwars.numerics import clock
from fishwars.numerics.clock import OutOfTimeError

_FOLLOWED_PERIODS = 1000  # enough for a slow decline to end in extinction
_EQUAL_SPLIT = 1e-4  # on a continuum, the solver leaves equal members about this far apart
_log = logging.getLogger(__name__)


def solve_coalitions(scenario: Scenario, play: Play, jobs: int, time_limit: float) -> Coalitions:
    """A structure with no certified solution is listed among the failures."""
    began, partitions = clock.now(), play.partitions()
    basis, reason = basis_of(scenario)
    _log.info("Solving %d coalition structures", len(partitions))
    # Leaders' problems take longest, so they go first.
    order = sorted(partitions, key=lambda partition: len(partition) in (1, len(play.players)))
    solved = _by_representatives(scenario, play, basis, order, jobs, time_limit)
    remarks = [NOTE] * bool(solved)
    order = [partition for partition in order if partition not in solved]
    solved |= _each(partial(solve_structure, scenario, play, basis, time_limit), order, order, jobs)
    structures = [solved[partition] for partition in partitions]
    payoffs = {structure.coalitions: structure.payoffs for structure in structures}
    divisions, core, caveats = sharing(play, payoffs)
    remarks += caveats
    if play.one_bloc and play.name != "lead":
        remarks.append(
            "The players are too many for every partition, so one coalition forms at a time. Two "
            "singletons who would merge beside it do not count against external stability."
        )
    elif play.one_bloc and len(play.players) > 3:
        remarks.append(
            "Only one coalition can lead, so two singletons who would merge beside it do not "
            "count against external stability. --play nash has every partition."
        )
    if play.counted:
        groups = "; ".join(", ".join(group) for group in play.groups if len(group) > 1)
        remarks.append(
            f"These players are alike: {groups}. Each structure stands for all that differ from it "
            "only in which of them take part."
        )
    verdicts = stability(play, payoffs)
    return Coalitions(
        play=play.name,
        basis=basis,
        unit=scenario.game.payoff_unit,
        players=play.players,
        structures=tuple(structures),
        stability=tuple(verdicts),
        sharing=tuple(divisions),
        core=core,
        notes=(reason, *_said([s for s in structures if s.payoffs], play.counted), *remarks),
        failures=tuple(_said([s for s in structures if not s.payoffs], False)),
        seconds=clock.now() - began,
        largest_stable=largest_stable(verdicts),
    )


def _each(
    work: Callable[[Any], Structure], tasks: Sequence[Any], order: Sequence[Partition], jobs: int
) -> dict[Partition, Structure]:
    solved = {}
    with closing(as_finished(work, tasks, jobs)) as answers:
        for index, structure in answers:
            solved[order[index]] = structure
            outcome = "" if structure.payoffs else " (not solved)"
            _log.info("%d of %d: %s%s", len(solved), len(order), spelled(order[index]), outcome)
    return solved


def _by_representatives(
    scenario: Scenario,
    play: Play,
    basis: Basis,
    order: Sequence[Partition],
    jobs: int,
    limit: float,
) -> dict[Partition, Structure]:
    """The structures of counted players that a small game settles."""
    alike = LikePlayers(scenario, play.groups)
    small = {p: found for p in order if (found := alike.small_game(play.regime(p)))}
    tasks = [(each.scenario, each.regime) for each in small.values()]
    solved = {}
    for partition, found in _each(partial(_solved, basis, limit), tasks, [*small], jobs).items():
        found = replace(found, coalitions=partition, regime=str(play.regime(partition)))
        is_uneven = found.values and not came_out_equal(small[partition], found.values)
        if is_uneven or (not found.payoffs and len(play.players) <= MOST_SPELLED):
            continue  # the whole game may yet settle it
        solved[partition] = replace(
            found,
            payoffs=found.payoffs and alike.payoffs(small[partition], found.payoffs),
            values=found.values and alike.values(small[partition], found.values),
        )
    return solved


def _said(structures: Sequence[Structure], are_many: bool) -> list[str]:
    """Their notes. Where they are many, each is left with its structure unless it is common."""
    if are_many:
        counts = Counter(note for structure in structures for note in structure.notes)
        common = [f"In {n} structures: {note}" for note, n in counts.items() if n > 1]
        return common + [
            f"{spelled(s.coalitions)}: {note}"
            for s in structures
            for note in s.notes
            if counts[note] == 1
        ]
    return [f"{spelled(s.coalitions)}: {note}" for s in structures for note in s.notes]


def basis_of(scenario: Scenario) -> tuple[Basis, str]:
    """Every set of structures has the grand coalition, so the players must discount alike."""
    require_equal_discounting(scenario, Regime("cooperative"))
    game, factor = scenario.game, scenario.discount_factor
    if not game.states:
        return "steady state", "Payoffs are those of one period, since the game is static."
    if not game.is_discounted or factor == 1:
        why = "there is no discounting" if factor else "the game has no discount factor"
        return "steady state", f"Payoffs are per period at the steady state, since {why}."
    return "present value", (
        f"Payoffs are present values from the start, at a discount factor of {factor:.6g}."
    )


def solve_structure(
    scenario: Scenario,
    play: Play,
    basis: Basis,
    time_limit: float,
    partition: Partition,
) -> Structure:
    return _solved(basis, time_limit, (scenario, play.regime(partition)), partition)


def _solved(
    basis: Basis, time_limit: float, game: tuple[Scenario, Regime], partition: Partition = ()
) -> Structure:
    scenario, regime = game
    unsolved = Structure(partition, str(regime), None)
    solve = _in_steady_state if basis == "steady state" else _over_time
    try:
        return solve(unsolved, scenario, regime, time_limit)
    except SolveError as error:
        return replace(unsolved, notes=(str(error),))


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
