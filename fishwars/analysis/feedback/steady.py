"""The steady states of a feedback equilibrium."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from fishwars.analysis.feedback.wording import by_name, certificate_notes, certificate_of
from fishwars.analysis.naming import first_of, payoffs_by_name, values_by_name
from fishwars.analysis.steady_result import SteadyState, SteadyStates
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.numerics.arrays import Array
from fishwars.solvers.active_sets import scaled_pairs
from fishwars.solvers.feedback.equilibrium import Equilibrium
from fishwars.solvers.feedback.orbit import Orbit
from fishwars.solvers.feedback.steady_state import Rest

Fate = Literal["rest", "extinction", "no rest", "unknown"]
_PERIODS = 500
_COLLAPSED = 1e-3  # of the typical stock
_WORTH_SAYING = 1e-6


def feedback_steady_states(
    found: Equilibrium, regime: Regime, extinction: list[SteadyState]
) -> SteadyStates:
    """`extinction` is that steady state, if the game has it: there, conduct makes no difference."""
    system, rests, (orbit, reached) = found.system, found.rests, found.long_run(_PERIODS)
    fate = "rest" if reached else _fate(found, orbit)
    elsewhere = None if fate == "unknown" else False
    states = [_describe(found, rest, rest is reached or elsewhere) for rest in rests]
    states += [
        replace(
            state,
            shadow_prices={},
            multipliers={},
            second_order={},
            eigenvalues=(),
            stable=True if fate == "extinction" else None,
            reached=fate == "extinction" or elsewhere,
            notes=(),
        )
        for state in extinction
    ]
    notes = list(_notes(found, orbit, fate))
    if not rests and not (states and fate == "extinction"):
        raise SolveError(
            f"No steady state under {regime} was found in the window {found.window}. "
            + " ".join([*notes, "Try another --window, or `path` to see where the game goes."])
        )
    states.sort(key=lambda s: (not s.reached, s.extinct, not s.stable, -sum(s.payoffs.values())))
    return SteadyStates(
        regime=str(regime),
        status="found" if states[0].isolated or states[0].extinct else "not isolated",
        steady_states=tuple(states),
        fate=fate,
        starts=1,
        starts_agreeing=1,
        notes=(*notes, *certificate_notes(found)),
        seconds=system.deadline.elapsed,
        feedback=certificate_of(found),
    )


def has_collapsed(found: Equilibrium, states: Array) -> bool:
    return found.system.is_depleted(states, _COLLAPSED)


def _fate(found: Equilibrium, orbit: Orbit) -> Fate:
    """Of play that reaches no steady state in the window."""
    if not len(orbit.y):
        return "unknown"
    if orbit.ends == "extinct" or has_collapsed(found, orbit.after):
        return "extinction"
    return "no rest" if orbit.ends == "time" else "unknown"


def _notes(found: Equilibrium, orbit: Orbit, fate: Fate) -> Iterator[str]:
    if fate == "extinction":
        yield "The path from the start ends in extinction."
    elif not len(orbit.y):
        yield "The start lies outside the window, so it is not known which steady state it reaches."
    elif orbit.ends == "outside":
        yield (
            f"The path from the start leaves the window in period {len(orbit.y)}, at "
            f"{by_name(found, orbit.after)}, so it is not known where it ends."
        )
    elif fate != "rest":
        yield f"The path from the start is at no steady state found after {len(orbit.y)} periods."


def _describe(found: Equilibrium, rest: Rest, reached: bool | None) -> SteadyState:
    system, y = found.system, rest.point[None]
    at, conditions = system.at, system.conditions
    met = scaled_pairs(system, y, rest.step.period.evaluate("values", y))[0][0] <= 1e-11
    prices = rest.point[at.prices] + 0.0
    return SteadyState(
        values=first_of(values_by_name(system, y)),
        payoffs=first_of(payoffs_by_name(system, y)),
        shadow_prices={
            problem.coalition.name: dict(
                zip(problem.shadow_prices, prices[scope.own_prices].tolist(), strict=True)
            )
            for problem, scope in zip(conditions.problems, at.scopes, strict=True)
        },
        multipliers={
            pair.multiplier.name: float(rest.point[at.column[pair.multiplier]]) + 0.0
            for pair in found.plain.conditions.pairs
            if pair.multiplier in at.column
        },
        binding=tuple(p.label for p, is_met in zip(conditions.pairs, met, strict=True) if is_met),
        kinks=(),
        second_order={},
        eigenvalues=rest.eigenvalues,
        stable=rest.stable,
        isolated=all(abs(value - 1) > 1e-7 for value in rest.eigenvalues),
        extinct=False,
        reached=reached,
        residual=float(rest.step.residuals(y)[0]),
        notes=tuple(_notes_on_one(rest)),
        error=rest.error,
    )


def _notes_on_one(rest: Rest) -> Iterator[str]:
    if rest.at_kink:
        yield (
            "It lies at or next to a kink in the value functions, as where a rival is just kept "
            "out. Its shadow prices and eigenvalues may mix those of the two sides."
        )
    if np.isinf(rest.error):
        yield "A second approximation does not confirm it, so its precision is not known."
    elif rest.error > _WORTH_SAYING:
        yield f"It is approximate: a coarser solution differs by up to {100 * rest.error:.2g}%."
