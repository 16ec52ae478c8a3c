"""A case of the steady-state system is an active set: it says which bounds bind.

Each complementarity pair then becomes one equation and one inequality. Further inequalities say
whether a steady state in that case is a maximum, and whether it is stable.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from fishwars.model.errors import SolveError, unknown_name
from fishwars.symbolic.conditions import Conditions, Problem, discount_rate
from fishwars.symbolic.exact import exact
from fishwars.symbolic.program import Program


@dataclass(frozen=True, eq=False)
class SteadyCase:
    """`equations` are zero, and `margins` are positive inside the case."""

    parameters: tuple[sp.Symbol, ...]
    unknowns: tuple[sp.Symbol, ...]
    equations: tuple[sp.Expr, ...]
    margins: tuple[sp.Expr, ...]

    @cached_property
    def pinned(self) -> dict[sp.Symbol, sp.Expr]:
        """The unknowns that an equation sets to zero outright."""
        return {e: sp.S.Zero for e in self.equations if e in self.unknowns}

    @property
    def reduced(self) -> list[sp.Expr]:
        """The equations, with the pinned unknowns put in all but their own."""
        return [e if e in self.pinned else e.xreplace(self.pinned) for e in self.equations]

    @cached_property
    def program(self) -> Program:
        return Program(self.equations + self.margins, self.unknowns, self.parameters)

    @cached_property
    def by_parameters(self) -> Program:
        return Program(self.equations, self.parameters, self.unknowns)


def steady_case(
    conditions: Conditions, binding: Collection[str] = (), kinks: Collection[str] = ()
) -> SteadyCase:
    """`kinks` are followers' bounds that bind with a multiplier of zero."""
    labels = dict.fromkeys(pair.label for pair in conditions.pairs)
    for label in (*binding, *kinks):
        if label not in labels:
            raise unknown_name("bound", label, labels)
    return _case(conditions, frozenset((*binding, *kinks)), frozenset(kinks))


@lru_cache(maxsize=64)
def _case(conditions: Conditions, binding: frozenset[str], kinks: frozenset[str]) -> SteadyCase:
    active = []
    for index, pair in enumerate(conditions.pairs):
        binds = pair.label in binding
        is_on_multiplier = pair.partner is not None and pair.partner < index  # a follower's
        active.append(not binds or pair.label in kinks if is_on_multiplier else binds)
    zeros, margins = (map(conditions.in_steady_state, part) for part in conditions.case(active))
    return SteadyCase(
        conditions.parameters,
        tuple(map(conditions.in_steady_state, conditions.unknowns)),
        tuple(map(exact, (*conditions.steady_equations(), *zeros))),
        tuple(map(exact, margins)),
    )


def maxima(conditions: Conditions, case: tuple[str, ...]) -> Iterator[sp.Rel]:
    """Nobody but a leader may gain, to second order, by moving a control that is free."""
    held = sp.Tuple(*(pair.slack for pair in conditions.pairs if pair.label in case)).free_symbols
    states = {link.now for link in conditions.states}
    for problem in (p for p in conditions.problems if not p.coalition.leads):
        for control in (choice for choice in problem.choices if choice not in held):
            if not problem.shadow_prices:
                curvatures = [exact(problem.payoff).diff(control, 2)]
            elif len(states) <= 2 and not held & states and conditions.leader is None:
                curvatures = _over_time(conditions, problem, control)
            else:
                continue
            yield from (sp.Ge(-c, 0, evaluate=False) for c in curvatures if c != 0)


def _over_time(conditions: Conditions, problem: Problem, control: sp.Symbol) -> list[sp.Expr]:
    """The second variation of a lasting change, and of one that alternates as pulse fishing does.

    A change that grows by z each period is paired with one that grows by 1/(discount*z). For a sole
    owner with one state and one control, z = 1 and z = -1 also decide saddle-path stability.
    In continuous time they grow at rates that sum to the discount rate, and the fastest alternation
    leaves the curvature in the control alone (Legendre and Clebsch).
    """
    states, discount = [link.now for link in conditions.states], exact(problem.discount)
    rules = sp.Matrix([exact(link.rule) for link in conditions.states])
    hessian = conditions.in_steady_state(sp.hessian(exact(problem.lagrangian), [*states, control]))

    def change(z: sp.Expr) -> sp.Matrix:
        motion = z * sp.eye(len(states)) - rules.jacobian(states)
        if len(states) == 1:
            return sp.Matrix([rules[0].diff(control), motion[0]])
        (a, b), (c, d) = motion.tolist()
        return sp.Matrix([*sp.Matrix([[d, -b], [-c, a]]) * rules.diff(control), a * d - b * c])

    is_simple = len(states) == len(conditions.controls) == 1
    size = sp.S.One if is_simple else 1 / sp.sqrt(discount)
    pairs = [(z, 1 / (discount * z)) for z in (size, -size)]
    if conditions.is_continuous:  # z is then 1 plus the rate
        rate = discount_rate(discount)
        pairs = [(1, 1 + rate) if is_simple else (1 + rate / 2, 1 + rate / 2)]
    return [
        sp.Add(*(sp.Mul(h, first[i], second[j]) for (i, j), h in hessian.todok().items()))
        for first, second in (map(change, pair) for pair in pairs)
    ] + [hessian[-1, -1]] * conditions.is_continuous


def stable_map(conditions: Conditions, case: tuple[str, ...]) -> list[sp.Rel]:
    """Jury's or Routh and Hurwitz's conditions, for one or two states and nobody far-sighted."""
    count, stage = len(conditions.states), len(conditions.stationarity)
    if conditions.shadow_prices or count not in (1, 2):
        return []
    steady = steady_case(conditions, case)
    states = steady.unknowns[:count]
    choices = [symbol for symbol in steady.unknowns[count:] if symbol not in steady.pinned]
    equations = (
        e.xreplace(steady.pinned)
        for e in steady.equations[:stage] + steady.equations[stage + count :]
    )
    within_period = sp.Matrix([equation for equation in equations if equation != 0])
    rules = sp.Matrix([exact(link.rule).xreplace(steady.pinned) for link in conditions.states])
    matrix = rules.jacobian(states)
    if choices:
        try:
            replies = within_period.jacobian(choices).LUsolve(-within_period.jacobian(states))
        except (ValueError, NotImplementedError, sp.ShapeError):
            raise SolveError("The conditions do not fix the motion.") from None
        matrix += rules.jacobian(choices) * replies
    trace = matrix.trace()
    determinant = matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0] if count == 2 else 0
    margins = [1 - trace + determinant, 1 + trace + determinant, sp.S.One - determinant]
    margins = [margins[0], count - trace][:count] if conditions.is_continuous else margins
    return [sp.Gt(margin, 0, evaluate=False) for margin in margins[: count + 1]]
