"""Seeded points to start searches from, and to try as deviations."""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.system import System

_FURTHEST = 500.0  # times its scale: how far a control is taken where it has no bound


def random_states(system: System, count: int, random: np.random.Generator) -> Array:
    """Points with scattered states and controls. The first is the reference point."""
    own, primitives = system.index.own_states, system.primitives
    y = np.repeat(system.reference[None], count, axis=0)
    common = 10 ** random.uniform(-2, 0.3, (count, 1))
    wide = random.random((count, 1)) < 0.15
    common = np.where(wide, 10 ** random.uniform(-5, 4, (count, 1)), common)
    common[0] = 1
    states = _scattered(
        system.scales[own] * common, primitives.lowest, primitives.highest, 0.4, random
    )
    y[1:, own] = states[1:]
    # Some controls go with the stock, as a catch does; others do not, as an effort.
    share = np.where(random.random((count, 1)) < 0.5, np.minimum(common, 1), 1)
    y[1:, system.index.controls] = random_controls(system, y, random, share)[
        1:, system.index.controls
    ]
    y[:, system.index.multipliers] *= 0.1
    y[:, len(own) : system.index.states.stop] = 0
    return system.made_feasible(y)


def random_controls(
    system: System,
    y: Array,
    random: np.random.Generator,
    share: Array | float = 1.0,
    at_bound: float = 0.0,
) -> Array:
    """`y` with its controls drawn afresh, and with the chance `at_bound` at each bound."""
    y, outcome, controls = y.copy(), system.outcome(y), system.index.controls
    sizes = system.scales[controls] * share * 10 ** random.uniform(-1.2, 0.3, (len(y), 1))
    y[:, controls] = _scattered(sizes, outcome.lower, outcome.upper, 0.6, random)
    if at_bound:
        luck = random.random(sizes.shape)
        for bound, chosen in (
            (outcome.lower, luck < at_bound),
            (outcome.upper, 1 - luck < at_bound),
        ):
            np.copyto(y[:, controls], bound, where=chosen & np.isfinite(bound))
    return y


def _scattered(
    sizes: Array, lower: Array, upper: Array, decades: float, random: np.random.Generator
) -> Array:
    """Values about `sizes` away from the bound nearest to zero, or to either side of zero."""
    with np.errstate(invalid="ignore"):
        steps = sizes * 10 ** random.uniform(-decades, decades, sizes.shape)
        signs = np.where(
            lower >= 0, 1, np.where(upper <= 0, -1, random.choice([-1, 1], sizes.shape))
        )
        values = np.fmin(np.fmax(0.0, lower), upper) + signs * steps
        anywhere = lower + (upper - lower) * random.random(sizes.shape)
        outside = (values < lower) | (values > upper)
        values = np.where(outside & np.isfinite(anywhere), anywhere, values)
    return np.fmin(np.fmax(values, lower), upper)


class Ranges:
    """Maps shares to controls, which then lie closest near a bound, or near zero if there is none.

    With s the share, the control is origin + width s^2 (1 - bend) / (1 - bend s^2).
    """

    def __init__(self, lower: Array, upper: Array, scales: Array) -> None:
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        self.is_free = ~(has_lower | has_upper)  # its shares run from one side to the other
        self.origin = np.where(has_lower, lower, np.where(has_upper, upper, 0.0))
        width = np.where(has_lower & has_upper, upper - self.origin, _FURTHEST * scales)
        self.bend = 1 - 2 * scales / np.maximum(width, 2 * scales)
        self.width = np.where(has_upper & ~has_lower, -width, width)

    def controls(self, shares: Array) -> Array:
        signed = np.where(self.is_free, 2 * shares - 1, shares) if self.is_free.any() else shares
        size = np.abs(signed)
        part = signed * size * (1 - self.bend) / (1 - self.bend * size * size)
        return self.origin + self.width * part

    def shares(self, controls: Array) -> Array:
        part = np.clip((controls - self.origin) / np.where(self.width == 0, 1.0, self.width), -1, 1)
        size = np.abs(part)
        signed = np.copysign(np.sqrt(size / (1 - self.bend * (1 - size))), part)
        return np.nan_to_num(np.clip(np.where(self.is_free, (signed + 1) / 2, signed), 0, 1))
