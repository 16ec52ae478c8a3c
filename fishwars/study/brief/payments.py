"""Cooperation holds if each player, after side payments, earns at least what it would alone.

Alone means leaving while the others stay together, where the study has solved that for every
player. Otherwise it means that all act alone.
"""

from collections.abc import Iterator, Mapping

from fishwars.analyses.advice.words import called, conduct, spoken
from fishwars.io.excel.ledger import A, B, C, formula, total
from fishwars.io.excel.live.terms import Term, equal, when
from fishwars.io.excel.prose import joined, series, written
from fishwars.model.regime import Regime
from fishwars.study.brief.cells import GameCells
from fishwars.study.brief.result import LongRun, Payments
from fishwars.study.draft import StudyDraft, solved_paths

_TIE = 1e-6  # a share of all payoffs below which a gain is the solvers' rounding
_MOST_NAMED = 6  # players in a sentence; the table has them all


def payments_of(
    study: StudyDraft, cells: GameCells, baseline: str | None, long_runs: Mapping[str, LongRun]
) -> Iterator[Payments]:
    """In the long run, if the regimes compared settle, and in present values, if these exist."""
    players, ledger, words = study.game.players, cells.ledger, cells.words
    if len(players) < 2 or "cooperative" not in study.regimes:
        return
    settled = {name: run.payoffs for name, run in long_runs.items()}
    worth = {
        regime: {p: ledger.solved(value or 0.0) for p, value in path.present_values.items()}
        for regime, path in solved_paths(study).items()
        if study.scenario.discount_factor and None not in path.present_values.values()
    }
    bases = (
        (f"Each {words.period}, in the long run", f" a {words.period} in the long run", settled),
        (f"All {words.period}s from now, as one sum today", " as one sum today", worth),
    )
    for basis, manner, payoffs in bases:
        known = [r for r in study.regimes if r in payoffs]
        known = [r for r in known if all(term.is_number for term in payoffs[r].values())]
        fallbacks = {player: _without(study, known, player) for player in players}
        clause = "it leaves and the others stay together"
        if not all(fallbacks.values()):
            if baseline is None or baseline not in known or baseline == "cooperative":
                continue
            fallbacks, clause = dict.fromkeys(players, baseline), conduct(study.scenario, baseline)
        if "cooperative" in known:
            alone = {player: payoffs[str(fallbacks[player])][player] for player in players}
            yield _payments(cells, basis, manner, payoffs["cooperative"], alone, clause)


def _without(study: StudyDraft, regimes: list[str], player: str) -> str | None:
    """The regime in which all but `player` act together."""
    others = set(study.game.players) - {player}
    blocs = {regime: [set(bloc) for bloc in Regime.parse(regime).blocs] for regime in regimes}
    return next((r for r in regimes if len(others) > 1 and blocs[r] == [others]), None)


def _payments(
    cells: GameCells,
    basis: str,
    manner: str,
    together: Mapping[str, Term],
    alone: Mapping[str, Term],
    fallback: str,
) -> Payments:
    def keep(term: Term) -> Term:
        return cells.ledger.keep(f"payments: {basis}", term)

    def rid_of_rounding(term: Term) -> Term:
        return keep(when(formula(abs(A) < B, term, tie), 0, term))

    tie = _TIE * sum(abs(term.value) for term in (*together.values(), *alone.values()))
    needs = {p: rid_of_rounding(formula(A - B, alone[p], together[p])) for p in together}
    gain = rid_of_rounding(formula(-A, total(list(needs.values()))))
    fair = {p: rid_of_rounding(formula(A + B / C, needs[p], gain, len(needs))) for p in needs}
    unit = spoken(cells.game.payoff_unit)
    unit = f" {unit}" * bool(unit)
    named = [(called(cells.game, player), need) for player, need in needs.items()]
    payers = [keep(when(formula(A < 0, need), player, "")) for player, need in named]
    owed = [
        keep(when(formula(A > 0, need), joined(f"{player} at least ", written(need)), ""))
        for player, need in named
    ]
    who, whom = (keep(series(names, " and ")) for names in (payers, owed))
    demand = joined(who, " must pay ", whom)
    if len(needs) > _MOST_NAMED:
        lacking = keep(total([when(formula(A > 0, need), need, 0) for need in needs.values()]))
        demand = joined("those who gain must pay those who lose at least ", written(lacking))
    sentence = when(
        formula(A < 0, gain),
        joined(
            "No payments can hold cooperation together: it earns ",
            written(keep(formula(-A, gain))),
            f"{unit} too little{manner}.",
        ),
        when(
            equal(whom, ""),
            f"Nobody has to pay: no player loses by cooperating ({basis.lower()}).",
            joined("For cooperation to hold, ", demand, f"{unit}{manner}."),
        ),
    )
    return Payments(basis, dict(together), dict(alone), needs, fair, keep(sentence), fallback)
