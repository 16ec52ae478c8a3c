"""Powers with symbolic or nested exponents are brought to one form, so that they cancel.

A positive base is a product of positive factors f, so base^e is the product of their f^(n e).
The exponents of one f are then written as rational combinations of as few as possible, each of
which gives one variable. With u = 1/(1 - a), for example, (x y)^(a/(1 - a)) is x^u y^u/(x y).
"""

from collections import Counter
from functools import reduce
from operator import mul, or_
from typing import Self

import sympy as sp

from fishwars.symbolic.algebra.ratios import Polynomial, Ratio, factors, variables
from fishwars.symbolic.algebra.space import Space, prime_powers

Logarithm = dict[Polynomial, Ratio]  # the sum of each exponent times the logarithm of its base


class PowerSpace(Space):
    """`laws` has the base and the exponent of each variable that is such a power."""

    def __init__(self, symbols: int) -> None:
        super().__init__(symbols)
        self.laws: dict[int, tuple[Polynomial, Ratio]] = {}

    def copy(self) -> Self:
        other = super().copy()
        other.laws = {**self.laws}
        return other

    def in_powers(self) -> set[int]:
        """The variables that a law ties together, and whose elimination would lose that law."""
        parts = (p for base, power in self.laws.values() for p in (base, power.top, *power.bottom))
        return {*self.laws, *(index for part in parts for index in variables(part))}

    def logarithm_of(self, positive: Ratio) -> Logarithm:
        """Factors whose sign is not known stay together, since only their product is positive."""
        constant, parts = factors(positive.top)
        one, way = self.ring.one, 1 if constant > 0 else -1
        bases = [(one * prime, n) for prime, n in prime_powers(constant)]
        unsigned = []
        for part, n in [*parts.items(), *((f, -n) for f, n in positive.bottom.items())]:
            is_power = self._index(part) in self.laws or self._exponential(part) is not None
            if sign := 1 if is_power else self.sign(Ratio(part)):
                bases.append((part * sign, n))
                way *= sign ** abs(n)
            else:
                unsigned.append((part, n))
        if len(unsigned) == 1 and unsigned[0][1] % 2:
            bases.append((unsigned[0][0] * way, unsigned[0][1]))
        elif unsigned:  # top/bottom is top*bottom/bottom^2
            bases.append((reduce(mul, (part ** abs(n) for part, n in unsigned)) * way, 1))
            bases += [(part**2, n) for part, n in unsigned if n < 0]
        found: Logarithm = {}
        for part, n in bases:
            base, power = self.laws.get(self._index(part), (part, Ratio(one)))
            found[base] = found.get(base, Ratio(0 * one)) + self._now(power) * Ratio(one * n)
        return {base: power for base, power in found.items() if power.top}

    def _convert(self, node: sp.Expr) -> Ratio:
        if isinstance(node, sp.LambertW) and (inverse := self._lambert(node)):
            return inverse
        if isinstance(node, sp.Function) and not isinstance(node, sp.exp | sp.log | sp.Abs):
            for atom in [*self.atoms]:
                is_alike = atom.func == node.func and len(atom.args) == len(node.args)
                if is_alike and atom != node and all(map(self._same, atom.args, node.args)):
                    return self.variable(atom)
        return super()._convert(node)

    def _lambert(self, node: sp.LambertW) -> Ratio | None:
        """W(z exp(z)) is z, on the branch that z lies on."""
        z, one = self.ratio(node.args[0]), Ratio(self.ring.one)
        exponent = one - one
        for part, n in [*factors(z.top)[1].items(), *((f, -n) for f, n in z.bottom.items())]:
            if (inner := self._exponential(part)) is not None:
                z, exponent = z * Ratio(part) ** -n, exponent + self.ratio(inner * n)
        side = 1 if len(node.args) == 1 else -1
        return z if z.top and not (z - exponent).top and self.sign(z + one) == side else None

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Ratio:
        if base == sp.E:
            times, rest = exponent.as_coeff_Mul()
            if isinstance(rest, sp.LambertW) and times.is_Integer:
                return self.ratio(rest.args[0] / rest) ** int(times)
            logs = [part for part in sp.Mul.make_args(exponent) if isinstance(part, sp.log)]
            if len(logs) != 1:
                return self._from_exponentials(exponent) or super()._power(base, exponent)
            base, exponent = logs[0].args[0], exponent / logs[0]
        inside = self.ratio(base)
        is_product = all(len(part) == 1 for part in (inside.top, *inside.bottom))
        # The root of a sum stays whole, so that its square is known.
        is_plain = exponent.is_Integer or (exponent.is_Rational and not is_product)
        if is_plain or not inside.top or exponent.has(sp.Float):
            return super()._power(base, exponent)
        power = self.ratio(exponent)
        parts = (self._raised(f, n * power) for f, n in self.logarithm_of(inside).items())
        return reduce(mul, parts, Ratio(self.ring.one))

    def _from_exponentials(self, exponent: sp.Expr) -> Ratio | None:
        """Among exponents that are fractions, one can be a sum of others and not look it."""
        known = [atom for atom in self.atoms if isinstance(atom, sp.exp)]
        powers = sp.Tuple(exponent, *known).atoms(sp.Pow)
        if not known or not any(p.base.is_Add and p.exp.is_negative for p in powers):
            return None
        shares = _combination(self.ratio(exponent), [self.ratio(atom.exp) for atom in known])
        if shares is None or not all(share.is_Integer for share in shares):
            return None
        return reduce(mul, (self.variable(a) ** int(n) for a, n in zip(known, shares, strict=True)))

    def _logarithm(self, inside: Ratio) -> Ratio:
        total = Ratio(self.ring.zero)
        for part, n in [
            *factors(inside.top)[1].items(),
            *((f, -n) for f, n in inside.bottom.items()),
        ]:
            if law := self.laws.get(self._index(part)):
                inside *= Ratio(part) ** -n
                total += super()._logarithm(Ratio(law[0])) * self._now(law[1]) * Ratio(self.ring(n))
        return total + super()._logarithm(inside)

    def _raised(self, base: Polynomial, exponent: Ratio) -> Ratio:
        one = Ratio(self.ring.one)
        if (inner := self._exponential(base)) is not None:
            return self.ratio(sp.exp(sp.expand_mul(inner * self.expression(exponent))))
        known = {self.written(base): one} | {
            self.atoms[index]: self._now(power)
            for index, (other, power) in self.laws.items()
            if other == base and not self.atoms[index].exp.is_Rational
        }
        shares = _combination(exponent, [*known.values()])
        if shares is None:
            terms = _terms(exponent)
            if len(terms) > 1:
                return reduce(mul, (self._raised(base, term) for term in terms))
            share = _content(exponent)
            unit = exponent * Ratio(self.ring(1 / share))
            atom = sp.Pow(self.written(base), self.expression(unit), evaluate=False)
            self._note(atom, base, unit)
            known, shares = {atom: unit}, [share]
        result = one
        for (atom, power), share in zip(known.items(), shares, strict=True):
            if share.q > 1:
                root = sp.Pow(atom, sp.Rational(1, share.q), evaluate=False)
                result *= self._note(root, base, power * Ratio(self.ring.one / share.q)) ** share.p
            elif share:
                result *= (
                    self._now(Ratio(base)) if power is one else self.variable(atom)
                ) ** share.p
        return result

    def _note(self, atom: sp.Expr, base: Polynomial, exponent: Ratio) -> Ratio:
        value = self.variable(atom)
        self.laws[self.atoms.index(atom)] = base, exponent
        return value

    def _now(self, ratio: Ratio) -> Ratio:
        """With the variables that have been eliminated since."""
        for index, value in self.values.items():
            ratio = ratio.substituted(index, value)
        return ratio

    def _index(self, part: Polynomial) -> int:
        """That of the variable which `part` is, or else -1."""
        return variables(part)[0] if part.is_generator else -1

    def _exponential(self, part: Polynomial) -> sp.Expr | None:
        """The x, if `part` stands for exp(x)."""
        atom = self.atoms[self._index(part)] if part.is_generator else None
        return atom.exp if isinstance(atom, sp.exp) else sp.S.One if atom == sp.E else None


def proportion(first: Ratio, second: Ratio) -> sp.Rational | None:
    """The number that `second` must be multiplied by to give `first`, if there is one."""
    shares = _combination(first, [second])
    return shares[0] if shares else None


def _combination(target: Ratio, basis: list[Ratio]) -> list[sp.Rational] | None:
    """The numbers with which `basis` sums to `target`, if there are any."""
    bottom: Counter[Polynomial] = reduce(or_, (each.bottom for each in basis), target.bottom)
    tops = [reduce(mul, (bottom - each.bottom).elements(), each.top) for each in (*basis, target)]
    monomials = sorted({monomial for top in tops for monomial in top})
    table = [[sp.QQ.to_sympy(top.get(m, sp.QQ.zero)) for top in tops] for m in monomials]
    reduced, pivots = sp.Matrix(table).rref()
    if len(basis) in pivots:
        return None
    return [reduced[pivots.index(i), -1] if i in pivots else sp.S.Zero for i in range(len(basis))]


def _terms(ratio: Ratio) -> list[Ratio]:
    """The terms of its polynomial part, and the fraction that remains."""
    ring = ratio.top.ring
    whole, rest = ratio.top.div(reduce(mul, ratio.bottom.elements(), ring.one))
    terms = [Ratio(ring({monomial: number})) for monomial, number in whole.items()]
    return terms + [Ratio(rest, ratio.bottom)] * bool(rest)


def _content(ratio: Ratio) -> sp.Rational:
    """The number that leaves whole coefficients with no common divisor."""
    content = sp.QQ.to_sympy(ratio.top.content()) * (1 if ratio.top.LC > 0 else -1)
    for part in ratio.bottom.elements():
        content /= sp.QQ.to_sympy(part.content())
    return content
