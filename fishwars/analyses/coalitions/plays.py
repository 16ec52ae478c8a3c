"""A way of playing allows certain coalition structures, and gives each its regime."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

from sympy.utilities.iterables import multiset_partitions

from fishwars.model.errors import InputError, unknown_name
from fishwars.model.regime import Regime

Bloc = tuple[str, ...]
Partition = tuple[Bloc, ...]

MOST_PLAYERS = {"lead": 8, "nash": 6}  # 248 and 203 structures


class Play:
    """`lead`: one coalition leads myopic singletons. `nash`: all blocs play open-loop Nash."""

    def __init__(self, name: str, players: Sequence[str]) -> None:
        if not isinstance(name, str) or name not in MOST_PLAYERS:
            raise unknown_name("play", name, MOST_PLAYERS)
        if len(players) < 2:
            raise InputError(f"Coalitions need two players or more; this game has {len(players)}.")
        if len(players) > MOST_PLAYERS[name]:
            raise InputError(
                f"This game has {len(players)} players, and the limit with --play {name} is "
                f"{MOST_PLAYERS[name]}: the structures to solve more than double with each player."
            )
        self.name, self.players = name, tuple(players)

    def partitions(self) -> list[Partition]:
        """The grand coalition first, and all alone last."""
        if self.name == "lead":
            found = {self.against_singletons(bloc) for bloc in blocs_of(self.players)}
        else:
            found = {self.partition(blocs) for blocs in multiset_partitions(list(self.players))}
        return sorted(found, key=lambda blocs: (len(blocs), [self._rank(b) for b in blocs]))

    def regime(self, partition: Partition) -> Regime:
        if len(partition) == 1:
            return Regime("cooperative")
        joined = tuple(bloc for bloc in partition if len(bloc) > 1)
        if self.name == "nash":
            return Regime("nash", joined)
        return Regime("stackelberg" if joined else "myopic", joined)

    def partition(self, blocs: Iterable[Iterable[str]]) -> Partition:
        """In its one spelling: larger blocs first, and players in order of declaration."""
        ordered = (tuple(sorted(bloc, key=self.players.index)) for bloc in blocs)
        return tuple(sorted(filter(None, ordered), key=self._rank))

    def against_singletons(self, bloc: Bloc) -> Partition:
        return self.partition([bloc, *([p] for p in self.players if p not in bloc)])

    def after_leaving(self, partition: Partition, player: str) -> Partition:
        return self.partition([[player], *(set(bloc) - {player} for bloc in partition)])

    def after_merging(self, partition: Partition, first: Bloc, second: Bloc) -> Partition:
        return self.partition([first + second, *(set(partition) - {first, second})])

    def _rank(self, bloc: Bloc) -> tuple[int, list[int]]:
        return -len(bloc), [self.players.index(player) for player in bloc]


def blocs_of(players: Sequence[str]) -> Iterator[Bloc]:
    """Every coalition that is not empty, the smallest first."""
    for size in range(1, len(players) + 1):
        yield from combinations(players, size)


def spelled(partition: Iterable[Bloc]) -> str:
    return ", ".join("+".join(bloc) for bloc in partition)
