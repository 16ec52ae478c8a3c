"""A path is cut into the periods that a claim speaks of, with the derivatives that it names."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import isfinite

import sympy as sp

from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.laws import by_rules
from fishwars.analyses.check.points import Period
from fishwars.analyses.check.rules import Rules, closed_rules, gives
from fishwars.analyses.check.solved_paths import SolvedPath, ruled_path, solved_path
from fishwars.model.errors import InputError, SolveError
from fishwars.model.scenario import Scenario
from fishwars.symbolic.evaluate import number


class Follower:
    """Finds the paths for one claim.

    The claim speaks of the periods from t + `first` to t + `last`, which the conditions of those
    up to t + `through` describe. Its derivatives are `rates`, by time, and other `slopes`.
    """

    def __init__(self, domain: Domain, relations: Sequence[sp.Rel]) -> None:
        self.words = words = domain.vocabulary
        assert words.regime is not None
        self.regime, scenario = words.regime, domain.scenario
        symbols = sp.Tuple(*relations, *domain.assumptions).free_symbols
        dated = [*map(words.dated, symbols)]
        self.first = min([0, *(step for _, step in dated)])
        self.last = max([0, *(step for _, step in dated)])
        # A period's conditions already hold the next period's states and shadow prices.
        self.through = max(
            [0, *(n - (s in words.states or s.name.startswith("lambda[")) for s, n in dated)]
        )
        own = [s for s in symbols & words.slopes.keys() if words.dated(s)[0] not in words.foreign]
        self.rates = [symbol for symbol in own if words.time in words.slopes[symbol][1]]
        self.slopes = [symbol for symbol in own if symbol not in self.rates]
        self.has_time = words.time in symbols - words.states
        path = solved_path(scenario, self.regime, domain.solver.time_limit)
        is_primal = all(s.name.isidentifier() or s in words.foreign for s, _ in dated)
        is_general = any(words.in_general(r, unnamed=False) is not None for r in relations)
        candidates = closed_rules(scenario, self.regime) if is_primal and not is_general else ()
        first = {name: column[0] for name, column in path.columns.items()}
        self.rules = next((rules for rules in candidates if gives(rules, scenario, first)), None)
        self.is_slow = path.conditions is None and not self.rules  # each path takes its policies
        self.solves = 0
        self.has_differences = bool(own) and not self.rules

    @cached_property
    def formulas(self) -> Rules:
        """What the rules make of the choices, the later states and the derivatives."""
        words, rules = self.words, self.rules or {}
        known = by_rules(rules, range(self.last + 1), words)
        for symbol in self.rates + self.slopes:
            unknown, by = words.slopes[symbol]
            known[symbol] = known[unknown]
            for variable in by:
                known[symbol] = words.moved(known[symbol], [variable]).xreplace(rules)
        return known

    def periods(self, scenario: Scenario, time_limit: float) -> tuple[SolvedPath, list[Period]]:
        """Raises SolveError if no certified path is found."""
        path = self._path(scenario, time_limit)
        periods = [*path.runs(self.words, self.first, self.last)]
        if self.words.scope == "policy" and self.regime.kind == "commitment":
            periods = periods[:1]  # later choices also keep promises, which are no states
        if path.rules:
            return path, [self._by_formulas(period, scenario, path.error) for period in periods]
        for symbol in self.rates:
            unknown, by = self.words.slopes[symbol]
            for period in periods:
                if unknown not in period.values:
                    raise SolveError(f"The solver gives no path of {unknown} under this regime.")
                found = path.rate(unknown.name, len(by), period, period.errors[unknown])
                period.values[symbol], period.errors[symbol] = found
            periods = [period for period in periods if isfinite(period.values[symbol])]
        if self.slopes:
            periods = [*self._by_differences(periods[:1], scenario, path.error, time_limit)]
        return path, periods

    def _path(self, scenario: Scenario, time_limit: float) -> SolvedPath:
        conditions = self.words.conditions(self.regime)
        path = ruled_path(scenario, conditions, self.rules) if self.rules else None
        self.solves += path is None
        return path or solved_path(scenario, self.regime, time_limit)

    def _by_formulas(self, period: Period, scenario: Scenario, error: float) -> Period:
        given = {scenario.game[name]: value for name, value in scenario.parameters.items()}
        for symbol in self.rates + self.slopes:
            formula = self.formulas[symbol]
            value = period.values[symbol] = number(formula, given | period.values)
            shaken = {
                s: v + period.errors[s] for s, v in period.values.items() if s in period.errors
            }
            period.errors[symbol] = abs(number(formula, given | shaken) - value) + error * abs(
                value
            )
        return period

    def _by_differences(
        self, periods: list[Period], scenario: Scenario, error: float, time_limit: float
    ) -> Iterator[Period]:
        """A rule's slope in period 0, by a central difference. Its error counts the curvature."""
        for period in (each for each in periods if each.number == 0):
            for symbol in self.slopes:
                unknown, by = self.words.slopes[symbol]
                if len(by) > 1:
                    raise SolveError("Only a rule in closed form has a second derivative.")
                name, (own, later) = by[0].name, self.words.dated(symbol)
                value = (scenario.parameters | scenario.start)[name]
                step = 3 * error**0.5 * (abs(value) or 1.0)
                low, high = (
                    self._path(_moved(scenario, name, value + way * step), time_limit).columns[
                        own.name
                    ][later]
                    for way in (-1, 1)
                )
                bend = abs(high - 2 * period.values[unknown] + low)
                period.values[symbol] = (high - low) / (2 * step)
                period.errors[symbol] = (bend / 2 + period.errors[unknown]) / step
            yield period


def _moved(scenario: Scenario, name: str, value: float) -> Scenario:
    """With one parameter or state changed, and the other states where they were."""
    parameters, start = dict(scenario.parameters), scenario.start
    (parameters if name in parameters else start)[name] = value
    try:
        return Scenario.of(scenario.game, parameters, start)
    except InputError:
        raise SolveError(f"{name} is at an end of its range, so there is no slope.") from None
