"""Rules of the states are found by undetermined coefficients, and verified in the Bellman equation.

Each coalition's value V(x) = max over its u of payoff(x, u) + rho V(f(x, u)) is guessed to be

    quadratic, with linear rules        if payoffs are quadratic and transitions linear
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

from fishwars.analyses.derive.cases import Likeness, likeness_of
from fishwars.analyses.derive.notation import Tidier, fresh, length
from fishwars.analyses.derive.policy_form import Formulas, PolicyForm, under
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
from fishwars.symbolic.algebra.ratios import TooHardError, factors, variables
from fishwars.symbolic.algebra.roots import Terms, functions_in, spread
from fishwars.symbolic.algebra.solving import Solution, eliminate
from fishwars.symbolic.calculus import partial, symbols_in
from fishwars.symbolic.conditions import Problem
from fishwars.symbolic.exact import exact
from fishwars.symbolic.lagrangian import derive_conditions
from fishwars.symbolic.steady_case import SteadyCase

_MOST_STATES, _MOST_MIXED = 4, 3  # in all; and for which each mix of logs and levels is guessed
_STARTS = 60  # of Newton's method, for coefficients that have no formula
_TRIALS = 600  # of random coefficients, so that some have signs under which a guess is real
_LONGEST_INLINE = 14  # symbols; a longer coefficient keeps its name


def policy_forms(scenario: Scenario, regime: Regime) -> Iterator[PolicyForm]:
    """Those that solve the Bellman equations. The caller limits the time, and asks the solver."""
    if has_bellman_equations(scenario, regime):
        bellman = _Bellman(scenario, regime)
        for kind, terms, rule in bellman.guesses():
            with suppress(*GAVE_UP):
                yield from bellman.forms(kind, terms, rule)


def has_bellman_equations(scenario: Scenario, regime: Regime) -> bool:
    """Ones that are the same in every period, and small enough to try."""
    game = scenario.game
    return (
        regime.kind in ("cooperative", "feedback")
        and bool(game.controls and not game.clocks)
        and 0 < len(game.states) <= _MOST_STATES
        and all(0 < factor < 1 for factor in scenario.discount_factors.values())
    )


class _Bellman:
    def __init__(self, scenario: Scenario, regime: Regime) -> None:
        self.scenario, self.game = scenario, scenario.game
        self.conditions = conditions = derive_conditions(self.game, regime)
        likeness = likeness_of(self.game, conditions)
        self.likeness = Likeness() if likeness.merges_states(conditions) else likeness
        self.states = [link.now for link in conditions.states]
        self.step = {link.now: exact(link.rule) for link in conditions.states}
        self.controls = [c for c in conditions.controls if c not in self.likeness.same]
        self.problems = [p for p in conditions.problems if {*p.choices} & {*self.controls}]

    def guesses(self) -> Iterator[tuple[str, list[sp.Expr], list[sp.Expr]]]:
        """The terms of the values, and those of the rules if they are guessed too."""
        states, payoffs = self.states, [exact(problem.payoff) for problem in self.problems]
        moving = [*states, *self.conditions.controls]
        if all(_is_of_degree(2, p, moving) for p in payoffs) and all(
            _is_of_degree(1, rule, moving) for rule in self.step.values()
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
        v, g = self._names("v"), self._names("g")
        values = {p.coalition.name: sp.Add(*(next(v) * t for t in terms)) for p in self.problems}
        worths = [self._worth(problem, values) for problem in self.problems]
        choices = [
            self.likeness.merged(partial(worth, control))
            for problem, worth in zip(self.problems, worths, strict=True)
            for control in problem.choices
            if control in self.controls
        ]
        if rule:
            options = [{c: sp.Add(*(next(g) * t for t in rule)) for c in self.controls}]
        else:
            options = [*self._solved(choices)]
        for policy in options:
            policy |= {
                c: policy[self.likeness.same[c]]
                for c in self.conditions.controls
                if c not in policy
            }
            if not all(self._is_spanned(worth, policy, terms) for worth in worths):
                continue
            policy = {control: Tidier({})(formula) for control, formula in policy.items()}
            gaps = [
                under(policy, w, self.states) - V
                for w, V in zip(worths, values.values(), strict=True)
            ]
            first = [under(policy, choice, self.states) for choice in choices]
            held = sp.Tuple(*values.values(), *policy.values()).free_symbols
            unknowns = sorted(
                held - {*self.states, *self.conditions.parameters}, key=str, reverse=True
            )
            slopes = [partial(gap, state) for gap in gaps for state in self.states]
            equations = self._identities([*first, *slopes] if rule else slopes, unknowns)
            is_large = kind == "linear-quadratic" and len(self.states) > 1  # Riccati's equations
            for solution in (
                [Solution([], equations, [], True)] if is_large else eliminate(equations, unknowns)
            ):
                for points in self._coefficients(solution, equations, unknowns):
                    form = self._verified(kind, policy, values, gaps, worths, solution, points)
                    yield from filter(None, [form])

    def _names(self, letter: str) -> Iterator[sp.Symbol]:
        return (fresh(f"{letter}{n}", self.game.quantities) for n in count(1))

    def _worth(self, problem: Problem, values: dict[str, sp.Expr]) -> sp.Expr:
        later = values[problem.coalition.name].xreplace(self.step)
        return exact(problem.payoff) + exact(problem.discount) * spread(later, ())

    def _is_spanned(self, worth: sp.Expr, policy: Formulas, terms: list[sp.Expr]) -> bool:
        """A quick test: at any coefficients, the rules must be worth a sum of the `terms`."""
        random, shape = np.random.default_rng(0), (_TRIALS, 2 * len(terms) + 4)
        given = {self.game[name]: value for name, value in self.scenario.parameters.items()}
        held = sp.Tuple(worth, *policy.values()).free_symbols - {*given, *self.states, *policy}
        sizes = {
            c: random.choice([-1, 1], _TRIALS) * 10 ** random.uniform(-3, 1, _TRIALS)
            for c in sorted(held, key=str)
        }
        points = {symbol: np.array(value) for symbol, value in given.items()}
        points |= {c: np.repeat(size, shape[1]) for c, size in sizes.items()}
        for x, start in zip(self.states, self.scenario.start.values(), strict=True):
            points[x] = (start or 1) * random.uniform(0.5, 1.5, shape).ravel()
        points = with_steps(points, policy)
        table = np.array([evaluated(e, points) for e in (sp.S.One, *terms, worth)]).T.reshape(
            *shape, -1
        )
        for rows in table[np.isfinite(table).all(axis=(1, 2))][:1]:
            singular = np.linalg.svd(rows / (np.abs(rows).max(axis=0) + 1e-300), compute_uv=False)
            return bool(singular[-1] < 1e-9)
        return False

    def _solved(self, choices: list[sp.Expr]) -> Iterator[Formulas]:
        for solution in eliminate(choices, self.controls):
            found: Formulas = {}
            for symbol, step in solution.steps:
                found[symbol] = step.xreplace(found)
            if not solution.left and found.keys() >= {*self.controls}:
                yield {control: found[control] for control in self.controls}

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
        self,
        kind: str,
        policy: Formulas,
        values: dict[str, sp.Expr],
        gaps: list[sp.Expr],
        worths: list[sp.Expr],
        solution: Solution,
        points: Points,
    ) -> PolicyForm | None:
        """At seeded states, each rule must be a maximum and give the value that was guessed."""
        start, random = self.scenario.start, np.random.default_rng(1)
        states = {
            x: (start[x.name] or 1) * random.uniform(0.9, 1.1, count_of(points))
            for x in self.states
        }
        at, tests = with_steps(points | states, policy), []
        curved = sp.Tuple(*functions_in(sp.Tuple(*values.values()))).free_symbols
        base = {x: sp.S.One if x in curved else sp.S.Zero for x in self.states}
        totals = {}
        for problem, gap, worth in zip(self.problems, gaps, worths, strict=True):
            name, discount = problem.coalition.name, exact(problem.discount)
            constant = gap.xreplace(base) / (1 - discount)
            totals[name] = values[name], constant
            tests.append(equal(worth + discount * constant, values[name] + constant))
            for control in problem.choices:
                slope = partial(worth, control)
                tests += [equal(slope), sp.Lt(partial(slope, control), 0, evaluate=False)]
        holds, margins = are_met(tests, at, 1e-8), []
        if kind == "linear-quadratic":  # of Riccati's roots, one keeps the discounted value finite
            motion = sp.Matrix([*self.step.values()]).xreplace(policy).jacobian(self.states)
            matrix = np.nan_to_num(np.array([evaluated(e, at) for e in motion]).T)
            roots = np.linalg.eigvals(matrix.reshape(-1, *motion.shape))
            discount = np.max([evaluated(p.discount, at) for p in self.problems], axis=0)
            holds &= discount * np.abs(roots).max(axis=1) ** 2 < 1
            if len(self.states) == 1:
                margins = [1 - exact(p.discount) * motion[0] ** 2 for p in self.problems]
                margins += [-test.lhs for test in tests if isinstance(test, sp.Lt)]
        # One that holds only by a chance of the values set is no formula in the parameters.
        if not holds[0] or 2 * holds[:9].sum() <= len(holds[:9]):
            return None
        return self._form(kind, policy, totals, solution, taken(points, holds), margins)

    def _form(
        self,
        kind: str,
        policy: Formulas,
        totals: dict[str, tuple[sp.Expr, sp.Expr]],
        solution: Solution,
        points: Points,
        margins: list[sp.Expr],
    ) -> PolicyForm:
        start = {x: self.scenario.start[x.name] for x in self.states}
        tidy, inline, coefficients = Tidier(one_of(points) | start), Formulas(), Formulas()

        def written(expression: sp.Expr) -> sp.Expr:
            return tidy(spread(tidy(expression.xreplace(inline)), self.states))

        for symbol, step in solution.steps:
            value = written(step)
            is_short = length(value) <= _LONGEST_INLINE and not solution.is_reduced
            is_helper = not symbol.name.isidentifier()
            (inline if is_short or is_helper else coefficients)[symbol] = value
        controls = {control: written(rule) for control, rule in policy.items()}
        values = {
            name: sp.Add(*map(written, (*sp.Add.make_args(v), constant)))
            for name, (v, constant) in totals.items()
        }
        left = tuple(written(e) for e in solution.left if solution.is_reduced)
        motion = tuple(
            under(controls, rule, self.states) - state for state, rule in self.step.items()
        )
        limits = tuple(dict.fromkeys(exact(pair.slack) for pair in self.conditions.pairs))
        named = sp.Tuple(*left, *coefficients, *coefficients.values()).free_symbols
        unknowns = (
            *sorted(named - {*self.conditions.parameters}, key=str),
            *self.states,
            *controls,
        )
        definitions = [symbol - value for symbol, value in (coefficients | controls).items()]
        at_rest = SteadyCase(
            self.conditions.parameters, unknowns, (*left, *definitions, *motion), limits
        )
        return PolicyForm(
            kind,
            self.states,
            controls,
            (*self.controls,),
            values,
            coefficients,
            left,
            limits,
            points,
            at_rest,
            motion,
            tuple(map(written, margins)),
        )


def _is_of_degree(degree: int, expression: sp.Expr, symbols: Sequence[sp.Symbol]) -> bool:
    return (
        bool(expression.is_polynomial(*symbols))
        and sp.total_degree(sp.Poly(expression, *symbols)) <= degree
    )
