"""A regime is proved to have no steady state, since a failed search alone shows nothing.

Each active set gives a system of equations and inequalities. It is shown to have no solution by the
signs of its terms, or by a Groebner basis.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

from fishwars.model.scenario import Scenario
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.time_limit import within

_MOST_PAIRS = 8  # the active sets to rule out double with each pair
_DIGITS = 40  # of the roots, so that their rounding lies far below _MARGIN
_MARGIN = 1e-25  # a root is ruled out only if it breaks an inequality by more than this

Case = tuple[list[sp.Expr], list[sp.Expr]]  # what is zero, and what is not negative


def none_exists(scenario: Scenario, conditions: Conditions, seconds: float) -> bool:
    """True if every case of the steady-state system is shown to have no admissible solution."""
    if len(conditions.pairs) > _MOST_PAIRS:
        return False
    try:
        return within(seconds, partial(_all_cases_fail, scenario, conditions))
    except (TimeoutError, NotImplementedError, BasePolynomialError):
        return False


def _all_cases_fail(scenario: Scenario, conditions: Conditions) -> bool:
    game = scenario.game
    values = {game[name]: sp.Rational(repr(value)) for name, value in scenario.parameters.items()}

    def exact(expression: sp.Expr) -> sp.Expr:
        expression = conditions.in_steady_state(expression).xreplace(values)
        return sp.nsimplify(expression, rational=True)

    limits = [constraint.slack for constraint in game.constraints if not constraint.among]
    limits += [slack for state in game.states.values() for slack in state.slacks]
    equations = [exact(equation) for equation in conditions.steady_equations()]
    payoffs = [exact(payoff) for payoff in game.payoffs.values()]
    return all(
        _is_impossible(
            [*equations, *map(exact, zero)], [exact(e) for e in limits + signed], payoffs
        )
        for zero, signed in _cases(conditions)
    )


def _cases(conditions: Conditions) -> Iterator[Case]:
    """Either side of each pair is zero.

    A leader's multipliers are left unsigned: that admits more, so a proof of none still holds.
    """
    pairs = conditions.pairs
    for active in product((True, False), repeat=len(pairs)):
        if any(
            p.partner is not None and not (t or active[p.partner])
            for p, t in zip(pairs, active, strict=True)
        ):
            continue
        zero = [pair.slack if t else pair.multiplier for pair, t in zip(pairs, active, strict=True)]
        signed = [pair.multiplier for pair in pairs if pair.partner is None]
        yield zero, signed + [pair.slack for pair in pairs]


def _is_impossible(
    equations: list[sp.Expr], signed: list[sp.Expr], defined: Sequence[sp.Expr]
) -> bool:
    zeros = {equation: sp.S.Zero for equation in equations if equation.is_Symbol}
    equations, signed = ([e.xreplace(zeros) for e in group] for group in (equations, signed))
    defined = [expression.xreplace(zeros) for expression in defined]
    if any(expression.has(sp.zoo, sp.nan) for expression in (*equations, *defined)):
        return False  # a limit may exist where the formula has no value
    signs = {e: sp.Dummy(nonnegative=True) for e in signed if e.is_Symbol}
    if any(e.xreplace(signs).is_positive or e.xreplace(signs).is_negative for e in equations):
        return True
    return _has_no_polynomial_root([e for e in equations if e != 0], signed, defined)


def _has_no_polynomial_root(
    equations: list[sp.Expr], signed: list[sp.Expr], defined: Sequence[sp.Expr]
) -> bool:
    """By a Groebner basis. Terms such as exp(E) count as further unknowns, which admits more."""
    if not equations:
        return False
    numerators = [sp.together(equation).as_numer_denom()[0] for equation in equations]
    powers = (power for e in (*equations, *defined) for power in e.atoms(sp.Pow))
    divisors = {sp.together(p.base).as_numer_denom()[0] for p in powers if p.exp.is_negative}
    nonzero = sp.Dummy() * sp.Mul(*divisors) - 1
    polynomials, options = sp.parallel_poly_from_expr([*numerators, nonzero])
    unknowns = [sp.Dummy() for _ in options.gens]
    system = [polynomial.as_expr(*unknowns) for polynomial in polynomials]
    basis = sp.groebner(system, *unknowns, order="grevlex")
    if basis.exprs == [1]:
        return True
    if not basis.is_zero_dimensional:
        return False
    roots = _real_roots(basis.fglm("lex").exprs, unknowns)
    points = (dict(zip(options.gens, root, strict=True)) for root in roots)
    return all(any(_is_negative(e.xreplace(point)) for e in signed) for point in points)


def _real_roots(basis: list[sp.Expr], unknowns: list[sp.Symbol]) -> list[list[sp.Expr]]:
    *others, last = basis
    leading = [sp.LM(polynomial, *unknowns) for polynomial in others]
    if leading == unknowns[:-1]:  # each other unknown is a polynomial in the last
        rules = [u - p / sp.LC(p, *unknowns) for u, p in zip(leading, others, strict=True)]
        return [
            [rule.xreplace({unknowns[-1]: root}).evalf(_DIGITS) for rule in (*rules, unknowns[-1])]
            for root in sp.real_roots(last)
        ]
    roots = sp.solve_poly_system(basis, *unknowns, strict=True)
    if roots is None:
        raise NotImplementedError
    numbers = ([value.evalf(_DIGITS) for value in root] for root in roots)
    return [
        [sp.re(v) for v in root] for root in numbers if all(abs(sp.im(v)) < _MARGIN for v in root)
    ]


def _is_negative(value: sp.Expr) -> bool:
    return bool(value.is_number and value.is_real and value < -_MARGIN)
