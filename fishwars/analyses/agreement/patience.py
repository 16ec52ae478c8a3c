"""The discount factors at which an agreement holds.

More patient players agree on a larger stock, which may tempt them more. So the factors need not
form one range. A grid is tried, and each change of the verdict is located by Brent's method.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby

from scipy.optimize import brentq

from fishwars.analyses.shared.parallel import shared_out

Margin = Callable[[float], float | None]  # not above 0 where it holds, and None if not solved
_GRID = (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
_LOWER, _HIGHER = (0.01, 0.0), 0.999  # tried only if the answer may lie there
_PRECISION = 1e-7
_MOST_STEPS = 20  # where the gain jumps they halve the gap, to about the same precision


@dataclass(frozen=True)
class Patience:
    ranges: tuple[tuple[float, float], ...] = ()
    notes: tuple[str, ...] = ()


class _NotSolvedError(Exception):
    pass


def patience(margin: Margin, known: dict[float, float]) -> Patience:
    """`known` has the margins that were found already, by discount factor."""
    tried: dict[float, float | None] = dict(known)
    grid = [factor for factor in _GRID if factor not in tried]
    tried |= zip(grid, shared_out(margin, grid), strict=True)

    def holds(factor: float) -> bool:
        return (found := tried[factor]) is not None and bool(found <= 0)

    def at(factor: float) -> float:
        if factor not in tried:
            tried[factor] = margin(factor)
        if (found := tried[factor]) is None:
            raise _NotSolvedError
        return found

    with suppress(_NotSolvedError):
        if not any(map(holds, tried)):
            at(_HIGHER)
        for factor in _LOWER:
            if holds(min(tried)):
                at(factor)
    factors, ranges, is_open = sorted(tried), list[tuple[float, float]](), False
    for verdict, run in groupby(range(len(factors)), lambda k: holds(factors[k])):
        places, ends = list(run), []
        for inside, outside in ((places[0], places[0] - 1), (places[-1], places[-1] + 1)) * verdict:
            ends.append(factors[inside])
            try:
                if 0 <= outside < len(factors):
                    bracket = factors[inside], factors[outside]
                    ends[-1] = brentq(
                        at, *bracket, xtol=_PRECISION, maxiter=_MOST_STEPS, disp=False
                    )
            except _NotSolvedError:
                is_open |= not ranges and outside < inside
        ranges += [(ends[0], ends[1])] if ends else []
    failed = [factor for factor in factors if tried[factor] is None]
    return Patience(tuple(ranges), tuple(_notes(ranges, factors, failed, is_open)))


def _notes(
    ranges: list[tuple[float, float]], factors: list[float], failed: list[float], is_open: bool
) -> Iterator[str]:
    spans = " and ".join(f"from {low:.6g} to {high:.6g}" for low, high in ranges)
    verdict = f"holds at discount factors {spans}" if ranges else "holds at no discount factor"
    yield (
        f"Without side payments, the agreement {verdict}, as far as {len(factors)} factors from "
        f"{factors[0]:g} to {factors[-1]:g} show. It was found anew at each."
    )
    if failed:
        listed = ", ".join(f"{factor:g}" for factor in failed)
        yield f"The agreement or the threat was not solved at these factors: {listed}."
    if is_open:
        yield "The game was not solved below the least factor given, so the true one may be lower."
