"""The cells of an .ods or .xls workbook are read by Calamine, which gives their values alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO

from fishwars.io.readers import grid
from fishwars.io.readers.excel import archive_parts, value_cell
from fishwars.io.readers.grid import Grid, Line, quoted, require_within
from fishwars.model.errors import InputError

_XLS = b"\xd0\xcf\x11\xe0"  # also of any workbook that has a password


def is_other_workbook(content: bytes) -> bool:
    """Judged by content, since files get renamed."""
    is_ods = content.startswith(b"PK") and b"opendocument.spreadsheet" in content[:200]
    return is_ods or content.startswith(_XLS)


class OtherWorkbook:
    """Reads a sheet only when it is asked for."""

    def __init__(self, file: str, content: bytes) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self._file = file
        if not content.startswith(_XLS):
            archive_parts(file, content)  # for its limits
        with self._parsing():
            self._book = CalamineWorkbook.from_filelike(BytesIO(content))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.sheets = [sheet.name for sheet in sheets]
        self.hidden = [s.name for s in sheets if s.visible != SheetVisibleEnum.Visible]

    def grid(self, name: str) -> Grid:
        with self._parsing():
            sheet = self._book.get_sheet_by_name(name)
        rows, columns = (at + 1 for at in sheet.end or (0, 0))
        require_within(self._file, "rows", rows, grid.MOST_ROWS)
        require_within(self._file, "columns", columns, grid.MOST_COLUMNS)
        require_within(self._file, "cells", rows * columns, grid.MOST_CELLS)
        lines = []
        for row, values in enumerate(sheet.to_python(skip_empty_area=False), 1):
            # Whole numbers come as floats, and a year must not read as 1990.0.
            typed = (int(v) if isinstance(v, float) and v.is_integer() else v for v in values)
            cells = (value_cell(row, at, value, percent=None) for at, value in enumerate(typed, 1))
            if filled := {cell.column: cell for cell in cells if not cell.empty}:
                lines.append(Line(row, filled))
        return Grid(self._file, lines, sheet=name)

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        try:
            yield
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic of the library's Rust is no Exception
            raise InputError(
                f"{self._file} is damaged or has a password ({quoted(str(error))}): "
                "save it again without one."
            ) from None
