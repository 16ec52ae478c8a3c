"""What myopic followers do in reply to any choice of their leader.

Their game is the declared one, with the leader's controls as further states. Solving it at many
choices lets a grid test the leader's plan without the leader's own first-order conditions.
"""

from functools import lru_cache

import numpy as np

from fishwars.model.parts import Constraint, State
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Index
from fishwars.solvers import newton
from fishwars.solvers.equations import StageGame
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import PlayerProblem


def own_controls(system: System, problem: PlayerProblem) -> Index:
    """The columns of the controls that a coalition sets itself, and not through its followers."""
    assert problem.symbolic is not None
    members, controls = problem.symbolic.coalition.members, system.scenario.game.controls.values()
    columns = [system.index.column[c.symbol] for c in controls if c.player in members]
    return np.array(columns, dtype=np.intp)


class Followers:
    """Those of the leader of `whole`. Their own conditions are those of `system`."""

    def __init__(self, whole: System) -> None:
        game, (*followers, leader) = (
            whole.scenario.game._rewritten(lambda e: e),
            whole.index.problems,
        )
        for column in own_controls(whole, leader):
            name = whole.conditions.unknowns[column].name
            size = game._expression(whole.reference[column], name, {})
            game.states[name] = State(
                name=name, description="", unit="", lower=None, upper=None, initial=size, guess=None
            )
            game.transitions[name] = game.controls.pop(name).symbol
        game.motions = {}  # the myopic do not ask how states move
        pairs = (pair for each in followers if each.symbolic for pair in each.symbolic.inequalities)
        game.constraints = [Constraint(pair.label, pair.slack) for pair in pairs]
        scenario = Scenario(game, whole.scenario.parameters, whole.scenario.chosen_start)
        self.whole = whole
        self.system = System(scenario, Regime("myopic", whole.regime.blocs), whole.deadline)

    def replies(self, y: Array) -> Array:
        """`y` with the followers' controls and multipliers solved for; NaN where none is found."""
        system, y = self.system, y.copy()
        guess = system.adopted(y, self.whole)
        guess[:, system.index.primal] = system.primitives.clipped(guess[:, system.index.primal])
        found, solved = newton.solve(StageGame(system), guess)
        found[~solved, system.index.states.stop :] = np.nan
        y[:, [self.whole.index.column[symbol] for symbol in system.conditions.unknowns]] = found
        return y

    def at(self, points: Array) -> Array:
        """The same from `points` of states and controls, which are only a guess at the replies."""
        y = np.zeros((len(points), self.whole.index.size))
        y[:, self.whole.index.primal] = points
        return self.replies(y)


@lru_cache(maxsize=8)
def followers_of(system: System) -> Followers | None:
    """None unless there is a leader, and no follower looks ahead."""
    followers = system.index.problems[:-1]
    if system.conditions.leader is None or any(len(each.states) for each in followers):
        return None
    return Followers(system)
