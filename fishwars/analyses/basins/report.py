"""Basins as tables, pictures and arrays."""

from __future__ import annotations

from collections.abc import Sequence
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np

from fishwars.analyses.basins.result import FATES, Basins, OrbitDiagram
from fishwars.io.figures import PALETTE, draw_isoclines, literal, new_figure
from fishwars.io.results import flat_row
from fishwars.io.table import Table
from fishwars.io.text import paragraphs, table_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fishwars.analyses.basins.critical import CriticalCurve

_COLOURS = ("#FFFFFF", "#BDBDBD", PALETTE[4], PALETTE[3])
_MOST_PIXELS = 1600  # a side; a finer grid is thinned, since no figure shows more


def basin_tables(found: Basins) -> dict[str, Table]:
    window = ", ".join(f"{name} {lo:g} to {hi:g}" for name, (lo, hi) in found.window.items())
    summary = {
        "regime": found.regime,
        "window": window + "".join(f", {name} = {v:g}" for name, v in found.held.items()),
        "cells": " x ".join([str(found.grid)] * len(found.window)),
        **{f"share {fate}": share for fate, share in found.shares.items()},
        "pieces": found.pieces,
        "holes": found.holes,
        "specks too thin to count": found.specks,
        "safe distance": found.safe_distance,
        "uncertainty exponent": found.uncertainty_exponent,
        "map": found.method,
    }
    tables = {
        "basins": Table("Basins", [summary], notes=found.notes, side_by_side=True),
        "attractors": Table("Where orbits end", found.rows(), side_by_side=True),
    }
    if found.contacts is not None:
        rows = [
            flat_row(
                contact.point,
                at=contact.at,
                within=contact.within,
                what=contact.what,
                pieces="{} to {}".format(*contact.pieces),
                holes="{} to {}".format(*contact.holes),
            )
            for contact in found.contacts
        ]
        notes = () if rows else ("No contact was found in this range.",)
        tables["contacts"] = Table("Contacts of LC with the feasible set's edge", rows, notes=notes)
    if found.orbits is not None:
        tables["orbits"] = Table("Orbit diagram", found.orbits.rows())
    return tables


def basins_text(found: Basins) -> str:
    """Of an orbit diagram, only the rows at which the fate or the period changes."""
    tables = basin_tables(found)
    if found.orbits is not None:
        kinds = list(zip(found.orbits.fates, found.orbits.periods, strict=True))
        rows = [r for i, r in enumerate(found.orbits.rows()) if not i or kinds[i] != kinds[i - 1]]
        tables["orbits"] = Table("Orbit diagram, where it changes", rows)
    return paragraphs(*map(table_text, tables.values()))


def draw_basins(
    axes: Any,
    found: Basins,
    curves: Sequence[CriticalCurve] = (),
    stable_set: np.ndarray | None = None,
) -> list[Any]:
    """Draw the cells' fates and the stable steady states.

    Args:
        axes: The Matplotlib axes to draw on.
        found: The result of `basins`.
        curves: Critical curves to add, from `critical_curves`.
        stable_set: Points to add, from `stable_set`.

    Returns:
        The handles for a legend.
    """
    from matplotlib.colors import to_rgba_array
    from matplotlib.patches import Patch

    names, (across, up) = list(found.window), [*found.window.values(), (0, 1)][:2]
    every = -(-found.grid // _MOST_PIXELS)
    colours = (255 * to_rgba_array(_COLOURS)).astype(np.uint8)
    picture = colours[found.labels[::every, ::every]]
    axes.imshow(
        picture, origin="lower", extent=(*across, *up), aspect="auto", interpolation="nearest"
    )
    handles = {
        fate: Patch(facecolor=colour, edgecolor="black", linewidth=0.5, label=fate.capitalize())
        for fate, colour in zip(FATES, _COLOURS, strict=True)
        if found.shares[fate]
    }

    def plot(points: Any, label: str, **style: Any) -> None:
        (handles[label],) = axes.plot(*np.transpose(points), label=label, **style)

    for end in found.attractors:
        if end.fate == "feasible" and end.values is not None:
            point = [*(end.values[name] for name in names), 0.5][:2]
            plot([point], "Stable steady state", marker="o", ms=4, ls="", color="black", zorder=4)
    # Curves come in the order of the game's states, which the window need not have.
    order = [found.states.index(name) for name in names]
    for curve in curves:
        plot(curve.source[:, order], "$LC_{-1}$", color=PALETTE[0], ls="--", lw=1.1)
        plot(curve.image[:, order], "$LC$", color=PALETTE[1], lw=1.1)
    if stable_set is not None:
        axes.plot(*stable_set[:, order].T, ls="", marker=".", ms=1.6, mew=0, color=PALETTE[2])
        plot(np.empty((0, 2)), "Saddle's stable set", color=PALETTE[2], lw=1.1)
    axes.set(xlim=across, ylim=up, xlabel=literal(names[0]))
    if len(names) > 1:
        axes.set_ylabel(literal(names[1]))
    else:
        axes.set_yticks([])
    axes.grid(False)
    axes.spines[:].set_visible(True)
    return list(handles.values())


def draw_orbits(axes: Any, diagram: OrbitDiagram, state: str) -> None:
    """Draw the values of `state` that each orbit visits, and shade where it goes extinct.

    Args:
        axes: The Matplotlib axes to draw on.
        diagram: The result of `orbit_diagram`.
        state: The name of the state to show.
    """
    values, visited = np.array(diagram.values), diagram.points[:, :, diagram.names.index(state)]
    across = np.repeat(values, visited.shape[1])
    distinct = np.unique(np.c_[across, visited.ravel()].astype(np.float32), axis=0)
    axes.plot(*distinct.T, ls="", marker=".", ms=2, mew=0, color=PALETTE[0])
    extinct, half = np.array(diagram.fates) == "extinct", abs(values[1] - values[0]) / 2
    for run in np.split(values, np.flatnonzero(np.diff(extinct)) + 1)[int(not extinct[0]) :: 2]:
        axes.axvspan(run.min() - half, run.max() + half, color=_COLOURS[1], linewidth=0)
    axes.set(xlim=(values.min(), values.max()), xlabel=literal(diagram.parameter))
    axes.set(ylabel=literal(state))


def basins_figure(
    found: Basins,
    curves: Sequence[CriticalCurve],
    stable_set: np.ndarray | None,
    rates: np.ndarray | None,
) -> Figure:
    """`rates` are those of a flow over the window, for its isoclines."""
    figure, grid = new_figure(1, 1 if found.orbits is None else 2, panel=(5.6, 5.4))
    handles = draw_basins(grid[0, 0], found, curves, stable_set)
    if rates is not None:
        corners = np.transpose([*found.window.values()])
        handles += draw_isoclines(grid[0, 0], corners, rates, [*found.window])
    if found.orbits is not None:
        draw_orbits(grid[0, 1], found.orbits, next(iter(found.window)))
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def basin_arrays(found: Basins) -> bytes:
    """NumPy's .npz: `labels`, `fates`, `states`, and the cells' `across` and `up`."""
    stream = BytesIO()
    centres: dict[str, Any] = dict(zip(("across", "up"), found.centres.values(), strict=False))
    np.savez_compressed(
        stream, labels=found.labels, fates=FATES, states=list(found.window), **centres
    )
    return stream.getvalue()
