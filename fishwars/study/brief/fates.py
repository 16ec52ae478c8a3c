"""One test tells a collapse, a cycle and a breach of the limit, for every option and regime."""

from collections.abc import Iterable, Sequence

import numpy as np

from fishwars.io.excel.ledger import A, B, C, Ledger, formula
from fishwars.io.excel.live.terms import ERROR, Term, call, equal, every, literal, some, when
from fishwars.io.excel.prose import joined
from fishwars.study.brief.cells import GameCells
from fishwars.study.brief.result import Scale

BELOW = 1 - 1e-6  # a stock that is held at its limit is not below it
_WIDE, _LASTING = 0.01, 0.9  # a cycle's least swing, as a share of its peak and of its last swing
_BACK_AND_FORTH = 1.5  # it travels so many times its range, where a trend travels it once


def fate(cells: GameCells, scale: Scale, sizes: str, cycles: bool | None = None) -> Term:
    """What a stock does, as a clause. It is empty if there is nothing to warn of.

    Args:
        cells: The game's cells.
        scale: What the stock is judged against.
        sizes: The ledger's row of its size, from period 0.
        cycles: Whether it cycles, if the solver has found out. Otherwise the row decides.
    """
    ledger, label = cells.ledger, f"{sizes}: fate"
    last = len(ledger.span(sizes).value) - 1
    is_cycle = ledger.keep(label, _cycles(ledger, sizes) if cycles is None else cycles)
    text = when(is_cycle, "cycles", "")
    if scale.limit is not None:
        limit = ledger.keep(label, formula(A * B, BELOW, scale.limit))
        first, final = periods_when(ledger, sizes, "<", limit, 1)
        since, until = date(cells, first), date(cells, final)
        was_below = every([equal(first, 1), formula(A < B, scale.size, limit)])
        passing = when(equal(first, final), joined("in ", since), joined(since, " to ", until))
        lasting = when(was_below, "throughout", joined("from ", since))
        spell = when(equal(final, last), lasting, when(was_below, joined("up to ", until), passing))
        breach = when(
            is_cycle,
            joined("cycles, below its limit first in ", since),
            joined("is below its limit ", spell),
        )
        text = when(formula(A > 0, final), breach, text)
    # A collapse lasts: the stock never again rises above its floor.
    above = periods_when(ledger, sizes, ">", scale.floor, 1)[1]
    is_gone = formula(A <= 0, _extreme("MAX", ledger.span(sizes, last)))
    has_ended = every([formula(A < B, above, last), some([is_gone, equal(is_cycle, False)])])
    is_over = every([equal(above, 0), formula(A <= B, scale.size, scale.floor)])
    ending = joined(f"{cells.words.ends} in ", date(cells, when(is_over, 0, formula(A + 1, above))))
    return ledger.keep(label, when(has_ended, ending, text))


def periods_when(
    ledger: Ledger, row: str, sign: str, bound: Term, since: int = 0
) -> tuple[Term, Term]:
    """The first and the last period from `since` in which `row` is "<" or ">" `bound`.

    With no such period, the first is the row's length and the last is 0.
    """
    values, label = ledger.span(row, since), f"{row}: periods"
    count = since + len(values.value)
    meets = np.less if sign == "<" else np.greater
    found = [t for t, v in enumerate(values.value, since) if _known([v]) and meets(v, bound.value)]
    # Column B holds period 0.
    test, period = f"({values.text}{sign}{bound.operand})", f"(COLUMN({values.text})-2)"
    first = f"{count}-SUMPRODUCT(MAX({test}*({count}-{period})))"
    return (
        ledger.keep(label, Term(first, float(min(found, default=count)), False)),
        ledger.keep(label, Term(f"SUMPRODUCT(MAX({test}*{period}))", float(max(found, default=0)))),
    )


def date(cells: GameCells, period: Term) -> Term:
    """As `Words.date`, of a period that a formula finds."""
    words = cells.words
    if words.first_year is None:
        return joined(f"{words.period} ", period)
    return joined(formula(A + B, period, words.first_year))


def turns(sizes: Sequence[float]) -> bool:
    """Whether a path that is known not to settle both rises and falls, once under way."""
    steps = np.diff(sizes[len(sizes) // 3 :]) / (max(map(abs, sizes)) or 1.0)
    return bool(np.any(steps > 1e-6) and np.any(steps < -1e-6))


def _cycles(ledger: Ledger, sizes: str) -> Term:
    """Whether the row's second half swings back and forth, and the swings do not die away."""
    count = len(ledger.span(sizes).value)
    half, quarter = count // 2, 3 * count // 4
    if count < 8 or not _known(ledger.span(sizes).value):
        return literal(False)
    whole, early, late = (ledger.span(sizes, *e) for e in ((half,), (half, quarter), (quarter,)))
    before, after = ledger.span(sizes, half, -2), ledger.span(sizes, half + 1)
    travel = float(np.abs(np.diff(whole.value)).sum())
    travelled = Term(f"SUMPRODUCT(ABS({after.text}-{before.text}))", travel)
    return every(
        [
            formula(A > B * C, travelled, _BACK_AND_FORTH, _swing(whole)),
            formula(A > B * C, _swing(late), _WIDE, _extreme("MAX", whole)),
            formula(A > B * C, _swing(late), _LASTING, _swing(early)),
        ]
    )


def _swing(span: Term) -> Term:
    return formula(A - B, _extreme("MAX", span), _extreme("MIN", span))


def _extreme(function: str, span: Term) -> Term:
    pick = max if function == "MAX" else min
    return call(function, [span], pick(span.value) if _known(span.value) else ERROR)


def _known(values: Iterable[object]) -> bool:
    return all(isinstance(value, float | int) for value in values)
