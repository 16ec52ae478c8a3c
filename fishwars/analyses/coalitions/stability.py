"""A coalition is internally stable if nobody would leave, and externally if nobody would join."""

from collections.abc import Iterable

from fishwars.analyses.coalitions.plays import Bloc, Partition, Payoffs, Play
from fishwars.analyses.coalitions.result import Stability

TIE = 1e-8  # payoffs are no more exact than their certificate


def stability(play: Play, payoffs: Payoffs) -> list[Stability]:
    """A row for each kind of coalition in each structure."""
    return [
        _judged(play, payoffs, bloc, partition)
        for partition in payoffs
        for bloc in _one_of_each_kind(play, partition)
    ]


def largest_stable(rows: Iterable[Stability]) -> Bloc | None:
    """The largest coalition that nobody would leave or join, where all outsiders act alone."""
    stable = [
        row.coalition
        for row in rows
        if row.internal and row.external and len(row.coalition) > 1
        if all(len(bloc) == 1 for bloc in row.structure if bloc != row.coalition)
    ]
    return max(stable, key=len, default=None)


def _one_of_each_kind(play: Play, blocs: Iterable[Bloc]) -> list[Bloc]:
    first: dict[tuple[int, ...], Bloc] = {}
    for bloc in blocs:
        first.setdefault(play.kind(bloc), bloc)
    return list(first.values())


def _judged(play: Play, payoffs: Payoffs, bloc: Bloc, partition: Partition) -> Stability:
    def gain(movers: Bloc, moved: Partition) -> tuple[float, float] | None:
        """What `movers` gain in sum, and how much of that may be rounding."""
        before, after = payoffs[partition], play.earned(payoffs, moved)
        if moved == partition:
            return 0.0, 0.0
        if before is None or after is None:
            return None
        size = max(map(abs, [*before.values(), *after.values()]))
        return sum(after[player] - before[player] for player in movers), TIE * size

    alone = _one_of_each_kind(play, ((player,) for player in bloc))
    by_kind = {play.kind(one): gain(one, play.after_leaving(partition, *one)) for one in alone}
    leaving = {player: by_kind[play.kind((player,))] for player in bloc}
    merging = {
        other: gain(other, merged)
        for other in _one_of_each_kind(play, (other for other in partition if other != bloc))
        if play.listed(merged := play.after_merging(partition, bloc, other))[0] in payoffs
    }
    known = [found for found in leaving.values() if found is not None]
    surplus = 0.0 - sum(amount for amount, _ in known) if len(known) == len(bloc) else None
    return Stability(
        coalition=bloc,
        structure=partition,
        internal=_nobody_gains(leaving.values()),
        external=_nobody_gains(merging.values()),
        potential=None if surplus is None else surplus >= -sum(tie for _, tie in known),
        leavers=tuple(player for player, found in leaving.items() if _gains(found)),
        joiners=tuple(other for other, found in merging.items() if _gains(found)),
        surplus=surplus,
    )


def _gains(found: tuple[float, float] | None) -> bool:
    return found is not None and found[0] > found[1]


def _nobody_gains(moves: Iterable[tuple[float, float] | None]) -> bool | None:
    moves = list(moves)
    if any(map(_gains, moves)):
        return False
    return None if None in moves else True
