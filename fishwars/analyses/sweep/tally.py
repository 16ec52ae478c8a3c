"""What is to be said of all rows, gathered as they pass."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from fishwars.analyses.sweep.result import INFERRED, UNSURE, Block, Remark
from fishwars.model.errors import InputError, SolveError


class Tally:
    def __init__(self, size: int, shape: tuple[int, ...] | None = None) -> None:
        self.size, self.searches = size, 0
        self.cases: Counter[str] = Counter()
        self.kinds: Counter[object] = Counter()
        self.example: dict[str, Remark] = {}
        self.case_map = None if shape is None else np.zeros(shape, dtype=np.int16)

    def add(self, first: int, block: Block) -> None:
        self.searches += block.searches
        counts = np.bincount(block.remark_of, minlength=len(block.remarks)).tolist()
        for remark, count in zip(block.remarks, counts, strict=True):
            self.cases[str(remark.verdict)] += count
            for kind in (remark.verdict.status, remark.first, ("reached", remark.reached)):
                self.kinds[kind] += count
            self.example.setdefault(remark.verdict.status, remark)
        if self.case_map is not None:
            codes = np.array([list(self.cases).index(str(r.verdict)) for r in block.remarks])
            self.case_map.reshape(-1)[first : first + len(block)] = codes[block.remark_of]

    def require_an_answer(self) -> None:
        if self.kinds["invalid"] == self.size:
            raise InputError(self.example["invalid"].note)
        if self.kinds["invalid"] + self.kinds["failed"] == self.size:
            raise SolveError(f"Every point failed. {self.example['failed'].note}")

    def notes(self, rows: str = "rows") -> Iterator[str]:
        def share(kind: object) -> str:
            return f"{self.kinds[kind]:,} of {self.size:,} {rows}"

        for status in ("failed", "invalid"):
            if self.kinds[status]:
                yield f"{share(status)}: {status}. The first: {self.example[status].note}"
        if self.kinds[UNSURE]:
            yield (
                f"{share(UNSURE)}: unsure. Each is a certified steady state, but another may be "
                "the one reached from the start. --thorough settles it."
            )
        if self.kinds["not isolated"]:
            yield f"{share('not isolated')}: one steady state of a continuum."
        if self.kinds["reached", False]:
            yield "At some points the path from the start does not reach the steady state shown."
        if self.kinds[INFERRED]:
            yield (
                f"{share(INFERRED)}: certified, and inferred to come first because the "
                "searches around them saw no rival. --thorough searches at every point."
            )
