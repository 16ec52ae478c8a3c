"""The advice and the state of each stock are put in words that follow the figures."""

from collections.abc import Mapping

from fishwars.analyses.advice.words import capital, spoken
from fishwars.io.excel.ledger import A, B, C, formula
from fishwars.io.excel.live.terms import Term, equal, every, literal, when
from fishwars.io.excel.prose import joined, series, written
from fishwars.study.brief.cells import GameCells
from fishwars.study.brief.fates import BELOW
from fishwars.study.brief.result import Option, Scale

BELOW_LIMIT, BELOW_MSY, HEALTHY = "Below limit", "Below MSY", "At or above MSY"
ABOVE_LIMIT, TOO_HIGH, SUSTAINABLE = "Above limit", "Above MSY", "At or below MSY"


def advice_sentence(cells: GameCells, advised: Option | None) -> Term:
    """One sentence, with the year and the source of the numbers."""
    words, source = cells.words, cells.advice.fishery.scenario.source
    opening = f"On the data of {source}," if source else "On illustrative numbers,"
    if advised is None:
        return literal(f"{opening} no advice can be given {words.now}.")
    amounts: list[Term | str] = []
    for index, scale in enumerate(cells.scales):
        unit, is_last = spoken(scale.stock.catch_unit), index == len(cells.scales) - 1
        amounts += [(" and " if is_last else ", ") * bool(index)]
        amounts += [written(advised.outcomes[scale.stock.key].catch), f" {unit}" * bool(unit)]
        amounts += [f" of {scale.name}" * (len(cells.scales) > 1)]
    bound = "no more than " * (advised.regime is None)
    sentence = joined(f"{opening} {taken(cells)} {words.now} should be {bound}", *amounts, ".")
    is_zero = every([equal(outcome.catch, 0) for outcome in advised.outcomes.values()])
    closed = f"{opening} there should be no {words.take} {words.now}."
    return cells.ledger.keep("sentences", when(is_zero, closed, sentence))


def taken(cells: GameCells) -> str:
    """What is advised on. A control that stands in for the catch goes by its own description."""
    stocks, controls = cells.advice.stocks, cells.game.controls
    if not cells.advice.in_own_units and len(stocks) == 1 and stocks[0].catch.is_Symbol:
        description = controls[stocks[0].catch.name].description
        if description and cells.words.take not in description.lower():
            return f'"{description}"'
    return f"the {cells.words.take}"


def rule_reason(cells: GameCells, cuts: Mapping[str, Term], is_mixed: bool) -> Term:
    """Why the advice is what it is. `cuts` are the shares of the rate at MSY, by stock."""
    words = cells.words
    basis = "the harvest rate that gives the maximum sustainable yield (MSY)"
    basis += " of the stock that can bear least" * is_mixed
    reasons = [literal(f"The advice rests on {basis}.")]
    for scale in cells.scales:
        cut, name = cuts[scale.stock.key], scale.name
        percent = cells.ledger.keep("sentences", formula(100 * A, cut))
        reduced = joined(f"As {name} is low, it gets ", written(percent), "% of that rate.")
        closed = f"{capital(name)} is too low: even a reduced {words.take} would leave it"
        reason = when(formula(A > 0, cut), reduced, f"{closed} below its limit {words.next}.")
        reasons.append(cells.ledger.keep("sentences", when(formula(A < 1, cut), reason, "")))
    return cells.ledger.keep("sentences", series(reasons, " "))


def size_status(scale: Scale, size: Term) -> Term | None:
    """None if there is nothing to judge it against."""
    if scale.limit is None:
        return None
    status = literal(ABOVE_LIMIT)
    if scale.msy_size is not None:
        status = when(formula(A < B * C, size, BELOW, scale.msy_size), BELOW_MSY, HEALTHY)
    return when(formula(A < B * C, size, BELOW, scale.limit), BELOW_LIMIT, status)


def rate_status(scale: Scale, rate: Term) -> Term | None:
    if scale.msy_rate is None or not rate.is_number:
        return None
    return when(formula(A * B > C, BELOW, rate, scale.msy_rate), TOO_HIGH, SUSTAINABLE)
