"""A system of equations is solved in closed form, one unknown after another."""

from collections.abc import Collection, Iterator, Sequence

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

Steps = list[tuple[sp.Expr, sp.Expr]]  # each value is in terms of those before it


def solve_in_steps(
    equations: Sequence[sp.Expr], unknowns: Collection[sp.Symbol]
) -> Iterator[tuple[Steps, list[sp.Expr]]]:
    """Each branch of solutions, with the equations that it leaves over.

    An unknown that occurs only as exp(k*unknown) is solved for through that term. Coefficients
    are taken not to be zero. Raises TooHardError beyond a quadratic in one unknown.
    """
    space = Space(len(set().union(*(e.free_symbols for e in equations))))
    tops = [space.ratio(equation).top for equation in equations]
    used = {index for top in tops for index in variables(top)}
    open_ = {index for index in used if space.atoms[index].free_symbols & set(unknowns)}
    inner = [space.atoms[i].free_symbols & set(unknowns) for i in open_]
    if any(len(each) > 1 or inner.count(each) > 1 for each in inner):
        raise TooHardError
    for steps, left in _branches(space, tops, open_):
        yield [_isolated(atom, value, unknowns) for atom, value in steps], left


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


def _branches(
    space: Space, pending: list[Polynomial], open_: set[int]
) -> Iterator[tuple[Steps, list[sp.Expr]]]:
    pending = [p for p in pending if p]
    if any(p.is_ground for p in pending):
        return
    live = [p for p in pending if open_.intersection(variables(p))]
    if not live:
        yield [], [space.expression(Ratio(p)) for p in pending]
        return
    equation = min(live, key=lambda p: _effort(p, open_))
    others = [p for p in pending if p is not equation]
    for factor in factors(equation)[1]:
        held = open_.intersection(variables(factor))
        is_power = len(factor) == 1 and any(isinstance(space.atoms[i], sp.exp) for i in held)
        if held and not is_power:  # which is never zero
            yield from _solved(space, factor, held, others, open_)


def _solved(
    space: Space, equation: Polynomial, held: set[int], others: list[Polynomial], open_: set[int]
) -> Iterator[tuple[Steps, list[sp.Expr]]]:
    def ease(i: int) -> tuple[int, bool, int]:
        return equation.degree(i), space.atoms[i].is_Symbol, len(coefficients(equation, i)[-1])

    index = min(sorted(held), key=ease)
    atom, parts = space.atoms[index], coefficients(equation, index)
    if len(parts) == 2:
        value = Ratio(-parts[0]) * Ratio(parts[1]) ** -1
        if len(held) > 1 or value.top.is_ground:
            others = [Ratio(p).substituted(index, value).top for p in others]
        roots = [space.expression(value)]
    elif len(parts) == 3 and len(held) == 1:
        lead = Ratio(parts[2]) ** -1
        total, rest = (space.expression(Ratio(-part) * lead) for part in (parts[1], parts[0]))
        roots = [(total + way * sp.sqrt(total**2 + 4 * rest)) / 2 for way in (1, -1)]
    else:
        raise TooHardError
    for steps, left in _branches(space, others, open_ - {index}):
        for root in roots:
            # What is solved for outright keeps its name in later steps, which keeps them short.
            yield [(atom, root), *steps] if len(held) == 1 else [*steps, (atom, root)], left


def _effort(equation: Polynomial, open_: set[int]) -> tuple[int, int, int]:
    """An equation in one unknown comes first, and then the simplest linear one."""
    parts = [(f, open_.intersection(variables(f))) for f in factors(equation)[1]]
    held = max((len(indices) for _, indices in parts), default=0)
    degree = max(min(f.degree(i) for i in indices) for f, indices in parts if indices)
    return (0 if held == 1 and degree <= 2 else degree), len(equation), held


def _isolated(
    atom: sp.Expr, value: sp.Expr, unknowns: Collection[sp.Symbol]
) -> tuple[sp.Expr, sp.Expr]:
    if atom.is_Symbol:
        return atom, value
    (unknown,) = atom.free_symbols & set(unknowns)
    if isinstance(atom, sp.exp) and not (rate := atom.exp / unknown).has(unknown):
        way = -1 if rate.could_extract_minus_sign() else 1
        return unknown, sp.log(value**way) / (way * rate)
    raise TooHardError
