"""On What if, one catch or harvest rate sets the controls, and no catch exceeds what is there.

Controls that take from the same states form a fleet, and are scaled together by one factor.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import sympy as sp

from fishwars.io.excel.live.grid import Grid
from fishwars.io.excel.live.printer import Cells, is_met, printed
from fishwars.io.excel.live.terms import Term, equal, literal, negated, or_else, some, when
from fishwars.model.game import Game
from fishwars.symbolic.calculus import partial, symbols_in

NEARLY_ALL = 0.99  # what is taken where the whole would need endless effort, or has no payoff
_ROUNDING = 1e-9  # a solved path keeps its bounds only so far
_STEPS = 10  # of Newton's method for an effort, in logarithms
_LONGEST_STEP = 2  # in the logarithm; a saturated catch would send it much too far
_FACTOR, _WANTED = sp.Dummy(positive=True), sp.Dummy(real=True)


@dataclass(frozen=True)
class _Limit:
    """`used` is proportional to a fleet's controls. It is cut to `share` of `room` if beyond it."""

    used: sp.Expr
    room: sp.Expr
    share: float


@dataclass(frozen=True)
class _Fleet:
    mix: dict[sp.Symbol, float]  # its controls, in the proportions that they keep
    stock: sp.Expr
    catch: sp.Expr
    is_proportional: bool  # whether twice the controls take twice the catch
    limits: list[_Limit]


class Harvest:
    """Prints a period's controls, given the cells of its states.

    Args:
        grid: Where the workings go.
        game: The game.
        catches: The catch from each stock.
        usual: The controls' usual values, whose proportions a fleet keeps.
    """

    def __init__(
        self, grid: Grid, game: Game, catches: Mapping[str, sp.Expr], usual: Mapping[str, float]
    ) -> None:
        self.grid, self.game, self.catches = grid, game, catches
        self.fleets = [self._fleet(names, usual) for names in _groups(game, catches)]
        self.total_catch = sp.Add(*(fleet.catch for fleet in self.fleets))

    def by_rule(self, catch: Term, rate: Term, cells: Cells) -> tuple[dict[sp.Symbol, Term], Term]:
        """The controls that take the `catch`, or if that is empty the `rate`, of every stock alike.

        The second result says whether an effort had to make do with less.
        """
        controls: dict[sp.Symbol, Term] = {}
        shortfalls, typed = [], sp.Dummy(real=True)
        total = sp.Add(*(fleet.stock for fleet in self.fleets))
        for fleet in self.fleets:
            part = or_else(printed(fleet.stock / total, cells), 1 / len(self.fleets))
            by_catch = printed(typed * _FACTOR, {typed: catch, _FACTOR: part})
            by_rate = when(
                equal(rate, ""), "", printed(typed * fleet.stock, {**cells, typed: rate})
            )
            wanted = self.grid.single("wanted", when(equal(catch, ""), by_rate, by_catch))
            known = {**cells, _WANTED: wanted}
            if not fleet.is_proportional:
                limit = NEARLY_ALL * fleet.stock
                shortfalls.append(is_met(sp.Gt(_WANTED, limit), known, 0))
                most = limit + sp.Min(
                    _WANTED - limit, 0, evaluate=False
                )  # MIN would skip bare text
                known[_WANTED] = wanted = self.grid.single("possible", printed(most, known))
            factor = self.grid.single(
                "factor", when(equal(wanted, 0), 0, self._factor(fleet, known))
            )
            controls |= {
                u: printed(_FACTOR * share, {_FACTOR: factor}) for u, share in fleet.mix.items()
            }
        return controls, some(shortfalls)

    def capped(self, cells: Cells) -> tuple[dict[sp.Symbol, Term], Term]:
        """The controls as they are applied, and whether they are less than those in `cells`."""
        controls: dict[sp.Symbol, Term] = {}
        cuts = []
        for fleet in (fleet for fleet in self.fleets if fleet.limits):
            factors = []
            for limit in fleet.limits:
                edge = limit.room * (1 + (_ROUNDING if limit.share == 1 else -_ROUNDING))
                cut = limit.share * sp.Max(limit.room, 0) / limit.used
                factors.append(
                    sp.Piecewise((cut, (limit.used > edge) & (limit.used > 0)), (1, True))
                )
            least = sp.Min(*dict.fromkeys(factors), evaluate=False)
            factor = self.grid.single("cap", printed(least, cells))
            cuts.append(negated(equal(factor, 1)))
            scaled = (printed(_FACTOR * u, {**cells, _FACTOR: factor}) for u in fleet.mix)
            controls |= zip(fleet.mix, self.grid.stack("applied", scaled), strict=True)
        return controls, some(cuts)

    def transition(self, name: str) -> sp.Expr:
        """A catch of all there is leaves exactly nothing, and no rounding error to regrow."""
        rule, catch = self.game.transitions[name], self.catches.get(name)
        controls = _controls(self.game, catch)
        if not controls or not _is_proportional(catch, controls):
            return rule
        available, state = _available(self.game, name, catch), self.game[name]
        left = rule.xreplace(dict.fromkeys([state, *controls], sp.S.Zero))
        left = left if available == state else sp.S.Zero
        if left.has(sp.zoo, sp.nan):
            return rule
        return sp.Piecewise(
            (left, abs(available - catch) <= _ROUNDING**1.5 * available), (rule, True)
        )

    def _factor(self, fleet: _Fleet, cells: Cells) -> Term:
        """What the fleet's usual controls are multiplied by, to take the catch that is wanted."""
        catch = fleet.catch.xreplace({u: share * _FACTOR for u, share in fleet.mix.items()})
        factor = literal(1)
        if fleet.is_proportional:
            return printed(_WANTED / catch, {**cells, _FACTOR: factor})
        step = sp.log(_WANTED / catch) * catch / (_FACTOR * partial(catch, _FACTOR))
        limited = sp.Max(
            sp.Min(step, _LONGEST_STEP, evaluate=False), -_LONGEST_STEP, evaluate=False
        )
        following = _FACTOR * sp.exp(limited, evaluate=False)
        for _ in range(_STEPS):
            factor = self.grid.single("step", printed(following, {**cells, _FACTOR: factor}))
        is_found = is_met(
            sp.Eq(catch, _WANTED, evaluate=False), {**cells, _FACTOR: factor}, _ROUNDING
        )
        return when(is_found, factor, "")

    def _fleet(self, names: Sequence[str], usual: Mapping[str, float]) -> _Fleet:
        game = self.game
        catch = sp.Add(*(self.catches[name] for name in names))
        controls = _controls(game, catch)
        is_idle = not any(usual[u.name] > 0 for u in controls)
        mix = {u: 1.0 if is_idle else usual[u.name] for u in controls}
        slacks = [_available(game, n, self.catches[n]) - self.catches[n] for n in names]
        slacks = [] if game.is_continuous else slacks  # a rate may exceed the stock for a while
        slacks += [c.upper - c.symbol for c in game.controls.values() if c.upper is not None]
        slacks += [constraint.slack for constraint in game.constraints if not constraint.among]
        limits = [*filter(None, (_limit(game, slack, controls) for slack in dict.fromkeys(slacks)))]
        stock = sp.Add(*(game[name] for name in names))
        return _Fleet(mix, stock, catch, _is_proportional(catch, controls), limits)


def _groups(game: Game, catches: Mapping[str, sp.Expr]) -> list[list[str]]:
    """The stocks, grouped so that no control takes from two groups."""
    groups: list[list[str]] = []
    for name, catch in catches.items():
        if controls := _controls(game, catch):
            linked = [g for g in groups if any(catches[other].has(*controls) for other in g)]
            groups = [g for g in groups if g not in linked] + [[*chain(*linked), name]]
    return groups


def _controls(game: Game, expression: sp.Expr | None) -> list[sp.Symbol]:
    used = symbols_in(expression) if expression is not None else frozenset()
    return [control.symbol for control in game.controls.values() if control.symbol in used]


def _is_proportional(expression: sp.Expr, controls: Sequence[sp.Symbol]) -> bool:
    slopes = {u: partial(expression, u) for u in controls}
    is_linear = all(symbols_in(slope).isdisjoint(controls) for slope in slopes.values())
    return is_linear and expression.xreplace(dict.fromkeys(controls, sp.S.Zero)) == 0


def _available(game: Game, name: str, catch: sp.Expr) -> sp.Expr:
    """The stock, with its growth if the catch is taken after that."""
    grown = game.transitions[name] + catch
    return game[name] if _controls(game, grown) else grown


def _limit(game: Game, slack: sp.Expr, controls: Sequence[sp.Symbol]) -> _Limit | None:
    """None unless `slack` is what the states leave room for, less a sum of these controls."""
    own = _controls(game, slack)
    room = slack.xreplace(dict.fromkeys(own, sp.S.Zero))
    used, has_states = room - slack, any(room.has(state.symbol) for state in game.states.values())
    if not (own and {*own} <= {*controls} and has_states and _is_proportional(used, own)):
        return None
    first = own[0]
    full = {first: (room - used.xreplace({first: sp.S.Zero})) / partial(used, first)}
    is_undefined = any(
        p.xreplace(full).has(sp.zoo, sp.nan, sp.oo, -sp.oo) for p in game.payoffs.values()
    )
    return _Limit(used, room, NEARLY_ALL if is_undefined else 1)
