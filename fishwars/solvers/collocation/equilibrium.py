"""The certified path of a game in continuous time. This folder's `__init__.py` has the steps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.active_sets import active_set_of
from fishwars.solvers.collocation import sketch
from fishwars.solvers.collocation.arcs import arc_of
from fishwars.solvers.collocation.curve import Curve
from fishwars.solvers.collocation.direct import solve_directly
from fishwars.solvers.collocation.horizon import limit_of_finite_games
from fishwars.solvers.collocation.mesh import Mesh, graded_mesh
from fishwars.solvers.collocation.optimality import BetterPlanError, verdict_on
from fishwars.solvers.equations import SteadyStateEquations
from fishwars.solvers.gekko.runner import GekkoError
from fishwars.solvers.open_loop.optimality import Optimality
from fishwars.solvers.search import SAME_POINT
from fishwars.solvers.steady_state.search import search_steady_states
from fishwars.solvers.steady_state.stability import LocalDynamics, local_dynamics
from fishwars.solvers.system import System

_ARRIVAL = 20.0  # e-foldings of the slowest stable root, which leave 2e-9 of the way
_ASTRAY = 0.02  # a sketch that ends further from its steady state needs a longer horizon
_MOST_TARGETS, _MOST_RESTARTS, _MOST_LENGTHENINGS = 6, 3, 4
_UNSEEN = 1e-5  # a discount factor below which GEKKO's tolerance hides its errors
_LOST = 1e-7  # of a scale; the certificate would allow errors of a tenth of such a state
_RANKS: tuple[Optimality, ...] = ("local", "grid", "global")


@dataclass(frozen=True)
class ContinuousEquilibrium:
    path: Curve
    gains: tuple[float, ...]  # from deviating, by coalition
    optimality: Optimality
    starts: int  # that led to a certified path
    agreeing: int
    failed: int
    notes: tuple[str, ...]


def find_continuous_path(
    system: System,
    until: float,
    finite: bool,
    *,
    use_gekko: bool,
    thorough: bool = False,
    unaided: bool = False,
) -> ContinuousEquilibrium:
    """The best path found, or SolveError. Somebody must look ahead.

    Args:
        system: The game. The path's own system also keeps the states in their ranges.
        until: The time up to which the path is wanted.
        finite: Whether the game ends then.
        use_gekko: Whether GEKKO makes the first sketch, and not Newton's method.
        thorough: Whether deviations are tried by a direct solve even where a grid finds none.
        unaided: Whether Newton's method must do without GEKKO's sketch if its own fails.
    """
    search = _Search(system.guarded, until, finite, use_gekko, unaided)
    search.explore()
    system, rejected, failure = search.system, list[Curve](), search.failure
    while len(rejected) <= _MOST_RESTARTS and (path := search.best(rejected)) is not None:
        _require_fitting_scales(path)
        try:
            verdicts = [
                verdict_on(path, problem, search.landmarks, use_gekko or thorough)
                for problem in system.index.problems
            ]
        except BetterPlanError as better:
            rejected.append(path)
            failure = better
            if better.plan is not None:
                search.restart(better.plan)
            continue
        optimality = min((verdict.optimality for verdict in verdicts), key=_RANKS.index)
        notes = [note for verdict in verdicts for note in verdict.notes]
        starts, agreeing = len(search.found), sum(_same(path, other) for other in search.found)
        if agreeing < starts:
            kept = "this may be one of several equilibria"
            if system.conditions.optimiser is not None:
                kept = "this is the best of them"
            notes.append(f"{starts - agreeing} of {starts} starts led to other solutions; {kept}.")
        notes += system.cautions * (optimality != "global")
        gains = tuple(verdict.gain for verdict in verdicts)
        return ContinuousEquilibrium(
            path, gains, optimality, starts, agreeing, search.failed, tuple(notes)
        )
    raise failure


def path_to(system: System, target: LocalDynamics) -> Curve:
    """The certified path to one steady state of `system`, which need not be the best path."""
    return _Search(system, 0.0, finite=False, use_gekko=False, unaided=True).towards(target)


def _require_fitting_scales(path: Curve) -> None:
    """The certificate says nothing of a state that is lost in the scale by which it is judged."""
    scenario, columns = path.system.scenario, path.system.index.own_states
    sizes, scales = np.abs(path.y).max(axis=0)[columns], path.scales.min(axis=0)[columns]
    for (name, state), size, scale in zip(scenario.game.states.items(), sizes, scales, strict=True):
        declared = abs(scenario.number(state.initial))
        if declared and max(declared, size) < _LOST * scale:
            raise SolveError(
                f"{name} stays below {max(declared, size):.3g}, far less than its `guess` or the "
                "level at which it would settle by itself, so its errors cannot be judged"
            )


def _same(first: Curve, second: Curve) -> bool:
    times = np.linspace(0, min(first.mesh.end, second.mesh.end), 23)[:-1]
    apart = first.system.distance(first.interpolated(times), second.interpolated(times))
    return bool(apart.max() <= 100 * SAME_POINT)


class _Search:
    """Gathers certified paths from several first guesses."""

    def __init__(
        self, system: System, until: float, finite: bool, use_gekko: bool, unaided: bool
    ) -> None:
        self.system, self.until, self.finite = system, until, finite
        self.routes = ["gekko"] * use_gekko + ["smoothing", "continuation"]
        self.routes += ["gekko"] * (not use_gekko and not unaided)
        self.found: list[Curve] = []
        self.steady: list[LocalDynamics] = []
        self.failed, self.failure = 0, SolveError("no steady state can be reached")

    @property
    def landmarks(self) -> Array:
        return np.reshape([each.point for each in self.steady], (-1, self.system.index.size))

    def explore(self) -> None:
        """Try each saddle, then steady states that their roots cannot judge, and then none."""
        settles = self.system.timetable.settles
        if settles is not None and not (self.finite and settles >= self.until):
            self.steady = list(self._steady_states())
        saddles = [each for each in self.steady if each.stable][:_MOST_TARGETS]
        if self.finite:
            self._try(None)
            for each in saddles if len(saddles) > 1 or not self.found else ():
                self._try(None, each.point)
            return
        for target in saddles:
            self._try(target)
        for target in [each for each in self.steady if not each.stable][:_MOST_TARGETS]:
            if not self.found and (not target.determined or self._is_singular(target.point)):
                self._try(target)
        if not self.found:
            self._without_target()

    def restart(self, plan: Curve) -> None:
        """From a better plan, towards the steady state that it comes nearest."""
        if self.finite:
            self._try(None, plan=plan)
            return
        system, late = self.system, plan.interpolated(np.array([plan.mesh.end / 2]))[0]
        gaps = (np.abs(self.landmarks - late) / system.scales)[:, system.levels].max(axis=1)
        if gaps.min(initial=np.inf) < 10 * _ASTRAY:
            self._try(self.steady[gaps.argmin()], plan=plan)
        elif not any(path.is_cut for path in self.found):
            self._without_target()

    def best(self, rejected: list[Curve]) -> Curve | None:
        """The best for the optimiser, if that was not rejected; among rivals, the best in total."""
        system, optimiser = self.system, self.system.conditions.optimiser
        members = (
            list(range(len(system.players))) if optimiser is None else system.members(optimiser)
        )
        paths = self.found
        if optimiser is None:
            paths = [path for path in paths if not any(_same(path, other) for other in rejected)]
        if len(paths) > 1:
            merits = np.array([path.merit(members) for path in paths])
            lasting = merits[:, 0] >= merits[:, 0].max() - 1e-9 * system.payoff_scales.sum()
            paths = [paths[np.where(lasting, merits[:, 1], -np.inf).argmax()]]
        return next((p for p in paths if not any(_same(p, other) for other in rejected)), None)

    def towards(self, target: LocalDynamics, plan: Curve | None = None) -> Curve:
        system = self.system
        roots = [-root.real for root in target.eigenvalues[: target.converging]]
        end = _ARRIVAL / min(roots, default=system.pace(target.point))
        end += system.timetable.settles or 0
        return self._solved(graded_mesh(system, end, finite=False), target, target.point, plan)

    def _steady_states(self) -> Iterator[LocalDynamics]:
        """On a continuum, the one nearest the reference point, where like players act alike.

        Where any effort suits an empty stock, none of them is the one that a path tends to.
        """
        system = self.system
        for steady in search_steady_states(system).found:
            is_depleted = system.is_depleted(steady.point)
            if (
                is_depleted
                and not steady.isolated
                and steady.undetermined[system.index.primal].any()
            ):
                continue
            if not steady.isolated and not is_depleted:
                (point,), (found,) = newton.solve(
                    SteadyStateEquations(system), system.reference[None]
                )
                if found and steady.covers(system, point):
                    yield local_dynamics(system, point)
                    continue
            if steady.is_maximum:
                yield steady.dynamics

    def _without_target(self) -> None:
        """By ever longer games. Their turnpike may be a steady state that the search missed."""
        system = self.system
        path = limit_of_finite_games(system, self.until, self._finite_game)
        middle, count = path.at(np.array([path.mesh.end / 2])), len(self.found)
        if system.timetable.settles is not None:
            (point,), (found,) = newton.solve(SteadyStateEquations(system), middle)
            if found and system.distance(middle[0], point) < SAME_POINT:
                self._try(local_dynamics(system, point), plan=path)
        if len(self.found) == count:
            self.found.append(path)

    def _is_singular(self, point: Array) -> bool:
        """Rivals on singular arcs may all arrive in a finite time, though no root is stable."""
        system, y = self.system, point[None]
        binding = active_set_of(system, y, system.index.program.values(y, system.parameters))
        return bool(arc_of(system, binding[0], point).hidden)

    def _try(
        self, target: LocalDynamics | None, near: Array | None = None, plan: Curve | None = None
    ) -> None:
        system = self.system
        try:
            if target is None:
                mesh = graded_mesh(system, self.until, finite=True)
                path = self._solved(mesh, None, system.reference if near is None else near, plan)
            else:
                path = self.towards(target, plan)
            self.found.append(path)
        except SolveError as error:
            system.deadline.remaining()
            self.failed, self.failure = self.failed + 1, error

    def _finite_game(self, mesh: Mesh, plan: Curve | None) -> Curve:
        return self._solved(mesh, None, self.system.reference, plan)

    def _solved(
        self, mesh: Mesh, target: LocalDynamics | None, near: Array, plan: Curve | None
    ) -> Curve:
        """By each route's sketch in turn."""
        system, failure = self.system, self.failure
        for route in self.routes:
            try:
                guess = sketch.first_guess(system, mesh, target, near)
                if plan is not None:
                    guess = sketch.following(guess, plan)
                return sketch.exact_path(self._sketches(guess, route, plan is not None))
            except SolveError as error:
                system.deadline.remaining()
                failure = failure if isinstance(error, GekkoError) else error
        raise failure

    def _sketches(self, guess: Curve, route: str, is_near: bool) -> list[tuple[float, Curve]]:
        """Over a horizon that is long enough to reach the steady state."""
        system, target = self.system, guess.target
        if route == "continuation":
            is_singular = target is None or self._is_singular(target.point)
            gaps = sketch.WIDE_GAPS[1:] if is_singular else sketch.NARROW_GAPS
            sketches = sketch.smoothed(sketch.by_continuation(guess, gaps[0]), gaps)
        else:
            if route == "gekko":
                guess, is_near = self._by_gekko(guess), True
            sketches = sketch.smoothed(guess, sketch.NARROW_GAPS) if is_near else []
            if not sketch.suffice(sketches):
                sketches = sketch.smoothed(guess, sketch.WIDE_GAPS)
        away = np.inf
        for _ in range(_MOST_LENGTHENINGS):
            if not sketch.suffice(sketches):
                break
            curve = sketches[-1][1]
            if target is None:
                return sketches
            apart = np.abs(curve.y[-1] - target.point) / (
                np.abs(target.point) + 0.1 * system.scales
            )
            before, away = away, apart[system.levels].max()
            if away < _ASTRAY:
                return sketches
            if away > 0.9 * before:
                raise SolveError("the path does not reach the steady state that it aims at")
            longer = graded_mesh(system, 3 * curve.mesh.end, finite=False)
            sketches = sketch.smoothed(sketch.moved_to(curve, longer), sketch.WIDE_GAPS[1:])
        raise SolveError(sketch.NOT_SOLVED)

    def _by_gekko(self, guess: Curve) -> Curve:
        problem = self.system.index.whole
        answer = solve_directly(guess.equations(), problem, guess.y)
        seen = self.system.discount**guess.times > _UNSEEN
        y = answer.y if problem.symbolic is None else np.where(seen[:, None], answer.y, guess.y)
        found = replace(guess, y=y, solver="gekko", algorithm=answer.algorithm)
        return sketch.with_multipliers(found, answer.solved)
