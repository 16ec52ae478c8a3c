"""A whole Monte Carlo run: the draws solved as a sweep's rows are, and then summed up."""

import logging
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from fishwars.analyses.coalitions.plays import Play, spelled
from fishwars.analyses.coalitions.solve import basis_of
from fishwars.analyses.shared.distribution import QUANTILES, labels_of, limits_of, shares_of
from fishwars.analyses.sweep.chunks import RowSolver
from fishwars.analyses.sweep.flow import MOST_KEPT, Tally, solve_rows
from fishwars.analyses.sweep.result import Block
from fishwars.analyses.sweep.row_output import RowOutput
from fishwars.analyses.sweep.searches import Searcher, SearchPlan
from fishwars.analyses.sweep.workers import Workers
from fishwars.analyses.uncertainty.coalitions import VERDICTS, WithCoalitions, column
from fishwars.analyses.uncertainty.draws import Draws
from fishwars.analyses.uncertainty.result import Chance, Swing, Uncertainty
from fishwars.io.results import payoff_columns
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array

TOTAL = "total payoff"
_log = logging.getLogger(__name__)
_IN_MEMORY = 1 << 24  # bytes; an ordinary run stays below it, and touches no disk


@dataclass(frozen=True)
class Questions:
    quantiles: tuple[float, ...]
    limits: dict[str, float]
    play: Play | None
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        quantiles: Sequence[object] = QUANTILES,
        limits: Mapping[str, object] | None = None,
        play: str | None = None,
    ) -> "Questions":
        """`scenario` is that of the medians."""
        shares, (levels, notes) = shares_of(quantiles), limits_of(scenario, limits)
        if play is not None:
            notes.append(f"Coalitions: {basis_of(scenario)[1]}")
        rules = None if play is None else Play(play, scenario.game.players)
        return cls(shares, levels, rules, tuple(notes))


def run_uncertainty(
    scenario: Scenario,
    regime: Regime,
    draws: Draws,
    questions: Questions,
    plan: SearchPlan,
    workers: Workers,
    output: RowOutput | None = None,
    most_searches: int | None = None,
) -> Uncertainty:
    """`scenario` is that of the medians. Raises if every draw fails.

    With `most_searches`, fewer draws are made if about that many would need a full search.
    """
    searcher = Searcher(scenario, regime, draws.names, plan)
    _log.info("Uncertainty: %s draws under %s", f"{draws.size:,}", regime)
    began, play = clock.now(), questions.play
    rows = RowSolver.of(searcher, draws, workers.jobs)
    if most_searches is not None and rows.warm_starts.uncovered * draws.size > most_searches:
        draws = replace(draws, size=int(most_searches / rows.warm_starts.uncovered))
    judged = None if play is None else WithCoalitions(rows, play, draws, workers.jobs)
    players, solve = scenario.game.players, judged or rows
    tornado = tuple(_tornado(rows, draws))
    preparing = clock.now() - began

    with closing(Columns(players, keep=draws.size <= MOST_KEPT)) as tally:
        solve_rows(draws, solve, solve.length, workers, output, tally)
        shown = [*draws.names, *searcher.columns, *[TOTAL] * (len(players) > 1)]
        quantiles = {name: _figures(tally.column(name), questions.quantiles) for name in shown}
        trusted = tally.column("(trusted)") == 1
        limits = []
        for name, limit in questions.limits.items():
            values = tally.column(name)
            below = np.where(trusted & ~np.isnan(values), values < limit, np.nan)
            limits.append(_chance(f"{name} < {limit:.6g}", below))
        if any(state.lower is not None for state in scenario.game.states.values()):
            limits.append(_chance("extinction", tally.column("(dies out)")))
        coalitions = [
            _chance(
                f"{'+'.join(bloc)} is {verdict}" + f" in {spelled(blocs)}" * (len(blocs) > 1),
                tally.column(column(verdict, bloc, blocs)),
            )
            for bloc, blocs in (judged.coalitions if judged else ())
            for verdict in VERDICTS
        ]
    doubtful = draws.size - int(trusted.sum())
    return Uncertainty(
        regime=str(regime),
        draws=draws.size,
        seed=draws.seed,
        distributions={name: str(each) for name, each in draws.distributions.items()},
        statuses={status: tally.kinds[status] for status in tally.example},
        quantiles=quantiles,
        cases=tuple(Chance.of(case, n, 0, draws.size) for case, n in tally.cases.most_common()),
        limits=tuple(limits),
        coalitions=tuple(coalitions),
        tornado=tornado,
        notes=(*_notes(tally, doubtful), *tally.notes("draws"), *questions.notes),
        seconds=preparing + tally.seconds,
        blocks=tally.blocks,
        resumed=tally.resumed,
    )


def _total(block: Block, players: Sequence[str]) -> Array:
    own = [block.names.index(name) for name in payoff_columns(dict.fromkeys(players))]
    return block.numbers[:, own].sum(axis=1)


def _figures(values: Array, shares: Sequence[float]) -> dict[str, float | None]:
    values, labels = values[np.isfinite(values)], labels_of(shares)
    figures: dict[str, float | None] = {"draws": len(values), "mean": None, "sd": None}
    if not len(values):
        return figures | dict.fromkeys(labels)
    figures["mean"] = float(values.mean())
    figures["sd"] = float(values.std(ddof=1)) if len(values) > 1 else None
    return figures | dict(zip(labels, np.quantile(values, shares).tolist(), strict=True))


def _chance(event: str, happened: Array) -> Chance:
    return Chance.of(
        event, int((happened == 1).sum()), int(np.isnan(happened).sum()), len(happened)
    )


def _tornado(rows: RowSolver, draws: Draws) -> Iterator[Swing]:
    low, median, high = draws.landmarks
    moved, count = np.eye(len(median), dtype=bool), len(median)
    points = np.r_[np.where(moved, low, median), np.where(moved, high, median), median[None]]
    block = rows(points, search_contested=True)
    players = rows.searcher.scenario.game.players
    table = dict(zip(block.names[count:], block.numbers.T[count:], strict=True))
    for quantity, numbers in (
        table | {TOTAL: _total(block, players)} if players[1:] else table
    ).items():
        at = [x if np.isfinite(x) else None for x in numbers.tolist()]
        swings = [
            Swing(quantity, name, float(low[i]), float(high[i]), at[i], at[-1], at[count + i])
            for i, name in enumerate(draws.names)
        ]
        yield from sorted(swings, key=lambda swing: -swing.width)


def _notes(tally: Tally, doubtful: int) -> Iterator[str]:
    unsolved = sum(
        tally.kinds[s] for s, remark in tally.example.items() if not remark.verdict.solved
    )
    if unsolved:
        yield (
            f"No steady state was found in {unsolved:,} of {tally.size:,} draws. The quantiles "
            "of results are over the rest, and may be biased; chances are shares of all draws."
        )
    if doubtful > unsolved:
        yield (
            f"At {doubtful - unsolved:,} of {tally.size:,} draws the start may not lead to the "
            "steady state shown. They are in the quantiles, and undecided as to limits."
        )


class Columns(Tally):
    """It also stores the numbers by column, on disk if they are many, for exact quantiles."""

    def __init__(self, players: Sequence[str], *, keep: bool) -> None:
        super().__init__(keep=keep)
        self._players = players
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._parts: list[tuple[int, int]] = []  # where each block begins, and a column's bytes

    def add(self, block: Block) -> None:
        super().add(block)
        names = [*block.names, TOTAL, "(trusted)", "(dies out)"]
        self._places = {name: place for place, name in enumerate(names)}
        fates = np.array([(r.is_the_outcome, r.dies_out) for r in block.remarks], dtype=float)
        table = np.c_[block.numbers, _total(block, self._players), fates[block.remark_of]]
        try:
            self._parts.append((self._file.tell(), table[:, 0].nbytes))
            self._file.write(table.tobytes(order="F"))
        except OSError as error:
            raise InputError(f"Cannot write a temporary file: {error.strerror}.") from None

    def column(self, name: str) -> Array:
        content = bytearray()
        for start, length in self._parts:
            self._file.seek(start + self._places[name] * length)
            content += self._file.read(length)
        return np.frombuffer(content)

    def close(self) -> None:
        self._file.close()
