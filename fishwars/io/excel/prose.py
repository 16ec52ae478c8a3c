"""Sentences and figures of three significant digits are made as terms, so that they stay true."""

import math
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal

from fishwars.io.excel.live.terms import ERROR, Term, call, equal, literal, when

DIGITS = 3


def decimals_of(value: float) -> int:
    """The decimals that give `DIGITS` significant figures; negative for a large number."""
    return DIGITS - 1 - math.floor(math.log10(abs(value))) if value else 0


def rounded(term: Term) -> Term:
    """To `DIGITS` significant figures."""
    value = float(_rounded(term.value)) if term.is_number else ERROR
    return when(equal(term, 0), 0, call("ROUND", [term, _decimals(term)], value))


def written(term: Term) -> Term:
    """As text, in the reader's own notation, to `DIGITS` significant figures."""
    text = f"{_rounded(term.value):,f}" if term.is_number else ERROR
    return when(equal(term, 0), "0", call("FIXED", [term, _decimals(term)], text))


def joined(*parts: Term | str) -> Term:
    """One text. A whole number among the `parts` stands for its digits."""
    terms = [literal(part) for part in parts if isinstance(part, Term) or part] or [literal("")]
    texts = (f"{term.value:.0f}" if term.is_number else str(term.value) for term in terms)
    value = ERROR if any(term.is_error for term in terms) else "".join(texts)
    return Term("&".join(term.operand for term in terms), value, False)


def series(items: Sequence[Term], separator: str) -> Term:
    """The `items` that are not empty, with `separator` between them."""
    if len(items) == 1:
        return items[0]
    whole = joined(*(when(equal(item, ""), "", joined(separator, item)) for item in items))
    value = ERROR if whole.is_error else whole.value[len(separator) :]
    return call("MID", [whole, literal(len(separator) + 1), literal(32_000)], value)


def _decimals(term: Term) -> Term:
    return Term(f"{DIGITS - 1}-INT(LOG10(ABS({term.text})))", None, False)


def _rounded(value: float) -> Decimal:
    """Spreadsheets keep 15 digits and round halves away from zero."""
    return Decimal(f"{value:.15g}").quantize(Decimal(1).scaleb(-decimals_of(value)), ROUND_HALF_UP)
