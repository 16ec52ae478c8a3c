"""These rules give the controls of each catch option at any state.

To keep a steady state's rate is to keep its efforts, or the share of each stock that it takes. The
advice follows the rule of ICES: the rate at MSY, cut in proportion while a stock is below a
trigger, and nothing if even that would leave it below its limit.
"""

from collections.abc import Mapping

import sympy as sp

from fishwars.analyses.advice.policies import quantity_controls
from fishwars.io.excel.ledger import LEAST, MOST, A, B, C, formula, total
from fishwars.io.excel.live.printer import Cells
from fishwars.io.excel.live.terms import Term, literal, when
from fishwars.study.brief.cells import TRIGGER, GameCells
from fishwars.study.brief.fates import BELOW
from fishwars.study.brief.options import worked_out
from fishwars.study.brief.result import Option, Rule

_ALL = 1 - 1e-12  # of a stock, so that rounding leaves no negative escapement

# By control: an effort, or for a quantity the share of its state that it takes.
Pressure = dict[str, Term]


def pressure_of(cells: GameCells, point: Cells, label: str, like: Cells | None = None) -> Pressure:
    """How hard the steady state `point` fishes. Players divide a quantity as they do in `like`."""
    game, ledger = cells.game, cells.ledger
    quantities, pressure = quantity_controls(cells.advice.fishery), {}
    for name in game.controls:
        term = point[game[name]]
        if name in quantities:
            alike = [game[other] for other in quantities if quantities[other] == quantities[name]]
            if like is not None and len(alike) > 1:
                whole, before = (total([at[s] for s in alike]) for at in (point, like))
                divided = formula(A * B / C, whole, like[game[name]], before)
                term = when(formula(A > 0, before), divided, term)
            term = formula(A / B, term, point[game[quantities[name]]])
        pressure[name] = ledger.keep(f"{label}: pressure", term)
    return pressure


def at_pressure(cells: GameCells, pressure: Pressure) -> Rule:
    game, quantities = cells.game, quantity_controls(cells.advice.fishery)
    symbols = {name: _symbol("pressure", name) for name in pressure}
    return Rule(
        {n: s * game[quantities[n]] if n in quantities else s for n, s in symbols.items()},
        {symbols[name]: term for name, term in pressure.items()},
    )


def constant(cells: GameCells, controls: Mapping[str, float], most: float = 1.0) -> Rule:
    """The same controls in every period, but quantities take at most `most` times their stock."""
    advice, chosen = cells.advice, {name: sp.Float(value) for name, value in controls.items()}
    quantities = quantity_controls(advice.fishery) if advice.in_own_units else {}
    for name, state in quantities.items():
        if controls[name] > 0:
            whole = sum(controls[other] for other in quantities if quantities[other] == state)
            cap = _ALL * most * controls[name] / whole * cells.game[state]
            chosen[name] = sp.Min(chosen[name], cap)
    return Rule(chosen)


def mildest(cells: GameCells, candidates: Mapping[str, tuple[Pressure, Option]]) -> Pressure:
    """Of the pressures at MSY, the one that least exceeds the catch at any stock's own MSY rate."""
    ledger, label = cells.ledger, "advice: mildest rate"
    (best, _), *others = candidates.values()
    least = None
    for pressure, option in candidates.values() if others else ():
        excess = literal(0)
        for stock in cells.advice.stocks:
            own = candidates[stock.msy][1].outcomes[stock.key].catch
            share = formula(A / B, option.outcomes[stock.key].catch, own)
            excess = formula(MOST, excess, when(formula(A > 0, own), share, 0))
        excess = ledger.keep(label, excess)
        if least is not None:
            is_milder = formula(A < B, excess, least)
            best = {n: ledger.keep(label, when(is_milder, pressure[n], best[n])) for n in best}
            excess = ledger.keep(label, formula(LEAST, excess, least))
        least = excess
    return best


def advice_rule(cells: GameCells, pressure: Pressure) -> tuple[Rule, dict[str, Term]]:
    """The rule, and by stock the share of the rate at MSY that it advises in the first period."""
    game, ledger, at_msy = cells.game, cells.ledger, at_pressure(cells, pressure)
    cuts = {scale.stock.key: _symbol("cut", scale.stock.key) for scale in cells.scales}
    givens, reduced, closed, controls = dict(at_msy.givens), {}, {}, {}
    for scale in cells.scales:
        cut, size = cuts[scale.stock.key], scale.stock.size
        trigger, limit = (_symbol(what, scale.stock.key) for what in ("trigger", "limit"))
        usual = formula(A * B, TRIGGER, scale.msy_size or 0)
        givens[limit] = scale.limit or literal(0)
        givens[trigger] = ledger.keep("advice: triggers", formula(MOST, usual, givens[limit]))
        reduced[cut] = sp.Min(1, size / trigger)
        is_breached = sp.Add(*map(Rule.later, scale.stock.states)) < BELOW * limit
        closed[cut] = sp.Piecewise((0, size <= 0), (cut, sp.Not(is_breached)), (0, True))
    for name, full in at_msy.controls.items():
        # A control that takes from several stocks is cut as the weakest of them requires.
        own = [cuts[s.stock.key] for s in cells.scales if s.stock.catch.has(game[name])]
        controls[name] = sp.Min(*own or [1]) * full
    rule = Rule(controls, givens, reduced, closed)
    first = worked_out(cells, rule, cells.start)
    return rule, {key: first[symbol] for key, symbol in cuts.items()}


def _symbol(what: str, whose: str) -> sp.Symbol:
    """No model can have a name with spaces."""
    return sp.Symbol(f"{what} of {whose}", real=True)
