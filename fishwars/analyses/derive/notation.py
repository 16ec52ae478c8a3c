"""Expressions are written as an author would: outputs by name, like terms together, few signs."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import sympy as sp

from fishwars.analyses.derive.samples import equal, evaluated
from fishwars.model.game import Game
from fishwars.symbolic.algebra.ratios import Ratio, TooHardError, factors
from fishwars.symbolic.algebra.roots import Terms, functions_in
from fishwars.symbolic.calculus import symbols_in
from fishwars.symbolic.exact import exact

_MOST_TERMS = 60  # a longer sum is slow to group, and no shorter than what it was expanded from
_FEW_TERMS = 8  # for which a second way of grouping is tried
_NESTED = 5  # symbols that a fraction under a fraction bar is as hard to read as
_SPARE = 4  # variables, for powers that are split or joined
_WORTH_A_FRACTION = 2  # symbols that a fraction inside a bracket must save
_WORTH_A_NAME = 3  # symbols that an output must save where it is not there as a whole


@lru_cache(maxsize=50_000)
def length(expression: sp.Basic) -> float:
    """About how many symbols it takes to write."""
    if expression.is_Number:
        top, bottom = expression.as_numer_denom()
        return 0.1 + 0.5 * (abs(top) != 1 or expression == 1) + 0.5 * (bottom != 1)
    if expression.is_Pow and expression.exp == -1:
        is_nested = any(power.exp == -1 for power in expression.base.atoms(sp.Pow))
        return length(expression.base) + (_NESTED if is_nested else 0.1)
    return sum(map(length, expression.args)) + 0.2 if expression.args else 1.0


def has_square_root(expression: sp.Basic) -> bool:
    return any(power.exp is sp.S.Half for power in expression.atoms(sp.Pow))


def fresh(name: str, taken: Collection[str]) -> sp.Symbol:
    """A symbol of ours that no name in the model can be mistaken for."""
    return fresh(f"{name}_", taken) if name in taken else sp.Symbol(name, real=True)


def rate_of(symbol: sp.Symbol) -> sp.Symbol:
    """Its derivative by time, as in dx/dt and d2x/dt2."""
    name, order = rate_parts(symbol) or (symbol.name, 0)
    mark = str(order + 1) if order else ""
    return sp.Symbol(f"d{mark}{name}/dt{mark}", real=True)


def rate_parts(symbol: sp.Basic) -> tuple[Any, ...]:
    """Of a derivative by time, the name of what moves and the order; of anything else, nothing."""
    match = re.fullmatch(r"d(\d?)(.+)/dt\1", symbol.name) if symbol.is_Symbol else None
    return (match[2], int(match[1] or 1)) if match else ()


def named(
    expression: sp.Expr, game: Game, more: Sequence[tuple[sp.Expr, sp.Symbol]] = ()
) -> sp.Expr:
    """With the game's outputs, and `more` formulas, under their names wherever they stand."""
    moving = {quantity.symbol for quantity in (game.states | game.controls).values()}
    outputs = [
        (form, output.symbol)
        for output in game.outputs.values()
        for form in dict.fromkeys([output.expression, exact(output.expression)])
        if form.args and symbols_in(form) & moving
    ]
    outputs = sorted([*outputs, *more], key=lambda output: -length(output[0]))
    known: dict[sp.Basic, sp.Basic] = {}

    def visit(node: sp.Basic) -> sp.Basic:
        if node.args and node not in known:
            shorter = next(filter(None, (_by_name(node, *output) for output in outputs)), node)
            parts = [visit(part) for part in shorter.args]
            known[node] = shorter if parts == [*shorter.args] else shorter.func(*parts)
            if shorter is not node:
                known[node] = visit(known[node])
        return known.get(node, node)

    return visit(expression) if outputs else expression


def _by_name(node: sp.Basic, form: sp.Expr, name: sp.Symbol) -> sp.Expr | None:
    if node == form:
        return name
    if node.is_Add and form.is_Add:
        size, term = form.args[-1].as_coeff_Mul()
        times = node.as_coefficients_dict().get(term, sp.S.Zero) / size
        if times != 0 and {times * part for part in form.args} <= {*node.args}:
            return node - times * form + times * name
    if node.is_Mul and form.is_Mul and symbols_in(form) <= symbols_in(node):
        shorter = _joined(node / form) * name
        if {*form.args} <= {*node.args} or length(shorter) + _WORTH_A_NAME < length(node):
            return shorter
    return None


def _joined(product: sp.Expr) -> sp.Expr:
    """With the powers of one base as one: k**alpha/k is k**(alpha - 1)."""
    powers: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for factor in sp.Mul.make_args(product):
        base, exponent = (factor, sp.S.One) if factor.is_Number else factor.as_base_exp()
        powers[base] += exponent
    count = len(powers)
    for base in [base for base, n in powers.items() if base.is_Mul and not n.is_Integer]:
        parts = base.as_powers_dict()
        if all(powers.get(part) == n for part, n in parts.items()):  # X/K*(X/K)**a
            powers = {b: n + int(b == base) for b, n in powers.items() if b not in parts}
    if count == len(powers) == len(sp.Mul.make_args(product)):
        return product
    return sp.Mul(*(base ** min(e, sp.factor(e), key=length) for base, e in powers.items()))


class Tidier:
    """Call it for the shortest form found. A bracket is turned to be positive at the `point`."""

    def __init__(self, point: Mapping[sp.Symbol, float]) -> None:
        self.point = point
        self._known: dict[sp.Basic, sp.Expr] = {}
        self._grouped: dict[sp.Expr, sp.Expr] = {}
        self._values: dict[sp.Expr, float] = {}
        self._space = Terms([])

    def __call__(self, expression: sp.Expr) -> sp.Expr:
        if expression.args and expression not in self._known:
            new = {*symbols_in(expression), *functions_in(expression)}.difference(self._space.atoms)
            if len(self._space.atoms) + len(new) + _SPARE > self._space.ring.ngens:
                self._space = Terms([expression])
        return self._shortest(expression)

    def sides(self, zero: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """A sum's terms with a plus sign, and those with a minus sign."""
        terms = sp.Add.make_args(zero)
        below = [term for term in terms if term.could_extract_minus_sign()]
        return self(sp.Add(*(t for t in terms if t not in below))), self(-sp.Add(*below))

    def equation(self, zero: sp.Expr) -> sp.Rel:
        """That `zero` is zero, without the factors that cannot be."""
        sums = [factor for factor in sp.Mul.make_args(self(zero)) if factor.is_Add]
        return equal(*self.sides(sums[0] if len(sums) == 1 else self(zero)))

    def is_negative(self, expression: sp.Expr) -> bool:
        terms = sp.Add.make_args(expression)
        for term in (term for term in terms if term not in self._values):
            self._values[term] = float(evaluated(term, self.point)[0])
        values = [self._values[term] for term in terms]
        if abs(sum(values)) > 1e-9 * sum(map(abs, values)):
            return sum(values) < 0
        signs = [term.could_extract_minus_sign() for term in sp.Add.make_args(expression)]
        return 2 * sum(signs) + (-1 in terms) > len(signs)

    def _shortest(self, node: sp.Expr) -> sp.Expr:
        is_plain = node.is_Add or node.is_Mul or node.is_Pow
        if not (is_plain or isinstance(node, sp.exp | sp.log | sp.LambertW)):
            return node
        if isinstance(node, sp.log) and isinstance(inner := self._shortest(node.args[0]), sp.exp):
            return inner.exp
        if node not in self._known:
            best = self._upright(self._merged(node.func(*map(self._shortest, node.args))))
            if _can_shrink(best):
                with suppress(TooHardError, ZeroDivisionError):
                    other = self._factored(self._space.ratio(best))
                    # A quadratic's root comes in the shape that papers give it.
                    margin = _WORTH_A_NAME if has_square_root(best) else -1e-9
                    best = other if length(other) + margin <= length(best) else best
            self._known[node] = self._known[best] = best
        return self._known[node]

    def _merged(self, product: sp.Expr) -> sp.Expr:
        joined = _joined(product)
        return (
            product if joined is product else sp.Mul(*map(self._shortest, sp.Mul.make_args(joined)))
        )

    def _upright(self, product: sp.Expr) -> sp.Expr:
        parts = []
        for factor in sp.Mul.make_args(product) if not product.is_Add else ():
            base, power = factor.as_base_exp()
            is_turned = base.is_Add and power.is_Integer and self._is_upside_down(base)
            parts += [(-1) ** power, (-base) ** power] if is_turned else [factor]
        number, rest = _product(parts or [product]).as_coeff_Mul()
        return _product([number, rest])

    def _is_upside_down(self, bracket: sp.Expr) -> bool:
        signs = {term.could_extract_minus_sign() for term in bracket.args}
        return signs.pop() if len(signs) == 1 else self.is_negative(bracket)

    def _factored(self, ratio: Ratio) -> sp.Expr:
        if not ratio.top:
            return sp.S.Zero
        if len(ratio.top) > _MOST_TERMS:
            raise TooHardError
        constant, parts = factors(ratio.top)
        outside, sums = sp.Rational(constant.numerator, constant.denominator), []
        for part, power in [*parts.items(), *((f, -n) for f, n in ratio.bottom.items())]:
            scale, whole = part.clear_denoms()
            written = self._space.written(whole)
            outside *= (written / scale if len(part) == 1 else sp.Rational(1, scale)) ** power
            sums += [(written, power)] * (len(part) > 1)
        is_over_a_term, pieces = len(sums) == 1 and sums[0][1] == 1 and sp.denom(outside) != 1, []
        apart = (
            self._group(sp.Add(*(t * outside for t in sums[0][0].args)))
            if is_over_a_term and len(sums[0][0].args) > 3
            else None
        )
        for whole, power in sums:
            # A bracket may take in factors, as in 1 - X/K, if a number is left or much is saved.
            terms, units = sp.Add.make_args(whole), {sp.S.One: 0.0}
            for term in terms if power == 1 and len(terms) <= _FEW_TERMS else ():
                unit = sp.Mul(*(u for u in _units(outside) if 1 / u in _units(term)))
                units.setdefault(unit, 0.0 if (term * unit).is_Number else _WORTH_A_FRACTION)
            options = {u: self._group(sp.Add(*(term * u for term in terms))) for u in units}
            unit = min(units, key=lambda u: length(options[u]) + length(outside / u) + units[u])
            outside /= unit
            pieces.append(options[unit] ** power)
        best = self._upright(self._merged(_product([outside, *pieces])))
        return apart if apart and length(apart) + _WORTH_A_FRACTION < length(best) else best

    def _group(self, whole: sp.Expr) -> sp.Expr:
        """An expanded sum, with the factors that several terms share taken out of them."""
        if whole not in self._grouped:
            terms = sp.Add.make_args(whole)
            best = sp.Add(*map(_joined, terms))
            shared = Counter(unit for term in terms for unit in _units(term))
            for unit, count in shared.most_common(1 + (len(terms) <= _FEW_TERMS)):
                if count > 1:
                    inside = sp.Add(*(term / unit for term in terms if unit in _units(term)))
                    rest = sp.Add(*(term for term in terms if unit not in _units(term)))
                    self._grouped[whole] = best  # the inside may lead back to it
                    bracket = self._factored(self._space.ratio(inside))
                    group = self._upright(_joined(unit * bracket))
                    best = min(best, group + self._group(rest), key=length)
            self._grouped[whole] = best
        return self._grouped[whole]


def _can_shrink(expression: sp.Expr) -> bool:
    """Only where something occurs twice, or a sum holds a fraction or a common number."""
    if not (expression.is_Add or expression.is_Mul):
        return False
    has_fraction = expression.is_Add and any(
        not term.as_coeff_Mul()[0].is_Integer for term in expression.args
    )
    has_number = expression.is_Mul and any(
        factor.is_Add and factor.primitive()[0] != 1 for factor in expression.args
    )
    return has_fraction or has_number or _occurrences(expression) > len(symbols_in(expression))


@lru_cache(maxsize=50_000)
def _occurrences(expression: sp.Basic) -> int:
    """Of symbols, outside of any function."""
    if expression.is_Add or expression.is_Mul:
        return sum(map(_occurrences, expression.args))
    if expression.is_Pow and expression.exp.is_Integer:
        return _occurrences(expression.base)
    return len(symbols_in(expression))


def _units(term: sp.Expr) -> list[sp.Expr]:
    powers = (f.as_base_exp() for f in sp.Mul.make_args(term) if not f.is_Number)
    return [base ** (sp.sign(n) if n.is_Integer else n) for base, n in powers]


def _product(parts: Sequence[sp.Expr]) -> sp.Expr:
    """Unlike SymPy's own, it leaves a number outside a bracket."""
    split = [part.as_coeff_Mul() for part in map(sp.sympify, parts)]
    number, rest = sp.Mul(*(n for n, _ in split)), sp.Mul(*(r for _, r in split))
    is_kept = rest.is_Add and abs(number) != 1
    return sp.Mul(number, rest, evaluate=False) if is_kept else number * rest
