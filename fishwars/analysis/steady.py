"""Steady states: all that can be found, and which of them the start leads to."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fishwars.analysis.feedback.steady import feedback_steady_states
from fishwars.analysis.naming import (
    first_of,
    payoffs_by_name,
    shadow_prices_by_name,
    values_by_name,
)
from fishwars.analysis.steady_result import SecondOrder, SteadyState, SteadyStates
from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.deadline import DEFAULT_TIME_LIMIT, Deadline
from fishwars.solvers.active_sets import case_of, scaled_pairs
from fishwars.solvers.certificate import residuals
from fishwars.solvers.curvature import FLAT
from fishwars.solvers.equations import AtRest
from fishwars.solvers.feedback.equilibrium import solve
from fishwars.solvers.open_loop.destination import Destination, destination
from fishwars.solvers.steady_state.search import (
    RestPoint,
    RestPoints,
    find_rest_points,
    is_borderline,
)
from fishwars.solvers.system import System
from fishwars.symbolic.existence import none_exists
from fishwars.symbolic.unbounded_payoffs import require_an_equilibrium

_PROOF_SECONDS = 10.0
_AT_BOUND = 1e-11


def find_steady_states(
    scenario: Scenario, regime: Regime, *, time_limit: float = DEFAULT_TIME_LIMIT
) -> SteadyStates:
    """Raises SolveError if none is found, unless it is proved that none exists."""
    if regime.needs_policies(scenario):
        found = solve(scenario, regime, Deadline(time_limit))
        rests = find_rest_points(found.plain).found
        extinct = [describe(found.plain, r) for r in rests if found.plain.is_depleted(r.point)]
        return feedback_steady_states(found, regime, extinct)
    system = System(scenario, regime, Deadline(time_limit))
    require_an_equilibrium(scenario, regime)
    if not system.conditions.unknowns:
        raise InputError("This model has no states or controls, so it has no steady state.")
    search = find_rest_points(system)
    reached = destination(system)
    others = [rest for rest in search.found if not reached.is_at(system, rest)]
    elsewhere = None if reached.fate == "unknown" else False
    states = sorted(
        (describe(system, rest, elsewhere) for rest in others), key=partial(_rank, system)
    )
    if reached.rest is not None:
        states.insert(0, describe(system, reached.rest, reached=True))
    if not states:
        _prove_none(system, search, reached)
    isolated = all(state.isolated or state.extinct for state in states[:1])
    return SteadyStates(
        regime=str(regime),
        status="none exists" if not states else "found" if isolated else "not isolated",
        steady_states=tuple(states),
        fate=reached.fate,
        starts=reached.starts,
        starts_agreeing=reached.agreeing,
        notes=tuple(_notes_on_all(system, search, reached, states)),
        seconds=system.deadline.elapsed,
    )


def describe(system: System, rest: RestPoint, reached: bool | None = None) -> SteadyState:
    """A solver's steady state under the model's names."""
    at, conditions, y, layout = system.at, system.conditions, rest.point[None], AtRest(system)
    values = layout.evaluate("values", y)
    tight = case_of(system, y, values)[0]
    met = scaled_pairs(system, y, values)[0][0] <= _AT_BOUND
    labels = [pair.label for pair in conditions.pairs]
    extinct = system.is_depleted(rest.point)
    others = np.setdiff1d(np.arange(at.prices.start), at.primal)
    return SteadyState(
        values=first_of(values_by_name(system, y)),
        payoffs=first_of(payoffs_by_name(system, y)),
        shadow_prices={k: first_of(v) for k, v in shadow_prices_by_name(system, values).items()},
        multipliers={conditions.unknowns[i].name: float(rest.point[i]) + 0.0 for i in others},
        binding=tuple(labels[i] for i in np.union1d(at.plain, at.on_slack) if met[i]),
        kinks=tuple(labels[i] for i in at.on_slack if tight[i] and tight[i + 1]),
        second_order={
            problem.coalition.name: _second_order(curvature)
            for problem, curvature in zip(conditions.problems, rest.curvatures, strict=True)
        },
        eigenvalues=rest.dynamics.eigenvalues,
        stable=rest.is_maximum and (rest.dynamics.stable if rest.dynamics.determined else None),
        isolated=rest.isolated,
        extinct=extinct,
        reached=reached,
        residual=float(residuals(layout, y)[0]),
        notes=tuple(_notes_on_one(system, rest, extinct)),
    )


def _second_order(curvature: float | None) -> SecondOrder:
    if curvature is None or curvature < -FLAT:
        return SecondOrder("maximum", curvature)
    return SecondOrder("flat" if curvature <= FLAT else "not a maximum", curvature)


def _rank(system: System, state: SteadyState) -> tuple[bool, bool, float]:
    optimiser = system.conditions.optimiser
    players = state.payoffs if optimiser is None else optimiser.coalition.members
    return state.extinct, not state.stable, -sum(state.payoffs[player] for player in players)


def _prove_none(system: System, search: RestPoints, reached: Destination) -> None:
    seconds = min(_PROOF_SECONDS, system.deadline.remaining())
    if search.rejected or not none_exists(system.scenario, system.conditions, seconds):
        known = " Some points meet the conditions, but a player gains by leaving them." * bool(
            search.rejected
        )
        known += " The path from the start ends in extinction." * (reached.fate == "extinction")
        raise SolveError(
            f"A steady state under {system.regime} was not found, and it is not proved that "
            f"there is none.{known}{system.kink_advice} Try `guess` values in the model, "
            "bounds on its controls, or `path` to see where the game goes."
        )


def _notes_on_one(system: System, rest: RestPoint, extinct: bool) -> Iterator[str]:
    conditions = system.conditions
    if not rest.isolated:
        names = [conditions.unknowns[i].name for i in system.at.primal if rest.undetermined[i]]
        yield f"Not isolated: one of a continuum, in which {', '.join(names)} can vary."
    if not rest.is_maximum:
        yield "It meets the first-order conditions but is no maximum: a changing plan earns more."
    if not rest.dynamics.determined:
        yield "Stability is undecided: the linearised conditions do not fix the motion."
    elif any(abs(abs(value) - 1) < 1e-9 for value in rest.dynamics.eigenvalues):
        yield "An eigenvalue lies on the unit circle, so linearisation leaves stability open."
    inside = sum(abs(value) < 1 - 1e-9 for value in rest.dynamics.eigenvalues)
    if (
        system.looks_ahead
        and rest.dynamics.stable
        and rest.is_maximum
        and inside > len(conditions.states)
    ):
        yield "It has more stable roots than states, so several equilibrium paths may lead to it."
    if is_borderline(system, rest.point).any() and rest.isolated:
        yield "It lies on the border of two cases; the eigenvalues are those of one side."
    if extinct and system.looks_ahead and not rest.dynamics.stable:
        yield "Its shadow prices only solve the equations: they are not the value of a first fish."


def _notes_on_all(
    system: System, search: RestPoints, reached: Destination, states: list[SteadyState]
) -> Iterator[str]:
    if not states:
        yield "None exists here: every case of the steady-state system is proved impossible."
    elif reached.fate == "unknown":
        yield "It could not be established which steady state is reached from the start."
    elif reached.fate == "no rest":
        yield f"The path from the start is at none of these after {reached.periods} periods."
    if reached.fate == "extinction" and reached.rest is None:
        yield "The path from the start ends in extinction."
    if states and all(state.extinct for state in states):
        yield "No steady state other than extinction was found."
    if not system.at.states.stop and len(states) > 1:
        yield "The game has several solutions."
    if search.incomplete:
        yield "The system is large, or its steady states are many: the search may have missed some."
    if states and search.followers_jump:
        yield (
            "At some points that meet the conditions a follower would jump to another peak. The "
            "leader may do better near such a jump, where no certificate can be given."
        )
    yield from system.cautions
