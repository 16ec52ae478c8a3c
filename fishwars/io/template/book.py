"""A template's placeholders are found in all its parts, and a filled copy is made."""

import datetime
import posixpath
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.dom.minidom import Document, Element, parseString
from xml.parsers.expat import ExpatError
from zipfile import ZIP_DEFLATED, ZipFile

from fishwars.io.readers.excel import is_workbook, unpacked
from fishwars.io.readers.grid import content_of, raise_faults, require_within
from fishwars.io.template import markup
from fishwars.io.template.dates import set_date
from fishwars.io.template.markup import PLACEHOLDER, children, descendants, runs_of, text_of
from fishwars.io.template.tables import Block, ExcelTable
from fishwars.io.template.worksheet import Position, Worksheet, address
from fishwars.model.errors import InputError

MOST_EDITED_BYTES = 10_000_000  # of one part, which takes many times that in memory

_MARGINS = [page + end for page in ("odd", "even", "first") for end in ("Header", "Footer")]
_STORED_RESULT = re.compile(
    rb"(<(?:\w+:)?f(?: [^<>]*)?/>|</(?:\w+:)?f>)\s*<((?:\w+:)?v)(?: [^<>]*)?>[^<]*</\2>"
)


@dataclass(frozen=True)
class Spot:
    """A text with placeholders in it."""

    place: str
    node: Element
    sheet: Worksheet | None = None  # with `position`, if it is a cell
    position: Position = (0, 0)

    @property
    def runs(self) -> list[Element]:
        return [self.node] if self.node.localName in _MARGINS else runs_of(self.node)

    @cached_property  # filling changes the node
    def text(self) -> str:
        return "".join(map(text_of, self.runs))

    @property
    def placeholders(self) -> list[str]:
        return PLACEHOLDER.findall(self.text)

    @property
    def is_whole_cell(self) -> bool:
        return self.sheet is not None and bool(PLACEHOLDER.fullmatch(self.text.strip()))


class Template:
    """`faults` gathers what is wrong, for the caller to add to and raise in one go."""

    def __init__(self, file: Path) -> None:
        self._file, content = file, content_of(file)
        if not is_workbook(content):
            raise InputError(f"{file} is no .xlsx workbook, as a template must be.")
        self._parts = unpacked(str(file), content)
        self._documents: dict[str, Document] = {}
        self._sheets: dict[Worksheet, tuple[str, str]] = {}  # the name and the part of each
        self.faults: list[str] = []
        self.notes: list[str] = []  # on what was done to the workbook
        try:
            self.spots = list(self._find_spots())
        except InputError:
            raise
        except (ExpatError, LookupError, ValueError, RecursionError) as error:
            raise InputError(f"{file} is damaged ({error}): save it again.") from None

    def filled(self, value: Callable[[str], Any], wording: Callable[[str], str]) -> bytes:
        """The copy. A whole cell gets `value(placeholder)`, which may be a `Block`.

        Within a text, a placeholder becomes `wording(placeholder)`.
        """
        for spot in self.spots:
            try:
                self._fill(spot, value, wording)
            except InputError as error:
                self.faults.append(f"{spot.place}: {error}")
        raise_faults(self.faults)
        self._ask_for_recalculation()
        stream = BytesIO()
        with ZipFile(stream, "w", ZIP_DEFLATED) as archive:
            for name, part in self._parts.items():
                if name in self._documents:
                    part = self._documents[name].toxml("UTF-8", standalone=True)
                # What a formula gave for the placeholders would pass for a result.
                is_sheet = name.startswith("xl/worksheets/") and name.endswith(".xml")
                archive.writestr(name, _STORED_RESULT.sub(rb"\1", part) if is_sheet else part)
        return stream.getvalue()

    def _fill(self, spot: Spot, value: Callable[[str], Any], wording: Callable[[str], str]) -> None:
        if spot.node.localName in _MARGINS:
            return markup.substitute_in_margin(spot.node, wording)
        if spot.sheet is None:
            return markup.substitute(spot.runs, wording)
        cell = spot.sheet.cells[spot.position]
        if not spot.is_whole_cell:
            inline = markup.new_element(cell, "is")  # a shared string may serve other cells too
            for child in spot.node.childNodes:
                if getattr(child, "localName", "") != "rPh":  # it counts characters that change
                    inline.appendChild(_copy(child, cell))
            markup.substitute(runs_of(inline), wording)
            markup.set_content(cell, inline, "inlineStr")
        elif isinstance(found := value(spot.placeholders[0]), Block):
            self._place(spot.sheet, spot.position, found)
        elif isinstance(found, datetime.date) and (styles := self._book_part("styles")):
            book = self._document("xl/workbook.xml")
            set_date(spot.sheet, spot.position, found, book, self._document(styles))
        else:
            markup.set_value(cell, found)

    def _place(self, sheet: Worksheet, corner: Position, block: Block) -> None:
        name, owner = self._sheets[sheet]
        for part in self._related(owner).values():
            if "/tables/" not in part or part not in self._parts:
                continue
            table = ExcelTable(self._document(part), sheet)
            if table.holds(corner):
                table.place(corner, block)
                self.notes += table.notes
                self._stretch_charts(name, table)
                if table.moved_totals:
                    self._drop_calculation_chain()
                return
        sheet.place(corner, block.lines)

    def _stretch_charts(self, sheet: str, table: ExcelTable) -> None:
        """A series that showed the table's rows shows the new ones too, as it would in Excel."""
        spellings = (sheet, "'" + sheet.replace("'", "''") + "'")
        for part in (
            name for name in self._parts if re.fullmatch(r"xl/charts/chart\w*\.xml", name)
        ):
            chart = self._documents.get(part) or self._parse(part)
            for node in descendants(chart, "f"):
                owner, _, cells = text_of(node).rpartition("!")
                if owner in spellings and (longer := table.stretched(cells)) != cells:
                    markup.set_text(node, f"{owner}!{longer}")
                    self._documents[part] = chart

    def _drop_calculation_chain(self) -> None:
        """Excel rejects one that lists a cell with no formula, and makes a new one by itself."""
        if chain := self._book_part("calcChain"):
            del self._parts[chain]
            for index in ("[Content_Types].xml", "xl/_rels/workbook.xml.rels"):
                self._parts[index] = re.sub(rb"<[^<>]*calcChain[^<>]*/>", b"", self._parts[index])

    def _book_part(self, kind: str) -> str | None:
        parts = self._related("xl/workbook.xml").values()
        return next((p for p in parts if kind.lower() in p.lower() and p in self._parts), None)

    def _find_spots(self) -> Iterator[Spot]:
        related = self._related("xl/workbook.xml")
        shared = self._book_part("sharedStrings")
        strings = descendants(self._parse(shared), "si") if shared else []
        for entry in descendants(self._document("xl/workbook.xml"), "sheet"):
            keys = entry.attributes.itemsNS()
            part = related[next(text for (_, name), text in keys if name == "id")]
            place = f"{self._file}, sheet {entry.getAttribute('name')}"
            if "{{" in entry.getAttribute("name"):
                self.faults.append(f"{place}: a sheet's name cannot be filled.")
            if b"sheetData" in self._parts[part]:
                yield from self._in_sheet(place, entry.getAttribute("name"), part, strings)
            yield from self._in_attachments(place, part, {part})

    def _in_sheet(
        self, place: str, name: str, part: str, strings: Sequence[Element]
    ) -> Iterator[Spot]:
        wanted = {i for i, string in enumerate(strings) if "{{" in Spot("", string).text}
        used = re.findall(rb"""t=["']s["'][^<>]*>\s*<[\w:]+>(\d+)<""", self._parts[part])
        if wanted.isdisjoint(map(int, used)) and not _may_hold_placeholder(self._parts[part]):
            return
        sheet = Worksheet(self._document(part), strings)
        self._sheets[sheet] = name, part
        for position, cell in sheet.cells.items():
            here, string = f"{place}, cell {address(position)}", sheet.string(cell)
            if any(PLACEHOLDER.search(text_of(formula)) for formula in children(cell, "f")):
                cause = "a formula is never filled. Put the placeholder in a cell, and refer to it."
                self.faults.append(f"{here}: {cause}")
            elif string is not None:
                yield from self._checked(Spot(here, string, sheet, position))
        for node in (node for kind in _MARGINS for node in descendants(sheet.document, kind)):
            yield from self._checked(Spot(f"{place}, header or footer", node))

    def _in_attachments(self, place: str, owner: str, seen: set[str]) -> Iterator[Spot]:
        for part in self._related(owner).values():
            if part in seen or part not in self._parts or not part.endswith(".xml"):
                continue
            seen.add(part)
            if _may_hold_placeholder(self._parts[part]) and "/tables/" in part:
                cause = "the heading of an Excel table cannot be filled. Convert it to a range."
                self.faults.append(f"{place}: {cause}")
            elif _may_hold_placeholder(self._parts[part]):
                kind = "chart" if "chart" in part else "note" if "comment" in part else "text box"
                for node in descendants(self._document(part), "text" if kind == "note" else "p"):
                    yield from self._checked(Spot(f"{place}, a {kind}", node))
            yield from self._in_attachments(place, part, seen)

    def _checked(self, spot: Spot) -> Iterator[Spot]:
        if "{{" in PLACEHOLDER.sub("", spot.text):
            self.faults.append(f"{spot.place}: a placeholder opens with {{{{ and is never closed.")
        if spot.placeholders:
            yield spot

    def _related(self, part: str) -> dict[str, str]:
        folder, name = posixpath.split(part)
        index = f"{folder}/_rels/{name}.rels"
        links = descendants(self._parse(index), "Relationship") if index in self._parts else []
        return {
            link.getAttribute("Id"): posixpath.normpath(
                posixpath.join(folder, link.getAttribute("Target"))
            ).lstrip("/")
            for link in links
        }

    def _parse(self, part: str) -> Document:
        size = len(self._parts[part])
        require_within(self._file, "bytes in a sheet with placeholders", size, MOST_EDITED_BYTES)
        return parseString(self._parts[part])

    def _document(self, part: str) -> Document:
        """A part that the copy gets as it then is."""
        if part not in self._documents:
            self._documents[part] = self._parse(part)
        return self._documents[part]

    def _ask_for_recalculation(self) -> None:
        root: Any = self._document("xl/workbook.xml").documentElement
        if not children(root, "calcPr"):
            earlier = ("sheets", "functionGroups", "externalReferences", "definedNames")
            last = [node for name in earlier for node in children(root, name)][-1]
            root.insertBefore(markup.new_element(root, "calcPr"), last.nextSibling)
        children(root, "calcPr")[0].setAttribute("fullCalcOnLoad", "1")


def _may_hold_placeholder(part: bytes) -> bool:
    return b"{{" in re.sub(rb"<[^<>]*>", b"", part) or b"{{" in part


def _copy(node: Any, beside: Any) -> Any:
    """`node` of the shared strings, for a sheet that may spell their namespace otherwise."""
    if not isinstance(node, Element):
        return beside.ownerDocument.importNode(node, False)
    copy = markup.new_element(beside, node.localName)
    for name, text in node.attributes.items():
        copy.setAttribute(name, text)
    for child in node.childNodes:
        copy.appendChild(_copy(child, beside))
    return copy
