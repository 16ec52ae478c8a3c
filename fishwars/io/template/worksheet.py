"""The cells of a sheet are filled in its XML, and made where they are missing."""

from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from xml.dom.minidom import Document, Element

from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter, range_boundaries

from fishwars.io.template.markup import (
    children,
    descendants,
    new_element,
    set_content,
    set_text,
    set_value,
    text_of,
)
from fishwars.model.errors import InputError

_LAST_ROW, _LAST_COLUMN = 1_048_576, 16_384  # Excel's limits
_USUAL_WIDTH = 8.43  # of a column, in characters

Position = tuple[int, int]  # row and column, from 1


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
        self.require_room(corner, max(values, default=corner), (a for a in values if a != corner))
        self.write(values)

    def require_room(self, corner: Position, last: Position, needed: Iterable[Position]) -> None:
        """Of a table from `corner` to `last`, the `needed` cells must be empty, and none merged."""
        if last[0] > _LAST_ROW or last[1] > _LAST_COLUMN:
            raise InputError("the table runs off the sheet.")
        needs = f"the table needs {address(corner)}:{address(last)}"
        if taken := [at for at in needed if self.is_taken(at)]:
            listed = ", ".join(map(address, taken[:5])) + ", ..." * (len(taken) > 5)
            raise InputError(f"{needs}, and would overwrite {listed}. Make room for it.")
        for left, top, right, bottom in self._merged:
            if top <= last[0] and bottom >= corner[0] and left <= last[1] and right >= corner[1]:
                raise InputError(f"{needs}, where {address((top, left))} is merged. Unmerge it.")

    def write(self, values: Mapping[Position, Any]) -> None:
        for position, value in values.items():
            set_value(self.cell(position), value)
        for dimension in descendants(self.document, "dimension"):
            end = max(self._rows), max(column for _, column in self.cells)
            dimension.setAttribute("ref", f"A1:{address(end)}")

    def cell(self, position: Position) -> Element:
        return self.cells.get(position) or self._new_cell(position)

    def set_formula(self, position: Position, text: str) -> None:
        formula = new_element(self._data, "f")
        set_text(formula, text)
        set_content(self.cell(position), formula, "n")

    def move(self, source: Position, target: Position) -> None:
        """A cell's content and format. The `target` is empty, and so is the `source` afterwards."""
        old, new = self.cell(source), self.cell(target)
        for child in list(old.childNodes):
            new.appendChild(child)
        for name in ("s", "t"):
            if old.hasAttribute(name):
                new.setAttribute(name, old.getAttribute(name))
                old.removeAttribute(name)

    def widen(self, position: Position, least: float) -> None:
        """Give the cell's column this width, if it has less and the cell is not merged."""
        root: Any = self.document.documentElement
        column, span = position[1], self._span(position[1])
        usual = (node.getAttribute("defaultColWidth") for node in children(root, "sheetFormatPr"))
        width = (span and span.getAttribute("width")) or next(usual, "") or _USUAL_WIDTH
        if float(width) >= least or any((top, left) == position for left, top, *_ in self._merged):
            return
        if not children(root, "cols"):
            root.insertBefore(new_element(root, "cols"), self._data)
        group = span.parentNode if span else children(root, "cols")[0]
        own: Any = span.cloneNode(False) if span else new_element(root, "col")
        own.setAttribute("width", str(least))
        own.setAttribute("customWidth", "1")
        parts = [(own, column, column)]
        if span:  # spans must not overlap, so it is split around the column
            group.removeChild(span)
            parts.append((span.cloneNode(False), int(span.getAttribute("min")), column - 1))
            parts.append((span.cloneNode(False), column + 1, int(span.getAttribute("max"))))
        for node, first, last in (part for part in parts if part[1] <= part[2]):
            node.setAttribute("min", str(first))
            node.setAttribute("max", str(last))
            later = (c for c in children(group, "col") if int(c.getAttribute("min")) > last)
            group.insertBefore(node, next(later, None))

    def is_taken(self, position: Position) -> bool:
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
        span = self._span(column)
        return span.getAttribute("style") if span else ""

    def _span(self, column: int) -> Any:
        """The element that gives the width and format of this column and its neighbours, if any."""
        for group in children(self.document.documentElement, "cols"):
            for span in children(group, "col"):
                if int(span.getAttribute("min")) <= column <= int(span.getAttribute("max")):
                    return span
        return None
