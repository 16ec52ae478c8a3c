"""A point is one set of parameter values at which a claim is tried."""

from collections.abc import Callable, Iterable
from copy import copy
from typing import Any, NamedTuple, Protocol

import sympy as sp

from fishwars.analyses.check.branch import Branch, SteadyPoint
from fishwars.analyses.check.names import Vocabulary
from fishwars.analyses.check.resolved import ResolvedBranch
from fishwars.analyses.check.rules import closed_rules, gives
from fishwars.analyses.steady.result import SteadyStates
from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.at_means import at_means
from fishwars.symbolic.evaluate import number

Values = dict[sp.Symbol, float]


class Period(NamedTuple):
    """One period of a path with the unknowns of those around it, or one instant."""

    number: int
    values: Values
    errors: Values
    time: float | None = None  # in continuous time


class OutOfCaseError(SolveError):
    """At this draw a steady state is not in the case that it has at the centre."""


class Surroundings(Protocol):
    """What a point needs of the `Domain` that it was drawn from."""

    settings: dict[str, Any]
    vocabulary: Vocabulary
    ties: dict[sp.Symbol, sp.Expr]

    @property
    def solver(self) -> Callable[[Scenario, Regime], SteadyStates]: ...

    def follow(self, regime: Regime) -> None: ...


class Point:
    """One set of parameter values, as a claim's test receives it.

    Args:
        domain: The case that it was drawn from.
        scenario: The game at these parameters.
        variables: The values of the claim's free variables.
        searched: Whether its steady states come from a full search, or from following the case's
            own.
    """

    def __init__(
        self, domain: Surroundings, scenario: Scenario, variables: Values, searched: bool
    ) -> None:
        self.scenario, self.game, self.parameters = scenario, scenario.game, scenario.parameters
        self.variables = variables
        self.is_searched = searched  # its steady states come of a full search, not of following
        self.rests: dict[Regime, SteadyPoint | None] = {}
        self.period: Period | None = None  # for a claim about a path
        self._domain = domain

    def in_period(self, period: Period) -> "Point":
        """Give the same parameters, in one period of their path.

        Args:
            period: Its number and its unknowns.

        Returns:
            A point that shares this one's steady states.
        """
        other = copy(self)
        other.period = period
        return other

    @property
    def settings(self) -> dict[str, Any]:
        """Shape and parameters, as a command's `set` takes them."""
        return self._domain.settings | self.parameters

    def __getitem__(self, formula: str | sp.Expr) -> float:
        """Evaluate a formula here, at the steady state if the case has a regime.

        Args:
            formula: Text or a SymPy expression.

        Returns:
            Its value, or NaN where it has no real one.
        """
        expression = self._domain.vocabulary.expression(formula)
        return number(expression, self.values(expression.free_symbols)[0])

    def steady(self, regime: str | Regime | None = None) -> SteadyStates:
        """Make the full search of the command `steady` at these parameters, once.

        Args:
            regime: By default the case's, or else cooperative.

        Returns:
            The steady states.

        Raises:
            SolveError: None was found, though one may exist.
        """
        chosen = regime or self._domain.vocabulary.regime or "cooperative"
        return self._domain.solver(self.scenario, Regime.parse(chosen))

    def rest(self, regime: Regime) -> SteadyPoint:
        """Give the steady state that claims are about at this point.

        Args:
            regime: The regime whose steady state is wanted.

        Returns:
            The values of its unknowns, with their errors.

        Raises:
            SolveError: There is no steady state, or it has left its case.
        """
        if regime not in self.rests and self.is_searched:
            found = self.steady(regime)
            if not len(found):
                raise SolveError(f"There is no steady state under {regime} at these parameters.")
            here = at_means(self.scenario), regime, found[0]
            branch, rules = None, None
            if regime.needs_policies(self.scenario):
                candidates = closed_rules(at_means(self._domain.vocabulary.scenario), regime)
                rules = next(
                    (r for r in candidates if gives(r, self.scenario, found[0].values)), None
                )
                if rules is None or found[0].binding:
                    branch = ResolvedBranch(*here, self._domain.solver)
            self.rests[regime] = (branch or Branch(*here, rules)).own
        elif regime not in self.rests:
            self._domain.follow(regime)
        steady = self.rests[regime]
        if steady is None:
            raise OutOfCaseError(f"The steady state under {regime} leaves its case.")
        return steady

    def values(self, symbols: Iterable[sp.Symbol]) -> tuple[Values, Values]:
        """Give the numbers that a formula needs.

        Args:
            symbols: Parameters, free variables, unknowns and their derivatives.

        Returns:
            The value of each symbol, and the error of those that were solved for.

        Raises:
            InputError: A symbol has neither a regime nor a range to give it a value.
            SolveError: There is no steady state, or it has left its case.
        """
        vocabulary = self._domain.vocabulary
        values, errors = {}, {}
        for symbol in symbols:
            if symbol in self.variables:
                values[symbol] = self.variables[symbol]
            elif symbol in vocabulary.parameters:
                values[symbol] = self.parameters[symbol.name]
                if symbol in self._domain.ties:  # computed from others, and so rounded
                    errors[symbol] = 1e-15 * abs(values[symbol])
            elif self.period and vocabulary.dated(symbol)[0] not in vocabulary.foreign:
                if symbol not in self.period.values:
                    raise SolveError(f"The solver gives no path of {symbol} under this regime.")
                values[symbol], errors[symbol] = (
                    self.period.values[symbol],
                    self.period.errors[symbol],
                )
            else:
                unknown, by = vocabulary.slopes.get(symbol, (symbol, ()))
                regime, own = vocabulary.foreign.get(unknown, (vocabulary.regime, unknown))
                if regime is None:
                    raise InputError(
                        f"{symbol} has no value: give the case a regime, or it a range."
                    )
                steady = self.rest(regime)
                if symbol in vocabulary.roots:
                    rank = vocabulary.roots[symbol]
                    values[symbol], errors[symbol] = steady.branch.root(steady, rank)
                elif by:
                    values[symbol], errors[symbol] = steady.branch.slope(steady, own, by)
                elif own not in steady.values:
                    raise SolveError(f"The solver gives no value of {own} under {regime}.")
                else:
                    values[symbol], errors[symbol] = steady.values[own], steady.errors[own]
        return values, errors
