"""A study's workbook has a linked page of contents, and tabs that are coloured by their kind."""

from dataclasses import dataclass
from typing import Any

from xlsxwriter.utility import quote_sheetname

from fishwars.io.excel.sheet import Styles, set_up_page, write_value

NAME = "Contents"
_WIDTHS = (3, 28, 70)  # of the colour's swatch, the link and the title


@dataclass(frozen=True)
class Kind:
    """A kind of sheet: its heading among the contents, and the colour of its tabs."""

    heading: str
    colour: str


LIVE = Kind("To read and to edit", "#E6B800")
ADVICE = Kind("Advice", "#009E73")
RESULTS = Kind("Results, as they were solved", "#0072B2")
OWN = Kind("The model's own tables", "#CC79A7")
EVIDENCE = Kind("Evidence and workings", "#7F7F7F")


def write_contents(book: Any, styles: Styles, entries: dict[str, tuple[str, Kind]]) -> None:
    """Fill the sheet `NAME`, and colour the tabs. `entries` has each sheet's title and kind."""
    page = book.get_worksheet_by_name(NAME)
    link = book.add_format({"font_color": "#0B3FA8", "underline": 1, "indent": 1})
    write_value(page, 0, 0, NAME, styles.get("title"))
    for column, width in enumerate(_WIDTHS):
        page.set_column(column, column, width)
    row = 1
    for kind in (LIVE, ADVICE, RESULTS, OWN, EVIDENCE):
        names = [name for name, (_, own) in entries.items() if own == kind]
        for column in range(len(_WIDTHS)) if names else ():
            write_value(page, row + 1, column, kind.heading * (column == 1), styles.get("band"))
        row += 2 * bool(names)
        for name in names:
            book.get_worksheet_by_name(name).set_tab_color(kind.colour)
            page.write_blank(row, 0, None, book.add_format({"bg_color": kind.colour}))
            page.write_url(row, 1, f"internal:{quote_sheetname(name)}!A1", link, name)
            write_value(page, row, 2, entries[name][0], styles.get("note"))
            row += 1
    set_up_page(page, landscape=True)
    page.fit_to_pages(1, 0)
