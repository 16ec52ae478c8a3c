"""Placeholders are replaced in a workbook's XML, and a sheet's cells are filled with numbers."""

import math
import re
from bisect import bisect
from collections.abc import Callable, Sequence
from typing import Any
from xml.dom.minidom import Document, Element

from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter, range_boundaries

from fishwars.model.errors import InputError

PLACEHOLDER = re.compile(r"\{\{([^{}]*)\}\}")
_LONGEST_TEXT = 32_767  # Excel's limit for a cell
# What XML cannot hold, and text that only looks like Excel's spelling of that.
_UNSAFE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_LAST_ROW, _LAST_COLUMN = 1_048_576, 16_384  # Excel's limits

Position = tuple[int, int]  # row and column, from 1


def children(node: Any, name: str) -> list[Element]:
    return [child for child in node.childNodes if getattr(child, "localName", None) == name]


def descendants(node: Any, name: str) -> list[Element]:
    return list(node.getElementsByTagNameNS("*", name))


def new_element(beside: Any, name: str) -> Element:
    """An element of the same namespace and prefix."""
    qualified = f"{beside.prefix}:{name}" if beside.prefix else name
    return beside.ownerDocument.createElementNS(beside.namespaceURI, qualified)


def text_of(node: Any) -> str:
    return "".join(getattr(child, "data", "") for child in node.childNodes)


def runs_of(node: Any) -> list[Element]:
    """The pieces of a text, each of which may have its own font. Phonetic hints are none."""
    return [
        run for run in descendants(node, "t") if getattr(run.parentNode, "localName", "") != "rPh"
    ]


def set_text(node: Any, text: str) -> None:
    for child in list(node.childNodes):
        node.removeChild(child)
    node.appendChild(node.ownerDocument.createTextNode(text))


def substitute(runs: list[Element], wording: Callable[[str], str]) -> None:
    """Replace each placeholder, in the font of its first character even if it spans runs."""
    texts = [text_of(run) for run in runs]
    characters = [[index, character] for index, text in enumerate(texts) for character in text]
    for found in reversed(list(PLACEHOLDER.finditer("".join(texts)))):
        owner = characters[found.start()][0]
        characters[found.start() : found.end()] = [[owner, _safe(wording(found[1]))]]
    for index, run in enumerate(runs):
        set_text(run, "".join(str(piece) for owner, piece in characters if owner == index))
        if "spreadsheetml" in (run.namespaceURI or "") and run.localName == "t":
            run.setAttribute("xml:space", "preserve")


def set_content(cell: Element, content: Element | None, kind: str) -> None:
    """The cell keeps its style."""
    for child in list(cell.childNodes):
        cell.removeChild(child)
    cell.setAttribute("t", kind)
    if content is not None:
        cell.appendChild(content)


def set_value(cell: Element, value: object) -> None:
    """A number as a number, and all else as text: never as a formula."""
    if value is None or value == "":
        set_content(cell, None, "n")
    elif isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        number = new_element(cell, "v")
        set_text(number, repr(float(value) + 0.0).removesuffix(".0"))
        set_content(cell, number, "n")
    else:
        text = ("no", "yes")[value] if isinstance(value, bool) else str(value)
        if len(text) > _LONGEST_TEXT:
            raise InputError(f"a text of {len(text):,} characters is too long for a cell.")
        inline, run = new_element(cell, "is"), new_element(cell, "t")
        set_text(run, _safe(text))
        run.setAttribute("xml:space", "preserve")
        inline.appendChild(run)
        set_content(cell, inline, "inlineStr")


def _safe(text: str) -> str:
    return _UNSAFE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def address(position: Position) -> str:
    return f"{get_column_letter(position[1])}{position[0]}"


class Worksheet:
    def __init__(self, document: Document, strings: Sequence[Element]) -> None:
        self.document, self._strings = document, strings
        self._data = descendants(document, "sheetData")[0]
        self._rows: dict[int, Element] = {}
        self.cells: dict[Position, Element] = {}
        number = 0
        for row in children(self._data, "row"):
            number, column = int(row.getAttribute("r") or number + 1), 0
            row.setAttribute("r", str(number))
            self._rows[number] = row
            for cell in children(row, "c"):
                stated = cell.getAttribute("r")  # it may be left out
                column = coordinate_to_tuple(stated)[1] if stated else column + 1
                cell.setAttribute("r", address((number, column)))
                self.cells[number, column] = cell
        merges = descendants(document, "mergeCell")
        self._merged = [range_boundaries(merge.getAttribute("ref")) for merge in merges]

    def string(self, cell: Element) -> Element | None:
        """The element that holds the cell's text, if it has a text and no formula."""
        if cell.getAttribute("t") == "s" and children(cell, "v"):
            return self._strings[int(text_of(children(cell, "v")[0]))]
        return next(iter(children(cell, "is")), None)

    def place(self, corner: Position, lines: Sequence[Sequence[Any]]) -> None:
        """Write a table down and to the right from `corner`, over empty cells only."""
        values = {
            (corner[0] + down, corner[1] + across): value
            for down, line in enumerate(lines)
            for across, value in enumerate(line)
        }
        last = max(values, default=corner)
        if last[0] > _LAST_ROW or last[1] > _LAST_COLUMN:
            raise InputError("the table runs off the sheet.")
        needs = f"the table needs {address(corner)}:{address(last)}"
        taken = [at for at in values if at != corner and self._is_taken(at)]
        if taken:
            listed = ", ".join(map(address, taken[:5])) + ", ..." * (len(taken) > 5)
            raise InputError(f"{needs}, and would overwrite {listed}. Make room for it.")
        for left, top, right, bottom in self._merged:
            if top <= last[0] and bottom >= corner[0] and left <= last[1] and right >= corner[1]:
                raise InputError(f"{needs}, where {address((top, left))} is merged. Unmerge it.")
        for position, value in values.items():
            set_value(self.cells.get(position) or self._new_cell(position), value)
        for dimension in descendants(self.document, "dimension"):
            end = max(self._rows), max(column for _, column in self.cells)
            dimension.setAttribute("ref", f"A1:{address(end)}")

    def _is_taken(self, position: Position) -> bool:
        return position in self.cells and bool(
            children(self.cells[position], "f")
            or any(
                text_of(value)
                for name in ("v", "t")
                for value in descendants(self.cells[position], name)
            )
        )

    def _new_cell(self, position: Position) -> Element:
        number, column = position
        if number not in self._rows:
            numbers = sorted(self._rows)
            after = bisect(numbers, number)
            self._rows[number] = new_element(self._data, "row")
            self._rows[number].setAttribute("r", str(number))
            self._data.insertBefore(
                self._rows[number], self._rows[numbers[after]] if after < len(numbers) else None
            )
        row = self._rows[number]
        if row.hasAttribute("spans"):
            row.removeAttribute("spans")
        cell = self.cells[position] = new_element(row, "c")
        cell.setAttribute("r", address(position))
        if style := self._inherited_style(row, column):
            cell.setAttribute("s", style)
        others = children(row, "c")
        later = (c for c in others if coordinate_to_tuple(c.getAttribute("r"))[1] > column)
        row.insertBefore(cell, next(later, None))
        return cell

    def _inherited_style(self, row: Element, column: int) -> str:
        """What a cell typed here would get: the format of its whole row, or else its column."""
        if row.getAttribute("customFormat") in ("1", "true"):
            return row.getAttribute("s")
        for group in children(self.document.documentElement, "cols"):
            for span in children(group, "col"):
                if int(span.getAttribute("min")) <= column <= int(span.getAttribute("max")):
                    return span.getAttribute("style")
        return ""
