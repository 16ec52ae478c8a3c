"""Every result offers JSON, a data frame, and a view in a notebook."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]


class Result(ABC):
    """Base of the commands' results, which are frozen dataclasses."""

    @abstractmethod
    def rows(self) -> list[Row]:
        """The result as one flat table."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the fields, less those marked `metadata={"json": False}`."""
        return _fields(self)

    def to_frame(self) -> pd.DataFrame:
        """The flat table as a pandas data frame."""
        import pandas as pd

        return pd.DataFrame(self.rows())

    def _repr_html_(self) -> str:
        from html import escape

        notes = "".join(f"<p>{escape(note)}</p>" for note in getattr(self, "notes", ()))
        return self.to_frame().to_html(index=False, max_rows=60) + notes


def plain(value: Any) -> Any:
    """`value` in JSON's types: a complex number is [re, im], and one not finite is None."""
    if is_dataclass(value):
        return _fields(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return [plain(value.real), plain(value.imag)]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None  # + 0.0 drops the sign of zero
    return value if value is None or isinstance(value, int | str) else str(value)


def flat_row(values: Mapping[str, Any], **extra: Any) -> Row:
    """Our own columns `extra`, then `values`. A model's name wins a clash: ours gains brackets."""
    return {f"({key})" if key in values else key: item for key, item in extra.items()} | {**values}


def records_of(columns: Mapping[str, Sequence[Any]]) -> list[Row]:
    """Named columns of one length, as rows."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def payoff_columns(payoffs: Mapping[str, Any]) -> Row:
    """Payoffs under headings that no name in a model can equal."""
    return {f"payoff {player}": payoff for player, payoff in payoffs.items()}


def _fields(record: Any) -> dict[str, Any]:
    shown = (field.name for field in fields(record) if field.metadata.get("json", True))
    return {name: plain(getattr(record, name)) for name in shown}
