"""A regime is proved to have no solution, since a failed search alone shows nothing.

There is no equilibrium if someone's payoff grows without bound. There is no steady state if, for
each active set, the system of equations and inequalities has no solution, which is shown by the
signs of its terms or by a Groebner basis. A point where a payoff is infinite, or where a stock is
exhausted and the payoffs have no value, is no steady state.
"""

from collections.abc import Sequence
from itertools import product

import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

from fishwars.model.errors import SolveError
from fishwars.model.game import Game
from fishwars.model.parts import Control
from fishwars.model.regime import Coalition, Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.cache import memoised_per_game
from fishwars.symbolic.calculus import partial, symbols_in
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.restrictions import restrictions
from fishwars.symbolic.time_limit import within

_MOST_PAIRS = 8  # the active sets to rule out double with each pair
_DIGITS = 40  # of the roots, so that their rounding lies far below _MARGIN
_MARGIN = 1e-25  # a root is ruled out only if it breaks an inequality by more than this
_POSITIVE = sp.Dummy(positive=True)


def require_an_equilibrium(scenario: Scenario, regime: Regime) -> None:
    reason = why_no_equilibrium(scenario, regime)
    if reason:
        raise SolveError(f"There is no equilibrium under {regime}: {reason}. Give it an `upper`.")


def why_no_equilibrium(scenario: Scenario, regime: Regime) -> str | None:
    """A myopic coalition whose payoff rises for ever in a control that nothing limits."""
    game = scenario.game
    patient = [p for p, factor in scenario.discount_factors.items() if factor and game.is_dynamic]
    coalitions = regime.coalitions(game.players)
    myopic = tuple(
        c for c in coalitions if not (c.leads or (c.looks_ahead and set(c.members) & set(patient)))
    )
    for coalition, control, general in _unlimited(game, coalitions, myopic) if myopic else ():
        slope = scenario.substitute(general)
        # With others' choices or a stock in it, the slope might vanish where they do.
        if symbols_in(slope) <= {control.symbol}:
            more = _POSITIVE if scenario.range_of(control)[0] >= 0 else control.symbol
            if slope.xreplace({control.symbol: more}).is_positive:
                return (
                    f"{coalition.name} ignores the future, more {control.name} always pays it, "
                    "and no bound or constraint stops it"
                )
    return None


@memoised_per_game
def _unlimited(
    game: Game, coalitions: tuple[Coalition, ...], myopic: tuple[Coalition, ...]
) -> tuple[tuple[Coalition, Control, sp.Expr], ...]:
    """Each control of the `myopic` that nothing limits, and the slope of their payoff in it."""
    slacks = [restriction.slack for restriction in restrictions(game, coalitions, in_range=False)]
    return tuple(
        (coalition, control, partial(payoff, control.symbol))
        for coalition in myopic
        for payoff in [sp.Add(*(game.payoffs[player] for player in coalition.members))]
        if not payoff.has(sp.Piecewise)
        for control in game.controls.values()
        if control.player in coalition.members
        and all(partial(slack, control.symbol) in (0, 1) for slack in slacks)
    )


def none_exists(scenario: Scenario, conditions: Conditions, seconds: float) -> bool:
    """True if every case of the steady-state system is shown to have no admissible solution."""
    if len(conditions.pairs) > _MOST_PAIRS:
        return False
    try:
        return within(seconds, lambda: _all_cases_fail(scenario, conditions))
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
    # A leader's multipliers are left unsigned: that admits more, so a proof of none still holds.
    pairs = conditions.pairs
    limits += [pair.multiplier for pair in pairs if pair.partner is None]
    signed = [exact(limit) for limit in limits + [pair.slack for pair in pairs]]
    slopes = {
        condition.variable: exact(condition.gradient)
        for condition in conditions.stationarity
        if condition.variable in conditions.controls
    }
    states = {link.now for link in conditions.states}
    primal = {*states, *conditions.controls}

    def is_impossible(active: list[sp.Expr]) -> bool:
        case = equations + active
        zeros = _forced_to_zero(case, signed)
        exhausted = bool(states & zeros.keys())
        held_back = {c for slack in active if not slack.is_Symbol for c in symbols_in(slack)}
        prices = {unknown: zero for unknown, zero in zeros.items() if unknown not in primal}
        free = (s.xreplace(prices) for c, s in slopes.items() if exhausted or c not in held_back)
        if any(_poles(payoff, zeros) for payoff in payoffs) or any(
            _rises_without_limit(slope, zeros) for slope in free
        ):
            return True
        if any(map(_has_no_value, (payoff.xreplace(zeros) for payoff in payoffs))):
            return exhausted  # elsewhere the formula may have a limit
        return _has_no_solution(
            *([e.xreplace(zeros) for e in es] for es in (case, signed, payoffs))
        )

    return all(
        is_impossible([*map(exact, conditions.case(active)[0])])
        for active in product((True, False), repeat=len(pairs))
        # Of a follower's slack and its multiplier, one at least is zero.
        if all(p.partner is None or active[i] or active[p.partner] for i, p in enumerate(pairs))
    )


def _forced_to_zero(equations: list[sp.Expr], signed: list[sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """The unknowns that stand alone in an equation, or in a sum of terms of one sign."""
    signs, zeros = _signs(signed), dict[sp.Expr, sp.Expr]()
    while True:
        sums = (sp.Add.make_args(equation.xreplace(zeros)) for equation in equations)
        more = {
            unknown: sp.S.Zero
            for terms in sums
            if len(terms) == 1
            or all(term.xreplace(signs).is_nonnegative for term in terms)
            or all(term.xreplace(signs).is_nonpositive for term in terms)
            for term in terms
            for unknown, power in [term.as_coeff_Mul()[1].as_base_exp()]
            if unknown.is_Symbol and power.is_positive
        }
        if not more:
            return zeros
        zeros |= more


def _signs(signed: list[sp.Expr]) -> dict[sp.Expr, sp.Dummy]:
    return {e: sp.Dummy(nonnegative=True) for e in signed if e.is_Symbol}


def _has_no_value(expression: sp.Expr) -> bool:
    return bool(expression.has(sp.zoo, sp.nan))


def _poles(expression: sp.Expr, zeros: dict[sp.Expr, sp.Expr]) -> list[sp.Expr]:
    return [term for term in sp.Add.make_args(expression) if term.xreplace(zeros) is sp.zoo]


def _rises_without_limit(slope: sp.Expr, zeros: dict[sp.Expr, sp.Expr]) -> bool:
    """Whether a control's first unit is worth infinitely much, which no shadow price can match."""
    poles, near_zero = _poles(slope, zeros), dict.fromkeys(zeros, _POSITIVE)
    return (
        bool(poles)
        and all(pole.xreplace(near_zero).is_positive for pole in poles)
        and not _has_no_value((slope - sp.Add(*poles)).xreplace(zeros))
    )


def _has_no_solution(
    equations: list[sp.Expr], signed: list[sp.Expr], defined: Sequence[sp.Expr]
) -> bool:
    if any(map(_has_no_value, equations)):
        return False  # a limit may exist where the formula has no value
    signs = _signs(signed)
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
