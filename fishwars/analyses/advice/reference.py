"""The reference points are the steady states of greatest catch, greatest payoff and no rent.

They are known as maximum sustainable yield (MSY), maximum economic yield (MEY) and open access. The
first two are found by sequential quadratic programming from several starts.

With several stocks, MSY maximises the sum of the logarithms of their catches. That sacrifices no
stock, does not depend on units, and is each stock's own MSY where they do not interact.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeVar

import numpy as np
import sympy as sp
from scipy.linalg import orth
from scipy.optimize import lsq_linear, minimize

from fishwars.analyses.advice.fishery import Fishery, Parts
from fishwars.analyses.advice.open_access import open_access
from fishwars.analyses.advice.stocks import Stock
from fishwars.numerics.arrays import Array

T = TypeVar("T")
_FEASIBLE = 1e-9  # the largest scaled error in a transition or constraint
_STATIONARY = 1e-5  # looser, since at a maximum the gradient is less exact than the value
_MOST_LOPSIDED = 4  # starts with one control alone; each costs a full optimisation
_FARTHEST = 1e4  # times its usual size: an effort this large is on its way to infinity
_TIE = 1e-12  # among equal maxima the first start decides, and not rounding
_EMPTY = 1e-6  # a share of a quantity's usual size


@dataclass(frozen=True)
class ReferencePoint:
    point: Array
    residual: float
    aim: sp.Expr | None = None  # what it maximises over steady states
    unlimited: tuple[str, ...] = ()  # controls that would have to grow without limit


def reference_points(
    fishery: Fishery, stocks: Sequence[Stock], steady_states: Sequence[Array]
) -> dict[str, ReferencePoint | None]:
    """MSY, MEY and open access, searched for from `steady_states`. None if not found."""
    if not steady_states:
        return dict.fromkeys(["MSY", "MEY", "open access"])
    scale = np.abs(steady_states).max(axis=0)
    usual = scale[fishery.controls].max(initial=0.0) or 1.0
    scale[fishery.controls] = np.where(scale[fishery.controls] > 0, scale[fishery.controls], usual)
    scale = np.where(scale > 0, scale, 1.0)
    centre = np.mean(steady_states, axis=0)
    starts = [*steady_states[:3], *_lopsided(fishery, centre, scale)]
    catches = [stock.catch for stock in stocks]
    joint = catches[0] if len(stocks) == 1 else sp.Add(*map(sp.log, catches))
    aims = {"MSY": joint} | {stock.msy: stock.catch for stock in stocks if stock.msy != "MSY"}
    found: dict[str, ReferencePoint | None] = {}
    with np.errstate(all="ignore"):
        # A logarithm needs a start at which every stock is fished.
        fished = np.r_[centre[fishery.states], scale[fishery.controls] / len(fishery.game.players)]
        for name, aim in aims.items():
            own = [stock for stock in stocks if stock.msy == name]
            # One stock's own MSY may leave nothing of the others.
            alone = fished.copy()
            alone[[fishery.names.index(n) for s in stocks if s not in own for n in s.states]] = 0
            more = [fished] if name == "MSY" else [fished, alone]
            msy = _best(fishery, starts + more * (len(stocks) > 1), scale, aim)
            msy = msy and _with_limits(fishery, _cheapest(fishery, msy, scale))
            found[name] = msy if msy and all(_renews(fishery, s, msy.point) for s in own) else None
        mey = _best(fishery, starts, scale, sp.Add(*fishery.game.payoffs.values()))
        free = open_access(fishery, sorted(steady_states, key=fishery.stock), scale)
        return found | {
            "MEY": mey and _with_limits(fishery, mey),
            "open access": free and ReferencePoint(*free),
        }


def _renews(fishery: Fishery, stock: Stock, point: Array) -> bool:
    """Whether the yield needs the stock. An aquifer's recharge comes at any level, even none."""
    own = [fishery.names.index(name) for name in stock.states]
    bare = np.r_[point[fishery.states], np.zeros(len(fishery.game.controls))]
    bare[own] *= _EMPTY**2
    inflow = np.nan_to_num(fishery.at(bare).next_states[own].sum())
    return fishery.value(stock.catch, point) > max(inflow, 0) + _EMPTY * point[own].sum()


def _lopsided(fishery: Fishery, centre: Array, scale: Array) -> Iterator[Array]:
    """Starts at which one control does all the fishing, since each may have a peak of its own."""
    controls = np.arange(len(centre))[fishery.controls]
    for index in controls[:_MOST_LOPSIDED]:
        start = np.r_[centre[fishery.states], np.zeros(len(controls))]
        start[index] = scale[index]
        yield start


def _best(
    fishery: Fishery, starts: Sequence[Array], scale: Array, aim: sp.Expr
) -> ReferencePoint | None:
    """The highest of the local maxima of `aim` over steady states."""
    own = fishery.states
    program, parameters = fishery.program([aim]), fishery.parameters()
    sizes = (float(program.sizes(start, parameters)[0]) for start in starts)
    size = next((size for size in sizes if 0 < size < np.inf), 1.0)
    slack_sizes = fishery.sizes(scale).slacks

    def values(z: Array) -> tuple[float, Array, Array]:
        parts = fishery.at(z * scale)
        return (
            -program.values(z * scale, parameters)[0] / size,
            parts.next_states / scale[own] - z[own],
            parts.slacks / slack_sizes,
        )

    def jacobians(z: Array) -> tuple[Array, Array, Array]:
        parts = fishery.jacobians(z * scale)
        motion = parts.next_states * scale / scale[own, None] - np.eye(len(z))[own]
        slacks = parts.slacks * scale / slack_sizes[:, None]
        return -program.jacobian(z * scale, parameters)[0] * scale / size, motion, slacks

    found = []
    lowest, highest = fishery.lowest / scale, fishery.highest / scale
    for start in starts:
        if not np.isfinite(values(start / scale)[0]):
            continue
        # An effort on its way to infinity is stopped before it overflows.
        z = _minimum(values, jacobians, start / scale, lowest, np.minimum(highest, _FARTHEST))
        z = np.where(np.abs(z - lowest) < _FEASIBLE, lowest, z)
        loss, motion, slacks = values(z)
        gradient, motion_jacobian, slack_jacobian = jacobians(z)
        error = np.max(np.r_[np.abs(motion), -slacks])
        walls = np.r_[
            slack_jacobian[slacks < 1e-7],
            np.eye(len(z))[z - lowest < 1e-7],
            -np.eye(len(z))[highest - z < 1e-7],
        ]
        normals = np.r_[motion_jacobian, walls].T
        if error <= _FEASIBLE and np.isfinite(np.c_[normals, gradient]).all():
            signs = np.r_[np.full(len(motion), -np.inf), np.zeros(len(walls))]
            left = np.abs(lsq_linear(normals, gradient, (signs, np.inf), method="bvls").fun).max()
            if left <= _STATIONARY and z[fishery.stocks].max() > _EMPTY:
                found.append((loss, ReferencePoint(z * scale, float(max(error, left)), aim)))
    least = min((loss for loss, _ in found), default=0.0)
    return next((point for loss, point in found if loss <= least + _TIE), None)


def _minimum(
    values: Callable[[Array], tuple[float, Array, Array]],
    jacobians: Callable[[Array], tuple[Array, Array, Array]],
    start: Array,
    lowest: Array,
    highest: Array,
) -> Array:
    """Each function gives the objective, the equations and the inequalities."""
    values, jacobians = _at_last_point(values), _at_last_point(jacobians)
    constraints = [
        {"type": kind, "fun": lambda z, i=i: values(z)[i], "jac": lambda z, i=i: jacobians(z)[i]}
        for i, kind in ((1, "eq"), (2, "ineq"))
    ]
    return minimize(
        lambda z: values(z)[0],
        np.clip(start, lowest, highest),
        jac=lambda z: jacobians(z)[0],
        method="SLSQP",
        bounds=list(zip(lowest, highest, strict=True)),
        constraints=constraints,
        options={"ftol": 1e-16, "maxiter": 200},
    ).x


def _at_last_point(function: Callable[[Array], T]) -> Callable[[Array], T]:
    """SciPy asks for each of the three parts in turn."""
    by_bytes = lru_cache(maxsize=1)(lambda raw: function(np.frombuffer(raw)))
    return lambda z: by_bytes(z.tobytes())


def _cheapest(fishery: Fishery, found: ReferencePoint, scale: Array) -> ReferencePoint:
    """Where fleets can divide the catch and keep the same stocks, the division that pays best."""
    states, own, sizes = found.point[fishery.states], fishery.controls, fishery.sizes(found.point)
    before, unit = fishery.at(found.point), scale[own]
    weights = 1 / np.r_[scale[fishery.states], sizes.catches.sum()]

    def held(parts: Parts) -> Array:
        return np.r_[parts.next_states, parts.catches.sum(axis=0, keepdims=True)]

    def by_controls(z: Array) -> Parts:
        return Parts(*(part[:, own] * unit for part in fishery.jacobians(np.r_[states, z * unit])))

    start = found.point[own] / unit
    normals = weights[:, None] * held(by_controls(start))
    if not np.isfinite(np.r_[before.payoffs, normals.ravel()]).all():
        return found
    independent = orth(normals, rcond=_FEASIBLE).T * weights  # SLSQP takes no equation twice
    if len(independent) >= len(unit):
        return found

    def values(z: Array) -> tuple[float, Array, Array]:
        parts = fishery.at(np.r_[states, z * unit])
        moved = independent @ (held(parts) - held(before))
        return -parts.payoffs.sum() / sizes.payoffs.sum(), moved, parts.slacks / sizes.slacks

    def jacobians(z: Array) -> tuple[Array, Array, Array]:
        parts = by_controls(z)
        gradient = -parts.payoffs.sum(axis=0) / sizes.payoffs.sum()
        return gradient, independent @ held(parts), parts.slacks / sizes.slacks[:, None]

    ends = fishery.lowest[own] / unit, fishery.highest[own] / unit
    z = _minimum(values, jacobians, start, *ends)
    point = np.r_[states, np.where(np.abs(z - ends[0]) < _FEASIBLE, ends[0], z) * unit]
    after = fishery.at(point)
    is_same = np.all(weights * np.abs(held(after) - held(before)) <= 10 * _FEASIBLE)
    is_better = after.payoffs.sum() > before.payoffs.sum() and fishery.is_allowed(point)
    return replace(found, point=point) if is_same and is_better else found


def _with_limits(fishery: Fishery, found: ReferencePoint) -> ReferencePoint:
    """An effort that catches the same when doubled is on its way to infinity."""
    catch, unlimited = fishery.catch(found.point), []
    for index in range(len(fishery.names))[fishery.controls]:
        own = np.arange(len(found.point)) == index
        idle, doubled = (fishery.catch(np.where(own, k, 1) * found.point) for k in (0, 2))
        if fishery.highest[index] == np.inf and abs(doubled - catch) < 1e-4 * abs(catch - idle):
            unlimited.append(fishery.names[index])
    return replace(found, unlimited=tuple(unlimited))
