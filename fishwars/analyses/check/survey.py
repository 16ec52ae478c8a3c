"""Steady states are followed along rays through a claim's whole range, thousands at a time.

This is natural-parameter continuation in ordinary floats. It only shows where to look: a
counterexample is confirmed by a full search, and in high precision.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from fishwars.analyses.check.branch import Branch
from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.ranges import Ranges
from fishwars.analyses.check.slopes import sensitivities
from fishwars.model.regime import Regime
from fishwars.numerics.arrays import Array, Mask
from fishwars.numerics.newton import find_roots
from fishwars.symbolic.calculus import piecewise
from fishwars.symbolic.program import Program

STAGES = 20  # of a ray; they lie closer near the centre
NOISE = 1e-7  # a share of the terms' sizes that errors in floats seldom reach
_WALK = 24  # steps, which carry a walker a factor of several in every direction
_HALVINGS = 18  # of a ray's step, which brings a point within a millionth of a border
_FAR = np.log([1e3, 1e4, 1e6, 1e9])
_SHARES = (np.arange(1, STAGES + 1) / STAGES) ** 1.7
_NO_NUMBERS = np.zeros(0)


@dataclass(frozen=True)
class Samples:
    """Points, and at each the steady states of the centre's case, which are NaN where lost."""

    values: Array
    unknowns: dict[Regime, Array]
    broken: Mask  # by condition of the case; the last says that a steady state was lost

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Sequence[int] | np.ndarray) -> "Samples":
        unknowns = {regime: y[rows] for regime, y in self.unknowns.items()}
        return Samples(self.values[rows], unknowns, self.broken[rows])

    def __add__(self, other: "Samples") -> "Samples":
        unknowns = {r: np.vstack([y, other.unknowns[r]]) for r, y in self.unknowns.items()}
        values, broken = (np.vstack([vars(self)[k], vars(other)[k]]) for k in ("values", "broken"))
        return Samples(values, unknowns, broken)

    @property
    def inside(self) -> Mask:
        return self.broken.sum(axis=1) == 0


class Survey:
    """One domain's rays, which all its claims share."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self._followed: dict[Regime, tuple[Array, Mask]] = {}
        self._walks: dict[frozenset[Regime], Samples] = {}
        self._programs: dict[sp.Rel, tuple[Program, list[sp.Symbol]]] = {}

    @cached_property
    def ranges(self) -> Ranges:
        return Ranges(self.domain)

    def rays(self, regimes: frozenset[Regime]) -> Samples:
        """Stage after stage of each ray in turn. The first rays move one coordinate each."""
        for regime in regimes - self._followed.keys():
            start = np.tile(self._branch(regime).y, (self._stages.shape[0], 1))
            self._followed[regime] = self._follow(regime, start, self._stages)
        found = {regime: self._followed[regime] for regime in sorted(regimes, key=str)}
        return _samples(self._stages, found, slice(None))

    def walks(self, regimes: frozenset[Regime]) -> Samples:
        """Random walks that stay in the case. They fill one so thin that most rays soon leave."""
        if regimes not in self._walks:
            rays, dice = self.rays(regimes), np.random.default_rng(1)
            is_inside = self.admits(rays) & rays.inside
            rows = np.flatnonzero(is_inside & ~np.r_[is_inside[1:], False])  # where a ray leaves
            walkers, found = rays[rows], rays[rows[:0]]
            for _ in range(_WALK if len(rows) and is_inside.mean() < 0.5 else 0):
                steps = self.stepped(walkers, 0.6, dice)
                kept, own = self.admits(steps) & steps.inside, np.arange(len(walkers))
                found += steps[kept]
                walkers = (walkers + steps)[own + len(own) * kept]
            self._walks[regimes] = found
        return self._walks[regimes]

    def borders(self, regimes: frozenset[Regime]) -> Samples:
        """Points ever nearer to where the rays leave the case, by bisection."""
        rays, ranges = self.rays(regimes), self.ranges
        leaves = rays.inside[:-1] & ~rays.inside[1:] & ~rays.broken[1:, -1]
        rows = np.flatnonzero(leaves & (np.arange(1, len(rays)) % STAGES > 0))
        inner, outer, found = rays[rows], ranges.coordinates(rays.values[rows + 1]), rays[rows[:0]]
        for _ in range(_HALVINGS if len(rows) else 0):
            middle = (ranges.coordinates(inner.values) + outer) / 2
            steps, own = self.moved(inner, ranges.values(middle)), np.arange(len(rows))
            found += steps[steps.inside]
            inner = (inner + steps)[own + len(own) * steps.inside]
            outer = np.where(steps.inside[:, None], outer, middle)
        return found

    def far_along(self, symbols: Collection[sp.Symbol], regimes: frozenset[Regime]) -> Samples:
        """Each of `symbols` moved alone, by factors that the rays do not reach."""
        axes = np.eye(len(self.ranges.symbols))[[s in symbols for s in self.ranges.symbols]]
        steps = np.vstack([way * reach * axes for reach in _FAR for way in (-1, 1)])
        start = self.centre(regimes)[np.zeros(len(steps), dtype=int)]
        return self.moved(start, self.ranges.values(self.ranges.origin + steps), STAGES)

    def stepped(self, start: Samples, size: Array | float, dice: np.random.Generator) -> Samples:
        """After a normal step of this `size`, in a random share of the coordinates."""
        ranges, shape = self.ranges, start.values.shape
        is_moved = dice.random(shape) < dice.uniform(0.2, 1, (len(start), 1))
        moved = (ranges.coordinates(start.values) + size * dice.normal(size=shape)).clip(
            *ranges.ends
        )
        return self.moved(start, np.where(is_moved, ranges.values(moved), start.values))

    def centre(self, regimes: frozenset[Regime]) -> Samples:
        start = {regime: self._branch(regime).y[None] for regime in sorted(regimes, key=str)}
        values = self.ranges.centre[None]
        return self.moved(Samples(values, start, np.zeros((1, 0), dtype=bool)), values)

    def moved(self, start: Samples, values: Array, stages: int = 1) -> Samples:
        """Each of `start` followed to its row of `values`."""
        values = self.ranges.tied(values)
        first, last = (self.ranges.coordinates(each)[:, None] for each in (start.values, values))
        shares = np.arange(1, stages)[:, None] / stages
        between = self.ranges.values(first + shares * (last - first))
        path = np.concatenate([between, values[:, None]], axis=1)
        found = {regime: self._follow(regime, y, path) for regime, y in start.unknowns.items()}
        return _samples(path, found, slice(-1, None))

    def margins(self, relations: Sequence[sp.Rel], samples: Samples) -> Array:
        """By how much the weakest of `relations` is true, as a share of its terms' sizes."""
        least = np.full(len(samples), np.inf)
        for relation in relations:
            gaps = self.gaps(relation, samples)
            if isinstance(relation, sp.Eq | sp.Ne):
                gaps = np.abs(gaps) * (1 if isinstance(relation, sp.Ne) else -1)
            least = np.minimum(least, -gaps if relation.rel_op in ("<", "<=") else gaps)
        return least

    def admits(self, samples: Samples) -> Mask:
        """Whether the model allows each point, and it meets the assumptions."""
        found = self.ranges.allows(samples.values)
        for assumed in self.domain.assumptions:
            least = -NOISE if assumed.rel_op in ("==", "<=", ">=") else NOISE
            found &= self.margins([assumed], samples) > least
        return found

    def gaps(self, relation: sp.Rel, samples: Samples) -> Array:
        """Its left side less its right, as a share of its terms' sizes."""
        if relation not in self._programs:
            symbols = sorted(relation.free_symbols, key=str)
            sides = map(piecewise, relation.args)
            self._programs[relation] = Program(sides, symbols, ()), symbols
        program, symbols = self._programs[relation]
        table, scales = np.zeros((2, len(samples), len(symbols)))
        with np.errstate(all="ignore"):
            for place, symbol in enumerate(symbols):
                table[:, place], scales[:, place] = self._column(symbol, samples)
            left, right = program.values(table, _NO_NUMBERS).T
            sizes = program.sizes(np.abs(table) + scales, _NO_NUMBERS) if scales.any() else 0
            sizes = np.fmax(sizes, program.sizes(table, _NO_NUMBERS)).sum(axis=1)
            return np.where(left == right, 0 * left, (left - right) / sizes)

    def _column(self, symbol: sp.Symbol, samples: Samples) -> tuple[Array, Array | float]:
        """Its values. A slope also has a scale, which is what an elasticity of one would give."""
        vocabulary, symbols = self.domain.vocabulary, self.ranges.symbols
        if symbol in symbols:
            return samples.values[:, symbols.index(symbol)], 0.0
        unknown, by = vocabulary.slopes.get(symbol, (symbol, ()))
        regime, own = vocabulary.foreign.get(unknown, (vocabulary.regime, unknown))
        assert regime is not None
        branch, y = self._branch(regime), samples.unknowns[regime]
        case = branch.case
        parameters = samples.values[:, [symbols.index(each) for each in case.parameters]]
        if symbol in vocabulary.roots:
            return branch.pencil.real_parts(y, parameters, vocabulary.roots[symbol]), 0.0
        place = case.unknowns.index(own)
        if not by:
            return y[:, place], 0.0
        sizes = np.abs(samples.values[:, [symbols.index(each) for each in by]])
        scale = np.abs(y[:, place]) / np.where(sizes > 0, sizes, 1).prod(axis=1)
        return sensitivities(case, y, parameters, by)[:, place], scale

    @cached_property
    def _stages(self) -> Array:
        origin = self.ranges.origin
        steps = _SHARES[:, None] * (self.ranges.targets() - origin)[:, None]
        return self.ranges.values(origin + steps)

    def _branch(self, regime: Regime) -> Branch:
        return self.domain.centre.rest(regime).branch

    def _follow(self, regime: Regime, start: Array, path: Array) -> tuple[Array, Mask]:
        """The unknowns and the broken conditions, by ray and stage."""
        branch = self._branch(regime)
        program, rows = branch.case.program, slice(branch.rows)
        parameters = path[..., [self.ranges.symbols.index(each) for each in branch.case.parameters]]
        found = np.full((*path.shape[:2], start.shape[1]), np.nan)
        floor = branch.scales * np.where(np.abs(branch.y) > 1e-3 * branch.scales, 1e-9, 1)
        y = before = start
        for stage in range(path.shape[1]):
            live = np.flatnonzero(np.isfinite(y).all(axis=1))
            at = parameters[live, stage]
            with np.errstate(all="ignore"):  # over wide ranges, unknowns move like powers
                growth = np.where(y * before > 0, y / before, 1).clip(0.1, 10)[live]
            solved, errors = find_roots(
                lambda y, points, at=at: program.values(y, at[points])[:, rows],  # type: ignore[misc]
                lambda y, points, at=at: program.jacobian(y, at[points])[:, rows],  # type: ignore[misc]
                y[live] * growth * branch.free,
                (np.maximum(np.abs(y), np.abs(before))[live] + floor) * branch.free,
                most_steps=12,
                tolerance=1e-13,
            )
            found[live[errors < 1e-11], stage] = solved[errors < 1e-11]
            y, before = found[:, stage], y
        return found, _broken(branch, found, parameters, floor)


def _broken(branch: Branch, y: Array, parameters: Array, floor: Array) -> Mask:
    """Which margins are negative, and whether the Jacobian's determinant has changed its sign.

    It does so where another branch crosses, which may then take over.
    """
    case = branch.case
    scales = np.abs(y) + floor
    table = case.program.linearised(y, parameters)
    with np.errstate(all="ignore"):
        reach = (np.abs(table[..., branch.rows :, :-1]) * scales[..., None, :]).sum(axis=-1)
        parts = [table[..., branch.rows :, -1] < -NOISE * reach]
        slacks = branch.slacks.values(y, parameters)
        was_inside = branch.slacks.values(branch.y, branch.parameters) > 1e-9 * branch.scales[0]
        parts.append(np.where(was_inside, slacks <= 1e-12 * branch.scales[0], False))
        if branch.is_isolated and branch.rows == len(case.unknowns):
            own = case.program.jacobian(branch.y, branch.parameters)[: branch.rows]
            signs = np.linalg.slogdet(np.nan_to_num(table[..., : branch.rows, :-1]))[0]
            parts.append((signs * np.linalg.slogdet(own)[0] < 0)[..., None])
    return np.concatenate(parts, axis=-1)


def _samples(path: Array, found: dict[Regime, tuple[Array, Mask]], stages: slice) -> Samples:
    def flat(array: np.ndarray) -> np.ndarray:
        kept = array[:, stages]
        return kept.reshape(kept.shape[0] * kept.shape[1], kept.shape[2])

    values, unknowns = flat(path), {regime: flat(y) for regime, (y, _) in found.items()}
    lost = np.zeros((len(values), 1), dtype=bool)
    for y in unknowns.values():
        lost |= np.isnan(y[:, :1])
    return Samples(values, unknowns, np.hstack([*(flat(b) for _, b in found.values()), lost]))
