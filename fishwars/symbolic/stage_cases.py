"""One period's equilibrium is solved in closed form, for one set of binding bounds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.solvers.solveset import NonlinearError

from fishwars.model.scenario import Scenario
from fishwars.symbolic.calculus import symbols_in
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.printer import real_value

Solution = dict[sp.Symbol, sp.Expr]
_ALIKE = 1e-6  # the numerical example is trusted to this share
_ROUNDING = 1e-12  # a share of a guard's terms that floating point may lose
_MOST_OPERATIONS = 2000  # a longer closed form saves little over Newton's method


@dataclass(frozen=True)
class StageCase:
    """Formulas in the states alone, which hold where no guard is negative."""

    unknowns: tuple[sp.Expr, ...]  # all of a period's, as `Conditions.unknowns` orders them
    next_states: tuple[sp.Expr, ...]
    guards: tuple[sp.Expr, ...]


def solve_case(
    scenario: Scenario, conditions: Conditions, active: Sequence[bool], example: Sequence[float]
) -> StageCase | None:
    """The case `active`, on the branch through the numerical solution `example`, if SymPy can."""
    solver = _CaseSolver(scenario, conditions, active, example)
    solutions = (solution for merging in (True, False) for solution in solver.solutions(merging))
    return next(filter(None, map(solver.completed, solutions)), None)


class _CaseSolver:
    def __init__(
        self,
        scenario: Scenario,
        conditions: Conditions,
        active: Sequence[bool],
        example: Sequence[float],
    ) -> None:
        game, pairs = scenario.game, conditions.pairs
        self.conditions = conditions
        self.example = {s: sp.Float(v) for s, v in zip(conditions.unknowns, example, strict=True)}
        self.exact = {game[name]: _rational(value) for name, value in scenario.parameters.items()}
        self.choices = conditions.unknowns[len(conditions.states) :]
        marked = list(zip(pairs, active, strict=True))
        self.idle = {pair.multiplier: sp.S.Zero for pair, binds in marked if not binds}
        self.equations = [condition.gradient for condition in conditions.stationarity]
        self.equations += [pair.slack for pair, binds in marked if binds]
        _, self.signed = conditions.case(active)
        lowest = {game[name]: scenario.range_of(state)[0] for name, state in game.states.items()}
        self.in_range = {
            state: _rational(bound) + sp.Dummy(positive=True)
            for state, bound in lowest.items()
            if bound > -sp.oo
        }

    def solutions(self, merging: bool) -> list[Solution]:
        """With `merging`, unknowns that are equal in the example are tried as one.

        That makes twenty equal players as easy as one. Every equation is kept, so a wrong
        merger only finds no solution.
        """
        names = {symbol: symbol for symbol in self.choices} | self.idle
        if merging:
            controls = self.conditions.controls
            names |= _merged(controls, self.example)
            multipliers = [s for s in self.choices if s not in controls and s not in self.idle]
            names |= _merged(multipliers, self.example)
        unknowns = [symbol for symbol in self.choices if names[symbol] == symbol]
        equations = _distinct(e.xreplace(names) for e in self.equations)
        found = self._solve(equations, unknowns) if equations else [{}]
        return [{s: self._numbers(e.xreplace(one)) for s, e in names.items()} for one in found]

    def completed(self, solution: Solution) -> StageCase | None:
        solution = self._at_vertex(solution)
        rules = [self._numbers(link.rule) for link in self.conditions.states]
        next_states = tuple(_substituted(rule, solution) for rule in rules)
        for rule, formula in zip(rules, next_states, strict=True):
            if not abs(self._at(formula) - self._at(rule)) <= _ALIKE * self._size(rule):
                return None
        formulas = _distinct(solution.values())
        if symbols_in(sp.Tuple(*formulas)) & set(self.choices) or (
            sp.count_ops(formulas) > _MOST_OPERATIONS
        ):
            return None
        signed = _distinct(self._numbers(e).xreplace(solution) for e in self.signed)
        signed += [p.base for e in formulas for p in e.atoms(sp.Pow) if not p.exp.is_integer]
        guards = [guard for guard in _distinct(map(self._sign_of, signed)) if guard != 1]
        # The allowance closes the gap that rounding would leave between neighbouring cases.
        guards = [guard + _ROUNDING * self._size(guard) for guard in guards]
        if not all(self._at(guard) >= 0 for guard in guards):
            return None
        unknowns = tuple(symbol.xreplace(solution) for symbol in self.conditions.unknowns)
        return StageCase(unknowns, next_states, tuple(guards))

    def _solve(self, equations: list[sp.Expr], unknowns: list[sp.Symbol]) -> list[Solution]:
        try:
            rows = sp.linsolve(_distinct(map(self._numbers, equations)), unknowns)
            return [dict(zip(unknowns, row, strict=True)) for row in rows]
        except NonlinearError:
            pass
        # Numbers go in last: to SymPy, x**1.11 is a polynomial of degree 111.
        first = {value: symbol for symbol, value in reversed(self.exact.items())}
        same = {symbol: first[value] for symbol, value in self.exact.items()}
        equations = _distinct(e.xreplace(same) for e in equations)
        return sp.solve(equations, unknowns, dict=True, simplify=False, check=False)

    def _at_vertex(self, solution: Solution) -> Solution:
        """Where the conditions leave choices open, move each until an inequality stops it."""
        point = dict(self.example)
        for free in (symbol for symbol in self.choices if solution[symbol] == symbol):
            signed = _distinct(self._numbers(e).xreplace(solution) for e in self.signed)
            stops = []
            for limit in signed:
                slope = sp.cancel(limit.diff(free))
                if slope != 0 and not symbols_in(slope) & set(self.choices):
                    stops.append((free - limit / slope, abs((limit / slope).xreplace(point))))
            if stops:
                value = sp.cancel(min(stops, key=lambda stop: stop[1])[0])
                point[free] = value.xreplace(point)
                solution = {s: sp.cancel(e.xreplace({free: value})) for s, e in solution.items()}
        return solution

    def _sign_of(self, expression: sp.Expr) -> sp.Expr:
        """`expression` less the factors that are positive for all states in range."""
        if expression == 0:
            return sp.S.One
        if not expression.is_rational_function():
            return expression
        kept = sp.S.One
        for factor in sp.Mul.make_args(sp.factor(expression)):
            base, power = factor.as_base_exp()
            shifted = sp.expand(base.xreplace(self.in_range))
            if power % 2 and not shifted.is_positive:
                kept *= -1 if shifted.is_negative else base / abs(sp.Poly(base).LC())
        return kept

    def _numbers(self, expression: sp.Expr) -> sp.Expr:
        floats = {number: _rational(number) for number in expression.atoms(sp.Float)}
        return expression.xreplace(self.exact | floats)

    def _at(self, expression: sp.Expr) -> float:
        return real_value(expression.xreplace(self.example))

    def _size(self, expression: sp.Expr) -> float:
        return sum(abs(self._at(term)) for term in sp.Add.make_args(expression))


def _rational(value: float) -> sp.Rational:
    return sp.Rational(repr(float(value)))


def _distinct(expressions: Iterable[sp.Expr]) -> list[sp.Expr]:
    return [expression for expression in dict.fromkeys(expressions) if expression != 0]


def _merged(symbols: Iterable[sp.Symbol], values: Mapping[sp.Symbol, sp.Float]) -> Solution:
    names: Solution = {}
    first, level = None, float("nan")
    for value, symbol in sorted(((float(values[s]), s) for s in symbols), key=lambda p: p[0]):
        if not abs(value - level) <= _ALIKE * abs(value):
            first, level = symbol, value
        names[symbol] = first
    return names


def _substituted(expression: sp.Expr, solution: Solution) -> sp.Expr:
    """The choices replaced. A sum of them becomes one fraction, which costs one division."""
    if not expression.args or not symbols_in(expression) & solution.keys():
        return expression.xreplace(solution)
    if not expression.is_Add:
        return expression.func(*(_substituted(part, solution) for part in expression.args))
    rest, chosen = expression.as_independent(*solution, as_Add=True)
    total = sp.Add(*(_substituted(term, solution) for term in sp.Add.make_args(chosen)))
    if total.is_rational_function() and not total.is_number:
        above, below = sp.cancel(total).as_numer_denom()
        lead = below if below.is_number else sp.Poly(below).LC()
        above, below = (sp.horner(p) if p.free_symbols else p for p in (above / lead, below / lead))
        total = above / below
    return rest + total
