"""A template's placeholders are found in all its parts, and a filled copy is made."""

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
from fishwars.io.template import worksheet as markup
from fishwars.io.template.worksheet import (
    PLACEHOLDER,
    Position,
    Worksheet,
    address,
    children,
    descendants,
    runs_of,
    text_of,
)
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
        self.faults: list[str] = []
        try:
            self.spots = list(self._find_spots())
        except InputError:
            raise
        except (ExpatError, LookupError, ValueError, RecursionError) as error:
            raise InputError(f"{file} is damaged ({error}): save it again.") from None

    def filled(self, value: Callable[[str], Any], wording: Callable[[str], str]) -> bytes:
        """The copy. A whole cell gets `value(placeholder)`, where a list of rows is a table.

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
        if spot.sheet is None:
            in_margin = spot.node.localName in _MARGINS  # where & starts a code
            markup.substitute(
                spot.runs, lambda p: wording(p).replace("&", "&&" if in_margin else "&")
            )
            return
        cell = spot.sheet.cells[spot.position]
        if not spot.is_whole_cell:
            inline = markup.new_element(cell, "is")  # a shared string may serve other cells too
            for child in spot.node.childNodes:
                inline.appendChild(_copy(child, cell))
            markup.substitute(runs_of(inline), wording)
            markup.set_content(cell, inline, "inlineStr")
        elif isinstance(found := value(spot.placeholders[0]), list):
            spot.sheet.place(spot.position, found)
        else:
            markup.set_value(cell, found)

    def _find_spots(self) -> Iterator[Spot]:
        related = self._related("xl/workbook.xml")
        tables = [part for part in related.values() if "sharedstrings" in part.lower()]
        strings = descendants(self._parse(tables[0]), "si") if tables else []
        for entry in descendants(self._document("xl/workbook.xml"), "sheet"):
            keys = entry.attributes.itemsNS()
            part = related[next(text for (_, name), text in keys if name == "id")]
            place = f"{self._file}, sheet {entry.getAttribute('name')}"
            if "{{" in entry.getAttribute("name"):
                self.faults.append(f"{place}: a sheet's name cannot be filled.")
            if b"sheetData" in self._parts[part]:
                yield from self._in_sheet(place, part, strings)
            yield from self._in_attachments(place, part, {part})

    def _in_sheet(self, place: str, part: str, strings: Sequence[Element]) -> Iterator[Spot]:
        wanted = {i for i, string in enumerate(strings) if "{{" in Spot("", string).text}
        used = re.findall(rb"""t=["']s["'][^<>]*>\s*<[\w:]+>(\d+)<""", self._parts[part])
        if wanted.isdisjoint(map(int, used)) and not _may_hold_placeholder(self._parts[part]):
            return
        sheet = Worksheet(self._document(part), strings)
        for position, cell in sheet.cells.items():
            here, string = f"{place}, cell {address(position)}", sheet.string(cell)
            if any(PLACEHOLDER.search(text_of(formula)) for formula in children(cell, "f")):
                cause = "a formula is never filled. Put the placeholder in a cell, and refer to it."
                self.faults.append(f"{here}: {cause}")
            elif string is not None:
                yield from self._checked(Spot(here, string, sheet, position))
        for node in (node for name in _MARGINS for node in descendants(sheet.document, name)):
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
