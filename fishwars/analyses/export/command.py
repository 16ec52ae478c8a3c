"""These are the options of `fishwars export`, and what it prints."""

from pathlib import Path
from typing import Any

from fishwars.analyses.path.command import STEP, horizon
from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Option
from fishwars.analyses.shared.reply import Reply, built

OPTIONS = [
    options.MODEL,
    Option("periods", "T", "The game ends at T.", float, options.REQUIRED),
    STEP,
    Option("out", "FILE", "The .py file to write.", Path, options.REQUIRED),
    Option("regime", "REGIME", "Any regime but feedback.", default="cooperative"),
    *options.SCENARIO,
    options.TIME_LIMIT,
]


def command(**given: Any) -> Reply:
    """Write the finite game as a short script that needs only GEKKO."""
    from fishwars.analyses.export.api import export
    from fishwars.io.text import notes_text, paragraphs

    game, given = built(given)
    given["periods"] = horizon(given["periods"])
    made = export(**given)
    length = (
        f"up to time {given['periods']:g}" if game.is_continuous else f"over {made.periods} periods"
    )
    said = f"Wrote {made.files[0]}: the {made.problem} of {made.regime} {length}."
    if made.matches:
        said += f"\nRun alone, it matches `path --finite` to {made.difference:.1g}."
    return Reply(made.to_dict, lambda: paragraphs(said, notes_text(made.notes)))
