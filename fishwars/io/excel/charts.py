"""Native Excel charts are drawn from a sheet's cells."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from fishwars.io.excel.sheet import Sheet, set_up_page
from fishwars.io.figures import PALETTE
from fishwars.io.table import Chart, with_unit

_WIDTH, _HEIGHT, _GAP, _ROW_HEIGHT = 520, 300, 20, 20  # pixels
_ROWS_OF_CHARTS_ON_A_PAGE = 6  # more would print too small to read
_MOST_SERIES = 255  # Excel's limit
_DASHES = ("solid", "dash", "long_dash_dot", "round_dot", "long_dash")
_TYPES = {
    "line": {"type": "scatter", "subtype": "straight"},  # Excel's own line chart spaces x evenly
    "scatter": {"type": "scatter"},
    "column": {"type": "column"},
    "quadrants": {"type": "scatter"},  # with axes that cross at (1, 1)
    "tornado": {"type": "bar"},
}
_MARKERS = ("circle", "square", "triangle")  # three, so that no colour gets the same one twice


@dataclass(frozen=True)
class Plot:
    """A chart whose series are a name, the cells of x and the cells of y."""

    title: str
    kind: str
    series: Sequence[tuple[str, list[Any], list[Any]]]
    x_name: str = ""
    y_name: str = ""
    has_legend: bool = True
    x_axis: dict[str, Any] = field(default_factory=dict)
    y_axis: dict[str, Any] = field(default_factory=dict)
    looks: Mapping[str, dict[str, Any]] = field(default_factory=dict)  # of series, by name
    unlisted: Sequence[int] = ()  # the series that the legend leaves out


def place_charts(book: Any, source: Sheet, page: Any, top: int) -> None:
    """Put the charts of `source`'s table on the worksheet `page`, two abreast from row `top`."""
    charts = source.table.charts
    rows_each = (_HEIGHT + _GAP) // _ROW_HEIGHT
    for index, chart in enumerate(charts):
        plot = _plot(source, chart)
        if plot.series:  # a chart that was added without any would spoil the whole book
            drawn = draw(book, plot)
            drawn.set_size({"width": _WIDTH if len(charts) > 1 else 760, "height": _HEIGHT})
            place = {"x_offset": index % 2 * (_WIDTH + _GAP), "description": chart.title}
            page.insert_chart(top + index // 2 * rows_each, 0, drawn, place)
    if page is not source.worksheet:
        set_up_page(page, landscape=False)
    page.fit_to_pages(1, -(-len(charts) // (2 * _ROWS_OF_CHARTS_ON_A_PAGE)))


def draw(book: Any, plot: Plot, font_size: float = 9) -> Any:
    drawn = book.add_chart(_TYPES[plot.kind])
    for index, (name, xs, ys) in enumerate(plot.series[:_MOST_SERIES]):
        series = {"name": _label(name), "categories": xs, "values": ys}
        drawn.add_series(series | _look(plot.kind, index) | plot.looks.get(name, {}))
    small = {"size": font_size, "bold": False}
    axis = {"name_font": small, "num_font": small, "line": {"color": "#999999"}}
    axis |= {"label_position": "low", "num_format": "General"}
    grid = {"major_gridlines": {"visible": plot.kind != "quadrants", "line": {"color": "#E6E6E6"}}}
    x_name, y_name = ({"name": _label(name)} if name else {} for name in (plot.x_name, plot.y_name))
    across, up = drawn.set_x_axis, drawn.set_y_axis
    if plot.kind == "tornado":  # its categories run down the side
        across, up = up, across
    across(axis | x_name | plot.x_axis)
    up(axis | y_name | grid | plot.y_axis)
    drawn.set_title({"name": _label(plot.title), "name_font": {"size": 11}})
    legend = {"position": "bottom", "font": small, "delete_series": [*plot.unlisted]}
    drawn.set_legend(legend if plot.has_legend else {"none": True})
    drawn.set_chartarea({"border": {"color": "#D9D9D9"}})
    return drawn


def _plot(source: Sheet, chart: Chart) -> Plot:
    units = source.table.units
    series = [
        (name, _cells(source, chart.x, first, last), _cells(source, column, first, last))
        for name, column, first, last in _series(source, chart)
    ]
    x_name = "" if chart.kind in ("column", "tornado") else with_unit(chart.x, units.get(chart.x))
    y_units = {units.get(column, "") for column in chart.series}
    y_name = y_units.pop() if len(y_units) == 1 else ""
    xs = [record[chart.x] for record in source.table.records if record.get(chart.x) is not None]
    counts = chart.kind == "line" and all(isinstance(x, int) for x in xs) and len(set(xs)) > 1
    x_axis = {"min": min(xs), "max": max(xs)} if counts else {}
    y_axis = _baseline(source, chart)
    if chart.kind == "quadrants":
        x_axis = y_axis = {"min": 0, "crossing": 1}
        y_name = chart.series[0]
    if chart.kind == "tornado":
        x_axis = {"reverse": True}
    has_legend = len(series) > 1 or bool(chart.by)
    return Plot(chart.title, chart.kind, series, x_name, y_name, has_legend, x_axis, y_axis)


def _baseline(source: Sheet, chart: Chart) -> dict[str, int]:
    """Columns start at zero, or a difference in the ninth digit would look large."""
    values = (record.get(column) for record in source.table.records for column in chart.series)
    signs = {value > 0 for value in values if isinstance(value, int | float) and value}
    if chart.kind != "column" or len(signs) != 1:
        return {}
    return {"min": 0} if signs == {True} else {"max": 0}


def _series(source: Sheet, chart: Chart) -> Iterator[tuple[str, str, int, int]]:
    """The name, column, and first and last row of each series that has a value."""
    records = source.table.records
    for group, members in groupby(range(len(records)), lambda i: records[i].get(chart.by or "")):
        rows = list(members)
        for column in chart.series:
            if any(records[row].get(column) is not None for row in rows):
                name = column if not chart.by else str(group)
                name = f"{group}: {column}" if chart.by and len(chart.series) > 1 else name
                yield name, column, rows[0], rows[-1]


def _cells(source: Sheet, column: str, first: int, last: int) -> list[Any]:
    return [source.worksheet.name, *source.position(first, column), *source.position(last, column)]


def _look(kind: str, index: int) -> dict[str, Any]:
    colour = {"color": PALETTE[index % len(PALETTE)]}
    if kind == "column":
        return {"fill": colour, "gap": 80}
    if kind == "tornado":
        return {"fill": colour, "gap": 40, "overlap": 100}
    if kind in ("scatter", "quadrants"):
        shape, size = ("circle", 5) if kind == "scatter" else (_MARKERS[index % len(_MARKERS)], 9)
        return {"marker": {"type": shape, "size": size, "fill": colour, "border": colour}}
    return {"line": colour | {"width": 1.75, "dash_type": _DASHES[index % len(_DASHES)]}}


def _label(text: str) -> str:
    """XlsxWriter takes a name like `Sheet!A1` for a reference; an invisible joiner stops that."""
    return "".join(c if c.isprintable() else " " for c in text).replace("!", "!\u2060")
