"""One equation is solved for one unknown x, in closed form.

The equation is factored, and each factor is read as a sum of powers of x, exp(x) or log(x):

    a + b*y**d = 0                      y = (-a/b)**(1/d), for any exponent d
    a + b*y**d + c*y**(2*d) = 0         a quadratic in y**d
    (a + b*x)*exp(k*x) + c = 0          x = W(-c*k*exp(a*k/b)/b)/k - a/b, by Lambert's function

Others are brought to these forms by a change of variable, or by undoing the outermost power.
What stands under a fractional power is taken to be positive, so a root can be missed or be false:
the caller substitutes it back.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import permutations
from typing import NamedTuple

import sympy as sp

from fishwars.symbolic.algebra.ratios import (
    Polynomial,
    Ratio,
    TooHardError,
    coefficients,
    factors,
    variables,
)
from fishwars.symbolic.algebra.space import Space

_DEPTH = 4  # of changes of variable; a power inside a power inside a logarithm needs no more
Powers = frozenset[tuple[sp.Expr, sp.Expr]]  # the bases of one term, each with its exponent


class Root(NamedTuple):
    value: sp.Expr
    signed: tuple[sp.Expr, ...] = ()  # it is a root only where none of these is negative


class Terms(Space):
    """A space with room for `expressions`, in which what stands in a function stays as written."""

    def __init__(self, expressions: Iterable[sp.Expr], more: int = 0) -> None:
        whole = sp.Tuple(*expressions)
        count = len(whole.free_symbols) + 2 * len(functions_in(whole)) + more
        super().__init__(count - count % 8 + 8)  # few sizes, since each takes a while to set up

    def ratio(self, expression: sp.Expr) -> Ratio:
        base, exponent = expression.as_base_exp()
        if expression.is_Rational or expression.is_Add or expression.is_Mul:
            return super().ratio(expression)
        if exponent == 1 or expression.is_number:
            return self.variable(expression)
        product = Ratio(self.ring.one)
        for term in sp.Add.make_args(sp.expand_mul(exponent)):
            count, unit = term.as_coeff_Mul(rational=True)
            if term.is_Integer:
                product *= self.ratio(base) ** int(term)
            else:  # so that x**a and x**(-2*a) are powers of one variable
                way = 1 if count > 0 else -1
                way *= -1 if base ** (-way * unit / count.q) in self.atoms else 1
                product *= self.variable(base ** (way * unit / count.q)) ** (way * count.p)
        return product


def functions_in(expression: sp.Basic) -> list[sp.Expr]:
    """All its parts other than sums, products and whole powers, the inner ones first."""
    parts = (
        node
        for node in sp.postorder_traversal(expression)
        if isinstance(node, sp.Expr) and node.args
        if not (node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer))
    )
    return list(dict.fromkeys(parts))


def raised(value: sp.Expr, exponent: sp.Expr, positive: Collection[sp.Symbol]) -> sp.Expr:
    """`value**exponent`, with the powers in `value` and its `positive` factors taken out."""
    powers: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for factor in sp.Mul.make_args(value):
        base, power = factor.as_base_exp()
        powers[base] += power
    apart = {b: p for b, p in powers.items() if b in positive or not p.is_Integer}
    rest = sp.Mul(*(base**power for base, power in powers.items() if base not in apart))
    whole = (1 / rest) ** sp.factor(-exponent) if sp.numer(rest) == 1 else rest**exponent
    return sp.Mul(whole, *(b ** sp.factor(p * exponent) for b, p in apart.items()))


def spread(expression: sp.Expr, positive: Collection[sp.Symbol]) -> sp.Expr:
    """With every fractional power taken factor by factor, as far as `raised` does that."""
    return expression.replace(
        lambda e: e.is_Pow and not e.exp.is_Integer and not e.base.is_Add,
        lambda e: raised(e.base, e.exp, positive),
    )


def roots(
    equation: sp.Expr, x: sp.Symbol, others: Collection[sp.Symbol] = (), depth: int = _DEPTH
) -> list[Root]:
    """The values of `x` at which `equation` is zero. Raises TooHardError if some have no formula.

    The `others` are further unknowns, which are kept out of fractional powers where that can be.
    """
    if not depth:
        raise TooHardError
    space = Terms([equation])
    parts = factors(space.ratio(equation).top)[1]
    return [root for part in parts for root in _Factor(space, part, x, others, depth).roots()]


class _Factor:
    def __init__(
        self,
        space: Space,
        polynomial: Polynomial,
        x: sp.Symbol,
        others: Collection[sp.Symbol],
        depth: int,
    ) -> None:
        self.space, self.polynomial, self.x, self.depth = space, polynomial, x, depth
        self.unknowns = {x, *others}
        self.held = [i for i in variables(polynomial) if x in space.atoms[i].free_symbols]
        self.terms = self._terms()
        self.bases = sorted({b for term in self.terms for b, _ in term}, key=sp.default_sort_key)

    def roots(self) -> list[Root]:
        if not self.bases:
            return []
        if len(self.polynomial) == 1:  # one variable; an exponential or a power is never zero
            atom = self.space.atoms[self.held[0]]
            is_power = atom.is_Pow or isinstance(atom, sp.exp)
            return [] if is_power else self._equal(atom, sp.S.Zero)
        for method in (self._in_one_base, self._lambert, self._changed, self._unwrapped):
            with suppress(TooHardError, ZeroDivisionError):
                return list(method())
        raise TooHardError

    def _terms(self) -> dict[Powers, Polynomial]:
        ring = self.polynomial.ring
        terms: dict[Powers, Polynomial] = defaultdict(lambda: ring.zero)
        meanings = {index: _as_power(self.space.atoms[index], self.x) for index in self.held}
        for counts, number in self.polynomial.items():
            powers: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
            for index, (base, exponent) in meanings.items():
                powers[base] += counts[index] * exponent
            rest = tuple(0 if index in meanings else n for index, n in enumerate(counts))
            terms[frozenset((b, e) for b, e in powers.items() if e != 0)] += ring({rest: number})
        return {powers: part for powers, part in terms.items() if part}

    def _quotient(self, top: Polynomial, bottom: Polynomial) -> sp.Expr:
        return self.space.expression(Ratio(top) * Ratio(bottom) ** -1)

    def _in_one_base(self) -> Iterator[Root]:
        if len(self.bases) > 1 or len(self.terms) > 3:
            raise TooHardError
        (base,) = self.bases
        terms = [(dict(powers).get(base, sp.S.Zero), part) for powers, part in self.terms.items()]
        terms.sort(key=lambda term: sp.default_sort_key(term[0]))
        for (low, first), *higher in permutations(terms) if len(terms) > 1 else ():
            step = sp.factor(higher[0][0] - low)
            if _is_upside_down(step):
                continue
            if len(higher) == 1:
                yield from self._power_equal(base, step, self._quotient(-first, higher[0][1]))
                return
            if sp.cancel(higher[1][0] - low - 2 * step) == 0:
                total, rest = (self._quotient(-p, higher[1][1]) for p in (higher[0][1], first))
                for value in _quadratic(total, rest):
                    yield from self._power_equal(base, step, value)
                return
        raise TooHardError

    def _power_equal(self, base: sp.Expr, exponent: sp.Expr, value: sp.Expr) -> Iterator[Root]:
        if isinstance(base, sp.exp):
            yield from self._equal(base.exp, sp.log(value) / exponent)
        elif exponent == 1:
            yield from self._equal(base, value)
        else:
            size = raised(value, 1 / exponent, self.unknowns)
            signed = (value,) if (1 / exponent).is_Integer else ()  # squaring would hide its sign
            for way in (1, -1) if exponent.is_even else (1,):
                yield from (Root(v, (*s, *signed)) for v, s in self._equal(base, way * size))

    def _equal(self, inner: sp.Expr, value: sp.Expr) -> list[Root]:
        """Where `inner` has this value, which is kept as it is written."""
        if inner == self.x:
            return [Root(value)]
        if isinstance(inner, sp.log):
            return self._equal(inner.args[0], sp.exp(sp.expand_mul(value)))
        if not (inner.is_Add or inner.is_Mul or inner.is_Pow):
            raise TooHardError
        name = sp.Dummy(real=True)
        return [
            Root(v.xreplace({name: value}), tuple(s.xreplace({name: value}) for s in signed))
            for v, signed in roots(inner - name, self.x, self.unknowns, self.depth - 1)
        ]

    def _lambert(self) -> Iterator[Root]:
        x, zero = self.x, self.polynomial.ring.zero
        lines: dict[sp.Expr, list[Polynomial]] = defaultdict(lambda: [zero, zero])
        for powers, part in self.terms.items():
            degree = dict(powers).get(x, sp.S.Zero)
            if degree not in (0, 1) or not set(self.bases) <= {x, sp.exp(x)}:
                raise TooHardError
            lines[dict(powers).get(sp.exp(x), sp.S.Zero)][int(degree)] = part
        if len(lines) != 2 or all(slope for _, slope in lines.values()):
            raise TooHardError
        (low, (c, _)), (high, (a, b)) = sorted(lines.items(), key=lambda line: bool(line[1][1]))
        rate, shift = high - low, self._quotient(a, b)
        inside = sp.powsimp(-self._quotient(c, b) * rate * sp.exp(sp.expand_mul(shift * rate)))
        for value in (sp.LambertW(inside), sp.LambertW(inside, -1)):
            yield Root((value - sp.expand_mul(shift * rate)) / rate)

    def _changed(self) -> Iterator[Root]:
        """By the variable that stands in a power or a logarithm, or else by the logarithm of x."""
        x, new, equation = self.x, sp.Dummy(real=True), self.space.written(self.polynomial)
        logs = [base.args[0] for base in self.bases if isinstance(base, sp.log)]
        lines = [e for e in (*self.bases, *logs) if e != x and not e.diff(x).has(x)]
        if len(lines) == 1 and not (logs and lines[0].is_Mul):
            old = (new - lines[0].xreplace({x: 0})) / lines[0].diff(x)
            equation = equation.xreplace({lines[0]: new, x: old})
        elif logs:
            old = sp.exp(new)
            equation = sp.expand_log(equation.xreplace({x: old}), force=True)
        else:
            raise TooHardError
        for value, signed in roots(equation, new, self.unknowns, self.depth - 1):
            yield Root(old.xreplace({new: sp.expand_mul(value) if logs else value}), signed)

    def _unwrapped(self) -> Iterator[Root]:
        """The outermost power is set alone on one side, and undone."""
        space = self.space
        index = max(self.held, key=lambda i: sp.count_ops(_as_power(space.atoms[i], self.x)[0]))
        atom, parts = space.atoms[index], coefficients(self.polynomial, index)
        if not atom.is_Pow or atom.exp.has(self.x) or len(parts) != 2 or atom.base == self.x:
            raise TooHardError
        base, value = space.ratio(atom.base), Ratio(-parts[0]) * Ratio(parts[1]) ** -1
        # Whole powers of the base belong on its side.
        sides = {n: value * base**n for n in (0, 1, -1, 2, -2)}
        count = min(sides, key=lambda n: len(sides[n].top) + sum(map(len, sides[n].bottom)))
        other, exponent = space.expression(sides[count]), 1 / (atom.exp + count)
        equation = atom.base - raised(other, sp.factor(exponent), self.unknowns)
        for root, signed in roots(equation, self.x, self.unknowns, self.depth - 1):
            sign = (other.xreplace({self.x: root}),) if exponent.is_Integer else ()
            yield Root(root, (*signed, *sign))


def _as_power(atom: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """A base that holds x, and an exponent that does not."""
    base, exponent = atom.as_base_exp()
    if not exponent.has(x):
        return base, exponent
    if base.has(x):
        return atom, sp.S.One
    rate, inner = exponent.as_independent(x, as_Add=False)
    return sp.exp(inner), rate * sp.log(base)


def _is_upside_down(exponent: sp.Expr) -> bool:
    """Of d and -d, an author writes the one that begins with a plus, such as 1 - alpha."""
    way = 1
    for factor in sp.Mul.make_args(exponent):
        base, power = factor.as_base_exp()
        first = min(sp.Add.make_args(base), key=lambda t: (len(t.free_symbols), str(abs(t))))
        way *= -1 if first.could_extract_minus_sign() and power.is_odd else 1
    return way < 0


def cubic_roots(zero: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Viete's formulas, which are real where a cubic has three real roots; none for no cubic."""
    cubic = sp.numer(sp.together(zero)).as_poly(x)
    if cubic is None or cubic.degree() != 3:
        return []
    lead, *others = cubic.all_coeffs()
    b, c, d = (other / lead for other in others)
    square, cube = sp.factor(b**2 - 3 * c), sp.factor((9 * b * c - 2 * b**3 - 27 * d) / 2)
    cosine, size = cube / square ** sp.Rational(3, 2), 2 * sp.sqrt(square)
    waves = sp.cos(sp.acos(cosine) / 3), -sp.sin(sp.asin(cosine) / 3), -sp.cos(sp.acos(-cosine) / 3)
    return [sp.factor(-b / 3) + size * wave / 3 for wave in waves]


def _quadratic(total: sp.Expr, rest: sp.Expr) -> list[sp.Expr]:
    """The roots of y**2 = total*y + rest, with a scale such as K/2 taken out if there is one."""
    terms = sp.Add.make_args(sp.expand_mul(total))
    whole = [term for term in terms if sp.denom(term).is_number]
    scale = sp.S.One
    if len(whole) == 1 and 1 < len(terms) <= 4:
        scale = -whole[0] if whole[0].could_extract_minus_sign() else whole[0]
        total, rest = sp.Add(*(term / scale for term in terms)), rest / scale**2
    return [scale * (total + way * sp.sqrt(total**2 + 4 * rest)) / 2 for way in (1, -1)]
