"""This is the public function `fishwars.read_table`, for models and derivations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from fishwars.io.output import PathLike
from fishwars.io.readers.columns import read_columns
from fishwars.model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def read_table(
    file: PathLike,
    columns: str | Sequence[str],
    *,
    optional: str | Sequence[str] = (),
    text: str | Sequence[str] = (),
    gaps: str | Sequence[str] = (),
) -> pd.DataFrame:
    """Read named columns from a user's table, however the file spells their names.

    Args:
        file: A CSV, TSV or .xlsx file. `FILE#SHEET` names a sheet.
        columns: The columns that it must have.
        optional: Columns to read if it has them.
        text: The columns that hold text. All others are read as floats.
        gaps: The columns that may have empty cells, which become NaN.

    Returns:
        A data frame, with the columns under the names given here.

    Raises:
        InputError: The table has faults. One error lists them all, each with its cell.
    """
    import pandas as pd

    columns, optional, text, gaps = (
        [names] if isinstance(names, str) else list(names)
        for names in (columns, optional, text, gaps)
    )
    if not columns and not optional:
        raise InputError("read_table needs the name of at least one column.")
    read = read_columns(file, columns, optional, text=text, gaps=gaps)
    read.faults.raise_any()
    return pd.DataFrame(
        {
            name: [cell.text for cell in cells] if name in text else read.numbers[name]
            for name, cells in read.cells.items()
        }
    )
