"""Verdicts are laid out as a table for files and studies, and as text for the terminal."""

from typing import get_args

from fishwars.analyses.check.result import Kind, Verdict, Verdicts
from fishwars.io.table import Table
from fishwars.io.text import notes_text, paragraphs, wrapped

_MOST_SHOWN_IN_FULL = 5  # about one screen; of more, those that hold get one line each


def claims_table(verdicts: Verdicts) -> Table:
    meanings = (
        "proved: by SymPy. holds: true wherever it was tried, which is no proof. refuted: false "
        "at the counterexample. undecided: see the evidence."
    )
    notes = [f"{verdicts.tally}.", meanings, *verdicts.notes]
    return Table("Claims, and the verdicts on them", verdicts.rows(), notes=notes)


def verdicts_text(verdicts: Verdicts) -> str:
    in_full = len(verdicts) <= _MOST_SHOWN_IN_FULL
    brief = [v for v in verdicts if not in_full and v.verdict in ("proved", "holds")]
    width = max((len(each.id) for each in brief), default=0)
    return paragraphs(
        "\n".join(f"{each.verdict:<7} {each.id:<{width}}  {each.source}" for each in brief),
        *(_in_full(each) for each in _gravest_first(verdicts, in_full) if each not in brief),
        f"{verdicts.tally}." * (len(verdicts) > 1),
        notes_text([*verdicts.notes, *["--id shows one claim in full."] * bool(brief)]),
    )


def _gravest_first(verdicts: Verdicts, are_few: bool) -> list[Verdict]:
    order = [*get_args(Kind), None]
    return sorted(verdicts, key=lambda each: 0 if are_few else order.index(each.kind))


def _in_full(verdict: Verdict) -> str:
    row = verdict.row()
    labels = {"statement": "Claim", "corrected": "Instead"}
    lines = [
        wrapped(row[key], f"  {labels.get(key, key.capitalize()) + ':':<10}", " " * 12)
        for key in ("statement", "case", "evidence", "corrected", "note")
        if row[key]
    ]
    lines += [f"  Again:    {row['command']}"] * bool(row["command"])  # whole, to be pasted
    word = verdict.verdict + f" ({verdict.kind})" * (verdict.kind not in (None, "error"))
    return "\n".join([f"{word}: {verdict.id} ({verdict.source})", *lines])
