"""Closed forms of steady states are sought for a game that comes with no derivations.

Each set of binding bounds is a case of its own. The search is cut short by time.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations

import sympy as sp

from fishwars.analyses.derive.closed_forms import ClosedForm, SteadySystem, steady_system
from fishwars.model.errors import SolveError
from fishwars.model.game import Game
from fishwars.model.regime import Regime
from fishwars.symbolic.cache import cached_on_disk
from fishwars.symbolic.lagrangian import derive_conditions
from fishwars.symbolic.steady_case import maxima, stable_map
from fishwars.symbolic.time_limit import within

_MOST_UNKNOWNS, _MOST_CASES = 8, 16  # states and controls; sets of binding bounds
_MOST_EQUATIONS = 3  # for the general solver, which is slow to give up
_SECONDS_FOR_ONE, _SECONDS_FOR_ALL = 1.5, 3.0  # formulas are a convenience, so `run` waits little
_SOURCES = ("analyses/derive/steady_forms.py", "analyses/derive/closed_forms.py")


class FormSearch:
    """All searches of one instance share a few seconds of processor time."""

    def __init__(self) -> None:
        self._seconds_left = _SECONDS_FOR_ALL

    def by_case(self, game: Game, regime: Regime, in_force: Sequence[str]) -> dict[str, ClosedForm]:
        """The search stops unless the case `in_force`, or that of no binding bound, is solved."""
        if len(game.states) + len(game.controls) > _MOST_UNKNOWNS:
            return {}
        labels = list(dict.fromkeys(pair.label for pair in derive_conditions(game, regime).pairs))
        first = list(dict.fromkeys([tuple(b for b in labels if b in in_force), ()]))
        others = [case for size in (1, 2, 3) for case in combinations(labels, size)]
        forms: dict[str, ClosedForm] = {}
        for case in [*dict.fromkeys([*first, *others])][:_MOST_CASES]:
            if case not in first and not forms:
                break
            with suppress(SolveError, TimeoutError):
                content = game.content, game.parameters, regime, case
                found = self._cached(content, partial(_equilibria, game, regime, case))
                name = f"{', '.join(case)} binding" if case else "No bound binding"
                forms |= numbered(name, found)
        return dict(sorted(forms.items()))

    def solve(self, game: Game, system: SteadySystem) -> list[ClosedForm]:
        with suppress(SolveError, TimeoutError):
            return self._cached((game.content, system), lambda: _whole_forms(game, system))
        return []

    def _cached(self, content: object, work: Callable[[], list[ClosedForm]]) -> list[ClosedForm]:
        """What comes from disk is charged what it once took, so a second workbook is the same."""
        if self._seconds_left < 0:
            raise TimeoutError
        began, seconds = time.thread_time(), None
        try:
            forms, seconds = cached_on_disk(
                "forms", content, partial(_timed, work), sources=_SOURCES
            )
        finally:
            self._seconds_left -= time.thread_time() - began if seconds is None else seconds
        return forms


def _timed(work: Callable[[], list[ClosedForm]]) -> tuple[list[ClosedForm], float]:
    """A busy machine gets a second try, or its workbooks would have fewer formulas."""
    began = time.thread_time()
    try:
        forms = within(_SECONDS_FOR_ONE, work)
    except SolveError:
        forms = []
    except TimeoutError:
        share = (time.thread_time() - began) / _SECONDS_FOR_ONE
        if share > 0.5:
            raise
        forms = within(_SECONDS_FOR_ONE / max(share, 0.1), work)
    return forms, time.thread_time() - began


def numbered(name: str, forms: Sequence[ClosedForm]) -> dict[str, ClosedForm]:
    return {name + f", root {n}" * (len(forms) > 1): form for n, form in enumerate(forms, 1)}


def _equilibria(game: Game, regime: Regime, case: tuple[str, ...]) -> list[ClosedForm]:
    """The forms of one case, each on the condition that it is a maximum and stable."""
    conditions = derive_conditions(game, regime)
    forms = _whole_forms(game, steady_system(game, regime, binding=case))
    more = [*maxima(conditions, case), *stable_map(conditions, case)] if forms else []
    return [replace(form, conditions=(*form.conditions, *more)) for form in forms]


def _whole_forms(game: Game, system: SteadySystem) -> list[ClosedForm]:
    """Those that fix every unknown, extinction aside. Each must also meet the equations as they
    were, since elimination multiplies by what may be zero."""
    lowest = {state.symbol: state.lower for state in game.states.values()}
    equations = [sp.Eq(e, 0, evaluate=False) for e in system.equations.values() if not e.is_Atom]
    return [
        replace(form, conditions=(*form.conditions, *equations))
        for form in _solutions(system)
        if form.steps.keys() >= set(system.unknowns.values())
        and not (lowest and all(form.explicit(s) == end for s, end in lowest.items()))
    ]


def _solutions(system: SteadySystem) -> list[ClosedForm]:
    """One power such as (x - c)**alpha is solved for by its base, if that proves a monomial."""
    unknowns = set(system.unknowns.values())
    powers = sp.Tuple(*system.equations.values()).atoms(sp.Pow)
    hard = [p for p in sorted(powers, key=str) if not p.exp.is_Integer and p.base.has(*unknowns)]
    if not hard or hard[0].exp.has(*unknowns):
        return _algebraic(system)
    base, power = sp.Symbol("[base]", real=True), sp.Symbol("[power]", real=True)
    inner, exponent = hard[0].args
    alike = [p for p in hard if p.base == inner and (p.exp - exponent).is_Integer]
    hidden = {p: power * base ** (p.exp - exponent) for p in alike}
    equations = {label: e.xreplace(hidden) for label, e in system.equations.items()}
    system = replace(
        system,
        unknowns=system.unknowns | {power.name: power},
        equations=equations | {base.name: base - inner},
    )
    forms = []
    for form in _algebraic(system):
        if power in form.steps:
            factor, degree = sp.factor(form.explicit(power)).as_coeff_exponent(base)
            if not factor.has(base) and degree != exponent:
                first = {base: factor ** (1 / (exponent - degree))}
                forms.append(replace(form, steps=first | form.steps))
    return forms


def _algebraic(system: SteadySystem) -> list[ClosedForm]:
    """By elimination, which keeps formulas short, or else by SymPy's general solver."""
    equations = [e for e in system.equations.values() if e != 0]
    unknowns = [*system.unknowns.values()]
    try:
        return system.solve()
    except SolveError:
        is_small = sum(not e.is_Atom for e in equations) <= _MOST_EQUATIONS
        if not is_small or not all(e.is_rational_function(*unknowns) for e in equations):
            raise
    tops = [sp.numer(sp.together(e)) for e in equations]
    with suppress(NotImplementedError):
        roots = sp.solve(
            tops, unknowns, dict=True, simplify=False, check=False, cubics=False, quartics=False
        )
        return [ClosedForm(steps, system.inequalities) for steps in roots]
    return []
