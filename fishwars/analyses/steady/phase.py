"""Phase diagrams of a game in continuous time: isoclines, steady states and the saddle path.

The plane depends on what fixes the motion:

- one state and one shadow price, which like players share: the state and that price;
- two states or more: the first two, with isoclines if the controls are rules of just these;
- else the one state and its rate of change.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fishwars.analyses.shared.naming import unknowns_by_name
from fishwars.analyses.steady.flows import endless_path, path_from, saddles_of
from fishwars.analyses.steady.result import SteadyStates
from fishwars.io.figures import PALETTE, draw_isoclines, literal, new_figure
from fishwars.io.table import with_unit
from fishwars.model.errors import SolveError
from fishwars.model.parts import State
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import Deadline
from fishwars.solvers import newton
from fishwars.solvers.equations import StageGame
from fishwars.solvers.feedback.solve import solve
from fishwars.solvers.myopic_flow import Course
from fishwars.solvers.search import affordable
from fishwars.solvers.system import System
from fishwars.symbolic.long_run import long_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fishwars.solvers.collocation.curve import Curve

_POINTS = 90**2  # of the lattice; an isocline on which a control jumps then looks smooth
_SADDLE_PATH = "Saddle path"
_MARGIN = 0.6  # of the window beyond the steady states and the start, as a share of their size
_INSIDE = 0.02  # of the window, by which a path sets out inside an empty stock


@dataclass(frozen=True)
class Portrait:
    """What one diagram shows. Points are rows of their two coordinates."""

    labels: tuple[str, str]
    names: tuple[str, ...]  # of the coordinates that have a motion of their own
    window: Array  # the lower corner, and the upper one
    rates: Array | None  # of the coordinates on a lattice over it, as (up, across, 2)
    paths: list[Array]
    path_label: str
    steady: list[tuple[Array, bool]]  # and whether each is stable
    start: Array  # NaN for what is not given
    thresholds: list[float]


def portrait(
    scenario: Scenario, regime: Regime, found: SteadyStates, time_limit: float
) -> Portrait:
    """Around the steady states `found`. Raises InputError if time never stops mattering."""
    with np.errstate(all="ignore"):
        return _Plane(long_run(scenario), regime, found, Deadline(time_limit)).portrait()


class _Plane:
    def __init__(
        self, scenario: Scenario, regime: Regime, found: SteadyStates, deadline: Deadline
    ) -> None:
        self.rules = solve(scenario, regime, deadline) if regime.needs_policies(scenario) else None
        self.system = system = System(
            scenario, Regime("myopic") if self.rules else regime, deadline
        )
        self.found, self.states = found, list(scenario.game.states.values())[:2]
        conditions, index = system.conditions, system.index
        named = (
            unknowns_by_name(conditions, s.values | s.multipliers, s.shadow_prices) for s in found
        )
        rows = [[each.get(u.name, 0.0) for u in conditions.unknowns] for each in named]
        self.steady = np.reshape(rows, (-1, index.size))
        prices = self.steady[[not state.extinct for state in found], index.costates]
        is_shared = len(conditions.shadow_prices) == 1 or (
            len(prices) and np.allclose(prices, prices[:, :1], rtol=1e-6, atol=0)
        )
        self.has_price = bool(system.looks_ahead and index.states.stop == 1 and is_shared)
        self.saddles = saddles_of(system.guarded) if system.looks_ahead else []
        count = len(self.states)
        ends = (system.start, *self.steady, *(saddle.point for saddle in self.saddles))
        known = np.array([point[:count] for point in ends])
        room = _MARGIN * np.where(
            known.any(axis=0), np.abs(known).max(axis=0), system.scales[:count]
        )
        self.low = np.maximum(known.min(axis=0) - room, system.primitives.lowest[:count])
        self.high = np.minimum(known.max(axis=0) + room, system.primitives.highest[:count])

    def portrait(self) -> Portrait:
        system, (first, *second) = self.system, self.states
        kind, followed = self._paths()
        paths, steady = list(map(self._placed, followed)), self._placed(self.steady)
        low, high, start = self.low, self.high, system.start[:2]
        labels = [with_unit(_label(state), state.unit) for state in self.states]
        names = [state.name for state in self.states]
        if not second:
            labels.append(
                f"Shadow price of {first.name}" if self.has_price else f"d{first.name}/dt"
            )
            names += ["λ"] * self.has_price
            living = steady[[not state.extinct for state in self.found], 1]
            heights = np.concatenate([living, *(path[:, 1] for path in paths), [0.0]])
            heights = heights[np.isfinite(heights)]
            if self.has_price and living.any():  # the price of a vanishing stock has no bound
                heights = np.clip(heights, *np.array([-2.5, 2.5]) * np.abs(living).max())
            room = 0.15 * (np.ptp(heights) or 1.0)
            low, high = np.r_[low, heights.min() - room], np.r_[high, heights.max() + room]
            start = np.r_[start[0], np.nan]
        has_field = self.has_price or (system.index.states.stop == 2 and not system.looks_ahead)
        return Portrait(
            labels=(labels[0], labels[1]),
            names=tuple(names),
            window=np.array([low, high]),
            rates=self._field(low, high) if has_field else None,
            paths=paths,
            path_label=kind,
            steady=[(point, bool(s.stable)) for point, s in zip(steady, self.found, strict=True)],
            start=start,
            thresholds=[point.at for point in self.found.skiba_points],
        )

    def _paths(self) -> tuple[str, list[Array]]:
        """As rows of unknowns: with one state across the whole window, and else from the start."""
        system = self.system
        left, right = self.low[0] + _INSIDE * (self.high[0] - self.low[0]), self.high[0]
        if system.index.states.stop == 1:
            if not system.looks_ahead:
                states = np.linspace(left, right, 600)[:, None]
                return "Motion", [self._played(system.reference_at(states))]
            if branches := list(self._branches(left, right)):
                return _SADDLE_PATH, branches
        paths = []
        if self.rules is None and self.found.fate != "unknown":
            with suppress(SolveError):
                paths.append(self._along(endless_path(system)))
        return "Path from the start", paths

    def _branches(self, left: float, right: float) -> Iterator[Array]:
        """Each is drawn up to a Skiba point, or else to the steady state that bounds it."""
        bounds = [point.at for point in self.found.skiba_points]
        bounds = bounds or [s.values[self.states[0].name] for s in self.found if not s.stable]
        for saddle in self.saddles:
            centre = saddle.point[0]
            below = max(x for x in (min(left, centre), *bounds) if x <= centre)
            above = min(x for x in (right, *bounds) if x >= centre)
            for end in {below, above} - {centre}:
                if path := path_from(self.system, np.array([end]), saddle):
                    yield self._along(path)

    def _along(self, path: Curve | Course) -> Array:
        if isinstance(path, Course):
            return path.at(np.array(path.times))
        edges = path.mesh.edges
        times = np.interp(np.linspace(0, 1, 400), np.linspace(0, 1, len(edges)), edges)
        shown = times[times <= edges[-1] / (1 + path.is_cut)]
        return self.system.adopted(path.at(shown), path.system)

    def _played(self, guesses: Array) -> Array:
        """The stage game's solution at each point's states and costates, or else NaN."""
        index = self.system.index
        if self.rules is not None:
            played = self.rules.play(guesses[:, index.states])[0]
            guesses[:, index.primal] = played[:, : len(index.primal)]
            return guesses
        y, solved = newton.solve(StageGame(self.system), guesses)
        return np.where(solved[:, None], y, np.nan)

    def _placed(self, y: Array) -> Array:
        if len(self.states) == 2 or self.has_price:
            return y[:, [0, -1 if self.has_price else 1]]
        return np.c_[y[:, 0], self.system.outcome(y).next_states[:, 0] - y[:, 0]]

    def _field(self, low: Array, high: Array) -> Array:
        system, index = self.system, self.system.index
        side = int(np.sqrt(affordable(system, _POINTS) * 4).clip(12, np.sqrt(_POINTS)))
        lattice = np.stack(np.meshgrid(*np.linspace(low, high, side).T), axis=-1).reshape(-1, 2)
        y = system.reference_at(lattice[:, index.states])
        y[:, index.costates] = lattice[:, 1:]
        y = self._played(y)
        rules = index.program.values(y, system.parameters)[:, index.links]
        rates = rules[:, :2] - y[:, index.linked[:2]]
        return (rates * [1, -1 if self.has_price else 1]).reshape(side, side, 2)


def _label(state: State) -> str:
    return f"{state.description}, {state.name}" if state.description else state.name


def phase_figure(portraits: Mapping[str, Portrait]) -> Figure:
    """A panel for each regime."""
    across = min(len(portraits), 2)
    figure, grid = new_figure(-(-len(portraits) // across), across, panel=(5.4, 4.2))
    handles: dict[str, Any] = {}
    for axes, (regime, shown) in zip(grid.flat, portraits.items(), strict=False):
        _draw(axes, shown)
        axes.set_title(literal(regime), fontsize=11)
        handles |= {line.get_label(): line for line in axes.lines}
    for axes in grid.flat[len(portraits) :]:
        axes.remove()
    named = [line for label, line in handles.items() if not label.startswith("_")]
    legend = {"ncols": 2 + across, "frameon": False, "fontsize": 9}
    figure.legend(handles=named, loc="outside lower center", **legend)
    return figure


def _draw(axes: Any, shown: Portrait) -> None:
    (left, bottom), (right, top) = shown.window
    if shown.rates is not None:
        draw_isoclines(axes, shown.window, shown.rates, shown.names)
    elif len(shown.names) == 1:
        axes.axhline(0, color=PALETTE[2], lw=1.4, label=literal(f"d{shown.names[0]}/dt = 0"))
    for path in shown.paths:
        colour = PALETTE[0 if shown.path_label == _SADDLE_PATH else 4]
        axes.plot(*path.T, color=colour, lw=2.2, label=shown.path_label, zorder=3)
    for at in shown.thresholds:
        axes.axvline(at, color=PALETTE[3], ls="-.", lw=1.1, label="Skiba point")
    if np.isnan(shown.start[1]):
        axes.axvline(shown.start[0], color="black", ls=":", lw=1, label="Start")
    else:
        axes.plot(*shown.start, "s", color=PALETTE[4], label="Start", zorder=4)
    for point, is_stable in shown.steady:
        label = "Stable steady state" if is_stable else "Other steady state"
        style = {"color": "black", "mfc": "black" if is_stable else "white", "clip_on": False}
        if bottom <= point[1] <= top:
            axes.plot(*point, "o", label=label, zorder=5, **style)
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.set(xlabel=literal(shown.labels[0]), ylabel=literal(shown.labels[1]))
    axes.grid(False)
