"""Where nobody looks ahead, the sheet plays the game from the start, to see where it leads.

Each band takes one Newton step on the stage game, whose unknowns include the next states. Once a
step is small the period is solved, and the next states become the present ones.
"""

from dataclasses import replace

import sympy as sp

from fishwars.io.excel.live.grid import Block
from fishwars.io.excel.live.matrices import either, largest, matrix
from fishwars.io.excel.live.newton import Iterate, Newton, Root, is_below
from fishwars.io.excel.live.printer import printed
from fishwars.io.excel.live.terms import Term, UnprintableError
from fishwars.solvers.system import System
from fishwars.study.live.record import LiveInputs

_STEPS, _WINDOW = 60, 10  # a window is long enough to hold the worst point of a short cycle
_SMALL_STEP = 0.03  # its square, which is the error that it leaves, is small enough for a path
_ARRIVED, _NEAR = 1e-3, 0.1  # distances from the steady state, as shares of it
_ROUNDING = 1e-4  # a state within this distance of zero is zero
_CLOSING = 0.9  # the distance must shrink by this much from the middle window to the last
_FAR = 1e100  # stands for the end of a range that has none


def approaches(
    system: System, steady: Newton, root: Root, inputs: LiveInputs, is_contested: bool
) -> Term:
    """Whether the path stays in range and closes in on `root`.

    If that `is_contested` by another steady state, the path must also come near it. Raises
    UnprintableError unless the path does all this at the inputs that were solved.
    """
    grid, game, links = steady.grid, system.scenario.game, system.conditions.states
    states, later = [link.now for link in links], {link.later: link.now for link in links}
    rows = {link.later: link.rule - link.later for link in links}
    rows |= {u: row for u, row in steady.system.conditions.items() if u not in states}
    scales = dict(zip(steady.unknowns, steady.scales.value[:, 0], strict=True))
    newton = Newton(
        grid,
        f"{steady.label}, from the start",
        replace(steady.system, conditions=rows, positive=()),
        {**steady.solved, **{unknown: steady.solved[now] for unknown, now in later.items()}},
        scales | {unknown: scales[now] for unknown, now in later.items()},
    )
    count, point = len(states), root.at.point  # whose first rows are states, now and next alike
    goal, target = point.part(count), grid.column("start", [inputs.start[s] for s in states])
    sizes = grid.array("size of a state", abs(goal) + newton.scales.part(count) / 100)

    def ends(label: str, values: list[sp.Expr | None], default: float) -> Block:
        return grid.column(
            label, [default if v is None else printed(v, root.cells) for v in values]
        )

    lowest = ends("least state", [state.lower for state in game.states.values()], -_FAR)
    highest = ends("greatest state", [state.upper for state in game.states.values()], _FAR)
    iterate, distances, escapes = Iterate(point, target, point, goal), [], []
    for number in range(1, _STEPS + 1):
        grid.band(f"{newton.label}, step {number}")
        cells = {**inputs.parameters, **dict(zip(states, iterate.moving.cells(), strict=True))}
        step, length = newton.step(iterate.point, cells)
        moved = abs(step) * newton.limited / (abs(iterate.point) + newton.scales * _ARRIVED)
        unfinished = largest(moved, matrix(length) * -1 + 1 > 0, abs(iterate.moving - target) > 0)
        is_played = is_below(grid.single("still to solve", unfinished), _SMALL_STEP)
        following = iterate.point.part(count) + step.part(count)
        following *= abs(following) / sizes > _ROUNDING
        target = grid.array("states", either(is_played, following, target))
        distances.append(grid.array("distance", largest(abs(target - goal) / sizes)))
        escapes.append(
            grid.array(
                "out of range", largest((lowest - target) / sizes, (target - highest) / sizes)
            )
        )
        iterate = newton.advanced(iterate, iterate.point + step * length, target, length)
    grid.band(f"{newton.label}: does it close in?")
    middle = largest(*(d * 1 for d in distances[_STEPS // 2 - _WINDOW : _STEPS // 2]))
    last = grid.array("last distance", largest(*(d * 1 for d in distances[-_WINDOW:])))
    lags = largest(last - middle * _CLOSING, last - (_NEAR if is_contested else _FAR)) > 0
    fails = largest(lags * (last > _ARRIVED), largest(*(e * 1 for e in escapes)) > _ROUNDING)
    test = is_below(grid.single("it does not", fails), 0)
    if not test.value:
        raise UnprintableError("the path from the start is too slow or too rough for the sheet")
    return test
