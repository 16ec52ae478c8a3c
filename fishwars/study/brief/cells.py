"""A game's parameters, start and steady states enter the ledger as its givens."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count

import sympy as sp

from fishwars.analyses.advice.stocks import Stock, declared_limit
from fishwars.analyses.advice.words import in_a_sentence
from fishwars.io.excel.ledger import UNDEFINED, A, B, C, Ledger, formula
from fishwars.io.excel.live.printer import Cells, series_key
from fishwars.io.excel.live.terms import Term, when
from fishwars.numerics.arrays import Array
from fishwars.study.advice import Advice
from fishwars.study.brief.result import LongRun, Scale
from fishwars.study.stepping import integral, steps_per_period, through_period

# Of the stock at MSY. They are the limit and the trigger that ICES uses with production models.
LIMIT, TRIGGER = 0.3, 0.5
COLLAPSED = 0.01  # of the stock at MSY, or else of the start: too little to tell from none
# An option is followed for 30 to 100 periods: as many as so many cells of states and controls hold.
_FEWEST_PERIODS, _MOST_PERIODS, _CELLS = 30, 100, 400
_NOISE = 1e-8  # a share of a figure's usual size that is the solvers' rounding

# A point's cells, or else what gives the amount of any rate over a period of a flow.
Source = Cells | Callable[[sp.Expr], Term]


class GameCells:
    """Expressions of a game, as cells of one ledger."""

    def __init__(self, advice: Advice) -> None:
        fishery = advice.fishery
        self.advice, self.game, self.words = advice, fishery.game, advice.words
        self.periods = min(max(_CELLS // len(fishery.names), _FEWEST_PERIODS), _MOST_PERIODS)
        self._steps = steps_per_period(fishery.scenario) if self.game.is_continuous else None
        self.periods = _FEWEST_PERIODS if self._steps else self.periods
        self._rows = count()  # each period of a flow has one, or a row would outgrow a sheet
        self.ledger = Ledger("Advice workings")
        self.parameters = self._given("parameter", fishery.scenario.parameters)
        for name, series in self.game.declared_series.items():  # givens lie one below another
            periods = enumerate(series.values)
            cells = [self.ledger.given(("series", name, t), value) for t, value in periods]
            whole = Term(f"{cells[0].text}:{cells[-1].address}", series.values)
            self.parameters[series_key(name)] = whole
        self.start = self.parameters | self._given("start", fishery.scenario.start)
        self.scales = [self._scale(stock) for stock in advice.stocks]

    def steady(self, name: str, point: Array) -> dict[sp.Symbol, Term]:
        """The cells of the steady state `point` of a regime or reference point."""
        values = dict(zip(self.advice.fishery.names, point.tolist(), strict=True))
        return self.parameters | self._given(name, values)

    def keep(self, label: str, expression: sp.Expr, cells: Cells) -> Term:
        return self.ledger.keep(label, self.ledger.of(expression, cells))

    def played(self, label: str, now: Cells) -> tuple[dict[str, Term], Source]:
        """The states that the period `now` leads to, and the source of its catches and payoffs."""
        if not self._steps:
            return {n: self.ledger.of(rule, now) for n, rule in self.game.transitions.items()}, now
        keep = partial(self.keep, f"{label}: flow {next(self._rows)}")
        later, instants = through_period(self.game, now, self._steps, keep)
        return later, partial(integral, instants=instants, keep=keep)

    def figure(self, label: str, expression: sp.Expr, cells: Source, usual: float) -> Term:
        """As `keep`, but rounding errors, as against the size `usual`, show as 0."""
        term = cells(expression) if callable(cells) else self.ledger.of(expression, cells)
        raw = self.ledger.keep(label, term)
        if not raw.is_number:
            return raw
        return self.ledger.keep(label, when(formula(abs(A) < B, raw, _NOISE * usual), 0, raw))

    def ratio(self, label: str, part: Term, whole: Term) -> Term:
        share = when(formula(A > 0, whole), formula(A / B, part, whole), UNDEFINED)
        return self.ledger.keep(label, share)

    def payoffs(self, label: str, cells: Cells, source: Source | None = None) -> dict[str, Term]:
        fishery = self.advice.fishery
        point = fishery.point({name: cells[self.game[name]].value for name in fishery.names})
        usual = [size if math.isfinite(size) else 0.0 for size in fishery.sizes(point).payoffs]
        return {
            player: self.figure(
                f"{label}: payoffs", self.game.payoffs[player], source or cells, size
            )
            for player, size in zip(self.game.players, usual, strict=True)
        }

    def long_run(self, key: str, point: Array) -> LongRun:
        cells, label = self.steady(key, point), f"{key}, long run"
        sizes, catches, rates = {}, {}, {}
        for scale in self.scales:
            stock, usual = scale.stock, scale.size.value
            sizes[stock.key] = self.figure(label, stock.size, cells, usual)
            catches[stock.key] = self.figure(label, stock.catch, cells, usual)
            rates[stock.key] = self.ratio(label, catches[stock.key], sizes[stock.key])
        return LongRun(sizes, catches, rates, self.payoffs(label, cells))

    def bottom(self, state: str) -> Term:
        """The least that a state can be."""
        lower = self.game.states[state].lower
        return self.ledger.of(sp.S.Zero if lower is None else lower, self.parameters)

    def _given(self, kind: str, values: dict[str, float]) -> dict[sp.Symbol, Term]:
        return {self.game[n]: self.ledger.given((kind, n), value) for n, value in values.items()}

    def _scale(self, stock: Stock) -> Scale:
        label, advice = f"{stock.key}: scale", self.advice
        size = self.keep(label, stock.size, self.start)
        msy_size = msy_catch = msy_rate = None
        if msy := advice.references.get(stock.msy):
            cells = self.steady(stock.msy, msy.point)
            msy_size, msy_catch = (self.keep(label, e, cells) for e in (stock.size, stock.catch))
            msy_rate = self.ratio(label, msy_catch, msy_size)
        lowest = sp.Add(*(self.game.states[name].lower or 0 for name in stock.states))
        bottom = self.ledger.of(lowest, self.parameters)
        floor = formula(A + B * (C - A), bottom, COLLAPSED, msy_size or size)
        limit, source = next(self._limits(stock, msy_size), (None, ""))
        return Scale(
            stock=stock,
            name=stock.label if len(advice.stocks) > 1 else "the stock",
            taken=self._taken(stock),
            size=size,
            floor=self.ledger.keep(label, floor),
            msy_size=msy_size,
            msy_catch=msy_catch,
            msy_rate=msy_rate,
            limit=limit and self.ledger.keep(label, limit),
            limit_source=source,
        )

    def _taken(self, stock: Stock) -> str:
        """A control that stands in for the catch goes by its own description."""
        if not self.advice.in_own_units and stock.catch.is_Symbol:
            description = self.game.controls[stock.catch.name].description
            return in_a_sentence(description) or self.words.take
        return self.words.take

    def _limits(self, stock: Stock, msy_size: Term | None) -> Iterator[tuple[Term, str]]:
        """The limit reference points that there are, the best founded first."""
        fishery = self.advice.fishery
        given = fishery.scenario.origin.limits
        if all(name in given for name in stock.states):
            yield formula(A, sum(given[name] for name in stock.states)), "given with the data"
        floor = self.ledger.of(declared_limit(fishery, stock), self.parameters)
        usual = msy_size and formula(A * B, LIMIT, msy_size)
        limit = when(formula(A > 0, floor), floor, usual) if usual else floor
        if floor.value > 0:
            yield limit, "the floor that the model sets"
        if usual:
            yield limit, f"{LIMIT:.0%} of the size at MSY"
