"""Every coalition structure is solved, and stability and sharing follow from the payoffs."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

from fishwars.analyses.coalitions.continuation import can_continue
from fishwars.analyses.coalitions.plays import MOST_SPELLED, Partition, Play, spelled
from fishwars.analyses.coalitions.result import Basis, Coalitions, Structure
from fishwars.analyses.coalitions.sharing import sharing
from fishwars.analyses.coalitions.stability import largest_stable, stability
from fishwars.analyses.coalitions.structure import solved_in_turn
from fishwars.analyses.shared.like_players import NOTE, LikePlayers, came_out_equal
from fishwars.analyses.shared.parallel import as_finished
from fishwars.model.regime import Regime, require_equal_discounting
from fishwars.model.scenario import Scenario
from fishwars.numerics import clock
from fishwars.symbolic.representatives import Reduction

_RUN = 48  # sizes from one full search to the next
_ARRIVES = 1e-6  # payoffs that agree to this share are those of one equilibrium
_log = logging.getLogger(__name__)


def solve_coalitions(scenario: Scenario, play: Play, jobs: int, time_limit: float) -> Coalitions:
    """A structure with no certified solution is listed among the failures."""
    began, partitions = clock.now(), play.partitions()
    basis, reason = basis_of(scenario)
    _log.info("Solving %d coalition structures", len(partitions))
    # Leaders' problems take longest, so they go first.
    order = sorted(partitions, key=lambda partition: len(partition) in (1, len(play.players)))
    solve = partial(_each, partial(solved_in_turn, basis, time_limit), jobs=jobs)
    solved = _by_representatives(LikePlayers(scenario, play.groups), play, order, solve)
    remarks = [NOTE] * bool(solved)
    left = solve({p: ([scenario], play.regime(p)) for p in order if p not in solved})
    solved |= {partition: structures[0] for partition, structures in left.items()}
    structures = [replace(solved[p], coalitions=p, regime=str(play.regime(p))) for p in partitions]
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
        groups = "; ".join(
            spelled([group]).replace("+", ", ") for group in play.groups if group[1:]
        )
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
    work: Callable[[Any], list[Structure]],
    tasks: Mapping[Partition, Any],
    jobs: int,
) -> dict[Partition, list[Structure]]:
    solved, order = {}, [*tasks]
    with closing(as_finished(work, [*tasks.values()], jobs)) as answers:
        for index, structures in answers:
            solved[order[index]] = structures
            outcome = "" if structures[0].payoffs else " (not solved)"
            _log.info("%d of %d: %s%s", len(solved), len(order), spelled(order[index]), outcome)
    return solved


def _by_representatives(
    alike: LikePlayers,
    play: Play,
    order: Sequence[Partition],
    solve: Callable[[Mapping[Partition, Any]], dict[Partition, list[Structure]]],
) -> dict[Partition, Structure]:
    """The structures of counted players that a small game settles."""
    small = {p: game for p in order if (game := alike.small_game(play.regime(p)))}
    runs = list(_runs(small)) if play.one_bloc and can_continue(alike.scenario) else []
    inner = {partition for run in runs for partition in run[1:-1]}
    plan = {p: [p] for p in small if p not in inner} | {run[0]: run for run in runs}
    done = solve(
        {p: ([small[q].scenario for q in run], small[p].regime) for p, run in plan.items()}
    )
    solved = {partition: structures[0] for partition, structures in done.items()}
    for run in runs:
        found, end = done[run[0]], solved[run[-1]].payoffs
        if len(found) == len(run) and end and _are_equal(found[-1].payoffs or {}, end):
            solved |= zip(run[1:-1], found[1:-1], strict=True)
    left = {p: ([each.scenario], each.regime) for p, each in small.items() if p not in solved}
    solved |= {partition: structures[0] for partition, structures in solve(left).items()}
    return {
        p: replace(
            found,
            payoffs=found.payoffs and alike.payoffs(small[p], found.payoffs),
            values=found.values and alike.values(small[p], found.values),
        )
        for p, found in solved.items()
        # The whole game may yet settle the others.
        if not found.values or came_out_equal(small[p], found.values)
        if found.payoffs or len(play.players) > MOST_SPELLED
    }


def _runs(small: Mapping[Partition, Reduction]) -> Iterator[list[Partition]]:
    """Ever larger coalitions that have one small game. A run ends where the next begins."""
    rising = sorted(small, key=len, reverse=True)
    for _, group in groupby(rising, lambda partition: id(small[partition].scenario.game)):
        sizes = list(group)
        yield from (sizes[k : k + _RUN + 1] for k in range(0, len(sizes) - 2, _RUN))


def _are_equal(first: Mapping[str, float], second: Mapping[str, float]) -> bool:
    size = max(map(abs, second.values()))
    return all(abs(first[player] - second[player]) <= _ARRIVES * size for player in second)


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
