"""All figures share one style. They are plain Figure objects, made without pyplot."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")

_DOTS_PER_INCH = 160  # sharp on a screen or a slide, and still a small file
_SMOOTHINGS = 8  # of an isocline; where a rate jumps, its contour is a staircase of the lattice


def new_figure(
    rows: int = 1, columns: int = 1, *, panel: tuple[float, float] = (3.8, 3.0), **subplots: Any
) -> tuple[Figure, Any]:
    """Make a Matplotlib figure in the style of all the others.

    Args:
        rows: The number of panels down.
        columns: The number of panels across.
        panel: Each panel's width and height, in inches.
        **subplots: Keywords for Matplotlib's `subplots`, such as `sharey`.

    Returns:
        The figure, and its `rows` by `columns` array of axes.
    """
    from matplotlib.figure import Figure

    size = (panel[0] * columns + 0.4, panel[1] * rows + 0.6)
    figure = Figure(figsize=size, layout="constrained", facecolor="white")
    grid = figure.subplots(rows, columns, squeeze=False, **subplots)
    for axes in grid.flat:
        axes.set_prop_cycle(color=PALETTE)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#E6E6E6", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
        axes.ticklabel_format(useOffset=False)
    return figure, grid


def draw_isoclines(axes: Any, window: Any, rates: Any, names: Sequence[str]) -> list[Any]:
    """Draw a flow's directions and where each coordinate stands still, and give the legend's lines.

    `window` has the lower and the upper corner. `rates` is shaped (up, across, 2), over an even
    lattice that includes them.
    """
    from contourpy import contour_generator

    across, up = (np.linspace(low, high, len(rates)) for low, high in np.transpose(window))
    rates, lines = np.ma.masked_invalid(np.moveaxis(rates, -1, 0)), {}
    axes.streamplot(across, up, *rates, color="#989898", linewidth=0.5, density=0.7, arrowsize=0.8)
    for rate, name, colour, dashes in zip(rates, names, PALETTE[2:0:-1], ("-", "--"), strict=True):
        # An empty stock stands still all along its axis, which needs no line.
        rate = np.ma.masked_equal(rate, 0)
        for line in map(np.array, contour_generator(across, up, rate).lines(0)):
            for _ in range(_SMOOTHINGS):
                line[1:-1] = (line[:-2] + 2 * line[1:-1] + line[2:]) / 4
            label = literal(f"d{name}/dt = 0")
            (lines[name],) = axes.plot(*line.T, color=colour, ls=dashes, lw=1.4, label=label)
    return list(lines.values())


def literal(text: str) -> str:
    """A user's `text` as a label that Matplotlib shows as it is, and never as mathematics."""
    return text.replace("$", r"\$")


def png(figure: Figure, name: str) -> bytes:
    """The picture, marked with its file's `name` so that a later run knows it as ours."""
    stream = BytesIO()
    figure.savefig(stream, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": _mark(name)})
    return stream.getvalue()


def png_maker(figure: Figure, name: str) -> Callable[[], bytes]:
    """A call of `png` that draws in this process's Matplotlib style, wherever it is made."""
    from matplotlib import rcParams

    style: Any = {key: rcParams[key] for key in rcParams if key != "backend"}
    return partial(_png_in_style, figure, name, style)


def _png_in_style(figure: Figure, name: str, style: Any) -> bytes:
    from matplotlib import rc_context

    with rc_context(style):
        return png(figure, name)


def is_our_png(content: bytes, name: str) -> bool:
    return _mark(name).encode() in content


def _mark(name: str) -> str:
    return f"fishwars figure {name!a}"
