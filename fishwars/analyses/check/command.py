"""`fishwars check`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import DONE, REFUTED, Reply

if TYPE_CHECKING:
    from fishwars.analyses.check.verdict import Verdict, Verdicts

_MOST_SHOWN_IN_FULL = 5


def command(
    model: options.Model,
    claim: Annotated[
        list[str] | None,
        Option(metavar="TEXT", help="Your own formula about the steady state. Repeatable."),
    ] = None,
    regime: Annotated[
        str | None,
        Option(metavar="REGIME", help=f"{options.REGIMES}. For --claim, the first by default."),
    ] = None,
    here: Annotated[
        bool, Option("--here", help="Try --claim at the given parameters alone.")
    ] = False,
    id: Annotated[
        list[str] | None,
        Option(metavar="PATTERN", help="Only the papers' claims with such ids. Repeatable."),
    ] = None,
    set: options.Set = None,
    start: options.Start = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    time_limit: options.TimeLimit = 120,
    out: options.TableFile = None,
    as_json: options.Json = False,
) -> Reply:
    """Check the papers' claims, or your own. Exit 1 if a --claim is refuted."""
    from fishwars.analyses.check.api import check

    verdicts = check(
        model,
        claim=claim or (),
        regime=regime,
        here=here,
        id=id or (),
        set=options.assignments(set),
        start=options.assignments(start, "--start"),
        inputs=inputs,
        scenario=scenario,
        time_limit=time_limit,
        out=out,
    )
    refuted = claim and any(each.verdict == "refuted" for each in verdicts)
    return Reply(as_json, verdicts.to_dict, lambda: _text(verdicts), REFUTED if refuted else DONE)


def _text(verdicts: "Verdicts") -> str:
    from fishwars.io.text import notes_text, paragraphs

    in_full = len(verdicts) <= _MOST_SHOWN_IN_FULL
    brief = [v for v in verdicts if not in_full and v.verdict in ("proved", "holds")]
    width = max((len(each.id) for each in brief), default=0)
    return paragraphs(
        "\n".join(f"{each.verdict:<7} {each.id:<{width}}  {each.source}" for each in brief),
        *(_in_full(each) for each in verdicts if each not in brief),
        f"{verdicts.tally}." * (len(verdicts) > 1),
        notes_text([*verdicts.notes, *["--id shows one claim in full."] * bool(brief)]),
    )


def _in_full(verdict: "Verdict") -> str:
    from fishwars.io.text import wrapped

    row = verdict.row()
    labels = {"statement": "Claim", "corrected": "Instead"}
    lines = [
        wrapped(row[key], f"  {labels.get(key, key.capitalize()) + ':':<10}", " " * 12)
        for key in ("statement", "case", "evidence", "corrected", "note")
        if row[key]
    ]
    lines += [f"  Again:    {row['command']}"] * bool(row["command"])  # whole, to be pasted
    return "\n".join([f"{verdict.verdict}: {verdict.id} ({verdict.source})", *lines])
