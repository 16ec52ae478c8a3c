"""Texts and values are put into a workbook's XML, in forms that Excel accepts."""

import math
import re
from collections.abc import Callable
from typing import Any
from xml.dom.minidom import Element

from fishwars.model.errors import InputError

PLACEHOLDER = re.compile(r"\{\{([^{}]*)\}\}")
_LONGEST_TEXT, _LONGEST_MARGIN = 32_767, 255  # Excel's limits for a cell, and for a header
# What XML cannot hold, and text that only looks like Excel's spelling of that.
_UNSAFE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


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
    _require_short("".join(map(text_of, runs)))
    # Excel rejects a formatted run with no text.
    for run in runs:
        piece: Any = run.parentNode
        if not text_of(run) and "spreadsheetml" in piece.namespaceURI and piece.localName == "r":
            whole = piece.parentNode
            whole.removeChild(piece)
            if not runs_of(whole):
                whole.insertBefore(new_element(whole, "t"), whole.firstChild)


def substitute_in_margin(node: Element, wording: Callable[[str], str]) -> None:
    """In a header or footer, & starts a code, and digits would run on from a font's size."""

    def replacement(found: re.Match[str]) -> str:
        text = _safe(wording(found[1])).replace("&", "&&")
        follows_size = re.search(r"&\d+$", found.string[: found.start()].replace("&&", " "))
        return " " * bool(follows_size and text[:1].isdigit()) + text

    text = PLACEHOLDER.sub(replacement, text_of(node))
    _require_short(text, "a header or footer", _LONGEST_MARGIN)
    set_text(node, text)


def _require_short(text: str, place: str = "a cell", most: int = _LONGEST_TEXT) -> None:
    if len(text) > most:
        raise InputError(f"a text of {len(text):,} characters is too long for {place}.")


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
        _require_short(text)
        inline, run = new_element(cell, "is"), new_element(cell, "t")
        set_text(run, _safe(text))
        run.setAttribute("xml:space", "preserve")
        inline.appendChild(run)
        set_content(cell, inline, "inlineStr")


def _safe(text: str) -> str:
    return _UNSAFE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
