"""A date is stored as a number of days, and only its cell's format shows that it is one."""

import datetime
from typing import Any
from xml.dom.minidom import Document, Element

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, to_excel

from fishwars.io.template.markup import children, descendants, new_element
from fishwars.io.template.worksheet import Position, Worksheet

_FORMAT, _WIDTH = "yyyy\\-mm\\-dd", 11  # a narrower column would show #####
_TEXT, _FIRST_OWN_FORMAT = 49, 164  # Excel's numbers for formats
_ASIAN_DATES = {*range(27, 37), *range(50, 59)}  # built in, but unknown to openpyxl


def set_date(
    sheet: Worksheet, position: Position, date: datetime.date, book: Document, styles: Document
) -> None:
    """The cell keeps a format for dates or for text. Any other becomes one for dates."""
    cell, root = sheet.cells[position], styles.documentElement
    (listing,) = children(root, "cellXfs")
    formats = children(listing, "xf")
    style = formats[int(cell.getAttribute("s") or 0)]
    number = int(style.getAttribute("numFmtId") or 0)
    if number == _TEXT:
        sheet.write({position: date.isoformat()})
        return
    own = {
        int(node.getAttribute("numFmtId")): node.getAttribute("formatCode")
        for group in children(root, "numFmts")
        for node in children(group, "numFmt")
    }
    if number not in _ASIAN_DATES and not is_date_format((BUILTIN_FORMATS | own).get(number, "")):
        dated: Any = style.cloneNode(True)
        used = [int(node.getAttribute("numFmtId")) for node in descendants(styles, "numFmt")]
        dated.setAttribute("numFmtId", _new_format(root, max([_FIRST_OWN_FORMAT - 1, *used]) + 1))
        dated.setAttribute("applyNumberFormat", "1")
        _append(listing, dated)
        cell.setAttribute("s", str(len(formats)))
    sheet.widen(position, _WIDTH)
    flags = (node.getAttribute("date1904") for node in descendants(book, "workbookPr"))
    epoch = MAC_EPOCH if any(flag in ("1", "true") for flag in flags) else WINDOWS_EPOCH
    sheet.write({position: to_excel(date, epoch)})


def _new_format(root: Any, number: int) -> str:
    if not children(root, "numFmts"):
        root.insertBefore(new_element(root, "numFmts"), root.firstChild)
    node = new_element(root, "numFmt")
    node.setAttribute("numFmtId", str(number))
    node.setAttribute("formatCode", _FORMAT)
    _append(children(root, "numFmts")[0], node)
    return str(number)


def _append(listing: Element, node: Element) -> None:
    listing.appendChild(node)
    listing.setAttribute("count", str(len(children(listing, str(node.localName)))))
