"""A regime says who acts together, who looks ahead, and who anticipates whom."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from fishwars.model.errors import InputError, unknown_name

if TYPE_CHECKING:
    from fishwars.model.scenario import Scenario


class _Conduct(NamedTuple):
    has_leader: bool
    others_look_ahead: bool
    uses_rules: bool = False


_KINDS = {
    "cooperative": _Conduct(has_leader=False, others_look_ahead=True),
    "myopic": _Conduct(has_leader=False, others_look_ahead=False),
    "nash": _Conduct(has_leader=False, others_look_ahead=True),
    "feedback": _Conduct(has_leader=False, others_look_ahead=True, uses_rules=True),
    "stackelberg": _Conduct(has_leader=True, others_look_ahead=False),
    "commitment": _Conduct(has_leader=True, others_look_ahead=True),
    "feedback_stackelberg": _Conduct(has_leader=True, others_look_ahead=True, uses_rules=True),
}


@dataclass(frozen=True)
class Coalition:
    """Players who maximise the sum of their payoffs."""

    members: tuple[str, ...]
    looks_ahead: bool
    leads: bool
    stagewise: bool = False  # it leads within each period, and can promise nothing beyond it

    @property
    def name(self) -> str:
        return "+".join(self.members)


@dataclass(frozen=True)
class Regime:
    """A form of conduct, and the blocs of players who act together under it.

    Attributes:
        kind: cooperative, myopic, nash, feedback, stackelberg, commitment or
            feedback_stackelberg.
        blocs: The players who act together; the others act alone. Where the kind has a leader, it
            is the first bloc.
        window: Where players use rules, states and the ends that those are found between.
    """

    kind: str
    blocs: tuple[tuple[str, ...], ...] = ()
    window: tuple[tuple[str, tuple[float, float]], ...] = ()

    def __post_init__(self) -> None:
        if self.kind not in _KINDS:
            raise unknown_name("regime", self.kind, _KINDS)
        if _KINDS[self.kind].has_leader and not self.blocs:
            raise InputError(f"Regime {self.kind} needs a leader: write {self.kind}:PLAYER.")
        if self.kind == "cooperative" and self.blocs:
            raise InputError("Regime cooperative joins all players, so it takes no names.")
        named = [player for bloc in self.blocs for player in bloc]
        for player in named:
            if named.count(player) > 1:
                raise InputError(f"Regime {self} names {player!r} twice.")

    def __str__(self) -> str:
        blocs = ",".join("+".join(bloc) for bloc in self.blocs)
        return f"{self.kind}:{blocs}" if blocs else self.kind

    @classmethod
    def parse(cls, spelling: "str | Regime") -> "Regime":
        """Read a regime as the command line spells it.

        Args:
            spelling: `KIND` or `KIND:A+B,C+D`. A `Regime` is returned as it is.

        Returns:
            The regime.

        Raises:
            InputError: The kind is unknown, or the blocs do not suit it.
        """
        if isinstance(spelling, Regime):
            return spelling
        kind, _, names = str(spelling).partition(":")
        blocs = names.split(",") if names.strip() else []
        return cls(kind.strip(), tuple(tuple(p.strip() for p in b.split("+")) for b in blocs))

    @property
    def uses_rules(self) -> bool:
        """Whether players choose rules of the states, as under both kinds of feedback play."""
        return _KINDS[self.kind].uses_rules

    def needs_policies(self, scenario: "Scenario") -> bool:
        """Tell if rules of the state differ from plans, so that no finite conditions describe it.

        Args:
            scenario: The game and its parameters.

        Returns:
            True if players use rules, unless one coalition alone chooses or the future does not
            count.
        """
        game = scenario.game
        choosers = {control.player for control in game.controls.values()}
        return (
            self.uses_rules
            and sum(bool(choosers & set(c.members)) for c in self.coalitions(game.players)) > 1
            and game.is_dynamic
            and scenario.discount_factor > 0
        )

    def coalitions(self, players: Sequence[str]) -> tuple[Coalition, ...]:
        """Partition the players under this regime.

        Args:
            players: All the game's players.

        Returns:
            The coalitions, the leader first.

        Raises:
            InputError: The regime names a player who is not in the game.
        """
        named = [player for bloc in self.blocs for player in bloc]
        for player in named:
            if player not in players:
                raise unknown_name("player", player, players)
        if self.kind == "cooperative":
            blocs = [tuple(players)] if players else []
        else:
            blocs = [tuple(p for p in players if p in bloc) for bloc in self.blocs]
            blocs += [(player,) for player in players if player not in named]
        conduct = _KINDS[self.kind]
        return tuple(
            Coalition(bloc, leads or conduct.others_look_ahead, leads, leads and conduct.uses_rules)
            for index, bloc in enumerate(blocs)
            for leads in [conduct.has_leader and index == 0]
        )


def require_equal_discounting(
    scenario: "Scenario", regime: Regime, varied: Collection[str] = ()
) -> None:
    """Refuse a coalition that looks ahead with several discount factors.

    The sum of its members' present values would weigh them differently at every date, so it would
    abandon any plan that it made. The factors must stay equal while the `varied` parameters move.
    """
    game = scenario.game
    if not game.own_discount_factors or not game.is_dynamic:
        return
    factors, numbers = game.discount_factors, scenario.discount_factors
    for coalition in regime.coalitions(game.players):
        first, *others = coalition.members
        for other in others if coalition.looks_ahead else ():
            used = {symbol.name for symbol in (factors[first] - factors[other]).free_symbols}
            if not math.isclose(numbers[first], numbers[other], rel_tol=1e-14):
                how = f"are {numbers[first]:g} and {numbers[other]:g}"
            elif moving := sorted(used.intersection(varied)):
                how = f"differ as {moving[0]} varies"
            else:
                continue
            raise game._fault(
                "discount",
                other if other in game.own_discount_factors else first,
                f"Under {regime}, {first} and {other} act together, but their discount factors "
                f"{how}. Give them one factor, or choose a regime such as nash.",
            )
        leader = numbers[first] if coalition.leads and regime.kind == "commitment" else None
        if leader == 0 < scenario.discount_factor:
            message = f"{first} ignores the future, so it has no plan to commit itself to."
            raise game._fault("discount", first, message)
