"""The live sheets of a workbook, and where they stand among its tables."""

from collections.abc import Sequence
from dataclasses import dataclass

from fishwars.io.excel.live.page import Page
from fishwars.io.excel.live.terms import Term


@dataclass(frozen=True)
class LiveSheets:
    """`front` holds pages and names of tables, in order. Other tables follow, and then `back`."""

    front: Sequence[Page | str]
    back: Sequence[Page]
    changed: Term  # whether any input differs from what was solved
