"""The first Lyapunov coefficient of a Neimark-Sacker bifurcation, by the projection method.

Let A, B and C be the map's first three derivatives at the fixed point, with A q = mu q, |mu| = 1,
|q| = 1, and p the left eigenvector with p q = 1. A star marks the conjugate. The coefficient is

    Re(p [C(q, q, q*) + 2 B(q, (I - A)^-1 B(q, q*)) + B(q*, (mu^2 I - A)^-1 B(q, q))] / mu) / 2.
"""

from itertools import product

import numpy as np
import sympy as sp

from fishwars.analyses.basins.critical import require_discrete_time
from fishwars.model.errors import InputError
from fishwars.numerics.arrays import Array
from fishwars.solvers.maps.base import Map
from fishwars.solvers.maps.formula import FormulaMap

_ON_CIRCLE = 1e-6  # room for a critical parameter value that was found numerically


def lyapunov_coefficient(map: Map, point: Array) -> float:
    """Positive where the bifurcation at the fixed `point` is subcritical, else negative.

    On the centre manifold the map is z -> z exp(i theta) (1 + d |z|^2) + ..., for states
    point + z q + conj(z q) with |q| = 1. This is the real part of d, by the projection method.

    Args:
        map: A regime's map, from `map_of`.
        point: A fixed point with complex eigenvalues on the unit circle.

    Returns:
        The first Lyapunov coefficient of the Neimark-Sacker bifurcation.

    Raises:
        InputError: The map has no closed form, or the point is no such bifurcation.
    """
    require_discrete_time(map)
    point = np.asarray(point, dtype=float)
    if not isinstance(map, FormulaMap) or map.branch_at(point[None])[0] < 0:
        raise InputError("The Lyapunov coefficient needs a map in closed form.")
    images = map.branches[map.branch_at(point[None])[0]][0]
    at = dict(zip(map.symbols, point.tolist(), strict=True))
    tensors, layer = [], list(images)
    for order in (1, 2, 3):
        layer = [sp.diff(e, symbol) for e, symbol in product(layer, map.symbols)]
        numbers = [float(sp.sympify(e.xreplace(at))) for e in layer]
        tensors.append(np.reshape(numbers, (len(point),) * (order + 1)))
    A, B, C = tensors
    values, vectors = np.linalg.eig(A)
    k = int(np.argmin(np.abs(np.abs(values) - 1) + (values.imag <= 0)))
    mu, q, p = values[k], vectors[:, k], np.linalg.inv(vectors)[k]
    is_fixed = np.abs((map(point) - point) / map.space.scale).max() <= _ON_CIRCLE
    if not is_fixed or mu.imag <= 0 or abs(abs(mu) - 1) > _ON_CIRCLE:
        raise InputError("This is no fixed point with complex eigenvalues on the unit circle.")
    if min(abs(mu**n - 1) for n in (1, 2, 3, 4)) < _ON_CIRCLE:
        raise InputError("At a strong resonance the Lyapunov coefficient decides nothing.")
    identity = np.eye(len(point))
    mean_shift = np.linalg.solve(identity - A, B @ q @ q.conj())
    second_harmonic = np.linalg.solve(mu**2 * identity - A, B @ q @ q)
    cubic = C @ q @ q @ q.conj() + 2 * B @ q @ mean_shift + B @ q.conj() @ second_harmonic
    return float((p @ cubic / mu).real / 2)
