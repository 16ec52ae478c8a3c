"""Rules of the states are found by undetermined coefficients, and verified in the Bellman equation.

Each coalition's value is guessed to be a constant plus

    a quadratic, with linear rules      if payoffs are quadratic and the states move linearly
    a sum of terms v ln(x) or v x       with the rules that its first-order conditions then give
    v x**k, with proportional rules     for each power k that a payoff holds

A guess succeeds if coefficients exist that make the first-order conditions, and the derivatives of
the Bellman equations by the states, hold at all states. No bound may bind.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations_with_replacement, count, product

import numpy as np
import sympy as sp

from fishwars.analyses.derive.bellman import Bellman, Formulas, Stage, Values
from fishwars.analyses.derive.notation import Tidier, fresh, has_square_root, length
from fishwars.analyses.derive.policy_form import Play, PolicyForm, under
from fishwars.analyses.derive.provisos import GAVE_UP
from fishwars.analyses.derive.samples import (
    NEAR,
    Points,
    are_met,
    count_of,
    equal,
    evaluated,
    followed,
    one_of,
    seeded,
    solved,
    taken,
    with_steps,
)
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Mask
from fishwars.symbolic.algebra.ratios import TooHardError, factors, variables
from fishwars.symbolic.algebra.roots import Terms, functions_in, spread
from fishwars.symbolic.algebra.solving import Solution, eliminate
from fishwars.symbolic.calculus import partial, symbols_in
from fishwars.symbolic.conditions import discount_rate
from fishwars.symbolic.exact import exact
from fishwars.symbolic.steady_case import SteadyCase

Plays = Sequence[tuple[Stage, Play]]  # one for each regime
_MOST_STATES, _MOST_MIXED = 4, 3  # in all; and for which each mix of logs and levels is guessed
_STARTS = 60  # of Newton's method, for coefficients that have no formula
_TRIALS = 600  # of random coefficients, so that some have signs under which a guess is real
_LONGEST_INLINE = 14  # symbols; a longer coefficient keeps its name


def policy_forms(scenario: Scenario, regime: Regime) -> Iterator[PolicyForm]:
    """Those that solve the Bellman equations. The caller limits the time, and asks the solver."""
    if not has_bellman_equations(scenario, regime):
        return
    with suppress(*GAVE_UP):
        search = _Search(scenario, regime)
        for guess in search.guesses() if search.states else ():
            with suppress(*GAVE_UP):
                yield from search.forms(*guess)


def has_bellman_equations(scenario: Scenario, regime: Regime) -> bool:
    """Ones that are the same in every period, and small enough to try."""
    game = scenario.game
    return (
        (regime.kind == "cooperative" or regime.uses_rules)
        and bool(game.controls and not game.clocks)
        and 0 < len(game.states) <= _MOST_STATES
        and all(0 < factor < 1 for factor in scenario.discount_factors.values())
    )


class _Search(Bellman):
    def guesses(self) -> Iterator[tuple[str, list[sp.Expr], list[sp.Expr]]]:
        """The terms of the values, and those of the rules if they are guessed too."""
        states, moving = self.states, [*self.states, *self.conditions.controls]
        payoffs = [exact(p.payoff).xreplace(r) for p in self.problems for r in self.regimes]
        if all(_is_of_degree(2, p, moving) for p in payoffs) and all(
            _is_of_degree(1, change, moving) for r in self.regimes for change in self.changes(r)
        ):
            if not any(partial(p, x).has(*moving) for p in payoffs for x in states):
                yield "linear in the states", states, []
                return
            squares = [x * y / (1 + (x == y)) for x, y in combinations_with_replacement(states, 2)]
            yield "linear-quadratic", [*states, *squares], [sp.S.One, *states]
            return
        powers = (f for f in sp.Tuple(*payoffs).atoms(sp.Pow) if f.base in self.controls)
        for exponent in sorted({p.exp for p in powers}, key=str) if len(states) == 1 else ():
            yield "isoelastic", [states[0] ** exponent / exponent], states
        mixes = [*product((True, False), repeat=len(states))]
        for logs in mixes if len(states) <= _MOST_MIXED else (mixes[0], mixes[-1]):
            terms = [sp.log(x) if is_log else x for x, is_log in zip(states, logs, strict=True)]
            yield "log-linear" if any(logs) else "linear in the states", terms, []

    def forms(self, kind: str, terms: list[sp.Expr], rule: list[sp.Expr]) -> Iterator[PolicyForm]:
        v, g, b = map(self._names, "vgb")
        values: list[Values] = [
            {
                p.coalition.name: next(b) + sp.Add(*(next(v) * t for t in terms))
                for p in self.problems
            }
            for _ in self.regimes
        ]
        constants = [c for each in values for V in each.values() for c in V.args if c.is_Symbol]

        def options(regime: Formulas, own: Values) -> Iterator[tuple[Stage, Play]]:
            for stage in self.stages(regime, values):
                guess = {c: sp.Add(*(next(g) * t for t in rule)) for c in self.controls}
                for policy in [self.for_all(guess)] if rule else self.solved(stage.slopes):
                    if all(self._is_spanned(gap, policy, terms) for gap in stage.gaps.values()):
                        yield stage, Play(regime, {c: Tidier({})(policy[c]) for c in policy}, own)

        for plays in product(*map(options, self.regimes, values)):
            zeros, gaps, held = [], [], set()
            for stage, (_, policy, own) in plays:
                gaps += [under(policy, gap, self.states) for gap in stage.gaps.values()]
                zeros += [under(policy, e, self.states) for e in stage.slopes.values() if rule]
                held |= sp.Tuple(*own.values(), *policy.values()).free_symbols
            held -= {*self.states, *self.conditions.parameters, *constants}
            unknowns = sorted(held, key=str, reverse=True)
            zeros += [partial(gap, state) for gap in gaps for state in self.states]
            equations = self._identities(zeros, unknowns)
            # Riccati's equations have no formula, but for one value of one state.
            is_large = kind == "linear-quadratic" and len(self.states) * len(gaps) > 1
            levels = self._levels(gaps, constants, terms)
            for solution in (
                [Solution([], equations, [], True)] if is_large else eliminate(equations, unknowns)
            ):
                for points in self._coefficients(solution, equations, unknowns):
                    points = with_steps(points, levels)
                    yield from self._verified(kind, plays, solution, levels, points)

    def _names(self, letter: str) -> Iterator[sp.Symbol]:
        game = self.scenario.game
        return (fresh(f"{letter}{n}", game.quantities | game.shocks) for n in count(1))

    def _levels(
        self, gaps: list[sp.Expr], constants: list[sp.Symbol], terms: list[sp.Expr]
    ) -> Formulas:
        """The values' constants, from the Bellman equations at one point.

        With regimes each constant holds the flows of them all, so those get names.
        """
        curved = sp.Tuple(*functions_in(sp.Tuple(*terms))).free_symbols
        at_a_point = sp.Matrix(gaps).xreplace({x: sp.S(int(x in curved)) for x in self.states})
        weights = sp.Matrix([[-partial(gap, c) for c in constants] for gap in at_a_point])
        flows = at_a_point.xreplace(dict.fromkeys(constants, sp.S.Zero))
        inverse = weights.inv(method="ADJ").applyfunc(sp.factor)
        named = dict(zip(self._names("u"), flows, strict=False)) if self.chains else {}
        return named | dict(
            zip(constants, inverse * (sp.Matrix([*named]) if named else flows), strict=True)
        )

    def _is_spanned(self, gap: sp.Expr, policy: Formulas, terms: list[sp.Expr]) -> bool:
        """A quick test: at any coefficients, the rules' gap must be a sum of the `terms`."""
        random, shape = np.random.default_rng(0), (_TRIALS, 2 * len(terms) + 4)
        given = {
            self.scenario.game[name]: value for name, value in self.scenario.parameters.items()
        }
        held = sp.Tuple(gap, *policy.values()).free_symbols - {*given, *self.states, *policy}
        sizes = {
            c: random.choice([-1, 1], _TRIALS) * 10 ** random.uniform(-3, 1, _TRIALS)
            for c in sorted(held, key=str)
        }
        points = {symbol: np.array(value) for symbol, value in given.items()}
        points |= {c: np.repeat(size, shape[1]) for c, size in sizes.items()}
        for x in self.states:
            points[x] = (self.scenario.start[x.name] or 1) * random.uniform(0.5, 1.5, shape).ravel()
        points = with_steps(points, policy)
        table = np.array([evaluated(e, points) for e in (sp.S.One, *terms, gap)]).T.reshape(
            *shape, -1
        )
        for rows in table[np.isfinite(table).all(axis=(1, 2))][:1]:
            singular = np.linalg.svd(rows / (np.abs(rows).max(axis=0) + 1e-300), compute_uv=False)
            return bool(singular[-1] < 1e-9)
        return False

    def _identities(self, zeros: list[sp.Expr], unknowns: list[sp.Symbol]) -> list[sp.Expr]:
        """What must be zero for `zeros` to be so at all states: each coefficient of their terms."""
        space, equations = Terms(zeros), dict[sp.Expr, None]()
        for zero in zeros:
            top = space.ratio(zero).top
            moving = [i for i in variables(top) if symbols_in(space.atoms[i]) & {*self.states}]
            if any(symbols_in(space.atoms[i]) & {*unknowns} for i in moving):
                raise TooHardError
            parts: dict[tuple[int, ...], dict] = {}
            for powers, number in top.items():
                rest = tuple(0 if i in moving else n for i, n in enumerate(powers))
                parts.setdefault(tuple(powers[i] for i in moving), {})[rest] = number
            for part in map(space.ring, parts.values()):
                kept = [space.written(f) for f in factors(part)[1]]
                equations[sp.Mul(*(f for f in kept if f.has(*unknowns)))] = None
        return [*equations]

    def _coefficients(
        self, solution: Solution, equations: list[sp.Expr], unknowns: list[sp.Symbol]
    ) -> Iterator[Points]:
        """Their values at the parameters set and at draws nearby, for each real root."""
        draws, steps = taken(seeded(self.scenario), slice(NEAR)), dict(solution.steps)
        if steps.keys() >= {*unknowns}:
            yield with_steps(draws, steps)
        elif solution.is_reduced:
            system = SteadyCase(self.conditions.parameters, (*unknowns,), (*equations,), ())
            random, shape = np.random.default_rng(0), (len(unknowns), _STARTS)
            starts = random.choice([-1, 1], shape) * 10 ** random.uniform(-3, 1, shape)
            guesses = taken(draws, np.zeros(_STARTS, dtype=int)) | dict(
                zip(unknowns, starts, strict=True)
            )
            guesses = with_steps(guesses, steps)
            found, is_root = solved(system, guesses)
            rows = {
                tuple(f"{found[u][row]:.5g}" for u in unknowns): row
                for row in np.flatnonzero(is_root)
            }
            for row in rows.values():
                yield with_steps(followed(system, one_of(found, int(row)), draws), steps)

    def _verified(
        self, kind: str, plays: Plays, solution: Solution, levels: Formulas, points: Points
    ) -> Iterator[PolicyForm]:
        """At seeded states, each rule must be a maximum and give the value that was guessed."""
        start, random, size = self.scenario.start, np.random.default_rng(1), count_of(points)
        states = {x: (start[x.name] or 1) * random.uniform(0.9, 1.1, size) for x in self.states}
        holds, margins = np.ones(size, dtype=bool), []
        for stage, play in plays:
            bends = [-curvature for curvature in stage.curvatures]
            tests = [*map(equal, (*stage.gaps.values(), *stage.slopes.values()))]
            tests += [sp.Gt(bend, 0, evaluate=False) for bend in bends]
            at = with_steps(points | states, play.controls)
            holds &= are_met(tests, at, 1e-8)
            if kind == "linear-quadratic":
                is_finite, finite = self._is_finite(play, at)
                holds &= is_finite
                margins += [*finite, *bends] if finite else []
        # One that holds only by a chance of the values set is no formula in the parameters.
        if holds[0] and 2 * holds[:9].sum() > len(holds[:9]):
            own = [play for _, play in plays]
            yield self._form(kind, own, solution, levels, taken(points, holds), margins)

    def _is_finite(self, play: Play, at: Points) -> tuple[Mask, list[sp.Expr]]:
        """Just one of Riccati's roots keeps the values finite. For one state, formulas say so."""
        change = sp.Matrix(self.changes(play.regime)).xreplace(play.controls).jacobian(self.states)
        matrices = np.nan_to_num(np.array([evaluated(e, at) for e in change]).T)
        roots = np.linalg.eigvals(matrices.reshape(-1, *change.shape))
        discounts = [exact(problem.discount) for problem in self.problems]
        if self.conditions.is_continuous:
            growth = np.exp(roots.real)
            margins = [discount_rate(factor) - 2 * change[0] for factor in discounts]
        else:
            growth = np.abs(1 + roots)
            margins = [1 - factor * (1 + change[0]) ** 2 for factor in discounts]
        largest = np.max([evaluated(factor, at) for factor in discounts], axis=0)
        return largest * growth.max(axis=1) ** 2 < 1, margins * (len(self.states) == 1)

    def _form(
        self,
        kind: str,
        plays: list[Play],
        solution: Solution,
        levels: Formulas,
        points: Points,
        margins: list[sp.Expr],
    ) -> PolicyForm:
        start = {x: self.scenario.start[x.name] for x in self.states}
        tidy, inline, coefficients = Tidier(one_of(points) | start), Formulas(), Formulas()

        def written(expression: sp.Expr) -> sp.Expr:
            return tidy(spread(tidy(expression.xreplace(inline)), self.states))

        for symbol, step in solution.steps:
            value = written(step)
            is_short = length(value) <= _LONGEST_INLINE and not (solution.is_reduced or self.chains)
            if has_square_root(value):  # Riccati's, which papers name, and write over one number
                value, is_short = sp.factor_terms(value), False
            is_helper = not symbol.name.isidentifier()
            (inline if is_short or is_helper else coefficients)[symbol] = value
        for symbol, level in levels.items():
            if self.chains:
                coefficients[symbol] = written(level)
            else:
                inline[symbol] = level.xreplace(inline)
        plays = [
            Play(
                regime,
                {control: written(rule) for control, rule in policy.items()},
                {name: sp.Add(*map(written, value.args)) for name, value in values.items()},
            )
            for regime, policy, values in plays
        ]
        regime, policy, _ = plays[0]
        return PolicyForm(
            kind=kind,
            states=self.states,
            plays=tuple(plays),
            distinct=tuple(self.controls),
            coefficients=coefficients,
            left=tuple(written(e) for e in solution.left if solution.is_reduced),
            points=points,
            parameters=self.conditions.parameters,
            limits=tuple(self.limits),
            motion=tuple(under(policy, change, self.states) for change in self.changes(regime)),
            margins=tuple(map(written, margins)),
        )


def _is_of_degree(degree: int, expression: sp.Expr, symbols: Sequence[sp.Symbol]) -> bool:
    return (
        bool(expression.is_polynomial(*symbols))
        and sp.total_degree(sp.Poly(expression, *symbols)) <= degree
    )
