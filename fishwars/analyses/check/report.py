"""Verdicts are laid out as a table for files and studies, and as text for the terminal."""

from typing import get_args

from fishwars.analyses.check.result import Kind, Verdict, Verdicts
from fishwars.io.table import Table
from fishwars.io.text import notes_text, paragraphs, wrapped

_MOST_SHOWN_IN_FULL = 5  # about one screen; of more, those that hold get one line each


def claims_table(verdicts: Verdicts) -> Table:
    meanings = (
        "proved: by SymPy. holds: true wherever it was tried, which is no proof. refuted: false "
        "at the counterexample. undecided: see the evidence. A verdict says nothing of where its "
        "conditions, under provided, fail."
    )
    notes = [f"{verdicts.tally}.", meanings, *verdicts.notes]
    rows = [each.row() for each in _gravest_first(verdicts, are_few=False)]
    return Table("Claims, and the verdicts on them", rows, notes=notes)


def verdicts_text(verdicts: Verdicts) -> str:
    in_full = len(verdicts) <= _MOST_SHOWN_IN_FULL
    brief = [v for v in verdicts if not in_full and not v.read and v.verdict in ("proved", "holds")]
    width = max((len(each.id) for each in brief), default=0)
    return paragraphs(
        "\n".join(f"{each.verdict:<7} {each.id:<{width}}  {each.source}" for each in brief),
        *(_in_full(each) for each in _gravest_first(verdicts, in_full) if each not in brief),
        f"{verdicts.tally}." * (len(verdicts) > 1),
        notes_text(
            [*verdicts.notes, *["--id shows one claim in full, with its conditions."] * bool(brief)]
        ),
    )


def _gravest_first(verdicts: Verdicts, are_few: bool) -> list[Verdict]:
    """A user's own claims keep their order."""
    are_few |= any(each.read for each in verdicts)
    order = [*get_args(Kind), None]
    return sorted(verdicts, key=lambda each: 0 if are_few else order.index(each.kind))


def _in_full(verdict: Verdict) -> str:
    row = verdict.row()
    is_retyped = "".join((verdict.read or "").split()) not in (
        "",
        "".join(verdict.statement.split()),
    )
    row["read"] = verdict.read if is_retyped else None
    row["evidence"], _, caret = verdict.evidence.partition("\n")
    labels = {"statement": "Claim", "read": "Read as", "corrected": "Instead"}
    lines = [
        wrapped(row[key], f"  {labels.get(key, key.capitalize()) + ':':<10}", " " * 12)
        for key in ("statement", "read", "case", "evidence", "corrected", "note")
        if row[key]
    ]
    lines += [" " * 10 + line for line in caret.splitlines()]
    lines += [f"  Again:    {row['command']}"] * bool(row["command"])  # whole, to be pasted
    word = verdict.verdict + f" ({verdict.kind})" * (verdict.kind not in (None, "error"))
    return "\n".join([f"{word}: {verdict.id} ({verdict.source}){_sense(verdict)}", *lines])


def _sense(verdict: Verdict) -> str:
    """What the verdict is about, and what it rests on."""
    provided = f"provided {' and '.join(verdict.provided)}" * bool(verdict.provided)
    best = "if no other solution is better" * (verdict.optimality in ("grid", "local"))
    return "".join(f", {part}" for part in (verdict.about, provided, best) if part)
