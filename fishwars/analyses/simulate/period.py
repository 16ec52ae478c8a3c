"""One period of many paths at once: the controls are made feasible, and the shocks are drawn.

A point is a row of the states, the controls and then the shocks.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import sympy as sp

from fishwars.model.errors import InputError
from fishwars.model.parts import Shock
from fishwars.model.scenario import Scenario
from fishwars.model.shocks import CHANCE_ROUNDING, check_shock
from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers.primitives import Primitives
from fishwars.solvers.scales import reference_point
from fishwars.solvers.system import RANGE_ROUNDING, VANISHED
from fishwars.symbolic.program import Program

_ROUNDING = 1e-9  # a share of a control, or of a constraint's terms, that is no breach
_NUDGE = 1e-7  # of the controls; a payoff that so small a change halves is at a pole
_HALVINGS = 36  # of the cut that meets a constraint; it is then exact to about 1e-11


class Period:
    """`tracked` has the expressions that are reported, by name."""

    def __init__(self, scenario: Scenario, tracked: Mapping[str, sp.Expr]) -> None:
        game = scenario.game
        self.scenario, self.names = scenario, [*game.states, *game.controls, *game.shocks]
        self.primitives = Primitives(scenario)
        self.states, self.controls = self.primitives.states, self.primitives.controls
        self.start = np.array([*scenario.start.values()], dtype=float)
        payoffs, transitions = game.payoffs | game.random_payoffs, game.transitions
        transitions = transitions | game.random_transitions
        self._payoffs = self._program(payoffs[player] for player in game.players)
        usual = reference_point(scenario, self.primitives)[0]
        self._vast = self.primitives.sizes(usual[None]).payoffs[0] / _NUDGE
        self._following = self._program(transitions[name] for name in game.states)
        self._tracked = self._program(tracked.values())
        lower = [-sp.oo if c.lower is None else c.lower for c in game.controls.values()]
        upper = [sp.oo if c.upper is None else c.upper for c in game.controls.values()]
        self._bounds = self._program([*lower, *upper])
        chosen = [control.symbol for control in game.controls.values()]
        # A bound may depend on the controls before it, which must be settled first.
        self._passes = 1 + sum(
            sp.Tuple(*pair).has(*chosen) for pair in zip(lower, upper, strict=True)
        )
        slacks = [constraint.slack for constraint in game.constraints if not constraint.among]
        self._slacks = self._program(slacks) if slacks else None
        moving = [game[name] for name in self.names]
        self._laws = [
            (shock, self._program(shock.arguments), sp.Tuple(*shock.arguments).has(*moving))
            for shock in game.shocks.values()
        ]

    def first(self, paths: int) -> Array:
        """The points of period 0. Each column lies together in memory, which NumPy likes best."""
        points = np.full((paths, len(self.names)), np.nan, order="F")
        points[:, self.states] = self.start
        return points

    def payoffs(self, points: Array) -> Array:
        """One that only rounding keeps finite, as the cost of a last fish may be, is infinite."""
        payoffs = self._values(self._payoffs, points)
        if len(rows := np.flatnonzero((np.abs(payoffs) > self._vast).any(axis=1))):
            own, near = payoffs[rows], points[rows]
            near[:, self.controls] *= 1 - _NUDGE
            is_pole = np.abs(self._values(self._payoffs, near)) < np.abs(own) / 2
            payoffs[rows] = np.where(is_pole, own * np.inf, own)
        return payoffs

    def tracked(self, points: Array) -> Array:
        return self._values(self._tracked, points)

    def following(self, points: Array) -> tuple[Array, Mask]:
        """The next states, and where they leave their range. Those stop at its edge."""
        now, later = points[:, self.states], self._values(self._following, points)
        kept = np.clip(later, self.primitives.lowest, self.primitives.highest)
        inside = np.abs(kept - later) <= RANGE_ROUNDING * np.abs(now)  # never if it is undefined
        left = ~np.logical_and.reduce(inside, 1)
        return np.where(np.isfinite(kept), kept, now) if left.any() else kept, left

    def is_used_up(self, points: Array) -> Mask:
        """Where a state is at the lower end of its range."""
        margin = VANISHED * np.abs(self.start)
        return (points[:, self.states] <= self.primitives.lowest + margin).any(axis=1)

    def _clip(self, points: Array) -> None:
        """Move the controls within their bounds."""
        controls = points[:, self.controls]
        for _ in range(self._passes):
            bounds = self._values(self._bounds, points)
            np.maximum(controls, bounds[:, : controls.shape[1]], out=controls)
            np.minimum(controls, bounds[:, controls.shape[1] :], out=controls)

    def restrain(self, points: Array) -> tuple[Mask, Mask]:
        """Clip the controls, and cut them all in proportion until the constraints hold.

        Returns where that changed them, and where a constraint is broken all the same.
        """
        wanted = points[:, self.controls].copy(order="F")
        self._clip(points)
        broken = np.zeros(len(points), dtype=bool)
        if self._slacks and len(rows := np.flatnonzero(self._least_slack(points) < 0)):
            full = points[rows]
            low, high = np.zeros((len(rows), 1)), np.ones((len(rows), 1))
            # If even idleness fails, it is chosen only where it comes nearer.
            idle = self._least_slack(self._cut(full, low))
            low[(idle < 0) & (idle <= self._least_slack(full))] = 1
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                is_met = self._least_slack(self._cut(full, middle))[:, None] >= 0
                low, high = np.where(is_met, middle, low), np.where(is_met, high, middle)
            points[rows] = cut = self._cut(full, low)
            sizes = self._slacks.sizes(cut, self.primitives.parameters)
            broken[rows] = (self._values(self._slacks, cut) < -_ROUNDING * sizes).any(axis=1)
        moved = np.abs(points[:, self.controls] - wanted) > _ROUNDING * np.abs(wanted)
        return np.logical_or.reduce(moved | np.isinf(wanted), 1), broken

    def draw(self, points: Array, random: np.random.Generator, live: Mask) -> None:
        """Fill in the shocks. The random numbers behind them are the same under any rule."""
        for column, (shock, program, varies) in enumerate(self._laws, self.controls.stop):
            law = self._values(program, points if varies else points[:1])
            if varies:
                self._check(shock, law, points, live)
            if shock.values:
                values, chances = np.split(law, 2, axis=1)
                passed = random.random((len(points), 1)) >= chances[:, :-1].cumsum(axis=1)
                picks = passed.sum(axis=1, keepdims=True)
                points[:, column] = np.take_along_axis(values, picks, axis=1)[:, 0]
            else:
                centre, step = law[:, 0], law[:, 1] * random.standard_normal(len(points))
                is_normal = shock.kind == "normal"
                points[:, column] = centre + step if is_normal else centre * np.exp(step)

    def where(self, point: Array) -> str:
        named = zip(self.names, point[self.states], strict=False)
        return ", ".join(f"{name} = {value:.6g}" for name, value in named)

    def _check(self, shock: Shock, law: Array, points: Array, live: Mask) -> None:
        """A distribution that depends on play may be impossible only where some path goes."""
        shares = law[:, law.shape[1] // 2 :]  # the chances, or the spread
        wrong = ~(shares >= -CHANCE_ROUNDING).all(axis=1)
        if shock.values:
            wrong |= np.abs(shares.sum(axis=1) - 1) > CHANCE_ROUNDING
        for point in points[wrong & live][:1]:
            named = self.scenario.parameters | dict(zip(self.names, point.tolist(), strict=True))
            where = f" at {self.where(point)}"
            check_shock(shock, Scenario(self.scenario.game, named).number, where)
            raise InputError(f"The distribution of shock {shock.name} is undefined{where}.")

    def _cut(self, points: Array, shares: Array) -> Array:
        cut = points.copy(order="F")
        cut[:, self.controls] *= shares
        self._clip(cut)
        return cut

    def _least_slack(self, points: Array) -> Array:
        assert self._slacks is not None
        return self._values(self._slacks, points).min(axis=1)

    def _program(self, expressions: Iterable[sp.Expr]) -> Program:
        game = self.scenario.game
        return Program(
            expressions, [game[n] for n in self.names], [game[n] for n in game.parameters]
        )

    def _values(self, program: Program, points: Array) -> Array:
        return program.values(points, self.primitives.parameters)
