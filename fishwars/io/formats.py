"""A result is written in the file format that the ending of its name asks for."""

import csv
import json
from collections.abc import Mapping
from io import StringIO
from pathlib import Path
from typing import Any

from fishwars.io.output import write_files
from fishwars.io.results import Result, plain
from fishwars.io.table import Table, cell

TABLE_SUFFIXES = (".csv", ".xlsx", ".json")


def json_text(data: Mapping[str, Any]) -> str:
    """Strict JSON: what is not finite is null."""
    return json.dumps(plain(data), allow_nan=False, indent=2)


def csv_text(table: Table) -> str:
    stream = StringIO()
    lines = [table.columns, *(row.values() for row in table.rows())]
    csv.writer(stream).writerows([_inert(cell(value)) for value in line] for line in lines)
    return stream.getvalue()


def encoded(
    result: Result,
    table: Table,
    suffix: str,
    sheets: Mapping[str, Table] | None = None,
    **about: Any,
) -> bytes:
    """`result`, whose flat view is `table`, as a file with one of TABLE_SUFFIXES.

    A workbook has the `sheets` if they are given, and `about` goes to `workbook`.
    """
    if suffix.lower() == ".json":
        return (json_text(result.to_dict()) + "\n").encode()
    if suffix.lower() == ".csv":
        text = csv_text(table)
        # Excel reads UTF-8 only after a byte-order mark, which other readers can do without.
        return text.encode("ascii" if text.isascii() else "utf-8-sig")
    from fishwars.io.excel.workbook import workbook

    about.setdefault("title", table.title)
    return workbook(sheets or {"result": table}, **about)


def write_result(file: Path, result: Result, table: Table) -> None:
    write_files({file: encoded(result, table, file.suffix)})


def _inert(value: object) -> object:
    """A spreadsheet would run text that starts like a formula; an apostrophe stops that."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
