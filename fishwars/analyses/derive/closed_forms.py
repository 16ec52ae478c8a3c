"""A regime's steady-state system is solved in closed form, for one set of binding bounds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import sympy as sp

from fishwars.model.errors import SolveError, unknown_name
from fishwars.model.game import Game
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import Deadline
from fishwars.symbolic.algebra.ratios import TooHardError
from fishwars.symbolic.algebra.solving import solve_in_steps
from fishwars.symbolic.cache import cached_on_disk
from fishwars.symbolic.evaluate import number
from fishwars.symbolic.exact import exact
from fishwars.symbolic.general import general as as_written
from fishwars.symbolic.lagrangian import derive_conditions
from fishwars.symbolic.steady_case import steady_case
from fishwars.symbolic.time_limit import within


@dataclass(frozen=True)
class ClosedForm:
    """One solution of a steady-state system.

    Attributes:
        steps: Each unknown's formula, in which those of earlier steps may appear by name.
        conditions: It is a steady state in its case wherever all these are true.
    """

    steps: dict[sp.Symbol, sp.Expr]
    conditions: tuple[sp.Rel, ...]

    def __getitem__(self, name: str) -> sp.Expr:
        """Look up an unknown's closed form.

        Args:
            name: The unknown's name.

        Returns:
            Its formula, with all earlier steps put in.

        Raises:
            InputError: No step gives that unknown.
        """
        symbols = {symbol.name: symbol for symbol in self.steps}
        if name not in symbols:
            raise unknown_name("unknown", name, symbols)
        return self.explicit(symbols[name])

    def explicit(self, expression: sp.Expr) -> sp.Expr:
        """Put the closed forms in place of the unknowns.

        Args:
            expression: An expression in the unknowns and the parameters.

        Returns:
            The same without the unknowns that the steps give.
        """
        for symbol, value in reversed(self.steps.items()):
            expression = expression.xreplace({symbol: value})
        return expression

    def number(self, expression: sp.Expr, given: Mapping[str, float]) -> float:
        """Evaluate an expression at this solution.

        Args:
            expression: An expression in the unknowns and the parameters.
            given: Each parameter's value, by name.

        Returns:
            Its value, or NaN where it has no real one.
        """
        return number(expression, self._values(given))

    def holds(self, given: Mapping[str, float]) -> bool:
        """Tell whether this solution's case is in force.

        Args:
            given: Each parameter's value, by name.

        Returns:
            True if every step is real and every condition is met.
        """
        values = self._values(given)
        if any(values[symbol] != values[symbol] for symbol in self.steps):  # not real
            return False
        return all(_is_met(condition, values) for condition in self.conditions)

    def _values(self, given: Mapping[str, float]) -> dict[sp.Symbol, float]:
        values = {sp.Symbol(name, real=True): value for name, value in given.items()}
        for symbol, value in self.steps.items():
            values[symbol] = number(value, values)
        return values


@dataclass(frozen=True)
class SteadySystem:
    """The steady-state conditions for one set of binding bounds.

    Attributes:
        unknowns: Their symbols, by name.
        equations: The expressions that are zero, by label.
        inequalities: They say where this case is in force.
    """

    unknowns: dict[str, sp.Symbol]
    equations: dict[str, sp.Expr]
    inequalities: tuple[sp.Rel, ...]

    def solve(
        self,
        unknowns: Iterable[str] | None = None,
        using: Iterable[str] | None = None,
        *,
        time_limit: float = 30,
    ) -> list[ClosedForm]:
        """Solve the system in closed form, by elimination.

        Solutions at which a coefficient vanishes, as extinction often is, can be missing.

        Args:
            unknowns: The names to solve for; by default all. The others stay in the formulas by
                name.
            using: The labels of the equations to use; by default all.
            time_limit: The most seconds that SymPy may take.

        Returns:
            One closed form for each branch of solutions.

        Raises:
            InputError: A name or a label is unknown.
            SolveError: No closed form was found.
        """
        wanted = _chosen("unknown", unknowns, self.unknowns)
        equations = _chosen("equation", using, self.equations)
        eliminate = partial(
            within, Deadline(time_limit).seconds, lambda: [*solve_in_steps(equations, wanted)]
        )
        try:
            found = cached_on_disk("elimination", (equations, wanted), eliminate)
        except (TooHardError, TimeoutError) as error:
            why = f"in {time_limit:g} s" if isinstance(error, TimeoutError) else "by elimination"
            raise SolveError(f"No closed form was found {why}.") from None
        forms = (self._form(dict(steps), left, equations) for steps, left in found)
        return [form for form in forms if form is not None]

    def _form(
        self, steps: dict[sp.Symbol, sp.Expr], left: list[sp.Expr], equations: Sequence[sp.Expr]
    ) -> ClosedForm | None:
        numbers = {symbol: value for symbol, value in steps.items() if value.is_number}
        if any(e.xreplace(numbers).has(sp.zoo, sp.nan) for e in (*steps.values(), *equations)):
            return None
        conditions = [sp.Eq(rest, 0, evaluate=False) for rest in left]
        for inequality in self.inequalities:
            slack = inequality.lhs.xreplace(numbers)
            if slack.is_negative:
                return None
            if not slack.is_nonnegative:
                conditions.append(sp.Ge(slack, 0, evaluate=False))
        return ClosedForm(steps, tuple(conditions))


def steady_system(
    game: Game,
    regime: str | Regime,
    *,
    binding: Iterable[str] = (),
    kinks: Iterable[str] = (),
    general: bool = False,
) -> SteadySystem:
    """Derive the steady-state conditions for one set of binding bounds.

    Args:
        game: The game.
        regime: Who acts together and who leads, such as "nash" or "stackelberg:fleet1".
        binding: The bounds that bind, spelled as `steady` reports them.
        kinks: The followers' bounds that a leader holds at the point of release.
        general: Whether to keep what `Game.function` declares as F and F', and not in its form.

    Returns:
        The system, with what the case sets to zero outright put in.

    Raises:
        InputError: The regime or a bound is unknown.
        SolveError: Under `feedback`, no finite set of conditions fixes the steady state.
    """
    conduct = Regime.parse(regime)
    if conduct.kind == "feedback" and conduct.needs_policies(Scenario.of(game)):
        raise SolveError(f"Under {regime}, no finite set of conditions fixes the steady state.")
    conditions = derive_conditions(as_written(game) if general else game, conduct)
    case = steady_case(conditions, [*binding], [*kinks])
    labels = [f"{c.owner}: {c.variable}" for c in conditions.stationarity]
    labels += [link.now.name for link in conditions.states + conditions.shadow_prices]
    labels += [pair.multiplier.name for pair in conditions.pairs]
    slacks = [*case.margins, *(exact(s) for state in game.states.values() for s in state.slacks)]
    return SteadySystem(
        {symbol.name: symbol for symbol in case.unknowns},
        dict(zip(labels, case.reduced, strict=True)),
        tuple(sp.Ge(s.xreplace(case.pinned), 0, evaluate=False) for s in slacks),
    )


def _chosen(kind: str, names: Iterable[str] | None, known: Mapping[str, sp.Expr]) -> list[sp.Expr]:
    chosen = [*known] if names is None else [names] if isinstance(names, str) else [*names]
    for name in chosen:
        if name not in known:
            raise unknown_name(kind, name, known)
    return [known[name] for name in chosen]


def _is_met(condition: sp.Rel, values: Mapping[sp.Symbol, float]) -> bool:
    terms = [number(term, values) for term in sp.Add.make_args(sp.expand_mul(condition.lhs))]
    rounding = 1e-12 * sum(map(abs, terms))
    return abs(sum(terms)) <= rounding if isinstance(condition, sp.Eq) else sum(terms) >= -rounding
