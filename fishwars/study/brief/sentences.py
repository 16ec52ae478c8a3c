"""The advice and the state of each stock are put in words that follow the figures."""

from collections.abc import Mapping

from fishwars.analyses.advice.words import Words, capital, spoken
from fishwars.analyses.fit.diagnostics import UNFIT
from fishwars.analyses.shared.wording import UNKNOWN_UNIT
from fishwars.io.excel.ledger import A, B, C, formula
from fishwars.io.excel.live.terms import Term, equal, every, literal, when
from fishwars.io.excel.prose import joined, series, written
from fishwars.study.brief.cells import GameCells
from fishwars.study.brief.fates import BELOW
from fishwars.study.brief.result import Option, Scale

BELOW_LIMIT, BELOW_MSY, HEALTHY = "Below limit", "Below MSY", "At or above MSY"
ABOVE_LIMIT, TOO_HIGH, SUSTAINABLE = "Above limit", "Above MSY", "At or below MSY"
GONE = "Collapsed"


def advice_sentence(cells: GameCells, advised: Option | None) -> Term:
    """One sentence, with the year and the source of the numbers."""
    words, source = cells.words, cells.advice.fishery.scenario.source
    basis, edited = "On illustrative numbers, ", ""
    if source:
        basis, edited = f"On the data of {source}, ", "but with inputs edited by hand, "
    if UNFIT in cells.advice.fishery.scenario.origin.cautions:
        basis = f"The fit to {source} is not good enough for advice. If it were right, "
    opening = cells.ledger.keep("sentences", when(cells.ledger.unchanged, basis, basis + edited))
    if advised is None:
        return joined(opening, f"no advice can be given {words.now}.")
    bound = "no more than " * (advised.regime is None)
    several, parts = len(cells.scales) > 1, list[Term | str]()
    is_named = all(scale.taken == words.take for scale in cells.scales)
    for index, scale in enumerate(cells.scales):
        unit, is_last = spoken(scale.stock.catch_unit), index == len(cells.scales) - 1
        parts.append((" and " if is_last else ", ") * bool(index))
        if not is_named:
            parts.append(f'"{scale.taken}"{f" for {scale.name}" * several} {words.now} should be ')
        elif not index:
            parts.append(f"the {words.take} {words.now} should be {bound}")
        parts += [written(advised.outcomes[scale.stock.key].catch), f" {unit}".rstrip()]
        parts.append(f" of {scale.name}" * (several and is_named))
    if any(scale.stock.catch_unit == UNKNOWN_UNIT for scale in cells.scales):
        parts.append(", in the unit of the data")
    sentence = joined(opening, *parts, ".")
    is_zero = every([equal(outcome.catch, 0) for outcome in advised.outcomes.values()])
    gone = "every stock has collapsed, and " if several else "the stock has collapsed, and "
    cause = when(every([_has_collapsed(s, s.size) for s in cells.scales]), gone, "")
    closed = joined(opening, cause, f"there should be no {words.take} {words.now}.")
    return cells.ledger.keep("sentences", when(is_zero, closed, sentence))


def rule_reason(
    cells: GameCells, cuts: Mapping[str, Term], is_mixed: bool, end: int | None
) -> Term:
    """Why the advice is what it is.

    `cuts` are the shares of the rate at MSY, by stock. `end` is the length of a finite game.
    """
    words = cells.words
    basis = "the harvest rate that gives the maximum sustainable yield (MSY)"
    basis += " of the stock that can bear least" * is_mixed
    reasons = [literal(f"The advice rests on {basis}.")]
    if end is not None:
        reasons.append(literal(endless(words, end)))
    for scale in cells.scales:
        cut, name = cuts[scale.stock.key], scale.name
        percent = cells.ledger.keep("sentences", formula(100 * A, cut))
        reduced = joined(f"As {name} is low, its rate is cut to ", written(percent), "% of that.")
        closed = f"{capital(name)} is too low: even a reduced {words.take} would leave it"
        reason = when(formula(A > 0, cut), reduced, f"{closed} below its limit {words.next}.")
        reasons.append(cells.ledger.keep("sentences", when(formula(A < 1, cut), reason, "")))
    return cells.ledger.keep("sentences", series(reasons, " "))


def endless(words: Words, end: int) -> str:
    """What the rates and reference points of a game of `end` periods leave out."""
    return (
        f"The advice, the rates and the reference points are for a stock that is kept for ever, "
        f"although the game ends after {end} {words.period}{'s' * (end != 1)}."
    )


def size_status(scale: Scale, size: Term) -> Term | None:
    """None if there is nothing to judge it against."""
    if scale.limit is None:
        return None
    status = literal(ABOVE_LIMIT)
    if scale.msy_size is not None:
        status = when(formula(A < B * C, size, BELOW, scale.msy_size), BELOW_MSY, HEALTHY)
    status = when(formula(A < B * C, size, BELOW, scale.limit), BELOW_LIMIT, status)
    return when(_has_collapsed(scale, size), GONE, status)


def _has_collapsed(scale: Scale, size: Term) -> Term:
    """Only a stock that has an MSY is said to have collapsed."""
    return formula(A <= B, size, scale.floor) if scale.msy_size else literal(False)


def rate_status(scale: Scale, rate: Term) -> Term | None:
    if scale.msy_rate is None or not rate.is_number:
        return None
    return when(formula(A * B > C, BELOW, rate, scale.msy_rate), TOO_HIGH, SUSTAINABLE)
