"""Weight and price by size, from a family's name, a formula or a table."""

import logging
import re
from typing import Any, NamedTuple

import sympy as sp

from fishwars import Game, InputError, read_table
from fishwars.formulas import parse_formula

s = sp.Symbol("s", real=True)

_TABLE = re.compile(r".*\.(csv|tsv|txt|dat|xlsx|xlsm|xls|ods)(#.*)?", re.IGNORECASE)
_SIZE_COLUMNS = ("size", "age", "length")
_MOST_ROWS = 200
_log = logging.getLogger("fishwars.models")


class Columns(NamedTuple):
    size: str | None
    weight: str
    price: str | None
    where: str  # COLUMN=VALUE: the rows to keep


class Curve(NamedTuple):
    expression: sp.Expr
    least_size: float = 0.0
    file: str | None = None


def weight_curve(game: Game, text: str, columns: Columns) -> Curve:
    text = str(text).strip()
    if text.lower() == "power":
        return Curve(s ** game.parameter("kw", 1, "Weight is s^kw", lower=0))
    if re.fullmatch(r"(von[ _-]?)?bertalanffy", text, re.IGNORECASE):
        Linf = game.parameter("Linf", 130, "Greatest length", unit="length", lower=0)
        K = game.parameter("K", 0.12, "Rate of growth in length; s is age", unit="1/size", lower=0)
        t0 = game.parameter("t0", 0, "Age of length zero", unit="size", upper=0)
        a = game.parameter("a", 1e-5, "Weight is a*length^b", lower=0)
        b = game.parameter("b", 3, "Exponent of length in weight", lower=0)
        return Curve(a * (Linf * (1 - sp.exp(-K * (s - t0)))) ** b)
    if _TABLE.fullmatch(text):
        return _interpolated(text, _rows(text, columns, [columns.weight]), columns.weight)
    return _formula("weight", text, "power, bertalanffy", {"s": s})


def price_curve(game: Game, text: str | None, columns: Columns, weight: Curve) -> Curve:
    """With no `text`, the prices beside the weights in their table, or else the power form."""
    column = columns.price or "price"
    if text is None and weight.file:
        rows = _rows(weight.file, columns, [columns.weight, *filter(None, [columns.price])], column)
        if column in rows:
            return _interpolated(weight.file, rows, column)
    text = "power" if text is None else str(text).strip()
    if _TABLE.fullmatch(text):
        return _interpolated(text, _rows(text, columns, [column]), column)
    if columns.price or (not weight.file and columns != Columns(None, "weight", None, "")):
        raise InputError("A column or `where` is set, but the curve it describes is no table.")
    if text.lower() == "power":
        return Curve(s ** game.parameter("kp", 0, "Price is s^kp", lower=0))
    return _formula("price", text, "power", {"s": s, "w": weight.expression})


def _formula(what: str, text: str, families: str, names: dict[str, sp.Expr]) -> Curve:
    try:
        return Curve(parse_formula(text, names))
    except InputError as error:
        raise InputError(
            f"{what} must be {families}, a table's file, or a formula in "
            f"{' and '.join(names)}. As a formula: {error}"
        ) from None


def _rows(file: str, columns: Columns, needed: list[str], *optional: str) -> Any:
    """The table's chosen rows, indexed by rising size."""
    key, equals, wanted = (part.strip() for part in columns.where.partition("="))
    if columns.where and not (key and equals and wanted):
        raise InputError(f"where must be COLUMN=VALUE, such as year=2020, not {columns.where!r}.")
    keys, sizes = [key] if key else [], [columns.size] if columns.size else _SIZE_COLUMNS
    years = ["year"] * (not keys and "year" not in [*sizes, *needed])
    optional = (*sizes, *optional, *years)
    rows = read_table(file, [*needed, *keys], optional=optional, text=[*keys, *years])
    found = [name for name in sizes if name in rows and name != key]
    if len(found) != 1:
        raise InputError(
            f"{file} has {'several' if found else 'none'} of the columns {', '.join(sizes)}. "
            "Name the one that holds the size with --set size_column=NAME."
        )
    if key:
        rows = rows[rows[key].str.strip() == wanted]
    elif years and "year" in rows and rows[found[0]].duplicated().any():
        rows = _latest_year(file, rows)
    rows = rows.set_index(found[0]).sort_index()
    if rows.index.has_duplicates:
        raise InputError(
            f"{file} has {found[0]} {rows.index[rows.index.duplicated()][0]:g} more than once. "
            "Choose rows with, for instance, --set where=year=2020."
        )
    if not 2 <= len(rows) <= _MOST_ROWS:
        chosen = f" with {columns.where}" if key else ""
        raise InputError(f"A curve needs 2 to {_MOST_ROWS} rows; {file} has {len(rows)}{chosen}.")
    return rows


def _latest_year(file: str, rows: Any) -> Any:
    latest = max(rows["year"], key=lambda year: (len(year), year))
    if rows["year"].nunique() > 1:
        message = "%s has several years: %s is taken. Choose another with --set where=year=YEAR."
        _log.warning(message, file, latest)
    return rows[rows["year"] == latest]


def _interpolated(file: str, rows: Any, column: str) -> Curve:
    """Monotone cubics, which add no bump of their own; constant beyond the last row."""
    from scipy.interpolate import PchipInterpolator

    sizes, values = rows.index.tolist(), rows[column].tolist()
    if sizes[0] < 0 or min(values) < 0:
        raise InputError(f"{file} has a negative {rows.index.name if sizes[0] < 0 else column}.")
    cubics = PchipInterpolator(sizes, values).c.T.tolist()
    pieces = [
        (sum(factor * (s - left) ** (3 - power) for power, factor in enumerate(cubic)), s < right)
        for cubic, left, right in zip(cubics, sizes, sizes[1:], strict=False)
    ]
    return Curve(sp.Piecewise(*pieces, (values[-1], True)), sizes[0], file)
