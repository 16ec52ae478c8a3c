"""An Excel table takes a table of results under its own headings, and grows to hold it."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.dom.minidom import Document, Element

from openpyxl.formula.translate import Translator
from openpyxl.utils.cell import column_index_from_string, range_boundaries

from fishwars.io.readers.names import plain_heading
from fishwars.io.template.markup import children, descendants, new_element, set_text, text_of
from fishwars.io.template.worksheet import Position, Worksheet, address
from fishwars.model.errors import InputError

_RANGE = re.compile(
    r"(?<![\w\[!$])"  # so that neither a heading in brackets nor another sheet's cell is taken
    r"(?P<first>\$?(?P<column>[A-Z]+)\$?(?P<top>\d+))(?::(?P<side>\$?[A-Z]+\$?)(?P<end>\d+))?\b"
)


@dataclass(frozen=True)
class Block:
    """Results in `lines`, of which the first has the headings.

    `synonyms` are further headings that a user may give each column, by its index.
    """

    lines: Sequence[Sequence[Any]]
    synonyms: Mapping[int, Collection[str]] = field(default_factory=dict)


class ExcelTable:
    """What Excel calls a table: a range with a name, headings, and perhaps a row of totals."""

    def __init__(self, document: Document, sheet: Worksheet) -> None:
        self._root = descendants(document, "table")[0]
        self._sheet, self.name = sheet, self._root.getAttribute("displayName")
        self._left, first, self._right, last = range_boundaries(self._root.getAttribute("ref"))
        self._headed = self._root.getAttribute("headerRowCount") != "0"
        self._totals = int(self._root.getAttribute("totalsRowCount") or 0)
        self._top, self._bottom = first + self._headed, last - self._totals
        self._grown_from = self._bottom
        self.notes: list[str] = []

    def holds(self, position: Position) -> bool:
        return self._top <= position[0] <= self._bottom and self._left <= position[1] <= self._right

    @property
    def moved_totals(self) -> bool:
        return bool(self._totals) and self._bottom > self._grown_from

    def place(self, corner: Position, block: Block) -> None:
        """Write the block's rows from `corner` on. Columns with a formula are carried down."""
        sheet, (headings, *rows) = self._sheet, block.lines
        columns = dict(enumerate(descendants(self._root, "tableColumn"), self._left))
        formulas = {at: f for at, column in columns.items() if (f := self._formula(at, column))}
        open_columns = {
            at: column.getAttribute("name")
            for at, column in columns.items()
            if at == corner[1]
            or (at > corner[1] and at not in formulas and not sheet.is_taken((corner[0], at)))
        }
        sources, extra = self._sources(open_columns, block)
        added = dict(enumerate(extra, self._right + 1))
        values: dict[Position, Any] = {corner: None}
        for down, row in enumerate(rows):
            values |= {(corner[0] + down, at): row[i] for at, i in (sources | added).items()}
        bottom, right = max(self._bottom, corner[0] + len(rows) - 1), self._right + len(added)
        last = (bottom + self._totals, right)
        claimed = [
            (row, at)
            for row in range(self._top - self._headed, last[0] + 1)
            for at in range(self._left, right + 1)
            if row > self._bottom + self._totals or at > self._right
        ]
        inside = [at for at in values if at != corner and self.holds(at)]
        sheet.require_room((self._top, self._left), last, [*inside, *claimed])
        self._grow(bottom, formulas)
        for at, index in added.items():
            name = self._add_column(str(headings[index]))
            values |= {(self._top - 1, at): name} if self._headed else {}
        sheet.write(values)
        self._right = right
        self._state_extent()

    def stretched(self, text: str) -> str:
        """`text` with each range that covered the table's rows lengthened as the table was."""

        def longer(found: re.Match[str]) -> str:
            is_inside = self._left <= column_index_from_string(found["column"]) <= self._right
            ends = (
                int(found["top"]) <= self._top,
                int(found["end"] or found["top"]) == self._grown_from,
            )
            if not is_inside or not all(ends) or self._bottom == self._grown_from:
                return found[0]
            side = found["side"] or found["first"].rstrip("0123456789")
            return f"{found['first']}:{side}{self._bottom}"

        return _RANGE.sub(longer, text)

    def _sources(self, own: dict[int, str], block: Block) -> tuple[dict[int, int], list[int]]:
        """The block's column for each of the table's `own`, and those that need new columns.

        A heading that names a column gets it. The others get the rest in order.
        """
        headings = [str(heading) for heading in block.lines[0]]
        names = [[heading, *block.synonyms.get(i, ())] for i, heading in enumerate(headings)]
        sources: dict[int, int] = {}
        for spelled in (str, plain_heading):  # of x and X, the exact spelling decides
            for at, heading in own.items():
                fits = [
                    i for i, words in enumerate(names) if spelled(heading) in map(spelled, words)
                ]
                if at not in sources and len(fits) == 1:
                    sources[at] = fits[0]
        unnamed = [at for at in own if at not in sources]
        if not unnamed:
            return sources, []
        rest = [index for index in range(len(headings)) if index not in sources.values()]
        is_in_order = all(list(own).index(at) == index for at, index in sources.items())
        if len(unnamed) != len(rest) and not is_in_order:
            raise InputError(
                f"the table {self.name} has the heading {own[unnamed[0]]!r}, which is none of "
                f"{', '.join(headings)}."
            )
        paired = dict(zip(unnamed, rest, strict=False))
        if paired:
            pairs = ", ".join(f"{own[at]} holds {headings[index]}" for at, index in paired.items())
            self.notes.append(f"In the table {self.name}, by their order, {pairs}.")
        return sources | paired, rest[len(paired) :]

    def _formula(self, at: int, column: Element) -> str:
        """That of a calculated column, as it reads in the first row."""
        first = self._sheet.cells.get((self._top, at))
        stated = [
            *(children(first, "f") if first else ()),
            *children(column, "calculatedColumnFormula"),
        ]
        return next(filter(None, map(text_of, stated)), "")

    def _grow(self, bottom: int, formulas: dict[int, str]) -> None:
        """New rows take the formats and formulas of the last one, and the totals move down."""
        sheet, before = self._sheet, self._bottom
        if bottom == before:
            return
        for at in range(self._left, self._right + 1):
            if self._totals:
                sheet.move((before + 1, at), (bottom + 1, at))
            model = sheet.cells.get((before, at))
            for row in range(before + 1, bottom + 1):
                cell = sheet.cell((row, at))
                if model and model.hasAttribute("s"):
                    cell.setAttribute("s", model.getAttribute("s"))
                if at in formulas:
                    translator = Translator(f"={formulas[at]}", address((self._top, at)))
                    sheet.set_formula(
                        (row, at), translator.translate_formula(address((row, at)))[1:]
                    )
        self._bottom = bottom
        for name in ("conditionalFormatting", "dataValidation"):
            for rule in descendants(sheet.document, name):
                if rule.hasAttribute("sqref"):
                    rule.setAttribute("sqref", self.stretched(rule.getAttribute("sqref")))
        if self._totals:
            for at in range(self._left, self._right + 1):
                for formula in children(sheet.cell((bottom + 1, at)), "f"):
                    set_text(formula, self.stretched(text_of(formula)))
            self.notes.append(
                f"The totals of the table {self.name} moved to row {bottom + 1}. A formula that "
                f"names them by address, and not as {self.name}[#Totals], must follow."
            )

    def _add_column(self, heading: str) -> str:
        """Excel rejects a table in which two headings are alike."""
        (parent,) = children(self._root, "tableColumns")
        columns = children(parent, "tableColumn")
        taken = {column.getAttribute("name").casefold() for column in columns}
        name = " ".join(re.sub(r"[\x00-\x1f]", " ", heading).split())[:200] or "Column"
        while name.casefold() in taken:
            name += "_"
        column = new_element(parent, "tableColumn")
        column.setAttribute("id", str(max(int(c.getAttribute("id")) for c in columns) + 1))
        column.setAttribute("name", name)
        parent.appendChild(column)
        parent.setAttribute("count", str(len(columns) + 1))
        return name

    def _state_extent(self) -> None:
        def span(top: int, bottom: int) -> str:
            return f"{address((top, self._left))}:{address((bottom, self._right))}"

        first = self._top - self._headed
        self._root.setAttribute("ref", span(first, self._bottom + self._totals))
        for node in children(self._root, "autoFilter"):
            node.setAttribute("ref", span(first, self._bottom))
        for node in descendants(self._root, "sortState"):  # it describes rows that are gone
            node.parentNode.removeChild(node)  # type: ignore[union-attr]
