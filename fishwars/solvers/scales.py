"""A reference point and the scales of states and controls, so that units do not matter.

A state's scale is the largest of its declared values and of where it settles if left alone. A
control's is how far it goes before its payoff peaks, a limit is met, or a state moves by half.
"""

import numpy as np
import sympy as sp

from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers.primitives import Primitives

# Sizes that a control is tried at, in any units that a model might use.
_PER_DECADE = 4
_TRIAL_SIZES = 10.0 ** np.arange(-15, 18, 1 / _PER_DECADE)
_IDLE_PERIODS = 200  # a state that has not settled by then is sized by its declared values
_ENDLESS = 1e8  # a longer step follows a rate that has lost half its digits in x + dx/dt


def reference_point(scenario: Scenario, primitives: Primitives) -> tuple[Array, Array]:
    """A feasible point of states and controls, and the positive scale of each."""
    states, state_sizes = _reference_states(scenario, primitives)
    game = scenario.game
    at_states = {game[name]: sp.Float(x) for name, x in zip(game.states, states, strict=True)}
    guesses = np.array(
        [
            np.nan if c.guess is None else scenario.number(c.guess.xreplace(at_states))
            for c in game.controls.values()
        ]
    )
    idle = primitives.clipped(np.concatenate([states, np.zeros(len(guesses))])[None])[0]
    owners = [game.players.index(control.player) for control in game.controls.values()]
    reach = np.full(len(guesses), np.nan)
    point = idle.copy()
    point[primitives.controls] += 1e-9 * np.min(state_sizes, initial=1.0)  # log(0) would hide all
    for _ in range(2):  # again with the others active, as in a contest
        for index, owner in enumerate(owners):
            column = primitives.controls.start + index
            found = _reach(primitives, point, idle[column], column, owner, state_sizes)
            reach[index] = reach[index] if np.isnan(found) else found
        step = np.where(np.isnan(reach), 1.0, reach) / 2
        point[primitives.controls] = np.where(
            np.isnan(guesses), idle[primitives.controls] + step, guesses
        )
        point = primitives.made_feasible(point[None])[0]
        if not np.isnan(reach).any():
            break
    sizes = np.fmax(
        np.abs(point[primitives.controls]), np.where(np.isnan(guesses), np.abs(step), 0)
    )
    return point, np.concatenate([state_sizes, np.where(sizes > 0, sizes, np.abs(step))])


def _reference_states(scenario: Scenario, primitives: Primitives) -> tuple[Array, Array]:
    """The largest of the declared values and of where the states settle if left alone."""
    declared = [
        [scenario.number(value) for value in (s.initial, s.initial if s.guess is None else s.guess)]
        for s in scenario.game.states.values()
    ]
    known = np.nan_to_num(np.array(declared, dtype=float).reshape(-1, 2), posinf=0, neginf=0)
    start = np.array(list(scenario.start.values()))
    known = np.column_stack([known, np.where(known.any(axis=1), 0, start)])
    largest = _largest(known)
    clocks = np.isin(list(scenario.game.states), list(scenario.game.clocks))
    begun = _inside(primitives, np.where(largest == 0, 1.0, largest))
    settled = _left_alone(primitives, begun, clocks, scenario.game.is_continuous)
    # A state that dies out says nothing of its size.
    largest = _largest(np.column_stack([largest, np.where(np.abs(settled) > 1e-9, settled, 0)]))
    states = _inside(primitives, np.where(largest == 0, 1.0, largest))
    return states, np.where(states == 0, 1.0, np.abs(states))


def _largest(table: Array) -> Array:
    return table[np.arange(len(table)), np.abs(table).argmax(axis=1)]


def _inside(primitives: Primitives, states: Array) -> Array:
    return np.clip(states, primitives.lowest, primitives.highest)


def _left_alone(primitives: Primitives, states: Array, clocks: Mask, flows: bool) -> Array:
    """Where the states settle with idle controls and stopped clocks; zeros if they do not.

    A flow has no period. Its steps change no state by over half, and shorten if they overshoot.
    """
    point, step, rates = np.zeros((1, primitives.controls.stop)), np.inf, 0 * states
    for _ in range(_IDLE_PERIODS):
        point[0, primitives.states], point[0, primitives.controls] = states, 0
        previous, states = states, primitives(primitives.clipped(point)).next_states[0]
        states = np.where(clocks, previous, states)
        if flows and (states != previous).any():
            before, rates = rates, states - previous
            step *= 0.4 if (before * rates < 0).any() else 1.5
            step = min(step, 0.5 / np.abs(rates / (np.abs(previous) + 1e-300)).max())
            states = previous + step * rates
            if step > _ENDLESS:
                break
        if not primitives.in_range(states):
            break
        if np.all(np.abs(states - previous) <= 1e-4 * np.abs(states)):
            return states
    return np.zeros(len(states))


def _reach(
    primitives: Primitives, point: Array, idle: float, column: int, owner: int, state_sizes: Array
) -> float:
    """How far a control goes before its payoff peaks, a limit is met or a state moves by half."""
    for direction in (1.0, -1.0):
        trials = np.repeat(point[None], len(_TRIAL_SIZES), axis=0)
        trials[:, column] = idle + direction * _TRIAL_SIZES
        allowed = np.flatnonzero(primitives.allowed(trials) & (trials[:, column] != idle))
        if not len(allowed):
            continue
        outcome = primitives(trials[allowed])
        payoff = outcome.payoffs[:, owner]
        moves = np.abs(outcome.next_states - outcome.next_states[0]) / state_sizes
        # A low power, such as e^0.04, moves a state about as far at any size, so it sets no scale.
        responds = 1.5 * moves[np.maximum(np.arange(len(moves)) - _PER_DECADE, 0)] < moves
        # An effort's effect levels off, perhaps before any state has moved by half.
        moved = (responds & (moves > max(min(1.0, moves.max(initial=0)) / 2, 1e-6))).any(axis=1)
        stops = [*allowed[moved][:1], allowed[-1]]
        rounding = 1e-9 * primitives.sizes(trials[allowed[:1]]).payoffs[0, owner]
        if payoff.max() - payoff[0] > rounding:
            stops.append(allowed[payoff.argmax()])
        if min(stops) < len(_TRIAL_SIZES) - 1:
            return direction * float(_TRIAL_SIZES[min(stops)])
    return np.nan
