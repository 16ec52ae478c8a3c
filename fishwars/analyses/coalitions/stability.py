"""A coalition is internally stable if nobody would leave, and externally if nobody would join."""

from collections.abc import Iterable, Mapping

from fishwars.analyses.coalitions.plays import Bloc, Partition, Play
from fishwars.analyses.coalitions.result import Stability

Payoffs = Mapping[Partition, Mapping[str, float] | None]

TIE = 1e-8  # payoffs are no more exact than their certificate


def stability(play: Play, payoffs: Payoffs) -> list[Stability]:
    """A row for each coalition of each structure."""
    return [_judged(play, payoffs, bloc, partition) for partition in payoffs for bloc in partition]


def _judged(play: Play, payoffs: Payoffs, bloc: Bloc, partition: Partition) -> Stability:
    def gain(movers: Bloc, moved: Partition) -> tuple[float, float] | None:
        """What `movers` gain in sum, and how much of that may be rounding."""
        before, after = payoffs[partition], payoffs[moved]
        if moved == partition:
            return 0.0, 0.0
        if before is None or after is None:
            return None
        size = max(map(abs, [*before.values(), *after.values()]))
        return sum(after[player] - before[player] for player in movers), TIE * size

    leaving = {p: gain((p,), play.after_leaving(partition, p)) for p in bloc}
    merging = {
        other: gain(other, merged)
        for other in partition
        if other != bloc and (merged := play.after_merging(partition, bloc, other)) in payoffs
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
