"""All steady states that can be found are described, first the one that the start leads to."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fishwars.analyses.shared.naming import (
    first_of,
    payoffs_by_name,
    shadow_prices_by_name,
    values_by_name,
)
from fishwars.analyses.shared.wording import FREE_MULTIPLIERS, ends_in_extinction, is_fishery
from fishwars.analyses.steady.feedback import feedback_steady_states
from fishwars.analyses.steady.flows import destination_of
from fishwars.analyses.steady.result import SecondOrder, SteadyState, SteadyStates
from fishwars.analyses.steady.timed import in_the_long_run
from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import DEFAULT_TIME_LIMIT, Deadline
from fishwars.solvers.active_sets import active_set_of, followers_multipliers_are_free, scaled_pairs
from fishwars.solvers.certificate import residuals
from fishwars.solvers.curvature import FLAT
from fishwars.solvers.equations import SteadyStateEquations
from fishwars.solvers.feedback.solve import solve
from fishwars.solvers.open_loop.destination import Destination
from fishwars.solvers.steady_state.search import (
    FoundSteadyState,
    SteadyStateSearch,
    is_borderline,
    search_steady_states,
)
from fishwars.solvers.system import System
from fishwars.symbolic.at_means import at_means, means_notes, require_meaning_under_noise
from fishwars.symbolic.cache import memoised_per_scenario
from fishwars.symbolic.existence import none_exists, require_an_equilibrium

_PROOF_SECONDS = 10.0  # a Groebner basis that takes longer may take for ever
_AT_BOUND = 1e-11  # a scaled slack below this is zero but for rounding


@memoised_per_scenario
def find_steady_states(
    scenario: Scenario, regime: Regime, *, time_limit: float = DEFAULT_TIME_LIMIT
) -> SteadyStates:
    """Raises SolveError if none is found, unless it is proved that none exists."""
    if scenario.game.random_transitions:
        require_meaning_under_noise(scenario, regime)
        certain = find_steady_states(at_means(scenario), regime, time_limit=time_limit)
        return replace(certain, notes=(*means_notes(scenario, "The steady states"), *certain.notes))
    if scenario.game.clocks:
        return in_the_long_run(scenario, regime, time_limit, find_steady_states)
    if regime.needs_policies(scenario):
        found = solve(scenario, regime, Deadline(time_limit))
        steady_states = search_steady_states(found.plain).found
        extinct = [
            describe(found.plain, r) for r in steady_states if found.plain.is_depleted(r.point)
        ]
        return feedback_steady_states(found, regime, extinct)
    system = System(scenario, regime, Deadline(time_limit))
    require_an_equilibrium(scenario, regime)
    if not system.conditions.unknowns:
        raise InputError("This model has no states or controls, so it has no steady state.")
    search = search_steady_states(system)
    reached = destination_of(system)
    others = [steady for steady in search.found if not reached.is_at(system, steady)]
    elsewhere = None if reached.fate == "unknown" else False
    states = sorted(
        (describe(system, steady, elsewhere) for steady in others), key=partial(_rank, system)
    )
    if reached.steady is not None:
        states.insert(0, describe(system, reached.steady, reached=True))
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
        optimality=reached.optimality,
        starts_failed=reached.failed,
    )


def describe(system: System, steady: FoundSteadyState, reached: bool | None = None) -> SteadyState:
    """A solver's steady state under the model's names."""
    index, conditions = system.index, system.conditions
    y, equations = steady.point[None], SteadyStateEquations(system)
    values = equations.evaluate("values", y)
    binding = active_set_of(system, y, values)[0]
    met = scaled_pairs(system, y, values)[0][0] <= _AT_BOUND
    labels = [pair.label for pair in conditions.pairs]
    extinct = system.is_depleted(steady.point)
    # Next to an empty stock, a control with an infinite slope leaves zero at once.
    linearises = not extinct or steady.point[index.steep.columns].all()
    others = np.setdiff1d(np.arange(index.costates.start), index.primal)
    return SteadyState(
        values=first_of(values_by_name(system, y)),
        payoffs=first_of(payoffs_by_name(system, y)),
        shadow_prices={k: first_of(v) for k, v in shadow_prices_by_name(system, values).items()},
        multipliers={conditions.unknowns[i].name: float(steady.point[i]) + 0.0 for i in others},
        binding=tuple(labels[i] for i in np.union1d(index.plain, index.on_slack) if met[i]),
        kinks=tuple(labels[i] for i in index.on_slack if binding[i] and binding[i + 1]),
        second_order={
            problem.coalition.name: _second_order(curvature)
            for problem, curvature in zip(conditions.problems, steady.curvatures, strict=True)
        },
        eigenvalues=steady.dynamics.eigenvalues if linearises else (),
        stable=steady.is_maximum
        and (steady.dynamics.stable if steady.dynamics.determined and linearises else None),
        isolated=steady.isolated,
        extinct=extinct,
        reached=reached,
        residual=float(residuals(equations, y)[0]),
        notes=tuple(_notes_on_one(system, steady, extinct)),
    )


def _second_order(curvature: float | None) -> SecondOrder:
    if curvature is None or curvature < -FLAT:
        return SecondOrder("maximum", curvature)
    return SecondOrder("flat" if curvature <= FLAT else "not a maximum", curvature)


def _rank(system: System, state: SteadyState) -> tuple[bool, bool, float]:
    optimiser = system.conditions.optimiser
    players = state.payoffs if optimiser is None else optimiser.coalition.members
    return state.extinct, not state.stable, -sum(state.payoffs[player] for player in players)


def _prove_none(system: System, search: SteadyStateSearch, reached: Destination) -> None:
    seconds = min(_PROOF_SECONDS, system.deadline.remaining())
    if search.rejected or not none_exists(system.scenario, system.conditions, seconds):
        known = ""
        if search.rejected:
            known = " Some points meet the conditions, but a player gains by leaving them."
        known += f" {ends_in_extinction(system.scenario.game)}" * (reached.fate == "extinction")
        known += "".join(f" {note}" for note in reached.notes) * (reached.fate == "unknown")
        raise SolveError(
            f"A steady state under {system.regime} was not found, and it is not proved that "
            f"there is none.{known}{system.kink_advice} Try `guess` values in the model, "
            "bounds on its controls, or `path` to see where the game goes."
        )


def _notes_on_one(system: System, steady: FoundSteadyState, extinct: bool) -> Iterator[str]:
    conditions = system.conditions
    if not steady.isolated:
        names = [conditions.unknowns[i].name for i in system.index.primal if steady.undetermined[i]]
        yield f"Not isolated: one of a continuum, in which {', '.join(names)} can vary."
    if not steady.is_maximum:
        yield "It meets the first-order conditions but is no maximum: a changing plan earns more."
    if not steady.dynamics.determined:
        yield "Stability is undecided: the linearised conditions do not fix the motion."
    elif steady.dynamics.is_marginal:
        border = "has no real part" if conditions.is_continuous else "lies on the unit circle"
        yield f"An eigenvalue {border}, so linearisation leaves stability open."
    is_saddle = system.looks_ahead and steady.dynamics.stable and steady.is_maximum
    if is_saddle and steady.dynamics.converging > len(conditions.states):
        yield "It has more stable roots than states, so several equilibrium paths may lead to it."
    if steady.dynamics.pinned and steady.dynamics.stable and steady.is_maximum and not extinct:
        yield (
            "It is singular: a linear payoff or a bound fixes a state, and the controls only keep "
            "it there. That state is reached in a finite time, and so has no eigenvalue."
        )
    if is_borderline(system, steady.point).any() and steady.isolated:
        yield "It lies on the border of two cases; the eigenvalues are those of one side."
    if not extinct and followers_multipliers_are_free(system, steady.point[None])[0]:
        yield FREE_MULTIPLIERS
    if extinct and system.looks_ahead and not steady.dynamics.stable:
        worth = f"the value of a first {'fish' if is_fishery(system.scenario.game) else 'unit'}"
        yield f"Its shadow prices only solve the equations: they are not {worth}."


def _notes_on_all(
    system: System, search: SteadyStateSearch, reached: Destination, states: list[SteadyState]
) -> Iterator[str]:
    if not states:
        unless = " short of exhaustion" * bool(len(system.stocks))
        yield f"There is no steady state{unless}: every case of its equations is proved impossible."
    elif reached.fate == "unknown":
        yield "It could not be established which steady state is reached from the start."
    elif reached.fate == "no rest":
        unit = "units of time" if system.conditions.is_continuous else "periods"
        yield f"The path from the start is at none of these after {reached.periods} {unit}."
    if reached.fate == "extinction" and reached.steady is None:
        yield ends_in_extinction(system.scenario.game)
    if states and all(state.extinct for state in states):
        meaning = "" if is_fishery(system.scenario.game) else " (every state used up)"
        yield f"No steady state other than extinction{meaning} was found."
    if not system.index.states.stop and len(states) > 1:
        yield "The game has several solutions."
    if search.incomplete:
        yield "The system is large, or its steady states are many: the search may have missed some."
    if states and search.followers_jump:
        yield (
            "At some points that meet the conditions a follower would jump to another peak. The "
            "leader may do better near such a jump, where no certificate can be given."
        )
    yield from reached.notes
    yield from system.cautions if reached.optimality != "global" else ()
