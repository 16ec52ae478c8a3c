"""A comparison holds what each scenario gave, or why it gave nothing."""

from dataclasses import dataclass, field
from typing import Any

from fishwars.analyses.path.result import TimePath
from fishwars.analyses.steady.result import SteadyStates
from fishwars.io.results import Result, Row, plain
from fishwars.io.table import Table


@dataclass(frozen=True)
class Comparison(Result):
    """Several scenarios' results. It is complete only if `failures` is empty.

    Attributes:
        regime: The regime that was solved.
        inputs: By scenario, the inputs that differ.
        scenarios: By scenario, its steady states or its path.
        failures: By scenario, why it has no certified answer.
        table: The scenarios side by side.
    """

    regime: str
    inputs: dict[str, Row]
    scenarios: dict[str, SteadyStates | TimePath]
    failures: dict[str, str]
    table: Table = field(metadata={"json": False}, repr=False)

    def rows(self) -> list[Row]:
        return self.table.rows()

    def to_dict(self) -> dict[str, Any]:
        """Steady states also come as one list, each with its `scenario`."""
        found = {n: one for n, one in self.scenarios.items() if isinstance(one, SteadyStates)}
        states = [{"scenario": name} | plain(s) for name, one in found.items() for s in one]
        return super().to_dict() | ({"steady_states": states} if found else {})
