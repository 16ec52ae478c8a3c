"""A relation is proved to follow from equations and inequalities.

Each equation that is linear in some variable, be it an unknown or a parameter, eliminates it.
What is left are free variables, in which an identity is zero term by term. The proof divides
only by what is not zero at the witness, so it covers the branch of solutions through that point.
"""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from functools import reduce
from operator import mul

import sympy as sp

from fishwars.symbolic.algebra.powers import PowerSpace, proportion
from fishwars.symbolic.algebra.ratios import Polynomial, Ratio, coefficients, factors, variables
from fishwars.symbolic.algebra.signs import Sign, Signs, Witness


class Prover:
    def __init__(self, space: PowerSpace, value_of: Callable[[sp.Expr], float]) -> None:
        self.space, self._value_of = space, value_of
        self.witness = Witness(space, value_of)
        self.leftovers: list[Polynomial] = []  # equations that are linear in nothing
        self.cancelled: list[Polynomial] = []  # factors of equations, taken not to be zero
        self.pivots: list[Polynomial] = []  # the factors of the coefficients that were divided by
        self._positive: Sequence[sp.Expr] = ()
        self._signs: Signs | None = None
        self._atoms_learnt: float = 0
        self._learnt: dict[Hashable, Signs] = {}  # shared with copies

    def knowing(self, positive: Sequence[sp.Expr]) -> "Prover":
        """A copy that may use that each of `positive` is above zero."""
        other = Prover(self.space.copy(), self._value_of)
        other.leftovers, other._positive = [*self.leftovers], positive
        other.cancelled, other.pivots = [*self.cancelled], [*self.pivots]
        other._learnt = self._learnt
        other.space.sign = lambda ratio: sign.way if (sign := other.sign_of(ratio)) else None
        return other

    def assume(self, equations: Iterable[sp.Expr], among: Collection[sp.Expr] = ()) -> None:
        """Use that `equations` are zero, to eliminate any variables or only those `among`."""
        tops = [self.space.ratio(equation).top for equation in equations]
        self._eliminate([*self.leftovers, *tops], among, branching=True)

    def is_zero(self, expression: sp.Expr, unknowns: Collection[sp.Symbol] = ()) -> bool:
        space = self.space
        if not space.ratio(expression).top:
            return True
        roots = [a for a in space.atoms if a.is_Pow and a.exp.is_Rational]
        laws = [space.variable(a) ** a.exp.q - space.ratio(a.base) for a in roots]
        # Not branching: the witness may not choose the sign of a root.
        self._eliminate([*self.leftovers, *(law.top for law in laws)], (), branching=False)
        if expression.has(sp.log) and unknowns:
            powers = [a for a in space.atoms if isinstance(a, sp.exp)]
            laws = [space.ratio(a.exp) - space.ratio(sp.log(a, evaluate=False)) for a in powers]
            inner = {s for a in powers for s in a.free_symbols if s in unknowns}
            self._eliminate([*self.leftovers, *(law.top for law in laws)], inner, branching=False)
        rest = space.ratio(expression).top
        for equation in self.leftovers:
            choices = [
                i for i in variables(equation) if self.witness.sign(coefficients(equation, i)[-1])
            ]
            is_root = {i: space.atoms[i] in roots for i in choices}
            if rest and choices:
                index = min(choices, key=lambda i: (not is_root[i], equation.degree(i)))
                rest = rest.prem(equation, index) if rest.degree(index) > 0 else rest
        return not rest

    def sign(self, expression: sp.Expr) -> Sign | None:
        return self.sign_of(self.space.ratio(expression))

    def order(self, left: sp.Expr, right: sp.Expr) -> Sign | None:
        """The sign of left - right. Products of powers are compared by their logarithms."""
        space = self.space
        if (sign := self.sign(left - right)) or not space.laws:
            return sign
        sides = self.sign(left), self.sign(right)
        if sides[0] is None or sides[0] != sides[1] or not sides[0].strict:
            return None
        one = space.ratio(sp.S.One)
        logarithm = space.logarithm_of(space.ratio(left) * space.ratio(right) ** -1)
        ways = set()
        while logarithm:  # the bases whose exponents are in proportion make one product
            power = next(iter(logarithm.values()))
            shares = {f: n for f, e in logarithm.items() if (n := proportion(e, power)) is not None}
            logarithm = {f: e for f, e in logarithm.items() if f not in shares}
            scale = math.lcm(*(share.q for share in shares.values()))
            product = reduce(mul, (Ratio(f) ** int(n * scale) for f, n in shares.items()))
            above, rising = self.sign_of(product - one), self.sign_of(power)
            if not (above and rising and above.strict and rising.strict):
                return None
            ways.add(above.way * rising.way)
        return Sign(ways.pop() * sides[0].way, strict=True) if len(ways) == 1 else None

    def sign_of(self, ratio: Ratio) -> Sign | None:
        if self._signs is None or self._atoms_learnt < len(self.space.atoms):
            self._atoms_learnt = math.inf  # what the facts bring does not start it anew
            self._signs = self._learn()
            self._atoms_learnt = len(self.space.atoms)
        return self._signs.of(ratio)

    def _learn(self) -> Signs:
        space = self.space
        self._signs = signs = Signs(self.witness)  # set first: facts may hold Max or Abs
        plain = [f for f in self._positive if all(p.exp.is_Integer for p in f.atoms(sp.Pow))]
        if len(plain) < len(self._positive):  # the others' powers are split by these signs
            signs.learn(map(space.ratio, plain))
        facts = [space.ratio(fact) for fact in self._positive]
        values = tuple((index, value.top) for index, value in space.values.items())
        key = (tuple(self._positive), tuple(space.atoms), values)
        if key not in self._learnt:
            exponentials = [a for a in space.atoms if isinstance(a, sp.exp) or a == sp.E]
            signs.learn([*facts, *map(space.variable, exponentials)])
            more: list[Ratio] = []
            for atom in [*space.atoms]:
                more += (own := [*self._facts_on(atom, signs)])
                signs.learn(own if atom.is_Pow else ())  # a later power may be of this one
            signs.learn(more + facts)
            if len(space.atoms) > len(key[1]):
                return signs
            signs.witness = Witness(space.copy(), self._value_of)  # this space may yet change
            self._learnt[key] = signs
        return self._learnt[key]

    def _facts_on(self, atom: sp.Expr, signs: Signs) -> Iterable[Ratio]:
        space, value = self.space, self.space.variable(atom)
        one = space.ratio(sp.S.One)
        if atom.is_Pow and signs.of(space.ratio(atom.base)) == Sign(1, strict=True):
            yield value
            above, rising = signs.of(space.ratio(atom.base) - one), signs.of(space.ratio(atom.exp))
            if above and rising and above.strict and rising.strict:
                yield space.ratio(sp.Integer(above.way * rising.way)) * (value - one)
        elif isinstance(atom, sp.LambertW) and len(atom.args) == 1:
            if (s := signs.of(space.ratio(atom.args[0]))) and s.strict:
                yield space.ratio(sp.Integer(s.way)) * value
        elif isinstance(atom, sp.exp) and (s := signs.of(space.ratio(atom.exp))) and s.strict:
            yield space.ratio(sp.Integer(s.way)) * (value - one)
        elif isinstance(atom, sp.log):
            inside = space.ratio(atom.args[0].args[0])
            if (s := signs.of(inside**2 - one)) and s.strict:
                yield space.ratio(sp.Integer(s.way)) * value
        elif atom.is_number and atom.is_positive:
            yield value

    def _eliminate(
        self, pending: list[Polynomial], among: Collection[sp.Expr], *, branching: bool
    ) -> None:
        while True:
            pending = [self._vanishing(p) if branching else p for p in pending if p]
            # One that the witness does not meet can only come of its rounding: do without it.
            pending = [p for p in pending if not self.witness.sign(p)]
            step = self._cheapest(pending, among)
            if step is None:
                self.leftovers = pending
                return
            equation, index = step
            tail, lead = coefficients(equation, index)
            value = Ratio(-tail) * Ratio(lead) ** -1
            self.pivots += [factor for factor in factors(lead)[1] if factor not in self.pivots]
            self.space.eliminate(index, value)
            self._signs = None
            pending = [Ratio(p).substituted(index, value).top for p in pending if p is not equation]

    def _vanishing(self, equation: Polynomial) -> Polynomial:
        """Without the factors that are clearly not zero."""
        parts = {factor: self.witness.sign(factor) for factor in factors(equation)[1]}
        self.cancelled += [f for f, sign in parts.items() if sign and f not in self.cancelled]
        return reduce(mul, (f for f, sign in parts.items() if not sign), equation.ring.one)

    def _cheapest(
        self, pending: list[Polynomial], among: Collection[sp.Expr]
    ) -> tuple[Polynomial, int] | None:
        degrees = [p.degrees() for p in pending]
        choices, spared = [], self.space.in_powers()
        for position, equation in enumerate(pending):
            for index, atom in enumerate(self.space.atoms):
                if degrees[position][index] == 1 and (not among or atom in among):
                    lead = coefficients(equation, index)[1]
                    uses = sum(each[index] for each in degrees)
                    cost = len(equation) * len(lead) * uses
                    choices.append(
                        ((index in spared, cost), not atom.is_Symbol, position, index, lead)
                    )
        for *_, position, index, lead in sorted(choices, key=lambda choice: choice[:4]):
            if self.witness.sign(lead):
                return pending[position], index
        return None
