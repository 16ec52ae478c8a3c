"""This record holds the finished study that `run` returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fishwars.io.results import Result, Row, plain
from fishwars.io.table import Table
from fishwars.model.errors import unknown_name

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Study(Result):
    """All that `run` found. It is complete only if `failures` is empty.

    Attributes:
        model: The model's name.
        title: The game's title.
        tables: The tables by name, in the workbook's order.
        figures: The Matplotlib figures by name.
        captions: Each figure's caption.
        claims: The verdicts on the papers' claims.
        notes: What the reader should know about it.
        failures: What has no certified answer, and why.
        files: The files that were written.
        advice: The figures and sentences of the advice page by name; empty with no stock.
        advice_workbook: Makes the content of MODEL-advice.xlsx, if there is advice.
    """

    model: str
    title: str
    tables: dict[str, Table]
    figures: dict[str, Figure]
    captions: dict[str, str]
    claims: tuple[Any, ...]
    notes: tuple[str, ...]
    failures: tuple[str, ...]
    files: tuple[Path, ...] = ()
    advice: dict[str, float | str] = field(default_factory=dict)
    advice_workbook: Callable[[], bytes] | None = field(default=None, repr=False, compare=False)

    def rows(self) -> list[Row]:
        """The first table, which is the summary unless the study leaves that out."""
        return next((table.rows() for table in self.tables.values()), [])

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """Give one of the tables as a data frame.

        Args:
            table: Its name; by default the first.

        Returns:
            The table's rows.

        Raises:
            InputError: There is no such table.
        """
        if table is None:
            return super().to_frame()
        if table not in self.tables:
            raise unknown_name("table", table, self.tables)
        return self.tables[table].to_frame()

    def to_dict(self) -> dict[str, Any]:
        tables = self.tables.items()
        return plain(
            {
                "model": self.model,
                "title": self.title,
                "tables": {name: table.rows() for name, table in tables},
                "units": {
                    name: {c: table.units[c] for c in table.columns if table.units.get(c)}
                    for name, table in tables
                },
                "table_notes": {name: table.notes for name, table in tables},
                "advice": self.advice,
                "claims": self.claims,
                "notes": self.notes,
                "failures": self.failures,
                "files": self.files,
            }
        )

    def _repr_html_(self) -> str:
        failures = "".join(f"<p><b>Not solved.</b> {escape(f)}</p>" for f in self.failures)
        tables = escape(", ".join(self.tables))
        return (
            f"<h3>{escape(self.title)}</h3>{failures}{super()._repr_html_()}<p>Tables: {tables}</p>"
        )
