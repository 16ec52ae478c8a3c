"""A way of playing allows certain coalition structures, and gives each its regime."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations, islice, product

from sympy.utilities.iterables import multiset_partitions

from fishwars.model.errors import InputError, unknown_name
from fishwars.model.regime import Regime

Bloc = tuple[str, ...]
Partition = tuple[Bloc, ...]
Payoffs = Mapping[Partition, Mapping[str, float] | None]

MOST_PLAYERS = {"lead": 8, "nash": 6, "feedback": 6}  # 248, 203 and 203 structures
_MOST_STRUCTURES = 250
MOST_SPELLED = 12  # players; the names of more would fill a screen


class Play:
    """`lead`: one coalition leads myopic singletons. Under the others all blocs play that regime.

    Where there are too many players to list every structure, those of a group in `alike` are
    only counted: one structure stands for all that have as many of each group in each bloc. Where
    even those are too many, `one_bloc` forms at a time, as always under `lead`.
    """

    def __init__(self, name: str, players: Sequence[str], alike: Sequence[Bloc] = ()) -> None:
        if not isinstance(name, str) or name not in MOST_PLAYERS:
            raise unknown_name("play", name, MOST_PLAYERS)
        if len(players) < 2:
            raise InputError(f"Coalitions need two players or more; this game has {len(players)}.")
        self.name, self.players = name, tuple(players)
        self.counted = len(players) > MOST_PLAYERS[name]
        self.groups = tuple(alike) if self.counted and alike else tuple((p,) for p in players)
        self._group = {player: k for k, group in enumerate(self.groups) for player in group}
        self._place = {player: k for k, player in enumerate(players)}
        self.one_bloc = name == "lead"
        self.one_bloc |= len(self.partitions()) > _MOST_STRUCTURES and len(self.groups) < len(
            players
        )
        if len(self.partitions()) > _MOST_STRUCTURES:
            raise InputError(
                f"This game has {len(players)} players, and the limit with --play {name} is "
                f"{MOST_PLAYERS[name]}: the structures to solve more than double with each player. "
                f"`coalitions` takes more if they are so alike that {_MOST_STRUCTURES} structures "
                "stand for all."
            )

    def partitions(self) -> list[Partition]:
        """The grand coalition first, and all alone last."""
        every = map(self.against_singletons, self.blocs())
        if not self.one_bloc:
            every = map(self._filled, multiset_partitions(sorted(self._group.values())))
        # Under `lead`, the bloc of one from each group gives the same structure.
        found = set(islice(every, _MOST_STRUCTURES + len(self.groups) + 1))
        return sorted(found, key=lambda blocs: (len(blocs), [self._rank(b) for b in blocs]))

    def blocs(self) -> Iterator[Bloc]:
        """One coalition of each kind."""
        for counts in product(*(range(len(group) + 1) for group in self.groups)):
            members = [p for g, count in zip(self.groups, counts, strict=True) for p in g[:count]]
            yield from self.partition([members])

    def kind(self, bloc: Bloc) -> tuple[int, ...]:
        """The group of each member."""
        return tuple(sorted(self._group[player] for player in bloc))

    def listed(self, partition: Partition) -> tuple[Partition, dict[str, str]]:
        """The structure that stands for this one, and who takes each player's place in it."""
        left = [iter(group) for group in self.groups]
        blocs = sorted(partition, key=lambda bloc: (-len(bloc), self.kind(bloc)))
        stand_in = {player: next(left[self._group[player]]) for bloc in blocs for player in bloc}
        return self.partition(map(stand_in.__getitem__, bloc) for bloc in blocs), stand_in

    def earned(self, payoffs: Payoffs, partition: Partition) -> Mapping[str, float] | None:
        """Each player's payoff in any structure, from the `payoffs` of the listed ones."""
        listed, stand_in = self.listed(partition)
        found = payoffs[listed]
        return None if found is None else {p: found[stand_in[p]] for p in self.players}

    def regime(self, partition: Partition) -> Regime:
        if len(partition) == 1:
            return Regime("cooperative")
        joined = tuple(bloc for bloc in partition if len(bloc) > 1)
        if self.name != "lead":
            return Regime(self.name, joined)
        return Regime("stackelberg" if joined else "myopic", joined)

    def partition(self, blocs: Iterable[Iterable[str]]) -> Partition:
        """In its one spelling: larger blocs first, and players in order of declaration."""
        ordered = (tuple(sorted(bloc, key=self._place.__getitem__)) for bloc in blocs)
        return tuple(sorted(filter(None, ordered), key=self._rank))

    def against_singletons(self, bloc: Bloc) -> Partition:
        return self.partition([bloc, *([p] for p in self._place.keys() - bloc)])

    def after_leaving(self, partition: Partition, player: str) -> Partition:
        return self.partition([[player], *(set(bloc) - {player} for bloc in partition)])

    def after_merging(self, partition: Partition, first: Bloc, second: Bloc) -> Partition:
        return self.partition([first + second, *(set(partition) - {first, second})])

    def _filled(self, kinds: Iterable[Iterable[int]]) -> Partition:
        left = [iter(group) for group in self.groups]
        return self.listed(self.partition([next(left[k]) for k in kind] for kind in kinds))[0]

    def _rank(self, bloc: Bloc) -> tuple[int, list[int]]:
        return -len(bloc), [self._place[player] for player in bloc]


def blocs_of(players: Sequence[str]) -> Iterator[Bloc]:
    """Every coalition that is not empty, the smallest first."""
    for size in range(1, len(players) + 1):
        yield from combinations(players, size)


def spelled(partition: Iterable[Bloc], players: Sequence[str] = ()) -> str:
    """Many `players` are counted, as in "f1+...+f40 (40), 60 alone"."""
    blocs = list(partition)
    if max(len(players), sum(map(len, blocs))) <= MOST_SPELLED:
        return ", ".join(map("+".join, blocs))
    joined = [f"{b[0]}+...+{b[-1]} ({len(b)})" if b[3:] else "+".join(b) for b in blocs if b[1:]]
    alone = [bloc[0] for bloc in blocs if not bloc[1:]]
    return ", ".join(joined + ([f"{len(alone)} alone"] if alone[3:] else alone))
