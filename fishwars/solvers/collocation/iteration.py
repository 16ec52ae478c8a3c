"""Newton's method on a collocation, whose unknowns are the nodes, the switches and the jumps.

The steps are those of `numerics.newton`. With J the scaled Jacobian, e the weighted errors and
a^2 the damping, the damped least-squares step d solves the sparse system

    [ a I    J  ] [ r ]   [ -e ]
    [ J'   -a I ] [ d ] = [  0 ]

whose condition is that of J, and not its square as in the normal equations.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fishwars.numerics.arrays import Array, Index
from fishwars.numerics.newton import Linearisation, Newton
from fishwars.solvers.collocation.curve import Curve
from fishwars.solvers.collocation.equations import Collocation

_MOST_STEPS = 30
_LENIENCY = 25.0  # a step may raise the error fivefold
_LEAST_DAMPING = 1e-18  # keeps rounding from moving what the conditions leave undetermined
_ARRIVED = 1e-9  # after a step this short, what is left is the residual of least squares
_DIFFERENCE = 1e-7  # of a switching time or a jump, by which its derivatives are taken
_SHRUNK = 1e-15  # far below any other pivot
_TOUCHES = 1e-5  # a guess this near a constraint is first taken to meet it


def solved(
    guess: Curve, equations: Collocation, held: Index | None = None, steps: int = _MOST_STEPS
) -> tuple[Curve, float]:
    """Where Newton steps from `guess` end, and the largest error there. `held` columns stay.

    Steps that may raise the error for a while get round the corners of complementarity, where
    others crawl. They can also go astray, and the cautious kind is then tried.
    """
    for leniency in (_LENIENCY, 1.0) if held is None else (1.0,):
        iteration = _Iteration(guess, equations, held, steps)
        iteration.leniency = leniency
        iteration.run()
        if iteration.error[0] <= iteration.tolerance[0] or iteration.has_arrived:
            break
    y, edges, jumps = iteration.unpacked(iteration.x[0])
    mesh = replace(equations.mesh, edges=edges)
    found = replace(guess, mesh=mesh, y=equations.on_time(y, edges), jumps=jumps)
    return found, float(iteration.error[0])


class _Iteration(Newton):
    """It has one member, whose unknowns are laid out in a row."""

    has_arrived = False

    def __init__(self, guess: Curve, equations: Collocation, held: Index | None, steps: int):
        self.equations, self.guess, mesh = equations, guess, equations.mesh
        self.free = equations.free(guess.y)
        if not equations.gap:  # a slack pair's multiplier is zero, and its size must hide no term
            self.free[:, equations.index.multipliers] = equations.binding
        if held is not None:
            self.free[:, held] = 0
        self.switches = mesh.switches[: 0 if equations.gap else None]
        self.jump_shape = len(equations.jump_nodes), len(equations.jump_pairs)
        waits = np.diff(mesh.edges[self.switches], prepend=0.0)  # a short pulse moves as a whole
        x = np.r_[guess.y.ravel(), waits, np.zeros(self.jump_shape).ravel()]
        super().__init__(x[None], steps, max(0.01 * equations.gap, 1e-14))
        with np.errstate(all="ignore"):
            table = equations.table(*self.unpacked(x))
        self.junctions = None if equations.gap else equations.junctions(table)

    def unpacked(self, x: Array) -> tuple[Array, Array, Array]:
        """The nodes, the edges and the jumps."""
        y, times, jumps = np.split(x, np.cumsum([self.guess.y.size, len(self.switches)]))
        mesh = self.equations.mesh
        edges = mesh.moved(np.cumsum(times)) if len(times) else mesh.edges
        return y.reshape(self.guess.y.shape), edges, jumps.reshape(self.jump_shape)

    def residuals(self, x: Array, members: Index) -> Array:
        return np.array([self._errors(row, self.equations.table(*self.unpacked(row))) for row in x])

    def linearise(self, x: Array, members: Index) -> Linearisation:
        equations, row = self.equations, x[0]
        equations.system.deadline.remaining()
        table = equations.table(*self.unpacked(row), slopes=True)
        errors, scales = self._errors(row, table), self._scales(row)
        nodes = self.free.size
        slopes = np.where(self.free[:, None], table[..., :-1], 0)
        own = scales[:nodes].reshape(self.free.shape)
        if not equations.gap:
            self._fit_multiplier_scales(own, np.abs(slopes[:, : equations.index.size]))
        slopes *= own[:, None]
        parts = [equations.links @ _diagonal(slopes[:, : equations.links.shape[1] // len(table)])]
        if self.junctions is not None:
            parts.append(self.junctions.matrix @ _diagonal(slopes))
        entries = [
            (p.data, p.row + k * nodes, p.col) for k, p in enumerate(p.tocoo() for p in parts)
        ]
        if len(row) > nodes:
            moves = _DIFFERENCE * np.diag(scales[nodes:])
            trials = np.c_[np.tile(row[:nodes], (len(moves), 1)), row[nodes:] + moves]
            changes = (self.residuals(trials, members) - errors) / _DIFFERENCE
            columns, rows = np.nonzero(changes)
            entries.append((changes[columns, rows], rows, nodes + columns))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        sizes = np.bincount(rows, np.abs(values), len(errors))
        weights = (np.where(sizes > 0, 1 / sizes, 0) + 0 * sizes).astype(float)
        self._choose(errors * weights, weights)
        self.entries = values * weights[rows], rows, columns
        return Linearisation(errors[None], weights[None], scales[None], np.zeros(1))

    def direction(self, linear: Linearisation, errors: Array, damping: Array) -> Array:
        (values, rows, columns), count = self.entries, errors.shape[1]
        root, diagonal = np.sqrt(max(damping[0], _LEAST_DAMPING)), np.arange(count + self.x.size)
        places = np.r_[diagonal, rows, count + columns], np.r_[diagonal, count + columns, rows]
        values = np.r_[np.where(diagonal < count, root, -root), values, values]
        # A switch touches its whole arc. Its row is shrunk, or as a pivot it would fill the LU.
        values[places[0] >= count + self.free.size] *= _SHRUNK
        try:
            factors = splu(sparse.csc_matrix((values, places)), relax=1, panel_size=4)
        except RuntimeError:  # singular, so the derivatives were undefined
            return np.full(self.x.shape, np.nan)
        step = factors.solve(np.r_[-errors[0], np.zeros(self.x.size)])[count:]
        if np.abs(step).max() < _ARRIVED:
            self.most_steps[:], self.has_arrived = 0, True
        return step[None]

    def _errors(self, x: Array, table: Array) -> Array:
        errors = self.equations.errors(table).ravel()
        if self.junctions is None:
            return errors
        at_knots = self.junctions.matrix @ table[..., -1].ravel()
        if jumps := self.junctions.jumps:
            at_knots[1 - 2 * jumps :: 2] = x[-jumps:]
        return np.r_[errors, at_knots]

    def _fit_multiplier_scales(self, scales: Array, slopes: Array) -> None:
        """A multiplier is no larger than the terms that it balances, which may have dwindled."""
        columns, others = self.equations.index.multipliers, scales.copy()
        others[:, columns] = 0
        balanced = (slopes @ others[..., None]) / slopes[..., columns]
        balanced = np.where(balanced > 0, balanced, np.inf).min(axis=1)
        scales[:, columns] = np.fmin(scales[:, columns], balanced)

    def _choose(self, errors: Array, weights: Array) -> None:
        """Of each slack and its multiplier or jump, only the nearer to zero keeps its weight."""
        if self.junctions is None:
            return
        first, jumps = self.free.size + self.junctions.hidden, self.junctions.jumps
        slacks, multipliers = errors[first::2], errors[first + 1 :: 2]
        nearer = np.abs(slacks) < np.abs(multipliers)
        if jumps:
            room = 1e-12 if self.steps[0] else _TOUCHES
            nearer[-jumps:] = slacks[-jumps:] <= multipliers[-jumps:] + room
        weights[first::2] *= nearer
        weights[first + 1 :: 2] *= ~nearer

    def _scales(self, x: Array) -> Array:
        equations, system = self.equations, self.equations.system
        y, edges, _ = self.unpacked(x)
        if equations.gap:
            target = self.guess.target  # a stock that may run out must be able to reach zero
            lasts = target is not None and not system.is_depleted(target.point)
            lasts |= not len(equations.jump_pairs)
            return (system.local_scales(y, relative=lasts) * self.free).ravel()
        scales = np.abs(y) + self.guess.scales.repeat(equations.count, axis=0)
        # A switch is judged by the longer interval beside it, or the end of a pulse by the pulse.
        widths = np.abs(np.diff(edges))
        times = np.maximum(widths[self.switches - 1], widths[self.switches])
        times[1:] = np.minimum(times[1:], np.abs(np.diff(edges[self.switches])) + 1e-3 * times[1:])
        costates = scales[equations.jump_nodes][:, system.index.costates, None]
        jumps = 1 / ((np.abs(equations.directions(y)) / costates).max(axis=1) + 1e-300)
        return np.r_[(scales * self.free).ravel(), times, jumps.ravel()]


def _diagonal(blocks: Array) -> sparse.csr_matrix:
    """The block-diagonal matrix of the nodes' own derivatives."""
    nodes, rows, columns = blocks.shape
    node, row, column = np.nonzero(blocks)
    places = node * rows + row, node * columns + column
    return sparse.csr_matrix((blocks[node, row, column], places), (nodes * rows, nodes * columns))
