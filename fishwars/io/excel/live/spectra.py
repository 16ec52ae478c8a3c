"""Tests of a printed root for a maximum and for stability.

Both concern eigenvalues, which spreadsheets cannot compute. Inverses and determinants serve.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from fishwars.io.excel.live.grid import Block
from fishwars.io.excel.live.matrices import largest, matrix
from fishwars.io.excel.live.newton import Newton, Root, is_below
from fishwars.io.excel.live.printer import printed
from fishwars.io.excel.live.terms import Term, literal

_FLAT = 1e-6  # curvature within this share of the conditions' size counts as none
_DEPENDENT = 1e-10  # added to C C', so that constraints may be zero or repeat one another
_RADIUS = 1 - 1e-4  # just inside the unit circle, since a continuum has a root on it
_SLOWEST, _FASTEST = 1e-4, 1e3  # of a flow's roots, as multiples of its pace
_SQUARINGS = 20  # they tell a root from that radius if it is a hundred-thousandth away


class Row(NamedTuple):
    """`weight` times the gradient of the condition of `unknown`, plus `own` for that unknown."""

    unknown: sp.Symbol
    weight: sp.Expr = sp.S.One
    own: sp.Expr = sp.S.Zero


def is_maximum(
    newton: Newton, root: Root, hessian: Mapping[sp.Symbol, Row], constraints: Sequence[Row]
) -> Term:
    """Whether w' H w <= 0 for every change w of the choices that keeps C w = 0.

    `hessian` has the row of H for each choice. Of the `constraints`, slack bounds do not count.
    With P the projection on the rows of C, the test is that P - (I - P) H (I - P) is positive
    definite. By Sylvester's criterion all its leading minors are then positive.
    """
    if not hessian:
        return literal(True)
    grid, place, count = newton.grid, newton.position, len(hessian)
    scale, size = (
        dict(zip(place, b.value[:, 0], strict=True)) for b in (newton.scales, newton.sizes)
    )

    def table(label: str, shape: tuple[int, int], entries: dict[tuple[int, int], sp.Expr]) -> Block:
        cells = {
            at: float(e) if e.is_Number else printed(e, root.cells) for at, e in entries.items()
        }
        return grid.table(label, shape, cells)

    grid.band(f"{newton.label}: is it a maximum in {', '.join(map(str, hessian))}?")
    chosen = grid.table(
        "choices", (len(place), count), {(place[u], n): scale[u] for n, u in enumerate(hessian)}
    )
    slopes = (root.at.jacobian * root.at.binding) @ chosen
    unit = max(size[row.unknown] * scale[choice] for choice, row in hessian.items())
    weights = {
        (n, place[row.unknown]): row.weight * scale[choice] / unit
        for n, (choice, row) in enumerate(hessian.items())
    }
    curvature = grid.array("Hessian", table("gradients", (count, len(place)), weights) @ slopes)
    identity = grid.identity(count)
    form = identity * _FLAT - (curvature + curvature.transposed()) / 2
    if constraints:
        shape = len(constraints), len(place)
        rows = [((n, place[c.unknown]), c, size[c.unknown]) for n, c in enumerate(constraints)]
        kept = table("conditions kept", shape, {at: c.weight / by for at, c, by in rows})
        own = table("their own unknowns", shape, {at: c.own / by for at, c, by in rows})
        normals = grid.array("constraints", kept @ slopes + own @ chosen)
        squares = normals @ normals.transposed() + grid.identity(len(rows)) * _DEPENDENT
        barred = grid.array("projection", normals.transposed() @ squares.inverse() @ normals)
        form = barred + (identity - barred) @ form @ (identity - barred)
    block = grid.array("form", form)
    is_positive = [(block.part(n, n) * 1).determinant() > 0 for n in range(1, count + 1)]
    return is_below(
        grid.single("a minor is not positive", largest(*(1 - p for p in is_positive))), 0
    )


def stable_roots(
    newton: Newton, root: Root, states: int, costates: int, pace: float | None = None
) -> Term:
    """How many roots z of the linearised dynamics lie inside the unit circle.

    The first unknowns are the `states` x, with conditions f(y[t]) - x[t+1], and the next are the
    `costates`, with g(y[t+1]) - lambda[t]. The roots solve det(M + (z - 1) A) = 0, where A is the
    derivative by y[t+1]. Cayley's transform W = I - 2 A M^-1 maps those inside the circle to
    eigenvalues with a negative real part. Roberts's iteration W <- (W + W^-1)/2 takes each to the
    sign of its real part, so that the trace counts them.

    A flow, which has a `pace`, has roots s with det(M + s A) = 0, where A is the derivative by
    dy/dt. W = -A M^-1 then has the eigenvalues 1/s. It is shifted a little, so that roots at zero
    and at infinity do not count.
    """
    grid, size, count = newton.grid, len(newton.unknowns), states + costates
    grid.band(f"{newton.label}: is it stable?")
    signs = grid.column("sign", [-1] * states + [1] * costates + [0] * (size - count))
    slopes = grid.array("M", root.at.slopes)
    own = newton.identity * (signs * newton.scales / newton.sizes)
    if not pace:
        own += slopes * grid.column("costate", [states <= n < count for n in range(size)])
    later = grid.array("A", own)
    shift, unit, factor = (
        (_SLOWEST * pace, 1 / _FASTEST, pace) if pace else (1 - _RADIUS, 1.0, 2 * _RADIUS)
    )
    inverse = (slopes - later * shift).inverse() @ newton.identity.part(size, count)
    identity = newton.identity.part(count, count)
    sign = grid.array("W", identity * unit - (later.part(count) * factor) @ inverse)
    for number in range(1, _SQUARINGS + 1):
        sign = grid.array(f"iteration {number}", (sign + (sign * 1).inverse()) / 2)
    return grid.single("roots inside", (matrix(count) - (sign * identity).total()) / 2)
