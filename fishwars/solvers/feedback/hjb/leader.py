"""The game of one instant in which a coalition moves first.

No choice moves the states at once, so the leader needs only the slopes of the followers' values.
"""

from fishwars.solvers.feedback.hjb.instant import InstantGame
from fishwars.solvers.feedback.leader import FollowersGame, LeaderStageGame, simultaneous
from fishwars.solvers.feedback.value_function import ValueFunction
from fishwars.solvers.system import System


def instant_game(system: System, value: ValueFunction, span: float, softness: float) -> InstantGame:
    """That with a leader, if the system has one."""
    kind = InstantGame if system.conditions.leader is None else _Led
    return kind(system, value, span, softness)


class _Followers(FollowersGame, InstantGame):
    """Their game, once they have seen the leader's controls."""


class _Led(InstantGame, LeaderStageGame):
    """The leader's deviations are tried with the followers' game solved anew for each."""

    @property
    def _followers(self) -> FollowersGame:
        twin = simultaneous(self.system).guarded
        followers = _Followers(twin, self.future, self.span, self.softness)
        followers.drift, followers.step = self.drift, self.step
        return followers
