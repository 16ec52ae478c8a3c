"""The Bellman equations of a game are set up for value functions of a guessed form.

    V(x) = max over u of payoff(x, u) + rho E[V(f(x, u, z))]      in discrete time
    d V(x) = max over u of payoff(x, u) + V'(x) f(x, u)           in continuous time (HJB)

Each Markov regime has value functions and rules of its own. A leader who moves first in every
period maximises with the followers' replies put in.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import sympy as sp

from fishwars.analyses.derive.cases import Likeness, likeness_of
from fishwars.analyses.derive.noise import mean
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.algebra.ratios import TooHardError
from fishwars.symbolic.algebra.roots import spread
from fishwars.symbolic.algebra.solving import eliminate
from fishwars.symbolic.calculus import partial, piecewise
from fishwars.symbolic.conditions import Problem, discount_rate
from fishwars.symbolic.exact import exact
from fishwars.symbolic.lagrangian import derive_conditions

Formulas = dict[sp.Symbol, sp.Expr]
Values = dict[str, sp.Expr]  # by coalition


class Stage(NamedTuple):
    """The game of one period in one regime, given the values that follow it."""

    gaps: Values  # each right side less the left, at any controls
    slopes: Formulas  # by each control, of its owner's gap; the first-order conditions
    curvatures: list[sp.Expr]  # the second derivatives


class Bellman:
    """`states` omit the Markov chains. `controls` and `problems` have one of each like group."""

    def __init__(self, scenario: Scenario, regime: Regime) -> None:
        self.scenario, game = scenario, scenario.game
        self.conditions = conditions = derive_conditions(game, regime)
        likeness = likeness_of(game, conditions)
        self.likeness = Likeness() if likeness.merges_states(conditions) else likeness
        self.controls = [c for c in conditions.controls if c not in self.likeness.same]
        self.problems = [p for p in conditions.problems if self._own(p)]
        random = game.random_transitions
        laws = game.motions or game.transitions | random
        self.laws = {game[name]: exact(piecewise(laws[name])) for name in game.states}
        self.chains = [game[name] for name in game.chains if scenario.has_noise]
        self.states = [state for state in self.laws if state not in self.chains]
        self.shocks = [s for s in game.shocks.values() if sp.Tuple(*random.values()).has(s.symbol)]
        self.limits = dict.fromkeys(
            exact(i.slack) for p in conditions.problems for i in p.inequalities
        )
        self.regimes = self._regimes()

    def stages(self, regime: Formulas, values: list[Values]) -> Iterator[Stage]:
        """One for each way in which followers can reply. `values` are those of all regimes."""
        gaps = {p.coalition.name: self._gap(p, regime, values) for p in self.problems}
        leader = next((p.coalition.name for p in self.problems if p.coalition.leads), None)
        together = self._stage({name: gap for name, gap in gaps.items() if name != leader})
        if leader is None:
            yield together
            return
        for replies in self.solved(together.slopes):
            yield self._stage(together.gaps | {leader: gaps[leader].xreplace(replies)})

    def solved(self, slopes: Formulas) -> Iterator[Formulas]:
        """The controls at which these first-order conditions hold."""
        for solution in eliminate([*slopes.values()], [*slopes]):
            found: Formulas = {}
            for symbol, step in solution.steps:
                found[symbol] = step.xreplace(found)
            if not solution.left and found.keys() >= slopes.keys():
                yield self.for_all({control: found[control] for control in slopes})

    def for_all(self, rules: Formulas) -> Formulas:
        """With the like players' too."""
        first = {c: self.likeness.same.get(c, c) for c in self.conditions.controls}
        return {control: rules[same] for control, same in first.items() if same in rules}

    def changes(self, regime: Formulas) -> list[sp.Expr]:
        """Each state's change in a period, or its rate of change, with each shock at its mean."""
        means = {shock.symbol: exact(shock.mean) for shock in self.shocks}
        stays = 0 if self.conditions.is_continuous else 1
        return [self.laws[x].xreplace(means).xreplace(regime) - stays * x for x in self.states]

    def _stage(self, gaps: Values) -> Stage:
        slopes = {
            control: partial(gaps[problem.coalition.name], control)
            for problem in self.problems
            for control in self._own(problem)
            if problem.coalition.name in gaps
        }
        merged = {control: self.likeness.merged(slope) for control, slope in slopes.items()}
        return Stage(gaps, merged, [partial(slope, control) for control, slope in slopes.items()])

    def _own(self, problem: Problem) -> list[sp.Symbol]:
        controls = self.scenario.game.controls
        return [c for c in self.controls if controls[c.name].player in problem.coalition.members]

    def _gap(self, problem: Problem, regime: Formulas, values: list[Values]) -> sp.Expr:
        name, discount = problem.coalition.name, exact(problem.discount)
        payoff = exact(problem.payoff).xreplace(regime)
        value = values[self.regimes.index(regime)][name]
        if self.conditions.is_continuous:
            gains = (partial(value, x) * self.laws[x] for x in self.states)
            return payoff + sp.Add(*gains) - discount_rate(discount) * value
        later = sp.S.Zero
        for draws, chance, following in self._switches(regime):
            step = {x: self.laws[x].xreplace(draws) for x in self.states}
            worth = values[self._place(following, self.regimes)][name].xreplace(step)
            for shock in self.shocks:
                worth = mean(worth, shock, self.scenario)
            later += chance * worth
        return payoff + discount * spread(later.xreplace(regime), ()) - value

    def _switches(self, regime: Formulas) -> Iterator[tuple[Formulas, sp.Expr, Formulas]]:
        """Each draw of the shocks that move the chains, its chance, and the regime it leads to."""
        moving = sp.Tuple(*(self.laws[chain] for chain in self.chains))
        shocks = [shock for shock in self.shocks if moving.has(shock.symbol)]
        for outcomes in product(*(zip(s.values, s.chances, strict=True) for s in shocks)):
            draws = {s.symbol: exact(v) for s, (v, _) in zip(shocks, outcomes, strict=True)}
            following = {c: self.laws[c].xreplace(draws | regime) for c in self.chains}
            yield draws, exact(sp.Mul(*(chance for _, chance in outcomes))), following

    def _regimes(self) -> list[Formulas]:
        """The chains' values in the parameters: the start's, and all that can follow."""
        game, start = self.scenario.game, self.scenario.chosen_start
        first = {c: sp.S(start.get(c.name, game.states[c.name].initial)) for c in self.chains}
        regimes = [{chain: exact(value) for chain, value in first.items()}]
        for regime in regimes:
            for *_, following in self._switches(regime):
                if self._place(following, regimes) == len(regimes):
                    regimes.append(following)
        return regimes

    def _place(self, regime: Formulas, regimes: list[Formulas]) -> int:
        for place, other in enumerate(regimes):
            gaps = [sp.expand(regime[chain] - other[chain]) for chain in self.chains]
            if all(abs(self.scenario.number(gap)) < 1e-12 for gap in gaps):
                if any(gap != 0 for gap in gaps):  # one regime only at the values set
                    raise TooHardError
                return place
        return len(regimes)
