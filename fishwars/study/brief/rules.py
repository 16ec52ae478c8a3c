"""These rules give the controls of each catch option at any state.

To keep a steady state's rate is to keep its efforts, or the share of each stock that it takes. The
advice follows the rule of ICES: the rate at MSY, cut in proportion while a stock is below a
trigger, and nothing if even that would leave it below its limit.
"""

from collections.abc import Mapping, Sequence

from fishwars.analyses.advice.policies import quantity_controls
from fishwars.io.excel.ledger import LEAST, MOST, A, B, C, formula, total
from fishwars.io.excel.live.printer import Cells
from fishwars.io.excel.live.terms import Term, literal, when
from fishwars.study.brief.cells import TRIGGER, GameCells
from fishwars.study.brief.fates import BELOW
from fishwars.study.brief.options import Rule
from fishwars.study.brief.result import Option, Scale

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
    quantities = quantity_controls(cells.advice.fishery)

    def rule(now: Cells) -> dict[str, Term]:
        return {
            name: formula(A * B, term, now[cells.game[quantities[name]]])
            if name in quantities
            else term
            for name, term in pressure.items()
        }

    return rule


def constant(cells: GameCells, controls: Mapping[str, float], most: float = 1.0) -> Rule:
    """The same controls in every period, but quantities take at most `most` times their stock."""
    advice = cells.advice
    quantities = quantity_controls(advice.fishery) if advice.in_own_units else {}

    def rule(now: Cells) -> dict[str, Term]:
        chosen = {name: literal(value) for name, value in controls.items()}
        for name, state in quantities.items():
            if controls[name] > 0:
                whole = sum(controls[other] for other in quantities if quantities[other] == state)
                cap = formula(A * B, _ALL * most * controls[name] / whole, now[cells.game[state]])
                chosen[name] = formula(LEAST, chosen[name], cap)
        return chosen

    return rule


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


class AdviceRule:
    """`cuts` holds, by period and stock, the share of the rate at MSY that is advised."""

    def __init__(self, cells: GameCells, pressure: Pressure) -> None:
        self._cells, self._at_msy = cells, at_pressure(cells, pressure)
        self._triggers = [self._trigger(scale) for scale in cells.scales]
        self.cuts: list[dict[str, Term]] = []

    def __call__(self, now: Cells) -> dict[str, Term]:
        cells, game, ledger = self._cells, self._cells.game, self._cells.ledger
        full, cuts = self._at_msy(now), []
        for scale, trigger in zip(cells.scales, self._triggers, strict=True):
            share = formula(A / B, ledger.of(scale.stock.size, now), trigger)
            cuts.append(ledger.keep("advice: cuts", formula(LEAST, 1, share)))
        trial = {game[n]: ledger.keep("advice: trial", t) for n, t in self._cut(full, cuts).items()}
        later = cells.played("advice: trial", {**now, **trial})[0]
        for index, scale in enumerate(cells.scales):
            is_left = formula(A > 0, ledger.of(scale.stock.size, now))
            following = when(is_left, total([later[name] for name in scale.stock.states]), 0)
            is_breached = formula(A < B * C, following, BELOW, scale.limit or 0)
            cuts[index] = ledger.keep("advice: cuts", when(is_breached, 0, cuts[index]))
        self.cuts.append({s.stock.key: cut for s, cut in zip(cells.scales, cuts, strict=True)})
        return self._cut(full, cuts)

    def _cut(self, controls: Mapping[str, Term], cuts: Sequence[Term]) -> dict[str, Term]:
        """A control that takes from several stocks is cut as the weakest of them requires."""
        reduced = {}
        for name, term in controls.items():
            symbol = self._cells.game[name]
            pairs = zip(self._cells.scales, cuts, strict=True)
            first, *others = [cut for s, cut in pairs if s.stock.catch.has(symbol)] or [literal(1)]
            for cut in others:
                first = formula(LEAST, first, cut)
            reduced[name] = formula(A * B, first, term)
        return reduced

    def _trigger(self, scale: Scale) -> Term:
        usual = formula(A * B, TRIGGER, scale.msy_size or 0)
        return self._cells.ledger.keep("advice: triggers", formula(MOST, usual, scale.limit or 0))
