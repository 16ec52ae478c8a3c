"""What the grand coalition earns is divided by four rules, each judged against the core."""

from collections.abc import Mapping
from math import comb
from typing import Any

import numpy as np
from scipy.optimize import linprog

from fishwars.analyses.coalitions.plays import Bloc, Payoffs, Play, blocs_of
from fishwars.analyses.coalitions.result import Core, Sharing
from fishwars.analyses.coalitions.stability import TIE
from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array

_MOST_SHARERS = 12  # the linear programs have a row for every coalition
_EXACT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_ASSUMPTIONS = {
    "lead": "A coalition's worth is what it earns as leader while each outsider acts alone and "
    "myopically; a single player's is its payoff when all do (the gamma-core).",
    "feedback": "A coalition's worth is what it earns in the feedback equilibrium in which each "
    "outsider acts alone (the gamma-core).",
    "nash": "A coalition's worth is what it earns in the open-loop Nash equilibrium in which "
    "each outsider acts alone (the gamma-core).",
}


class WorthGame:
    """Shares are arrays in the order of `players`."""

    def __init__(self, players: Bloc, worth: Mapping[Bloc, float]) -> None:
        self.players, self.worth, self.total = players, worth, worth[players]
        self.blocs = list(blocs_of(players))[:-1]
        self.members = np.array([[p in bloc for p in players] for bloc in self.blocs], dtype=float)
        self.alone = np.array([worth[player,] for player in players])
        self.surplus = self.total - self.alone.sum()
        # Linear programs see gains over standing alone, near 1, whatever the unit of payoffs.
        gains = np.array([worth[bloc] for bloc in self.blocs]) - self.members @ self.alone
        size = max(map(abs, worth.values()))
        self._unit = max(np.abs(gains).max(), abs(self.surplus), 1e-4 * size) or 1.0
        self._gains = gains / self._unit
        self.tie = TIE * size

    def blocking(self, shares: Array) -> list[Bloc]:
        """The coalitions that are worth more than their `shares`."""
        paid = zip(self.blocs, self.members @ shares, strict=True)
        return [bloc for bloc, amount in paid if self.worth[bloc] - amount > self.tie]

    def shapley(self) -> Array:
        """What each adds on joining, averaged over all orders of arrival."""
        count, shares = len(self.players), dict.fromkeys(self.players, 0.0)
        for bloc in blocs_of(self.players):
            for player in bloc:
                without = self.worth.get(tuple(p for p in bloc if p != player), 0.0)
                weight = count * comb(count - 1, len(bloc) - 1)
                shares[player] += (self.worth[bloc] - without) / weight
        return np.array(list(shares.values()))

    def equal_gains(self, fallback: Array) -> Array:
        return fallback + (self.total - fallback.sum()) / len(self.players)

    def nucleolus(self) -> Array:
        """The largest complaint made least, then the next, and so on.

        Nobody gets less than alone, unless the total is too small for that: then it is the
        prenucleolus.
        """
        settled, amounts = np.ones((1, len(self.players))), np.array([self.surplus / self._unit])
        open_ = np.arange(len(self.blocs))
        while len(open_):
            answer = self._least_excess(open_, settled, amounts, rational=self.surplus >= 0)
            # A coalition with a positive multiplier has this excess in every optimum.
            for index in open_[answer.ineqlin.marginals < -1e-9]:
                if _is_new(settled, self.members[index]):
                    settled = np.r_[settled, self.members[[index]]]
                    amounts = np.r_[amounts, self.members[index] @ answer.x[:-1]]
            open_ = open_[[_is_new(settled, self.members[index]) for index in open_]]
        return self.alone + self._unit * np.linalg.solve(settled, amounts)

    def margin(self) -> float:
        """The most by which all coalitions can be paid above their worth; below 0, no core."""
        everyone, amount = np.ones((1, len(self.players))), np.array([self.surplus / self._unit])
        answer = self._least_excess(np.arange(len(self.blocs)), everyone, amount, rational=False)
        return 0.0 - float(answer.fun) * self._unit

    def core_ranges(self) -> list[tuple[float, float]]:
        """Each player's least and greatest share in the core, which must not be empty."""
        count, shortfall = len(self.players), max(0.0, -self.margin() / self._unit)
        limits = {
            "A_ub": -self.members,
            "b_ub": shortfall - self._gains,
            "A_eq": np.ones((1, count)),
            "b_eq": [self.surplus / self._unit],
            "bounds": (None, None),
        }

        def end(index: int, sign: int) -> float:
            gain = _solved(sign * np.eye(count)[index], **limits).x[index]
            return float(self.alone[index] + self._unit * gain)

        return [(end(index, 1), end(index, -1)) for index in range(count)]

    def _least_excess(self, open_: Any, settled: Array, amounts: Array, rational: bool) -> Any:
        count = len(self.players)
        return _solved(
            np.eye(count + 1)[-1],
            A_ub=-np.c_[self.members[open_], np.ones(len(open_))],
            b_ub=-self._gains[open_],
            A_eq=np.c_[settled, np.zeros(len(settled))],
            b_eq=amounts,
            bounds=[(0 if rational else None, None)] * count + [(None, None)],
        )


def _is_new(rows: Array, row: Array) -> bool:
    return bool(np.linalg.matrix_rank(np.r_[rows, row[None]]) > len(rows))


def _solved(cost: Array, **limits: Any) -> Any:
    answer = linprog(cost, method="highs-ds", options=_EXACT, **limits)
    if not answer.success:
        raise SolveError(f"A linear program of the core failed: {answer.message}")
    return answer


def sharing(play: Play, payoffs: Payoffs) -> tuple[list[Sharing], Core | None, list[str]]:
    """The rules' divisions, the core, and what the reader must know about them."""
    players = play.players
    if len(players) > _MOST_SHARERS:
        return [], None, [f"Sharing and the core are left out beyond {_MOST_SHARERS} players."]
    needed = {bloc: play.against_singletons(bloc) for bloc in blocs_of(players)}
    solved = {at: found for at in needed.values() if (found := play.earned(payoffs, at))}
    if not solved.keys() >= set(needed.values()):
        return [], None, ["Sharing and the core are left out: they need an unsolved structure."]
    worth = {bloc: sum(solved[at][player] for player in bloc) for bloc, at in needed.items()}
    game, earned = WorthGame(players, worth), solved[players,]
    outside = {p: solved[play.after_leaving((players,), p)][p] for p in players}

    shown = {*play.blocs(), *((player,) for player in players)}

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
            blocked_by=tuple(bloc for bloc in blocking if bloc in shown),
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
        worth={"+".join(bloc): amount for bloc, amount in worth.items() if bloc in shown},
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
