"""A calibration finds steady states, fits the targets, and confirms the fit by a new search."""

import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fishwars.analyses.calibrate.anchor import Anchor, Anchors, Quantities
from fishwars.analyses.calibrate.descent import Coordinates, Descent, Place
from fishwars.analyses.calibrate.result import Calibration, Comparison, Target
from fishwars.analyses.steady.solve import find_steady_states
from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array

DEFAULT_TOLERANCE = 0.01  # a share of the target; published figures are seldom more exact
_ROUNDS = 4  # of descent and search; a fit that still moves is hopping between steady states
_JUMPS = 12  # random restarts, ever wider, to get off a corner at which a target is flat
_SAME = 1e-6  # a followed and a searched steady state are one if they agree to this share
_FLAT = 1e-7  # a singular value this small beside the largest is rounding
_log = logging.getLogger(__name__)


def calibrate_to(
    scenario: Scenario, names: Sequence[str], targets: Sequence[Target], time_limit: float
) -> Calibration:
    """Held-out targets take no part: a regime that only they use is first solved at the end."""
    began, fitted = clock.now(), [target for target in targets if target.fitted]
    if not fitted:
        raise InputError("There is no target to fit: give --target or --targets.")
    everything, quantities = Quantities(scenario, targets), Quantities(scenario, fitted)
    coordinates, search = Coordinates(scenario, names), _Search(time_limit)
    anchors = search(scenario, quantities.regimes, "starting values")
    tolerances = _tolerances(fitted, quantities.sizes(scenario, anchors))
    wanted = np.array([target.value for target in fitted])
    descent = Descent(coordinates, quantities, wanted, tolerances, time_limit)
    place = descent.place(np.zeros(len(names)), scenario, anchors)
    for index in np.flatnonzero(~np.isfinite(place.misses)):
        raise InputError(
            f"The target {fitted[index].quantity} is undefined at the starting values."
        )
    place = _settled(descent, place, search)

    held_out = [regime for regime in everything.regimes if regime not in place.anchors]
    anchors = {**place.anchors, **search(place.scenario, held_out, "estimates")}
    allowed, values = np.zeros(len(targets)), everything.values(place.scenario, anchors)
    allowed[:] = _tolerances(targets, everything.sizes(place.scenario, anchors))
    allowed[[target.fitted for target in targets]] = tolerances
    comparisons = tuple(
        Comparison(
            quantity=target.quantity,
            regime=", ".join(map(str, regimes)),
            target=target.value,
            value=value,
            residual=value - target.value,
            tolerance=tolerance,
            fitted=target.fitted,
            met=abs(value - target.value) <= tolerance,
        )
        for target, regimes, value, tolerance in zip(
            targets, everything.regimes_of, values.tolist(), allowed.tolist(), strict=True
        )
    )
    leeway = _leeway(descent.jacobian(place))
    leeway[coordinates.logged & (leeway > 1)] = np.inf  # not even its order of size is known
    leeway *= coordinates.rates(place.u)
    known = {n: room for n, room in zip(names, leeway.tolist(), strict=True) if np.isfinite(room)}
    unidentified = tuple(name for name in names if name not in known)
    return Calibration(
        estimates={name: place.scenario.parameters[name] for name in names},
        started_at={name: scenario.parameters[name] for name in names},
        unidentified=unidentified,
        leeway=known,
        targets=comparisons,
        met=all(comparison.met for comparison in comparisons if comparison.fitted),
        notes=(*_notes(coordinates, place, unidentified), *search.notes()),
        seconds=clock.now() - began,
    )


class _Search:
    """The full search of `steady`, which keeps what it last had to say about each regime."""

    def __init__(self, time_limit: float) -> None:
        self.time_limit = time_limit
        self._said: dict[Regime, tuple[str, ...]] = {}

    def __call__(self, scenario: Scenario, regimes: Iterable[Regime], where: str) -> Anchors:
        anchors = {}
        for regime in regimes:
            _log.info("Steady state under %s at the %s", regime, where)
            try:
                found = find_steady_states(scenario, regime, time_limit=self.time_limit)
                if not len(found):
                    raise SolveError(f"There is no steady state under {regime}.")
            except SolveError as error:
                advice = "Give other starting values with --set."
                raise SolveError(f"At the {where}: {error} {advice}") from None
            anchors[regime] = Anchor.of(scenario, regime, found[0], self.time_limit)
            self._said[regime] = (*found.notes, *found[0].notes)
        return anchors

    def notes(self) -> list[str]:
        return [f"{regime}: {note}" for regime, notes in self._said.items() for note in notes]


def _settled(descent: Descent, place: Place, search: _Search) -> Place:
    """A followed steady state may cease to be the one reached, so each descent is checked."""
    for _ in range(_ROUNDS):
        followed, converged = _past_corners(descent, *descent.run(place))
        anchors = search(followed.scenario, followed.anchors, "estimates")
        place = descent.place(followed.u, followed.scenario, anchors)
        if not np.isfinite(place.cost):
            break
        room = _SAME * (1 + np.abs(descent.targets) / descent.tolerances)
        is_same = (np.abs(place.misses - followed.misses) <= room).all()
        if is_same and (converged or np.abs(place.misses).max() <= 1):
            return place
    raise SolveError(
        "The calibration did not settle: the search does not converge, or the steady state that "
        "meets the targets is not the one reached from the start. Give other starting values "
        "with --set, or another --start."
    )


def _past_corners(descent: Descent, best: Place, converged: bool) -> tuple[Place, bool]:
    """An idle fleet's effort has no slope to descend, so other starting values are tried."""
    random, origin = np.random.default_rng(0), best
    for count in range(_JUMPS):
        is_flat = np.abs(descent.jacobian(best)).max(axis=1) < _FLAT
        if not (is_flat & (np.abs(best.misses) > 1)).any():
            break
        jump = random.normal(size=len(origin.u)) * 0.2 * (1 + count // 2)
        landed: Place | None = origin
        for share in (0.25, 0.5, 0.75, 1):
            u = np.clip(origin.u + share * jump, *descent.coordinates.bounds())
            landed = landed and descent.step(landed, u)
        other, settled = descent.run(landed) if landed else (best, converged)
        if other.cost < 0.999 * best.cost:
            best, converged = other, settled
    return best, converged


def _tolerances(targets: Sequence[Target], sizes: Array) -> Array:
    sizes = np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)
    return np.array(
        [
            target.tolerance or DEFAULT_TOLERANCE * (abs(target.value) or DEFAULT_TOLERANCE * size)
            for target, size in zip(targets, sizes, strict=True)
        ]
    )


def _leeway(jacobian: Array) -> Array:
    """How far each coordinate can go, the others making up for it, until the misses' norm is 1.

    It is infinite for those in a direction that moves no target. Directions are judged with
    each target's row at length 1, so that a tight tolerance on one cannot hide the others.
    """
    lengths = np.linalg.norm(jacobian, axis=1)
    moving = lengths > _FLAT
    if not moving.any():
        return np.full(jacobian.shape[1], np.inf)
    _, values, directions = np.linalg.svd(jacobian[moving] / lengths[moving, None])
    seen, unseen = np.split(directions, [np.count_nonzero(values > _FLAT * values[0])])
    leeway = np.linalg.norm(seen.T @ np.linalg.pinv(jacobian @ seen.T, 0), axis=1)
    return np.where(np.linalg.norm(unseen, axis=0) > 1e-4, np.inf, leeway)


def _notes(coordinates: Coordinates, place: Place, unidentified: Sequence[str]) -> Iterator[str]:
    missed = np.count_nonzero(np.abs(place.misses) > 1)
    if missed:
        yield (
            f"{missed} of {len(place.misses)} fitted targets are NOT met, the worst by "
            f"{np.abs(place.misses).max():.3g} times its tolerance. These are the best estimates "
            "found: the targets may conflict, or other starting values may do better."
        )
    if unidentified:
        yield (
            f"The targets do not identify {', '.join(unidentified)}: quite different values do "
            "as well, and those shown depend on the starting values."
        )
    values, room = coordinates.values(place.u), 1e-5 * np.abs(coordinates.start) + 1e-9
    at_end = np.minimum(values - coordinates.lower, coordinates.upper - values) <= room
    for name in np.array(coordinates.names)[at_end]:
        yield f"{name} is at the end of its range."
