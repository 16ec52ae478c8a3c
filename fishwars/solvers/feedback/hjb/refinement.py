"""Ever finer solutions of the HJB equations over one box.

Closed forms are tried first. Otherwise a monotone scheme of first order follows the finite games,
and its limit is made precise by polynomials or, at kinks, by elements that split where they err.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import Self

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import OutOfTimeError
from fishwars.solvers.feedback.box import Box
from fishwars.solvers.feedback.hjb.elements import Elements
from fishwars.solvers.feedback.hjb.instant import linear_names
from fishwars.solvers.feedback.hjb.marching import (
    UnboundedValuesError,
    at_the_end,
    backwards,
    limit,
)
from fishwars.solvers.feedback.hjb.rules import Rules
from fishwars.solvers.feedback.hjb.scheme import Scheme, span_of
from fishwars.solvers.feedback.horizon import Horizon
from fishwars.solvers.feedback.iteration import BELLMAN_TOLERANCE, EXACT, PRECISE, Step
from fishwars.solvers.feedback.refinement import Refinement
from fishwars.solvers.system import System
from fishwars.symbolic.long_run import clock_readings

# By the number of states.
_ROUGH = {1: Elements.even(1, 48), 2: Elements.even(1, 14)}
_DEGREES = {1: (8, 14, 22, 32), 2: (5, 8, 12, 16)}
_MESHES = {1: ((4, 12), (4, 36)), 2: ((2, 10), (3, 12))}  # degrees and pieces
_SMOOTH = 8  # polynomials gain this much with each degree tried, unless there is a kink
_SPLITTINGS, _PARTS = 10, 3  # so the narrowest element is about 1e-6 of the window
_MOST_PIECES = 160
_HOPELESS = 0.5  # a residual at which polynomials have broken down
_SOFTEST, _SHARPEST = 0.1, 2e-8  # a softness below that is lost in the instant's rounding
_SHARPENING, _SLOWEST_SHARPENING = 0.2, 0.7  # each softer game must be a good guess for the next
ROUGH_TOLERANCE, _TOLERANCE = 1e-3, 1e-9  # of integration over time
_COLLAPSED = 1e-3  # of the window, or of ordinary play
_LEAST_POWER = 1e-6  # a lower one is a logarithm, but for rounding
_CLOSED = 100 * EXACT  # a misfit that only a closed form reaches with so few nodes


class FlowRefinement(Refinement):
    """The approximations over a `box`, of a game that ends with its horizon if it is `finite`.

    Where they have failed in a narrower box, `closed_forms` need not be tried.
    """

    def __init__(
        self, system: System, box: Box, horizon: Horizon, finite: bool, closed_forms: bool
    ) -> None:
        # Next to extinction values are like a power of the stock, and so are extrapolated as one.
        collapsed = box.low - box.origin < _COLLAPSED * (box.high - box.low)
        box = replace(box, power=np.where(collapsed, min(round(_degree(system), 2), 1.0), 0.0))
        super().__init__(system, box, horizon)
        self.finite, self.span = finite, span_of(system, box)
        if horizon.ends:
            self.span = min(self.span, horizon.length)
        self.softness = _SOFTEST if linear_names(system) else 0.0
        self._may_be_closed = closed_forms and not self.softness
        self.doubt = ""  # on whether these rules are the limit of finite horizons
        self._late = clock_readings(system.scenario, np.array([horizon.length]))[0]

    @property
    def best(self) -> Rules:
        best = self.approximations[0]
        assert isinstance(best, Rules)
        return best

    def roughly(self) -> Rules:
        next(self._finer, None)
        if not self.approximations:
            raise self.failures[-1]
        return self.best

    def certified(self) -> Self:
        try:
            self._certified()
        except OutOfTimeError:
            raise
        except SolveError as error:
            if not self.softness:
                raise
            names = linear_names(self.system)
            cause = f"the payoffs are linear in {names}, so " * bool(names)
            raise SolveError(
                f"{cause}the rules jump, and no fit follows them closely enough; {error}"
            ) from None
        return self

    def _ever_finer(self) -> Iterator[None]:
        count = len(self.box.low)
        for box, basis in self._closed_forms() if self._may_be_closed else ():
            if self._keeps_its_form(box, basis) and self._solved(box, basis, most_misfit=_CLOSED):
                return
        rough = self._solved(self.box, _ROUGH[count])
        yield
        if rough is None or (not self.softness and self._by_polynomials(rough)):
            return
        meshes, latest = [Elements.even(*mesh) for mesh in _MESHES[count]], rough
        if count > 1 or self.horizon.length:
            for basis in meshes:
                latest = self._solved(self.box, basis, latest) or latest
            return
        if not self.softness and (found := self._solved(self.box, meshes[0], rough)):
            self._split(found, _SPLITTINGS, kept=2)
        if self.best.residual > 100 * PRECISE:
            self._by_softening(meshes[0], rough)

    def _by_softening(self, basis: Elements, latest: Rules) -> None:
        """The method of vanishing viscosity. The elements follow the kinks as those sharpen."""
        self.softness, ratio = _SOFTEST, _SHARPENING
        while ratio < _SLOWEST_SHARPENING and self.softness > _SHARPEST:
            if sharper := self._solved(self.box, basis, latest):
                latest = self._split(sharper, 3, kept=1)
                basis = latest.elements
                if latest.first.misfit > BELLMAN_TOLERANCE:  # the elements have lost the kinks
                    return
            else:
                ratio **= 0.5
            self.softness = (latest.scheme.softness or self.softness) * ratio

    def _by_polynomials(self, rough: Rules) -> bool:
        """Whether they are precise, in the logarithms of the states or in the states themselves."""
        enough = 100 * PRECISE if self.horizon.length else PRECISE
        for box in [self.box] + [self.box.plain()] * (not np.isnan(self.box.origin).all()):
            latest = rough
            for degree in _DEGREES[len(box.low)]:
                coarser, found = latest, self._solved(box, Elements(degree), latest)
                if found is None:
                    break
                if self.horizon.length and found.residual > max(rough.residual, _HOPELESS):
                    raise SolveError(
                        "the values have a sharp kink that moves with time, as where a stock just "
                        "lasts until the end, and no mesh follows it"
                    )
                latest = found
                stalls = latest.residual > coarser.residual / _SMOOTH
                if coarser is not rough and (stalls or latest.residual <= enough / 1000):
                    break
            if latest.residual <= enough:
                return True
        return False

    def _split(self, rules: Rules, times: int, kept: int) -> Rules:
        """Splits the elements that err most. Of the meshes on the way, only the last are `kept`."""
        found = [rules]
        for _ in range(times):
            basis = found[-1].elements
            errors = found[-1].scheme.misfits(found[-1].first).reshape(basis.pieces, -1).max(axis=1)
            rough = errors > max(PRECISE / 10, self.softness / 100, errors.max() / 100)
            if not rough.any() or basis.pieces > _MOST_PIECES:
                break
            finer = self._solved(self.box, basis.split(rough, _PARTS), found[-1])
            if finer is None:
                break
            found.append(finer)
        self.approximations = [each for each in self.approximations if each not in found[:-kept]]
        return found[-1]

    def _closed_forms(self) -> Iterator[tuple[Box, Elements]]:
        """Values that are quadratic in the states or their logarithms, or are powers of them."""
        box = replace(self.box, power=0.0)
        power = _degree(self.system)
        if abs(power) > _LEAST_POWER and not np.isnan(box.origin).any():
            yield replace(box, power=power), Elements(1, extends=True)
        for plain in product(*([True] if np.isnan(end) else [False, True] for end in box.origin)):
            yield box.plain(np.array(plain)), Elements(2, extends=True)

    def _keeps_its_form(self, box: Box, basis: Elements) -> bool:
        """Whether the values change within the basis, at the end and a moment before it."""
        scheme = Scheme(self.system, box.at(self._late), basis, self.span)
        try:
            now = at_the_end(scheme, self._late, finite=self.finite)
        except OutOfTimeError:
            raise
        except SolveError:
            return False
        before = scheme.at(now.values + 1e-3 * self.span * now.change, now.y)
        return all(
            i.is_solved and i.step(stationary=False).misfit <= _CLOSED for i in (now, before)
        )

    def _solved(
        self, box: Box, basis: Elements, start: Rules | None = None, most_misfit: float = np.inf
    ) -> Rules | None:
        """One more approximation. Its stationary part goes on from that of the `start`."""
        scheme = Scheme(self.system, box.at(self._late), basis, self.span, self.softness)
        steps: list[Step] = []
        course: Callable[[float], Array] | None = None
        try:
            if self.horizon.ends or start is None:
                last = at_the_end(scheme, self._late, finite=self.finite)
            else:
                last = scheme.resumed(start.steps[0])
            if not self.horizon.ends:
                last = limit(last, resumed=start is not None)
                steps.append(last.step(stationary=True))
                level = np.where(last.game.rates > 0, steps[0].level, 0.0)
                last = replace(last, values=last.values + level)
            if self.horizon.length:
                # Steps in time need be no more precise than the mesh can be hoped to be.
                hoped = start.residual * (1e-4 if basis.pieces == 1 else 1e-3) if start else np.inf
                tolerance = min(max(hoped, _TOLERANCE), ROUGH_TOLERANCE / (100 if start else 1))
                tolerance = _TOLERANCE if basis.extends else tolerance
                course = backwards(last, self.horizon.length, tolerance)
            rules = Rules.of(scheme, steps, self.horizon, self.finite, course, last.y)
        except OutOfTimeError:
            raise
        except SolveError as error:
            if np.isinf(most_misfit) or isinstance(error, UnboundedValuesError):
                self.failures.append(error)
            return None
        if not rules.residual <= most_misfit:
            return None
        self.approximations.append(rules)
        self.approximations.sort(key=lambda each: each.residual)
        return rules


def _degree(system: System) -> float:
    """The p for which payoffs are a + b y^p at small states and controls y; 0 for a logarithm."""
    points = np.outer([1, 2, 4], _COLLAPSED * system.reference)
    low, middle, high = system.outcome(points).payoffs.sum(axis=1)
    with np.errstate(all="ignore"):
        power = np.log2((high - middle) / (middle - low))
    return float(power) if np.isfinite(power) else 0.0
