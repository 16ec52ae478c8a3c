"""A model's names are spelled so that Excel accepts them as distinct defined names."""

from collections import Counter
from typing import Any

from xlsxwriter.utility import quote_sheetname, xl_rowcol_to_cell

_LONGEST = 250  # Excel allows 255 characters, and a clash adds a few


class Speller:
    """Excel's names ignore case, so of `in_x` and `in_X` the later one becomes `in_X.2`."""

    def __init__(self) -> None:
        self._uses = Counter[str]()

    def __call__(self, name: str) -> str:
        name = name[:_LONGEST]
        self._uses[name.casefold()] += 1
        count = self._uses[name.casefold()]
        return name + f".{count}" * (count > 1)


class Names:
    def __init__(self, book: Any) -> None:
        self._book, self._spell = book, Speller()

    def define(self, name: str, sheet: str, row: int, column: int) -> None:
        cell = xl_rowcol_to_cell(row, column, True, True)
        self._book.define_name(self._spell(name), f"={quote_sheetname(sheet)}!{cell}")


def input_name(kind: str, name: str) -> str:
    """Of a parameter, a start value or an argument of `build`."""
    return f"{'in' if kind == 'parameter' else kind}_{name}"
