"""A claim needs symbols that no model declares: derivatives, and values at other times.

What a derivative holds fixed depends on the claim's scope:

    steady   by a parameter, the steady state moves. By anything else, the rest is held fixed.
    policy   by a parameter or a state, the choices follow their rules, and other states are fixed.
    path     by a state or a control, the rest is held fixed.

In continuous time, a derivative by time follows the equilibrium under `policy` and `path`.
"""

from collections.abc import Iterable

import sympy as sp

from fishwars.analyses.check.result import Scope
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.calculus import partial
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.exact import exact
from fishwars.symbolic.lagrangian import derive_conditions

By = tuple[sp.Symbol, ...]  # what a derivative is by: one symbol, or two

IN_FLOW = (
    "In continuous time there is no next period. A derivative by time is written X', dX/dt or "
    "\\dot{X}, and needs --scope path or --scope policy."
)
_FARTHEST = 5  # periods from t that a claim can speak of
_LONGEST_DERIVATIVE = 20_000  # operations; nested derivatives grow exponentially


class Symbols:
    """Makes them up as they are needed, and remembers what each stands for."""

    def __init__(self, scenario: Scenario, regime: Regime | str | None, scope: Scope) -> None:
        self.regime, self.scope = Regime.parse(regime) if regime else None, scope
        self.scenario, self.game = scenario, scenario.game
        self.declared = scenario  # with its noise and its time, which a steady state does without
        self.time = self.game.time if self.game.is_continuous else None
        self.parameters = {self.game[name] for name in self.game.parameters}
        self.states = {self.game[name] for name in self.game.states}
        self.unknowns = self._unknowns(self.regime)
        self.slopes: dict[sp.Symbol, tuple[sp.Symbol, By]] = {}  # of, and by
        self.shifted: dict[sp.Symbol, tuple[sp.Symbol, int]] = {}  # by so many periods
        self.foreign: dict[sp.Symbol, tuple[Regime, sp.Symbol]] = {}  # of other steady states
        self.roots: dict[sp.Symbol, int] = {}  # the eigenvalues' real parts, each with its rank
        if self.game.is_continuous and self.regime and scope == "steady":
            conditions = self.conditions(self.regime)
            ranks = range(len(conditions.states + conditions.shadow_prices))
            self.roots = {sp.Symbol(f"eigenvalue[{k + 1}]", real=True): k for k in ranks}

    def conditions(self, regime: Regime, in_range: bool = False) -> Conditions:
        far_sighted = [p for p, factor in self.scenario.discount_factors.items() if factor > 0]
        return derive_conditions(self.game, regime, foresight=far_sighted, in_range=in_range)

    def is_local(self, relation: sp.Rel) -> bool:
        """Whether it holds a derivative or an eigenvalue, and so looks beyond its own point."""
        return bool(relation.free_symbols & {*self.slopes, *self.roots})

    def dated(self, symbol: sp.Symbol) -> tuple[sp.Symbol, int]:
        """What it is a value or a derivative of, and in which period from t."""
        unknown = self.slopes.get(symbol, (symbol,))[0]
        return self.shifted.get(unknown, (unknown, 0))

    def moved(self, expression: sp.Expr, by: Iterable[sp.Symbol]) -> sp.Expr:
        """The total derivative by each in turn, as all that is solved for moves with it."""
        for variable in by:
            moving = {*self.unknowns, *self.shifted, *self.slopes} - {variable}
            if self.scope != "steady" and variable != self.time:
                moving -= self.states
            if variable in self.parameters:
                moving |= self.foreign.keys()
            expression = partial(expression, variable) + sum(
                partial(expression, symbol) * self._slope(symbol, variable)
                for symbol in expression.free_symbols & moving
            )
        return expression

    def shift(self, expression: sp.Expr, periods: int) -> sp.Expr:
        """The same so many periods later."""
        later = {}
        for symbol in expression.free_symbols - self.parameters - self.foreign.keys():
            own, step = self.shifted.get(symbol, (symbol, 0))
            later[symbol] = own
            if step := step + periods:
                later[symbol] = sp.Symbol(f"{own}[t{step:+}]", real=True)
                self.shifted[later[symbol]] = (own, step)
        return expression.xreplace(later)

    def _later(self, spelling: str, now: sp.Expr, periods: int) -> sp.Expr:
        """The meaning of a name with a date."""
        if self.time is not None and (periods or self.scope == "steady"):
            raise InputError(IN_FLOW)
        if self.game.random_transitions and periods:
            raise InputError(
                f"{spelling} has no meaning under noise: it depends on the shocks that are drawn. "
                "Under --scope policy a claim can speak of this period's states and choices."
            )
        if self.scope == "steady":
            raise InputError(f"{spelling} is one period's value, so it needs --scope path.")
        if abs(periods) > _FARTHEST or now.has(*self.shifted):
            raise InputError(f"A name takes one date, from t-{_FARTHEST} to t+{_FARTHEST}.")
        return self.shift(now, periods)

    def _derivative(self, of: sp.Expr, by: sp.Expr, again: sp.Expr | None = None) -> sp.Expr:
        solved = {*self.unknowns, *self.foreign, *self.shifted, *self.slopes}
        for variable in {None: [by], 1: [by], 2: [by, by]}.get(again, [by, again]):
            if not variable.is_Symbol or variable in self.slopes:
                raise InputError("A derivative is by a parameter, a state or a control.")
            if of.has(*self.roots) or variable in self.roots:
                raise InputError("An eigenvalue cannot be part of a derivative.")
            if self._follows(of, variable, bool(of.free_symbols & solved)):
                of = self.moved(of, [variable])
            elif variable in solved and (of in solved - {variable} or of.has(*self.slopes)):
                advice = " The slope of a rule needs --scope policy." * (variable in self.states)
                raise InputError(
                    f"{of} is no formula in {variable}: both are solved for. A derivative by "
                    f"{variable} is taken of a payoff or an output, with the rest held fixed."
                    + advice
                )
            else:
                of = of.diff(variable)
            if sp.count_ops(of) > _LONGEST_DERIVATIVE:
                raise InputError("This derivative is too long.")
        return of

    def _follows(self, of: sp.Expr, variable: sp.Symbol, is_solved: bool) -> bool:
        """Whether what is solved for moves in the derivative by `variable`."""
        if variable == self.time:
            if self.scope == "steady":
                raise InputError(IN_FLOW)
            return True
        if self.scope == "policy":
            return variable in self.parameters | self.states
        if self.scope == "path" and is_solved and variable in self.parameters:
            raise InputError("Only a steady state or a policy has a derivative by a parameter.")
        return is_solved and variable in self.parameters

    def _slope(self, symbol: sp.Symbol, variable: sp.Symbol) -> sp.Expr:
        if variable == self.time and symbol in self.states:
            return exact(self.game.motions[symbol.name])
        unknown, earlier = self.slopes.get(symbol, (symbol, ()))
        order = tuple(sorted((*earlier, variable), key=str))
        if len(order) > 2:
            raise InputError("What is solved for has derivatives of the second order at most.")
        if self.time in order and len({*order}) > 1:
            raise InputError("A derivative by time cannot be mixed with another.")
        if self.dated(symbol)[1] < 0:
            raise InputError(f"{unknown} is past, so no rule of this period moves it.")
        name = f"diff({', '.join(map(str, (unknown, *order)))})"
        slope = sp.Symbol(
            unknown.name + "'" * len(order) if self.time in order else name, real=True
        )
        self.slopes[slope] = (unknown, order)
        return slope

    def _unknowns(self, regime: Regime | None) -> set[sp.Symbol]:
        if regime is None:
            return set()
        conditions = self.conditions(regime)
        found = {conditions.in_steady_state(symbol) for symbol in conditions.unknowns}
        if regime.needs_policies(self.scenario):  # rules give no leader's own multipliers
            found -= {m.symbol for m in conditions.multipliers if m.letter not in ("lambda", "mu")}
        return found
