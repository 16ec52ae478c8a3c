"""The steady states of a feedback equilibrium are described, with the one that play reaches."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from fishwars.analyses.shared.feedback import certificate_notes, certificate_of, optimality_of
from fishwars.analyses.shared.naming import first_of, payoffs_by_name, values_by_name
from fishwars.analyses.shared.wording import ends_in_extinction
from fishwars.analyses.steady.result import SteadyState, SteadyStates
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.numerics.arrays import Array
from fishwars.solvers.active_sets import scaled_pairs
from fishwars.solvers.feedback.equilibrium import Equilibrium
from fishwars.solvers.feedback.iteration import by_name
from fishwars.solvers.feedback.orbit import Orbit
from fishwars.solvers.feedback.steady_state import FeedbackSteadyState

Fate = Literal["rest", "extinction", "no rest", "unknown"]
_PERIODS = 500  # of play from the start, enough for a slow approach to a steady state
_COLLAPSED = 1e-3  # of the typical stock
_GONE = 1e-12  # the same, for a stock that is zero but for rounding
_NONE_EXISTS = (
    "There is no steady state short of exhaustion: the rules have a closed form, under which the "
    "states grow or shrink for ever."
)
_WORTH_SAYING = 1e-6  # a smaller error hardly shows in the seven digits printed


def feedback_steady_states(
    found: Equilibrium, regime: Regime, extinction: list[SteadyState]
) -> SteadyStates:
    """`extinction` is that steady state, if the game has it: there, conduct makes no difference."""
    system, steady_states = found.system, found.steady_states
    orbit, reached = found.long_run(_PERIODS)
    fate = "rest" if reached else _fate(found, orbit)
    elsewhere = None if fate == "unknown" else False
    states = [_describe(found, steady, steady is reached or elsewhere) for steady in steady_states]
    states += [_as_extinction(state, fate) for state in extinction]
    if not extinction and orbit.ends == "steady" and system.is_depleted(orbit.y[-1], _GONE):
        end = FeedbackSteadyState(orbit.y[-1], orbit.steps[-1], (), 0.0)
        states.append(_as_extinction(_describe(found, end, True), fate))
    notes = list(_notes(found, orbit, fate))
    if not states and orbit.ends == "growth":
        notes.insert(0, _NONE_EXISTS)
    elif not steady_states and not (states and (fate == "extinction" or orbit.ends == "growth")):
        raise SolveError(
            f"No steady state under {regime} was found in the window {found.window}. "
            + " ".join([*notes, "Try another --window, or `path` to see where the game goes."])
        )
    states.sort(key=lambda s: (not s.reached, s.extinct, not s.stable, -sum(s.payoffs.values())))
    isolated = all(state.isolated or state.extinct for state in states[:1])
    return SteadyStates(
        regime=str(regime),
        status="none exists" if not states else "found" if isolated else "not isolated",
        steady_states=tuple(states),
        fate=fate,
        starts=1,
        starts_agreeing=1,
        notes=(*notes, *certificate_notes(found)),
        seconds=system.deadline.elapsed,
        feedback=certificate_of(found),
        optimality=optimality_of(found),
    )


def _as_extinction(state: SteadyState, fate: Fate) -> SteadyState:
    return replace(
        state,
        shadow_prices={},
        multipliers={},
        second_order={},
        eigenvalues=(),
        stable=True if fate == "extinction" else None,
        extinct=True,
        reached=None if fate == "unknown" else fate == "extinction",
        notes=(),
    )


def has_collapsed(found: Equilibrium, states: Array) -> bool:
    return found.system.is_depleted(states, _COLLAPSED)


def _fate(found: Equilibrium, orbit: Orbit) -> Fate:
    """Of play that reaches no steady state in the window."""
    if not len(orbit.y):
        return "unknown"
    if orbit.ends == "extinct" or has_collapsed(found, orbit.after):
        return "extinction"
    return "no rest" if orbit.ends in ("time", "growth") else "unknown"


def _notes(found: Equilibrium, orbit: Orbit, fate: Fate) -> Iterator[str]:
    if fate == "extinction":
        yield ends_in_extinction(found.system.scenario.game)
    elif not len(orbit.y):
        yield "The start lies outside the window, so it is not known which steady state it reaches."
    elif orbit.ends == "outside":
        yield (
            f"The path from the start leaves the window {orbit.when}, at "
            f"{by_name(found.system, orbit.after)}, so it is not known where it ends."
        )
    elif orbit.ends == "growth":
        yield "The path from the start goes on for ever in balanced growth."
    elif fate != "rest":
        yield f"The path from the start is at no steady state found {orbit.when}."


def _describe(found: Equilibrium, steady: FeedbackSteadyState, reached: bool | None) -> SteadyState:
    system, y = found.system, steady.point[None]
    index, conditions = system.index, system.conditions
    met = scaled_pairs(system, y, steady.step.period.evaluate("values", y))[0][0] <= 1e-11
    costates, labels = steady.point[index.costates] + 0.0, [p.label for p in conditions.pairs]
    return SteadyState(
        values=first_of(values_by_name(system, y)),
        payoffs=first_of(payoffs_by_name(system, y)),
        shadow_prices={
            problem.coalition.name: dict(
                zip(problem.shadow_prices, costates[own.own_costates].tolist(), strict=True)
            )
            for problem, own in zip(conditions.problems, index.problems, strict=True)
            if problem.shadow_prices
        },
        multipliers={
            pair.multiplier.name: float(steady.point[index.column[pair.multiplier]]) + 0.0
            for pair in found.plain.conditions.pairs
            if pair.multiplier in index.column
        },
        binding=tuple(labels[i] for i in np.union1d(index.plain, index.on_slack) if met[i]),
        kinks=tuple(labels[i] for i in index.on_slack if met[i] and met[i + 1]),
        second_order={},
        eigenvalues=steady.eigenvalues,
        stable=steady.stable,
        isolated=steady.isolated,
        extinct=False,
        reached=reached,
        residual=float(steady.step.residuals(y)[0]),
        notes=tuple(_notes_on_one(steady)),
        error=steady.error,
    )


def _notes_on_one(steady: FeedbackSteadyState) -> Iterator[str]:
    if steady.at_kink:
        yield (
            "It lies at or next to a kink in the value functions, as where a rival is just kept "
            "out. Its shadow prices and eigenvalues may mix those of the two sides."
        )
    if np.isinf(steady.error):
        yield "A second approximation does not confirm it, so its precision is not known."
    elif steady.error > _WORTH_SAYING:
        yield f"It is approximate: a coarser solution differs by up to {100 * steady.error:.2g}%."
