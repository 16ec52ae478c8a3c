"""These starts and parameters are where a claim about a policy or a path is tried.

Each takes a solve, so they are few. The searches that take none, at rest and by the rules' closed
forms, cover the whole range and say where to look.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import sympy as sp

from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.names import Vocabulary, replaced
from fishwars.analyses.check.search import Search
from fishwars.analyses.check.survey import Survey
from fishwars.model.errors import InputError, SolveError
from fishwars.model.scenario import Scenario
from fishwars.symbolic.at_means import at_means

STARTS = (0.05, 8.0)  # times the given one; each path then passes the states on its way
FAR_STARTS = (0.01, 100.0)  # for a policy that is not proved
_DRAWS, _AXES = 3, 6  # wide draws, and moves of one parameter

Margins = list[tuple[Scenario, float]]  # by how much the claim was true on each path so far


def other_starts(scenario: Scenario, factors: Sequence[float] = STARTS) -> list[Scenario]:
    """Multiples of the given start, within the states' ranges, and each value of a Markov chain."""
    game, starts = scenario.game, []
    states = [name for name in game.states if name not in (*game.clocks, *game.chains)]
    for turn in range(len(factors)) if states else ():
        start = {}
        for place, name in enumerate(states):
            low, high = scenario.range_of(game.states[name])
            factor, value = factors[(turn + place) % len(factors)], scenario.start[name]
            floor = low if np.isfinite(low) else 0.0
            start[name] = float(f"{min(floor + factor * (value - floor or 1), high):.4g}")
        starts.append(start)
    if game.chains and factors == STARTS:
        chains = (dict(zip(game.chains, row, strict=True)) for row in scenario.chain_values)
        starts = [chain | start for chain in chains for start in [{}, *starts]]
    return [found for start in starts for found in _changed(scenario, {}, start)]


def other_parameters(domain: Domain, any_start: bool) -> tuple[list[Scenario], Iterator[Scenario]]:
    """Wide draws, from other starts too if `any_start`; and moves of one parameter alone."""
    search, draws = Search(Survey(_of_parameters(domain)), [], frozenset()), []
    for turn, point in enumerate(islice(search.spread(), _DRAWS)):
        starts = [*(other_starts(point.scenario) if any_start else ()), point.scenario]
        draws.append(starts[turn % len(starts)])
    return draws, (point.scenario for point in islice(search.axes(), _AXES))


def all_at_once(centre: Scenario, margins: Margins) -> Iterator[Scenario]:
    """The start and each parameter's move that most lowered the claim's margin, together."""
    given = [(m, s) for s, m in margins if s.parameters == centre.parameters]
    own = next((m for m, s in given if s is centre), np.inf)
    moves: dict[str, float] = {}
    for scenario, margin in sorted(margins, key=lambda each: -each[1]):
        move = dict(scenario.parameters.items() - centre.parameters.items())
        if len(move) == 1 and margin < own:
            moves |= move
    start = min(given, key=lambda each: each[0])[1].chosen_start if given else {}
    if len(moves) + (start != centre.chosen_start) > 1:
        yield from _changed(centre, moves, start)


def failing_by_formulas(domain: Domain, relations: Sequence[sp.Rel]) -> Iterator[Scenario]:
    """Where `relations` in the states and parameters fail. A policy's states are free."""
    scenario, game = domain.scenario, domain.scenario.game
    if domain.vocabulary.scope == "policy" and not game.chains:
        domain = with_free_states(_of_parameters(domain))
    else:
        start = {game[name]: sp.Float(value) for name, value in scenario.start.items()}
        domain, relations = _of_parameters(domain), [replaced(r, start) for r in relations]
    if sp.Tuple(*relations).free_symbols <= {*domain.vocabulary.parameters, *domain.variables}:
        for point in islice(Search(Survey(domain), relations, frozenset()).failures(), 2):
            start = {state.name: value for state, value in point.variables.items()}
            yield from _changed(scenario, point.parameters, start)


def failing_at_rest(domain: Domain, relations: Sequence[sp.Rel]) -> Iterator[Scenario]:
    """Where they fail in the steady state, and just outside its case."""
    with suppress(SolveError, InputError):
        steady, resting = at_rest(domain, relations)
        regimes = steady.regimes(())
        if steady.has_equations(regimes):
            search = Search(Survey(steady), resting, regimes)
            for point in chain(islice(search.failures(), 1), islice(search.beyond(), 2)):
                yield from _changed(domain.scenario, point.parameters, {})  # with its noise


def at_rest(domain: Domain, relations: Sequence[sp.Rel]) -> tuple[Domain, list[sp.Rel]]:
    """The domain of the steady state, and those of `relations` that have a meaning in it."""
    words = domain.vocabulary
    if domain.scenario.game.clocks:
        raise InputError("A game with time has a steady state only in the long run.")
    own = {new: old for new, (old, _) in words.shifted.items()}
    own |= {new: old for new, (_, old) in words.foreign.items()}
    own |= {new: sp.S.Zero for new, (_, by) in words.slopes.items() if words.time in by}
    plain = Vocabulary(at_means(domain.scenario), words.regime, {})
    known = plain.parameters | plain.unknowns
    resting, assumptions = (
        [r for r in (replaced(r, own) for r in each) if r.free_symbols <= known]
        for each in (relations, domain.assumptions)
    )
    steady = replace(domain, scenario=plain.scenario, vocabulary=plain, assumptions=(*assumptions,))
    return replace(steady, solver=domain.solver.hurried()), resting


def with_free_states(domain: Domain, controls: bool = False) -> Domain:
    """With nothing solved. The states, and perhaps the controls, are drawn around the start."""
    scenario, game = domain.scenario, domain.scenario.game
    ranges: dict[str | sp.Symbol, tuple[float, float]] = {}
    middles = {}
    for name, quantity in {**game.states, **(game.controls if controls else {})}.items():
        low, high = scenario.range_of(quantity)
        middles[game[name]] = middle = min(max(scenario.start.get(name, 0.0), low), high)
        reach = max(abs(middle), 1.0) * 3
        ranges[game[name]] = max(low, middle - reach), min(high, middle + reach)
    words = domain.vocabulary.unsolved(ranges)
    return replace(
        domain, vocabulary=words, ranges_are_samples=True, variables={} if controls else middles
    )


def _of_parameters(domain: Domain) -> Domain:
    given = (r for r in domain.assumptions if r.free_symbols <= domain.vocabulary.parameters)
    return replace(domain, assumptions=(*given,))


def _changed(
    scenario: Scenario, parameters: Mapping[str, float], start: Mapping[str, float]
) -> Iterator[Scenario]:
    """Nothing if the model does not allow it."""
    with suppress(InputError):
        yield Scenario.of(
            scenario.game, {**scenario.parameters, **parameters}, {**scenario.chosen_start, **start}
        )
