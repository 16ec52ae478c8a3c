"""Each coalition's current-value Lagrangian is built, and differentiated for its conditions.

With states x, controls u, payoff pi, transition x' = f(x, u), discount factor rho, and bounds and
constraints g >= 0, a coalition's Lagrangian is

    L = pi(x, u) + rho lambda' (f(x, u) - x') + mu g(x, u)

Its Kuhn-Tucker conditions are dL/du = 0 in its own controls, lambda = dL/dx, and complementarity
of mu and g. A myopic coalition has no costate lambda.

A leader also chooses each follower j's controls and multipliers, subject to j's conditions. So its
Lagrangian has a term for each of them:

    L_leader = L + sum over j of psi dL_j/du_j + nu g_j + eta mu_j + xi (dL_j/dx - lambda_j)

Its derivatives by the leader's controls, by u_j and by mu_j are zero. The last term is there only
for far-sighted followers. Then xi, the price of keeping past promises, moves like a state by
rho xi' = dL_leader/dlambda_j', and starts at zero.

A stagewise leader makes no promises, so it has no xi. A follower's lambda_j' is then the slope of
its value function at x', which the leader's choice moves. With kappa_j' the curvature of that
function, every derivative of L_leader gains the term (dL_leader/dlambda_j') kappa_j' df.
The kappas stand last among the shadow prices, and only a value function can give them a value.

Each coalition has its own rho. A finite game with the terminal payoff V ends with lambda' = dV/dx
at the states left. A leader's V also has the term xi dV_j/dx, for the promises that fall due.

In continuous time, with dx/dt = f(x, u) and the discount rate d, L is the current-value Hamiltonian
with its constraints, L = pi + lambda f + mu g, and dlambda/dt = d lambda - dL/dx. A leader's last
term is then xi (dL_j/dx - d_j lambda_j), and dxi/dt = d xi + dL_leader/dlambda_j. No choice
moves the states at once, so a stagewise leader needs no kappa.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import sympy as sp

from fishwars.model.game import Game
from fishwars.model.regime import Coalition, Regime
from fishwars.symbolic.cache import memoised_per_game
from fishwars.symbolic.calculus import partial, piecewise
from fishwars.symbolic.conditions import (
    ComplementarityPair,
    Conditions,
    Link,
    Multiplier,
    Problem,
    Stationarity,
    discount_rate,
    next_period,
)
from fishwars.symbolic.restrictions import Restriction, restrictions


def derive_conditions(
    game: Game, regime: Regime, *, foresight: bool | Collection[str] = True, in_range: bool = False
) -> Conditions:
    """The conditions of `game` under `regime`.

    Without `foresight` nobody values the future, as at a discount factor of zero; it may also name
    the players who do. With `in_range` the far-sighted also keep the states within their ranges.
    """
    if isinstance(foresight, bool):
        foresight = game.players if foresight else ()
    patient = {p for p, factor in game.discount_factors.items() if p in foresight and factor != 0}
    if not (game.is_dynamic and game.controls):
        patient = set()
    coalitions = regime.coalitions(game.players)
    choosers = {control.player for control in game.controls.values()}
    choosing = [c for c in coalitions if choosers.intersection(c.members)]
    coalitions = tuple(
        replace(c, looks_ahead=c.looks_ahead and c.members[0] in patient, leads=leads)
        for c in coalitions
        for rivals in [choosing if c.stagewise else coalitions]
        for leads in [c.leads and c in rivals and len(rivals) > 1]
    )
    return _conditions(game, coalitions, in_range)


@memoised_per_game
def _conditions(game: Game, coalitions: tuple[Coalition, ...], in_range: bool) -> Conditions:
    return _Derivation(game, coalitions, in_range).conditions()


class _Derivation:
    """Gathers the conditions of those who move together, and then of their leader."""

    def __init__(self, game: Game, coalitions: Sequence[Coalition], in_range: bool) -> None:
        self.game = game
        self.coalitions = coalitions
        self.restrictions = restrictions(game, coalitions, in_range)
        self.discounts = game.discount_factors
        self.dynamics = [
            Link(game[name], next_period(game[name]), piecewise(game.transitions[name]))
            for name in game.states
        ]
        self.promises: list[Link] = []
        self.ending: dict[sp.Symbol, sp.Expr] = {}  # in terms of the states left
        self.shadow_prices: list[Link] = []
        self.multipliers: list[Multiplier] = []
        self.stationarity: list[Stationarity] = []
        self.pairs: list[ComplementarityPair] = []
        self.problems: list[Problem] = []
        self.drifts: dict[sp.Symbol, sp.Expr] = {}  # kappa' f, for each follower's lambda'
        self.pair_of: dict[Restriction, ComplementarityPair] = {}

    def conditions(self) -> Conditions:
        for coalition in self.coalitions:
            if not coalition.leads:
                self._maximise(coalition)
        for coalition in self.coalitions:
            if coalition.leads:
                self._lead(coalition)
        states = (*self.dynamics, *self.promises)
        step = {} if self.game.is_continuous else {link.now: link.rule for link in states}
        return Conditions(
            parameters=tuple(self.game[name] for name in self.game.parameters),
            discount=self.problems[-1].discount if self.problems else sp.S.Zero,
            states=states,
            controls=tuple(control.symbol for control in self.game.controls.values()),
            shadow_prices=tuple(self.shadow_prices),
            multipliers=tuple(self.multipliers),
            stationarity=tuple(self.stationarity),
            pairs=tuple(self.pairs),
            problems=tuple(self.problems),
            clocks=tuple(self.game[name] for name in self.game.clocks),
            ending={costate: slope.xreplace(step) for costate, slope in self.ending.items()},
            is_continuous=self.game.is_continuous,
        )

    def _maximise(
        self,
        coalition: Coalition,
        more_terms: Sequence[sp.Expr] = (),
        more_choices: Sequence[sp.Symbol] = (),
        falling_due: sp.Expr = sp.S.Zero,
    ) -> Problem:
        members = coalition.members
        discount = self.discounts[members[0]]
        inequalities = [
            self._pair(restriction, coalition)
            for restriction in self.restrictions
            if restriction.players.intersection(members)
            # A leader meets a constraint that it shares with followers through their conditions.
            and not (coalition.leads and restriction in self.pair_of)
        ]
        costates = {
            state: self._multiplier("lambda", coalition, state.now.name, state.now)
            for state in (self.dynamics if coalition.looks_ahead else ())
        }
        payoff = self._payoff(coalition)
        lagrangian = sp.Add(
            payoff,
            *(self._worth(state, costate, discount) for state, costate in costates.items()),
            *(pair.multiplier * pair.slack for pair in inequalities),
            *more_terms,
        )
        controls = [c.symbol for c in self.game.controls.values() if c.player in members]
        choices = (*controls, *more_choices)
        self.stationarity += [
            Stationarity(coalition.name, u, self._derivative(lagrangian, u)) for u in choices
        ]
        links = {
            state.now.name: self._link(costate, self._slope(lagrangian, state), discount)
            for state, costate in costates.items()
        }
        self.shadow_prices += links.values()
        left = (self.game.terminal_payoffs.get(player, sp.S.Zero) for player in members)
        terminal = sp.Add(*map(piecewise, left)) if costates else sp.S.Zero
        for state, costate in costates.items():
            self.ending[next_period(costate)] = self._slope(terminal + falling_due, state)
        problem = Problem(
            coalition, payoff, lagrangian, choices, links, tuple(inequalities), discount, terminal
        )
        self.problems.append(problem)
        return problem

    def _lead(self, leader: Coalition) -> None:
        """The followers' conditions, which are all that is gathered so far, bind the leader."""
        followers_pairs, self.pairs = self.pairs, []
        terms = [
            self._multiplier("psi", leader, c.variable.name, c.gradient) * c.gradient
            for c in self.stationarity
        ]
        for pair in followers_pairs:
            first = len(self.pairs)
            for letter, slack, partner in (
                ("nu", pair.slack, first + 1),
                ("eta", pair.multiplier, first),
            ):
                multiplier = self._multiplier(letter, leader, pair.label, slack)
                self.pairs.append(ComplementarityPair(pair.label, slack, multiplier, partner))
                terms.append(multiplier * slack)
        promises = {
            link: self._multiplier("xi", leader, f"{follower.coalition.name}, {state}", link.now)
            for follower in self.problems
            for state, link in follower.shadow_prices.items()
            if not leader.stagewise
        }
        flows = self.game.is_continuous
        curvatures = self._curvatures() if leader.stagewise and not flows else []
        terms += [xi * (k.rule - (k.later if flows else k.now)) for k, xi in promises.items()]
        choices = [c.variable for c in self.stationarity] + [p.multiplier for p in followers_pairs]
        due = sp.Add(*(promise * self.ending[link.later] for link, promise in promises.items()))
        own = self._maximise(leader, terms, choices, due)
        self.shadow_prices += curvatures
        for link, xi in promises.items():
            slope = partial(own.lagrangian, link.later)
            rule = xi + discount_rate(own.discount) * xi + slope if flows else slope / own.discount
            self.promises.append(Link(xi, next_period(xi), rule))

    def _curvatures(self) -> list[Link]:
        """The second derivatives of the followers' value functions, state by state."""
        links = []
        for follower in self.problems:
            for name, costate in follower.shadow_prices.items():
                drift = []
                for state in self.dynamics:
                    subject, size = f"{name}, {state.now.name}", self.game[name] * state.now
                    kappa = self._multiplier("kappa", follower.coalition, subject, size)
                    links.append(Link(kappa, next_period(kappa), sp.S.Zero))
                    self.ending[links[-1].later] = self._slope(self.ending[costate.later], state)
                    drift.append(links[-1].later * state.rule)
                self.drifts[costate.later] = sp.Add(*drift)
        return links

    def _derivative(self, expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
        """It counts how the shadow prices of a stagewise leader's followers move."""
        moves = (partial(expression, p) * partial(f, symbol) for p, f in self.drifts.items())
        return sp.Add(partial(expression, symbol), *moves)

    def _worth(self, state: Link, costate: sp.Symbol, discount: sp.Expr) -> sp.Expr:
        """The term of a Lagrangian that values how a state moves."""
        if self.game.is_continuous:
            return next_period(costate) * piecewise(self.game.motions[state.now.name])
        return discount * next_period(costate) * (state.rule - state.later)

    def _link(self, costate: sp.Symbol, slope: sp.Expr, discount: sp.Expr) -> Link:
        """A costate's equation, from the `slope` of the Lagrangian by its state."""
        later = next_period(costate)
        if self.game.is_continuous:
            return Link(costate, later, later + slope - discount_rate(discount) * later)
        return Link(costate, later, slope)

    def _slope(self, expression: sp.Expr, state: Link) -> sp.Expr:
        """Time has no shadow price, so a game may use it in ways that have no derivative."""
        is_time = state.now.name == self.game.time_name
        return sp.S.Zero if is_time else self._derivative(expression, state.now)

    def _pair(self, restriction: Restriction, coalition: Coalition) -> ComplementarityPair:
        """Those who share a constraint share its multiplier: Rosen's normalised equilibrium."""
        if restriction not in self.pair_of:
            sharers = [
                c.name
                for c in self.coalitions
                if c.leads == coalition.leads and restriction.players.intersection(c.members)
            ]
            label, slack = restriction.label, restriction.slack
            multiplier = Multiplier("mu", ", ".join(sharers), label, slack, self._payoff(coalition))
            self.multipliers.append(multiplier)
            self.pair_of[restriction] = ComplementarityPair(label, slack, multiplier.symbol)
            self.pairs.append(self.pair_of[restriction])
        return self.pair_of[restriction]

    def _multiplier(self, letter: str, owner: Coalition, subject: str, of: sp.Expr) -> sp.Symbol:
        self.multipliers.append(Multiplier(letter, owner.name, subject, of, self._payoff(owner)))
        return self.multipliers[-1].symbol

    def _payoff(self, coalition: Coalition) -> sp.Expr:
        return sp.Add(*(piecewise(self.game.payoffs[player]) for player in coalition.members))
