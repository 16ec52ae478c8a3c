"""The first-order conditions of a game take one form for all regimes.

The unknowns y of a period are its states, controls, multipliers and the shadow prices of the
*next* period's states. Every condition is then a function of one period's y:

    stationarity     0 = gradient(y)
    complementarity  slack(y) >= 0, multiplier >= 0, and one of the two is 0
    states           next period's state = rule(y)
    shadow prices    this period's shadow price, an unknown of the last period, = rule(y)

When a finite game ends, the next period's shadow prices are the slopes of the terminal payoffs.
A steady state is a y that follows itself. `fishwars.symbolic.lagrangian` derives all this.

In continuous time y holds the current shadow prices, under the symbols of the next period's, and
the same links give the derivatives by time:

    states           dx/dt = rule(y) - x
    shadow prices    dlambda/dt = lambda - rule(y)

So the steady states of both kinds of game solve the same equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from fishwars.model.regime import Coalition
from fishwars.symbolic.calculus import symbols_in


@dataclass(frozen=True)
class Multiplier:
    """The price that `owner`, who maximises `payoff`, puts on a unit of `valued`.

    By `letter`: lambda prices a state; mu a bound or constraint. A leader has more: psi for a
    follower's stationarity, nu for the slack of a follower's bound, eta for that bound's
    multiplier, and xi for a follower's shadow-price equation, which is a promise to keep.
    Under a stagewise leader, kappa is the curvature of a follower's value function.
    """

    letter: str
    owner: str
    subject: str
    valued: sp.Expr
    payoff: sp.Expr

    @cached_property
    def symbol(self) -> sp.Symbol:
        # The brackets keep it apart from every name that a model can declare.
        return sp.Symbol(f"{self.letter}[{self.owner}: {self.subject}]", real=True)


@dataclass(frozen=True)
class Stationarity:
    """`gradient` = 0, the derivative of `owner`'s Lagrangian by `variable`."""

    owner: str
    variable: sp.Symbol
    gradient: sp.Expr


@dataclass(frozen=True)
class ComplementarityPair:
    """`slack` >= 0 and `multiplier` >= 0, with one of them 0.

    A follower's pair becomes two pairs of the leader, each the other's `partner` (an index
    into `Conditions.pairs`): one on the follower's slack, one on its multiplier. One of those
    two slacks is 0, and the leader's multipliers need a sign only where both are. That is
    strong stationarity, and "both" is the kink.
    """

    label: str
    slack: sp.Expr
    multiplier: sp.Symbol
    partner: int | None = None


@dataclass(frozen=True)
class Link:
    """For a state, `later` = `rule`. For a shadow price, `now` = `rule`."""

    now: sp.Symbol
    later: sp.Symbol
    rule: sp.Expr


@dataclass(frozen=True)
class Problem:
    """What one coalition maximises, by what, and subject to what, within a period."""

    coalition: Coalition
    payoff: sp.Expr
    lagrangian: sp.Expr
    choices: tuple[sp.Symbol, ...]  # a leader's include the followers' unknowns
    shadow_prices: dict[str, Link]  # by state; empty for the myopic
    inequalities: tuple[ComplementarityPair, ...]  # its own bounds and constraints
    discount: sp.Expr  # its members' discount factor, for a period or a unit of time
    terminal: sp.Expr  # what it counts on when a finite game ends, in terms of the states left


@dataclass(frozen=True, eq=False)
class Conditions:
    parameters: tuple[sp.Symbol, ...]
    discount: sp.Expr  # where the coalitions' factors differ, that of the last: the leader's
    states: tuple[Link, ...]  # the game's own, then a committed leader's promises
    controls: tuple[sp.Symbol, ...]
    shadow_prices: tuple[Link, ...]
    multipliers: tuple[Multiplier, ...]  # of every letter, each after those that it refers to
    stationarity: tuple[Stationarity, ...]
    pairs: tuple[ComplementarityPair, ...]
    problems: tuple[Problem, ...]  # followers before their leader
    clocks: tuple[sp.Symbol, ...]  # the states that only count time
    # Each shadow price after the last period of a finite game, in that period's unknowns.
    ending: dict[sp.Symbol, sp.Expr]
    is_continuous: bool = False

    @cached_property
    def unknowns(self) -> tuple[sp.Symbol, ...]:
        """One period's y: states, controls, multipliers, next period's shadow prices."""
        linked = {link.now for link in self.states + self.shadow_prices}
        return (
            *(link.now for link in self.states),
            *self.controls,
            *(m.symbol for m in self.multipliers if m.symbol not in linked),
            *(link.later for link in self.shadow_prices),
        )

    @cached_property
    def exogenous(self) -> tuple[sp.Symbol, ...]:
        """The game's own states that no control moves, at once or through other states."""
        moved = {*self.controls, *(multiplier.symbol for multiplier in self.multipliers)}
        while more := {s.now for s in self.states if symbols_in(s.rule) & moved} - moved:
            moved |= more
        return tuple(link.now for link in self.states if link.now not in moved)

    def after_the_step(self, expression: sp.Expr) -> sp.Expr:
        """An expression in the states, at the states that this period leads to."""
        return expression.xreplace({link.now: link.rule for link in self.states})

    @property
    def leader(self) -> Problem | None:
        return next((problem for problem in self.problems if problem.coalition.leads), None)

    @property
    def optimiser(self) -> Problem | None:
        """The coalition whose objective ranks all solutions: the leader, or the only one."""
        return self.problems[0] if len(self.problems) == 1 else self.leader

    def in_steady_state(self, expression: sp.Expr) -> sp.Expr:
        """`expression` with next period's values equal to this period's."""
        links = self.states + self.shadow_prices
        return expression.xreplace({link.later: link.now for link in links})

    def steady_equations(self) -> tuple[sp.Expr, ...]:
        """What is zero in every steady state; `pairs` must hold too."""
        return (
            *(self.in_steady_state(condition.gradient) for condition in self.stationarity),
            *(
                self.in_steady_state(link.rule) - link.now
                for link in self.states + self.shadow_prices
            ),
        )

    def case(self, active: Sequence[bool]) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """Where just the `active` slacks are zero: what is zero, and what may not be negative."""
        zeros, margins = [], []
        for pair, binds in zip(self.pairs, active, strict=True):
            zeros.append(pair.slack if binds else pair.multiplier)
            if not binds:
                margins.append(pair.slack)
            elif pair.partner is None or active[pair.partner]:
                margins.append(pair.multiplier)
        return zeros, margins


def discount_rate(factor: sp.Expr) -> sp.Expr:
    """The rate in continuous time at which a unit of time is discounted by `factor`."""
    return -factor.args[0] if isinstance(factor, sp.exp) else -sp.log(factor)


def next_period(symbol: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"{symbol.name}'", real=True)
