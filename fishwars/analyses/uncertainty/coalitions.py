"""Each coalition's stability at each draw, as further columns of the rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fishwars.analyses.coalitions.plays import Bloc, Partition, Play, spelled
from fishwars.analyses.coalitions.solve import basis_of
from fishwars.analyses.coalitions.stability import stability
from fishwars.analyses.coalitions.structure import solve_structure
from fishwars.analyses.sweep.chunks import RowSolver
from fishwars.analyses.sweep.design import Design
from fishwars.analyses.sweep.result import Block
from fishwars.analyses.sweep.searches import Searcher
from fishwars.model.errors import InputError
from fishwars.numerics.arrays import Array

VERDICTS = ("stable", "internally stable", "externally stable", "potentially stable")
_PATHS_CHUNK = 2  # draws; each takes seconds, so few are lost to an interruption


class WithCoalitions:
    """Payoffs are those of `coalitions`; a steady state is continued where nothing is in doubt."""

    def __init__(self, rows: RowSolver, play: Play, design: Design, jobs: int) -> None:
        self.rows, self.play, scenario = rows, play, rows.searcher.scenario
        self.continued: dict[Partition, RowSolver] = {}
        for partition in play.partitions() if basis_of(scenario)[0] == "steady state" else ():
            regime = play.regime(partition)
            if regime == rows.searcher.regime:
                self.continued[partition] = rows
            else:
                searcher = Searcher(scenario, regime, design.names, rows.searcher.plan)
                self.continued[partition] = RowSolver.of(searcher, design, jobs)
        self.length = min((each.length for each in self.continued.values()), default=_PATHS_CHUNK)
        self.coalitions: list[tuple[Bloc, Partition]] = [
            (bloc, partition) for partition in play.partitions() for bloc in partition if bloc[1:]
        ]

    def __call__(self, points: Array) -> Block:
        block = self.rows(points)
        blocks = {p: block if r is self.rows else r(points) for p, r in self.continued.items()}
        names = [column(verdict, *each) for each in self.coalitions for verdict in VERDICTS]
        verdicts = [list(self._verdicts(point, blocks, row)) for row, point in enumerate(points)]
        numbers = np.column_stack([block.numbers, np.array(verdicts, dtype=float)])
        return replace(block, names=[*block.names, *names], numbers=numbers)

    def _verdicts(
        self, point: Array, blocks: dict[Partition, Block], row: int
    ) -> Iterator[bool | None]:
        payoffs = {p: self._payoffs(p, point, blocks.get(p), row) for p in self.play.partitions()}
        for found in stability(self.play, payoffs):
            if found.coalition[1:]:
                both = (found.internal, found.external)
                yield False if False in both else None if None in both else True
                yield from (*both, found.potential)

    def _payoffs(
        self, partition: Partition, point: Array, block: Block | None, row: int
    ) -> dict[str, float] | None:
        searcher, players = self.rows.searcher, self.play.players
        try:
            if block is not None and block.remarks[block.remark_of[row]].is_the_outcome:
                return dict(zip(players, block.numbers[row, -len(players) :].tolist(), strict=True))
            scenario = searcher.scenario_at(point)
            basis = basis_of(scenario)[0]
            return solve_structure(
                scenario, self.play, basis, searcher.plan.time_limit, partition
            ).payoffs
        except InputError:
            return None


def column(verdict: str, bloc: Bloc, partition: Partition) -> str:
    return f"{verdict} {'+'.join(bloc)} in {spelled(partition)}"
