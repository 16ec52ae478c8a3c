"""A system of equations is solved in closed form, one unknown after another.

Each equation is factored, and each factor is a branch of solutions. An equation in one unknown is
solved outright, by `roots`. Otherwise one unknown is isolated and substituted in the others, which
brings the system to triangular form. Where that ends, the fewest equations are left.
Coefficients are taken not to be zero, so a degenerate solution can be missed.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import combinations

import sympy as sp

from fishwars.symbolic.algebra.ratios import (
    Polynomial,
    Ratio,
    TooHardError,
    coefficients,
    factors,
    variables,
)
from fishwars.symbolic.algebra.roots import Root, Terms, functions_in, roots, spread
from fishwars.symbolic.calculus import partial, symbols_in

Steps = list[tuple[sp.Expr, sp.Expr]]  # each value is in terms of those before it
Pending = dict[Polynomial, int]  # what is zero, and the number of the equation that it came from
_MOST_TERMS = 400  # a longer equation gives no formula that anyone would read
_MOST_TERMS_DIVIDED = 12  # a remainder of longer polynomials is far longer still
_MOST_TERMS_LEFT = 20  # a longer equation that is left over reads better as it was given


@dataclass(frozen=True)
class Solution:
    """One branch. The unknowns that no step gives are free, or are fixed by what is `left`."""

    steps: Steps
    left: list[sp.Expr]  # equations
    signed: list[sp.Expr]  # none may be negative
    is_reduced: bool = False  # what is left holds unknowns for which there is no formula
    helpers: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)  # what each stands for


def eliminate(equations: Sequence[sp.Expr], unknowns: Collection[sp.Symbol]) -> Iterator[Solution]:
    """Each branch of solutions. Where there is a choice, the last `unknowns` go first.

    A step can define a helper such as `[X - h]`, named after what it stands for.
    """
    equations, order, changes, helpers = _in_simple_powers([*equations], [*unknowns])
    space = Terms(equations, more=len(order))
    pending = {space.ratio(equation).top: number for number, equation in enumerate(equations)}
    powers = (p for p in sp.Tuple(*equations).atoms(sp.Pow) if not (p.exp.is_Integer and p.exp > 0))
    bases = [power.base for power in sorted(powers, key=sp.default_sort_key)]
    nonzero = frozenset(part for base in bases for part in factors(space.ratio(base).top)[1])
    for solution in _Elimination(space, equations, order, nonzero).all_solutions(pending):
        yield replace(solution, steps=[*solution.steps, *changes], helpers=helpers)


def solve_in_steps(
    equations: Sequence[sp.Expr], unknowns: Collection[sp.Symbol]
) -> Iterator[tuple[Steps, list[sp.Expr]]]:
    """The steps and leftovers of each branch in closed form; then TooHardError if one has none."""
    is_whole = True
    for solution in eliminate(equations, unknowns):
        is_whole &= not solution.is_reduced
        if not solution.is_reduced:
            yield solution.steps, solution.left
    if not is_whole:
        raise TooHardError


def tidied(form: sp.Expr, positive: Collection[sp.Symbol]) -> sp.Expr:
    """Factored; with one square root, as a + b*root. The root stays whole, which proofs need."""
    roots = [p for p in form.atoms(sp.Pow) if not p.exp.is_Integer]
    if not roots:
        return sp.factor(form)
    inside = roots[0].base
    if any(p.base != inside or not (2 * p.exp).is_Integer for p in roots) or form.has(sp.Function):
        return form
    size, rest = sp.factor(inside).as_coeff_Mul()
    outside = sp.sqrt(abs(size)).as_coeff_Mul()[0]
    for base, power in rest.as_powers_dict().items():
        outside *= base ** int(power / 2) if base in positive else 1
    square, root = sp.factor(inside / outside**2), sp.Dummy()
    rational = form.xreplace({p: (outside * root) ** (2 * p.exp) for p in roots})
    top, bottom = sp.fraction(sp.together(rational))
    conjugate = bottom.xreplace({root: -root}) if bottom.has(root) else 1
    top, bottom = (sp.rem(part * conjugate, root**2 - square, root) for part in (top, bottom))
    level, slope = (sp.factor(part / bottom) for part in (top.subs(root, 0), top.diff(root)))
    return level + slope * sp.sqrt(square)


def _in_simple_powers(
    equations: list[sp.Expr], unknowns: list[sp.Symbol]
) -> tuple[list[sp.Expr], list[sp.Symbol], Steps, dict[sp.Symbol, sp.Expr]]:
    """A sum of unknowns inside a function, as an escapement X - h is, becomes an unknown itself."""
    changes: Steps = []
    given, helpers = [*unknowns], {}
    for _ in given:
        inner = [
            _junction(argument, unknowns)
            for function in functions_in(sp.Tuple(*equations))
            if function.is_Pow or isinstance(function, sp.exp | sp.log)
            for argument in function.args
        ]
        choices = [
            (sum(other.has(u) for other in inner if other != part), -place, part, u)
            for part in inner
            if len(symbols_in(part).intersection(unknowns)) > 1
            for place, u in enumerate(given)
            if (slope := partial(part, u)) != 0 and not slope.has(u)
        ]
        if not choices:
            break
        *_, part, old = min(choices, key=lambda choice: choice[:2])
        new = sp.Symbol(f"[{part}]", real=True)
        value = (new - part.xreplace({old: 0})) / partial(part, old)
        equations = [equation.xreplace({part: new, old: value}) for equation in equations]
        unknowns = [new, *(unknown for unknown in unknowns if unknown != old)]
        changes.insert(0, (old, value))
        helpers[new] = part
    return equations, unknowns, changes, helpers


def _junction(expression: sp.Expr, unknowns: Collection[sp.Symbol]) -> sp.Expr:
    """The smallest part that holds every occurrence of an unknown."""
    holders = [part for part in expression.args if symbols_in(part).intersection(unknowns)]
    return _junction(holders[0], unknowns) if len(holders) == 1 else expression


@dataclass
class _Elimination:
    space: Terms
    given: list[sp.Expr]
    unknowns: list[sp.Symbol]  # those still open
    nonzero: frozenset[Polynomial]  # they divide, or stand under a fractional power
    products: frozenset[int] = frozenset()  # the equations that are kept for the end

    def all_solutions(self, pending: Pending) -> Iterator[Solution]:
        """With x = s**a * t**b, as in a log-linear game, the other equations need not hold it."""
        products = {p: n for p, n in pending.items() if len(p) == 2 and len(self._functions(p)) > 1}
        others = {p: number for p, number in pending.items() if p not in products}
        for product in products:
            for index in [i for i in self._functions(product) if product.degree(i) == 1][:1]:
                tail, lead = coefficients(product, index)
                value = Ratio(-tail) * Ratio(lead) ** -1
                others = {Ratio(p).substituted(index, value).top: n for p, n in others.items()}
        return replace(self, products=frozenset(products.values())).solutions(others | products)

    def solutions(self, pending: Pending) -> Iterator[Solution]:
        pending = {p.monic(): number for p, number in pending.items() if p}
        parts = {p: self._vanishing(p) for p in pending}
        live = [p for p in pending if self._held(p)]
        if any(p.is_ground for p in pending) or not all(parts[p] for p in live):
            return
        late = {x for p in live if pending[p] in self.products for x in self._held(p)}
        moves = {p: [self._moves(factor, p, live, late) for factor in parts[p]] for p in live}

        def effort(equation: Polynomial) -> tuple[int, ...]:
            rank = max(min((rank for rank, _ in each), default=(9,)) for each in moves[equation])
            return rank[0] > 1 and pending[equation] in self.products, *rank

        for equation in sorted(live, key=effort):
            others = {p: number for p, number in pending.items() if p is not equation}
            if len(parts[equation]) > 1:
                for factor in parts[equation]:
                    yield from self.solutions(others | {factor: pending[equation]})
                return
            for _, unknown in sorted(moves[equation][0], key=lambda move: move[0]):
                with suppress(TooHardError):
                    yield from self._solved(parts[equation][0], unknown, others)
                    return
        simple = {parts[p][0] if p in live else p: number for p, number in pending.items()}
        if lower := self._of_lower_degree(simple):
            yield from self.solutions(lower)
        else:
            yield Solution(
                [], [self._left(p, number) for p, number in simple.items()], [], bool(live)
            )

    def _solved(self, equation: Polynomial, x: sp.Symbol, others: Pending) -> Iterator[Solution]:
        """Any TooHardError is raised before the first solution."""
        space, is_outright = self.space.copy(), len(self._held(equation)) == 1
        rest = replace(self, space=space, unknowns=[u for u in self.unknowns if u != x])
        others = {p: number for p, number in others.items() if equation not in factors(p)[1]}
        holders = self._holders(equation, x)
        parts = coefficients(equation, holders[0])
        ratio = Ratio(-parts[0]) * Ratio(parts[1]) ** -1 if len(parts) == 2 else None
        if ratio and [space.atoms[i] for i in holders] == [x]:
            found = [Root(space.expression(ratio))]
        else:
            found, ratio = roots(space.written(equation), x, self.unknowns), None
        if len(found) > 1 and not is_outright:
            raise TooHardError  # a root of a quadratic in other unknowns only hides the difficulty
        try:
            if not is_outright or (ratio and found[0].value.is_number):
                others = rest._substituted(others, x, found[0].value, ratio) if found else others
            elif ratio:
                others = rest._where_simpler(others, x, found[0].value, ratio)
        except ZeroDivisionError:
            return
        except TooHardError:
            if len(others) > 1:
                raise
            # The last equation need not be written out, to be the only one left.
            yield Solution(
                [(x, found[0].value)], [self.given[n] for n in others.values()], [], True
            )
            return
        # What is solved for outright keeps its name in later steps, which keeps them short.
        for later in rest.solutions(others) if found else ():
            for value, signed in found:
                steps = [(x, value), *later.steps] if is_outright else [*later.steps, (x, value)]
                yield replace(later, steps=steps, signed=[*signed, *later.signed])

    def _substituted(
        self, pending: Pending, x: sp.Symbol, value: sp.Expr, ratio: Ratio | None
    ) -> Pending:
        space, values = self.space, {}
        for index in sorted({i for p in pending for i in self._holders(p, x)}):
            atom = space.atoms[index]
            new = spread(atom.xreplace({x: value}), self.unknowns)
            if new.has(sp.zoo, sp.nan):
                raise ZeroDivisionError
            values[index] = ratio if ratio and atom == x else space.ratio(new)
        changed: Pending = {}
        for polynomial, number in pending.items():
            result = Ratio(polynomial)
            for index, value_there in values.items():
                result = result.substituted(index, value_there)
            if len(result.top) > _MOST_TERMS:
                raise TooHardError
            changed[result.top] = number
        return changed

    def _where_simpler(
        self, pending: Pending, x: sp.Symbol, value: sp.Expr, ratio: Ratio
    ) -> Pending:
        """A value that makes an equation or a coefficient vanish must not hide behind its name."""
        changed: Pending = {}
        for polynomial, number in pending.items():
            with suppress(TooHardError):
                (new,) = self._substituted({polynomial: number}, x, value, ratio)
                if not self._held(new) or self._held(new) != self._held(polynomial):
                    polynomial = new
            changed[polynomial] = number
        return changed

    def _moves(
        self, factor: Polynomial, whole: Polynomial, live: list[Polynomial], late: set[sp.Symbol]
    ) -> list[tuple[tuple[int, ...], sp.Symbol]]:
        """The unknowns that it might be solved for, each with the effort that this takes."""
        moves: list[tuple[tuple[int, ...], sp.Symbol]] = []
        held, atoms = self._held(factor), self.space.atoms
        for x in held:
            own = self._holders(factor, x)
            is_linear = len(own) == 1 and factor.degree(own[0]) == 1
            elsewhere = {i for p in live if p is not whole for i in self._holders(p, x)}
            lead = coefficients(factor, own[0])[-1]
            if len(held) == 1:
                kind = 0 if is_linear else 1
            elif is_linear and elsewhere <= {*own}:
                kind = 2
            elif is_linear or not all(atoms[i].is_Symbol for i in own):
                kind = 3 if is_linear and atoms[own[0]] == x else 4  # it enters other functions
            else:
                continue
            place = self.unknowns.index(x)
            is_divisor = len(lead) > 1 and bool(self._held(lead))
            moves.append(((kind, x in late, is_divisor, len(factor), -place), x))
        return moves

    def _of_lower_degree(self, pending: Pending) -> Pending | None:
        """Two quadratics in an unknown become one quadratic and one linear equation."""
        short = [p for p in pending if len(p) <= _MOST_TERMS_DIVIDED]
        for x in reversed(self.unknowns):
            for pair in combinations(short, 2):
                holders = {*self._holders(pair[0], x), *self._holders(pair[1], x)}
                index = min(holders, default=0)
                degrees = [p.degree(index) for p in pair]
                if len(holders) == 1 and degrees == [2, 2]:
                    rest = {p: number for p, number in pending.items() if p is not pair[0]}
                    return rest | {pair[0].prem(pair[1], index): pending[pair[0]]}
        return None

    def _left(self, polynomial: Polynomial, number: int) -> sp.Expr:
        is_short = len(polynomial) <= _MOST_TERMS_LEFT or not self._held(polynomial)
        return self.space.expression(Ratio(polynomial)) if is_short else self.given[number]

    def _vanishing(self, equation: Polynomial) -> list[Polynomial]:
        """The factors that can be zero. A function by itself is one only if it is a logarithm."""
        atoms = self.space.atoms
        parts = [
            factor
            for factor in factors(equation)[1]
            for atom in [atoms[variables(factor)[0]]]
            if self._held(factor)
            and not (len(factor) == 1 and (atom.is_Pow or isinstance(atom, sp.exp)))
        ]
        return [factor for factor in parts if factor not in self.nonzero] or parts

    def _functions(self, polynomial: Polynomial) -> list[int]:
        held = {i for x in self._held(polynomial) for i in self._holders(polynomial, x)}
        return sorted(i for i in held if not self.space.atoms[i].is_Symbol)

    def _held(self, polynomial: Polynomial) -> list[sp.Symbol]:
        symbols = set().union(*(symbols_in(self.space.atoms[i]) for i in variables(polynomial)))
        return [unknown for unknown in self.unknowns if unknown in symbols]

    def _holders(self, polynomial: Polynomial, x: sp.Symbol) -> list[int]:
        return [i for i in variables(polynomial) if x in symbols_in(self.space.atoms[i])]
