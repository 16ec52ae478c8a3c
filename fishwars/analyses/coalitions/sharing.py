"""What the grand coalition earns is divided by four rules, each judged against the core."""

import numpy as np

from fishwars.analyses.coalitions.plays import Play, blocs_of
from fishwars.analyses.coalitions.result import Core, Sharing
from fishwars.analyses.coalitions.stability import Payoffs
from fishwars.analyses.coalitions.worth import WorthGame
from fishwars.numerics.arrays import Array

_ASSUMPTIONS = {
    "lead": "A coalition's worth is what it earns as leader while each outsider acts alone and "
    "myopically; a single player's is its payoff when all do (the gamma-core).",
    "nash": "A coalition's worth is what it earns in the open-loop Nash equilibrium in which "
    "each outsider acts alone (the gamma-core).",
}


def sharing(play: Play, payoffs: Payoffs) -> tuple[list[Sharing], Core | None, list[str]]:
    """The rules' divisions, the core, and what the reader must know about them."""
    players = play.players
    solved = {partition: earned for partition, earned in payoffs.items() if earned is not None}
    needed = {bloc: play.against_singletons(bloc) for bloc in blocs_of(players)}
    if not solved.keys() >= set(needed.values()):
        return [], None, ["Sharing and the core are left out: they need an unsolved structure."]
    worth = {bloc: sum(solved[at][player] for player in bloc) for bloc, at in needed.items()}
    game, earned = WorthGame(players, worth), solved[players,]
    outside = {p: solved[play.after_leaving((players,), p)][p] for p in players}

    def division(rule: str, amounts: Array) -> Sharing:
        shares, blocking = dict(zip(players, amounts.tolist(), strict=True)), game.blocking(amounts)
        payments = {player: shares[player] - earned[player] for player in players}
        return Sharing(
            rule=rule,
            shares=shares,
            side_payments={
                p: paid if abs(paid) > game.tie else 0.0 for p, paid in payments.items()
            },
            in_core=not blocking,
            blocked_by=tuple(blocking),
            leavers=tuple(p for p in players if outside[p] - shares[p] > game.tie),
        )

    rules = {
        "shapley": game.shapley(),
        "nash_bargaining": game.equal_gains(game.alone),
        "outside_options": game.equal_gains(np.array(list(outside.values()))),
        "nucleolus": game.nucleolus(),
    }
    margin = game.margin()
    empty = margin < -game.tie
    core = Core(
        empty=empty,
        margin=margin,
        ranges={} if empty else dict(zip(players, game.core_ranges(), strict=True)),
        worth={"+".join(bloc): amount for bloc, amount in worth.items()},
        outside_options=outside,
        assumption=_ASSUMPTIONS[play.name],
    )
    notes = []
    if game.surplus < -game.tie:
        notes.append(
            "The grand coalition earns less than all do alone, so there is nothing to bargain "
            "over: Nash bargaining splits the loss, and the nucleolus is the prenucleolus."
        )
    return [division(rule, amounts) for rule, amounts in rules.items()], core, notes
