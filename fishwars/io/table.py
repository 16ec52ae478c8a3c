"""A table of results is described once, for the workbook, the terminal and JSON."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from fishwars.io.results import Result, Row, payoff_columns, plain
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.game import Game

CHART_KINDS = ("line", "scatter", "column", "quadrants", "tornado")


@dataclass(frozen=True)
class Chart:
    """A native Excel chart of a table's columns.

    Attributes:
        title: The text above it.
        x: The column along the horizontal axis.
        y: The column to show, or several.
        kind: "line", "scatter", "column", "quadrants" or "tornado".
        by: A column. Each run of rows that share its value is a series of its own.
    """

    title: str
    x: str
    y: str | Sequence[str]
    _: KW_ONLY
    kind: str = "line"
    by: str | None = None

    def __post_init__(self) -> None:
        if self.kind not in CHART_KINDS:
            raise unknown_name("kind of chart", self.kind, CHART_KINDS)
        if not self.y:
            raise InputError(f"Chart {self.title!r} has no column to show.")

    @property
    def series(self) -> tuple[str, ...]:
        """The columns `y`, as a tuple."""
        return (self.y,) if isinstance(self.y, str) else tuple(self.y)


@dataclass(frozen=True)
class Table(Result):
    """Rows that map column names to values. A row may leave columns out."""

    title: str
    records: Sequence[Row]
    _: KW_ONLY
    units: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    charts: Sequence[Chart] = ()
    notes: Sequence[str] = ()
    side_by_side: bool = False  # show each row as a column, as suits few rows of many values
    # Of a table of inputs: makes the `LiveSheets` that compute from it, for a workbook alone.
    live: Callable[[], Any] | None = field(
        default=None, repr=False, compare=False, metadata={"json": False}
    )

    def __post_init__(self) -> None:
        columns = self.columns
        for chart in self.charts if self.records else ():
            for name in (chart.x, *chart.series, *([chart.by] if chart.by else [])):
                if name not in columns:
                    raise unknown_name("column", name, columns)

    @property
    def columns(self) -> list[str]:
        """Every row's columns; one that earlier rows lack goes before its right-hand neighbour."""
        columns: list[str] = []
        for layout in dict.fromkeys(tuple(record) for record in self.records):
            at = len(columns)
            for name in reversed(layout):
                if name in columns:
                    at = columns.index(name)
                else:
                    columns.insert(at, name)
        return columns

    def rows(self) -> list[Row]:
        columns = self.columns
        return [{name: record.get(name) for name in columns} for record in self.records]


def cell(value: Any) -> bool | float | str | None:
    """`value` as one cell holds it: a list becomes text, and what is not finite stays visible."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, complex):
        return f"{value:.4g}".replace("j", "i") if value.imag else cell(value.real)
    if isinstance(value, list | tuple):
        items = (cell(item) for item in value)
        return ", ".join(f"{i + 0.0:.6g}" if isinstance(i, float) else str(i) for i in items)
    if isinstance(value, float) and plain(value) is None:
        return str(value)
    return value if value is None or isinstance(value, int | float) else str(value)


def with_unit(text: str, unit: str | None) -> str:
    return f"{text} ({unit})" if unit else text


def units_of(game: Game) -> dict[str, str]:
    """The unit of every column that is named after a quantity or a payoff."""
    payoffs = payoff_columns(dict.fromkeys(game.players, game.payoff_unit))
    return {name: quantity.unit for name, quantity in game.quantities.items()} | payoffs


def descriptions_of(game: Game) -> dict[str, str]:
    return {name: quantity.description for name, quantity in game.quantities.items()}
