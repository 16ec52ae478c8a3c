"""The Jacobian of a stacked path, arranged so that each row ties one period to the next."""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.numerics.newton import Linearisation
from fishwars.solvers.equations import StackedPath


def stacked_linearisation(
    path: StackedPath, residuals: Array, weights: Array, scales: Array, jacobian: Array
) -> Linearisation:
    """The block-bidiagonal Jacobian of a path, from its periods' own, which it overwrites."""
    index, states, costates = path.index, path.index.state_rules, path.index.costate_rules
    move_states_back(weights, states)
    now, later = jacobian, np.zeros_like(jacobian[:, 1:])
    later[..., states, :] = index.link_selection[index.states]
    later[..., costates, :] = -jacobian[:, 1:, costates]
    now[..., states, :] *= -1
    now[..., costates, :] = index.link_selection[index.states.stop :]
    if path.terminal is not None:
        now[:, -1, costates] += path.terminal.slope @ now[:, -1, states]
    for block, own, others in ((now, weights, scales), (later, weights[:, :-1], scales[:, 1:])):
        block *= own[..., None]
        block *= others[..., None, :]
    return Linearisation(residuals, weights, scales, now, later)


def move_states_back(rows: Array, states: slice) -> None:
    """With each state's row in the period before, every row ties a period to the next."""
    rows[:, :-1, states], rows[:, -1, states] = rows[:, 1:, states], 0
