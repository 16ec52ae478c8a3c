"""Knife-edge selectivity: each of N players picks a first size and one intensity.

Every solution of the symmetric first-order conditions is looked for on a grid of sizes and
intensities, refined, and kept only if no deviation on either branch pays.
"""

from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from fishwars import SolveError

from ._cohort import QUOTAS, Fishery, root, rough_tails

GAIN_TOLERANCE = 1e-7
_RESIDUAL = 1e-10
_MOST_STARTS = 60


class Reply(NamedTuple):
    profit: float
    s0: float
    f: float
    branch: str  # "A" undercuts the rivals, "B" does not


@dataclass(frozen=True)
class Equilibrium:
    N: int
    s0: float | None  # None where nobody fishes
    f: float  # of one player
    profit: float  # of all players, before they pay for quota
    catch: dict[str, float]  # of all players, by kind of quota
    integrals: str = ""
    gains: dict[str, float] = field(default_factory=dict)  # by branch, as a share of the payoff
    others: int = 0  # further certified equilibria, which earn less


@dataclass(frozen=True)
class KnifeEdge:
    """The game of N players who pay `price` for each unit of a quota of this `kind`."""

    fishery: Fishery
    N: int
    kind: str = "value"
    price: float = 0.0

    def payoff(self, s0: float, f: float, rival_s0: float, rivals_f: float) -> float:
        """Equations A and B, net of quota payments. `rivals_f` is their total intensity."""
        m = self.fishery.cohort.m
        joint = self._tail(max(s0, rival_s0), m + f + rivals_f)[0]
        alone = (
            (self._tail(s0, m + f)[0], self._tail(rival_s0, m + f)[0]) if s0 < rival_s0 else (0, 0)
        )
        return float(self._payoff(s0, f, rival_s0, rivals_f, joint, *alone))

    def replies(self, rival_s0: float, rivals_f: float, f: float | None = None) -> list[Reply]:
        """The best reply on each branch that the minimum size leaves; of size alone, given `f`."""
        cohort, floor = self.fishery.cohort, self.fishery.floor
        sizes = np.union1d(cohort.grid[cohort.grid > floor], [floor, rival_s0])
        efforts = _survey(replace(self.fishery, smin=0.0))[0][1::2] if f is None else np.array([f])
        if f is None and rivals_f:
            efforts = np.r_[efforts, rivals_f / max(self.N - 1, 1)]
        net = cohort.v(sizes) - self.price * cohort.use[self.kind](sizes)
        decays = cohort.m + np.r_[efforts, efforts + rivals_f]
        alone, joint = np.hsplit(rough_tails(sizes, net, decays)[0], 2)
        at = int(np.searchsorted(sizes, rival_s0))
        joint = joint[np.maximum(np.arange(len(sizes)), at)]
        payoffs = self._payoff(sizes[:, None], efforts, rival_s0, rivals_f, joint, alone, alone[at])
        found = []
        for branch, rows in (("A", slice(0, at + 1)), ("B", slice(at, None))):
            best, within = payoffs[rows].max(axis=1), sizes[rows]
            if branch == "A" and at == 0:
                continue
            padded = np.r_[-np.inf, best, -np.inf]
            tops = np.flatnonzero((best >= padded[:-2]) & (best > padded[2:]))
            tops = tops[best[tops] >= best.max() - 0.1 * abs(best.max())]
            tops = tops[np.argsort(-best[tops])]
            starts = [(within[i], efforts[payoffs[rows][i].argmax()]) for i in tops[:4]]
            span = (within[0], within[-1])
            climbed = [self._climb(*start, span, rival_s0, rivals_f, f is None) for start in starts]
            found.append(Reply(*max(climbed), branch))
        return found

    def gains(self, s0: float, f: float) -> dict[str, float]:
        """What one player gains by deviating on each branch, as a share of its payoff."""
        rivals_f = (self.N - 1) * f
        earned = self.payoff(s0, f, s0, rivals_f)
        stake = max(earned, 1e-6 * self.fishery.c * f)
        replies = self.replies(s0, rivals_f)
        return {r.branch: float(max(r.profit - earned, -earned, 0) / stake) for r in replies}

    def equilibrium(self, certify: bool = True) -> Equilibrium:
        """The symmetric equilibrium; the most profitable, if there are several.

        Without `certify`, as in a search, the last solution left is not tested for deviations.
        """
        return _equilibrium(self, certify)

    def candidates(self) -> list[tuple[float, float]]:
        """The solutions (s0, f) of the symmetric first-order conditions."""
        cohort, c, floor = self.fishery.cohort, self.fishery.c, self.fishery.floor
        totals, tables = _survey(replace(self.fishery, smin=0.0))
        sizes, f = cohort.grid, totals / self.N
        tail, moment = tables["value"] - self.price * tables[self.kind]
        net = cohort.v(sizes) - self.price * cohort.use[self.kind](sizes)
        waits, expands = (
            f * tail - net[:, None],
            cohort.n0(sizes)[:, None] * (tail - f * moment) - c,
        )
        cells = np.argwhere(_crossed(waits) & _crossed(expands) & (sizes[1:, None] > floor))
        found: list[tuple[float, float]] = []

        def solve(s0: float, column: int, free: bool) -> None:
            point = self._solve(s0, (f[column] + f[column + 1]) / 2, free)
            if point and not any(np.allclose(point, other, rtol=1e-6, atol=0) for other in found):
                found.append(point)

        for i, j in cells[:: 1 + len(cells) // _MOST_STARTS]:
            # A solution shows in the cells around it too.
            rows, columns = sizes[max(i - 2, 0) : i + 4], f[max(j - 1, 0) : j + 3]
            if not any(rows[0] < s < rows[-1] and columns[0] < x < columns[-1] for s, x in found):
                solve((sizes[i] + sizes[i + 1]) / 2, j, free=True)
        row = min(int(np.searchsorted(sizes, floor, side="right")), len(sizes) - 1) - 1
        part = (floor - sizes[row]) / (sizes[row + 1] - sizes[row])
        at_floor = (1 - part) * expands[row] + part * expands[row + 1]
        at_floor[0] = self.conditions(floor, 0.0)[1]
        for j in np.flatnonzero(np.diff(at_floor > 0)):
            if (waits[row : row + 2, j : j + 2] <= 0).any():  # else all would rather wait
                solve(floor, int(j), free=False)
        beyond = np.flatnonzero((waits[:, 3] < 0) & (sizes > floor))
        return found or (self._faint(f[2], sizes[beyond[0]]) if len(beyond) else [])

    def conditions(self, s0: float, f: float) -> tuple[float, float]:
        """The payoff's scaled slopes in the player's own s0 and f, where all choose alike."""
        cohort, c = self.fishery.cohort, self.fishery.c
        decay = cohort.m + self.N * f
        tail, moment = self._tail(s0, decay)
        value = float(cohort.v(s0))
        if self._is_proportional:
            net = value = (1 - self.price) * value
        else:
            net = value - self.price * float(cohort.use[self.kind](s0))
        waits = (f * tail - net) / (f * abs(tail) + value + 1e-300)
        return waits, float(cohort.n0(s0) * (tail - f * moment) / c - 1)

    def is_idle(self) -> bool:
        """Whether a first unit of effort loses money from every size."""
        return self.price >= choke_price(self.fishery, self.kind)

    def outcome(self, s0: float, f: float) -> Equilibrium:
        cohort, total = self.fishery.cohort, self.N * f
        tails = {kind: cohort.tail(cohort.use[kind], s0, cohort.m + total) for kind in QUOTAS}
        catch = {kind: float(total * cohort.n0(s0) * tail.value) for kind, tail in tails.items()}
        method = "SymPy" if tails["value"].exact and tails[self.kind].exact else "quadrature"
        return Equilibrium(self.N, s0, f, catch["value"] - self.fishery.c * total, catch, method)

    @property
    def _is_proportional(self) -> bool:
        """Whether the quota takes a share of the value, which needs no subtraction."""
        cohort = self.fishery.cohort
        return not self.price or cohort.use[self.kind] is cohort.v

    def _tail(self, size: float, decay: float) -> tuple[float, float]:
        cohort = self.fishery.cohort
        value = cohort.tail(cohort.v, size, decay)
        if self._is_proportional:
            return (1 - self.price) * value.value, (1 - self.price) * value.moment
        use = cohort.tail(cohort.use[self.kind], size, decay)
        return value.value - self.price * use.value, value.moment - self.price * use.moment

    def _payoff(
        self, s0: Any, f: Any, rival_s0: float, rivals_f: float, joint: Any, own: Any, lost: Any
    ) -> Any:
        """From the tails with all fishing, and with this player alone from either first size."""
        cohort, lead = self.fishery.cohort, np.maximum(rival_s0 - s0, 0)
        undercutting = own + np.exp(-(cohort.m + f) * lead) * (joint - lost)
        following = np.exp(-rivals_f * np.maximum(s0 - rival_s0, 0)) * joint
        return f * (cohort.n0(s0) * np.where(lead > 0, undercutting, following) - self.fishery.c)

    def _climb(
        self,
        s0: float,
        f: float,
        span: tuple[float, float],
        rival_s0: float,
        rivals_f: float,
        free: bool,
    ) -> tuple[float, float, float]:
        cohort = self.fishery.cohort
        unit = max(min(1 / cohort.m, s0 - cohort.start), 1e-3 / (cohort.m + f + rivals_f))
        stake = abs(self.payoff(s0, f, rival_s0, rivals_f)) + 1e-6 * self.fishery.c * f

        def choice(x: Any) -> tuple[float, float]:
            return float(np.clip(x[0] * unit, *span)), float(f * np.exp(x[1])) if free else f

        best = optimize.minimize(
            lambda x: -self.payoff(*choice(x), rival_s0, rivals_f) / stake,
            [s0 / unit, 0.0],
            method="L-BFGS-B",
            jac="2-point" if free else "3-point",  # a gain needs fewer digits than a reply's size
            bounds=[(span[0] / unit, span[1] / unit), (-5, 5) if free else (0, 0)],
            options={"ftol": 1e-13, "gtol": 1e-6 if free else 1e-8, "maxfun": 150},
        )
        return -float(best.fun) * stake, *choice(best.x)

    def _faint(self, most: float, largest: float) -> list[tuple[float, float]]:
        """By bisection, a solution below the grid's intensities: fishing only just pays."""
        floor = self.fishery.floor

        def size(f: float) -> float:
            if self.conditions(floor, f)[0] <= 0:
                return floor
            return root(lambda s: self.conditions(s, f)[0], floor, largest)

        def expands(log_f: float) -> float:
            return self.conditions(size(np.exp(log_f)), np.exp(log_f))[1]

        low, high = np.log(1e-12 * most), np.log(most)
        if self.conditions(largest, most)[0] >= 0 or not expands(low) > 0 > expands(high):
            return []
        f = float(np.exp(root(expands, low, high)))
        return [(size(f), f)]

    def _solve(self, s0: float, f: float, free: bool) -> tuple[float, float] | None:
        """Newton's method from a grid cell. Unless `free`, the size stays at the minimum."""
        cohort = self.fishery.cohort

        def choice(x: Any) -> tuple[float, float]:
            size = min(cohort.start + abs(x[0]) * (s0 - cohort.start), cohort.end) if free else s0
            return float(size), float(abs(x[-1]) * f)

        conditions = cache(self.conditions)  # the solver asks for its start three times
        found = optimize.root(
            lambda x: conditions(*choice(x))[0 if free else 1 :],
            [1.0, 1.0] if free else [1.0],
            options={"xtol": 1e-12, "factor": 0.3, "maxfev": 50},
        )
        size, effort = choice(found.x)
        waits, expands = conditions(size, effort)
        # Marginal revenue is a difference of terms about (m + F)/m times as large.
        solved = abs(expands) <= _RESIDUAL * (1 + self.N * effort / cohort.m)
        solved &= (abs(waits) if free else waits) <= _RESIDUAL
        return (size, effort) if solved and effort > 0 and size >= self.fishery.floor else None


@lru_cache(maxsize=256)
def choke_price(fishery: Fishery, kind: str) -> float:
    """The quota price at which a first unit of effort stops paying, from every size."""
    cohort, price = fishery.cohort, 0.0
    v, use = cohort.v, cohort.use[kind]

    def affordable(size: float) -> float:
        surplus = cohort.tail(v, size, cohort.m).value - fishery.c / cohort.n0(size)
        return float(surplus / cohort.tail(use, size, cohort.m).value) if surplus > 0 else 0.0

    if fishery.floor >= cohort.end:
        return price
    # Dinkelbach's iteration: at any price the best first size is where a fish just pays it.
    for _ in range(50):
        sizes = cohort.turns(lambda s, price=price: price * use(s) - v(s), fishery.floor)[0]  # type: ignore[misc]
        higher = max(map(affordable, [fishery.floor, *sizes]))
        if higher <= price * (1 + 1e-13):
            break
        price = higher
    return price


@lru_cache(maxsize=4096)
def _equilibrium(game: KnifeEdge, certify: bool) -> Equilibrium:
    if game.is_idle():
        return Equilibrium(game.N, None, 0.0, 0.0, dict.fromkeys(QUOTAS, 0.0))
    tested = []
    ranked = _ranked(game)
    for found in ranked:
        assert found.s0 is not None
        if not certify and found is ranked[-1]:
            return found
        tested.append(replace(found, gains=game.gains(found.s0, found.f)))
        if not certify and max(tested[-1].gains.values()) <= GAIN_TOLERANCE:
            break
    certified = [found for found in tested if max(found.gains.values()) <= GAIN_TOLERANCE]
    if certified:
        return replace(max(certified, key=lambda found: found.profit), others=len(certified) - 1)
    reason = "no solution of the first-order conditions was found"
    if tested:
        gain = min(max(found.gains.values()) for found in tested)
        reason = f"where the conditions hold, a deviation gains at least {gain:.2g} of the payoff"
    raise SolveError(f"no symmetric equilibrium of {game.N} players is certified: {reason}")


@lru_cache(maxsize=4096)
def _ranked(game: KnifeEdge) -> list[Equilibrium]:
    return sorted((game.outcome(*point) for point in game.candidates()), key=lambda x: -x.profit)


@lru_cache(maxsize=8)
def _survey(fishery: Fishery) -> tuple[Any, dict[str, Any]]:
    """Total intensities, and rough tails of each curve at them from each size of the grid."""
    cohort = fishery.cohort
    # No catch is worth more than the biovalue's peak, so more effort than this loses money.
    least, most = 1e-6 * cohort.m, max(2 * cohort.xmax / fishery.c, cohort.m)
    totals = np.r_[0, np.geomspace(least, most, int(4 * np.log(most / least)))]
    return totals, {
        kind: np.array(rough_tails(cohort.grid, curve(cohort.grid), cohort.m + totals))
        for kind, curve in cohort.use.items()
    }


def _crossed(values: Any) -> Any:
    """The cells of a grid whose corners differ in sign."""
    above = (values > 0).astype(int)
    corners = above[:-1, :-1] + above[1:, :-1] + above[:-1, 1:] + above[1:, 1:]
    return (corners > 0) & (corners < 4)
