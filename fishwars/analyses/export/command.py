"""These are the options of `fishwars export`, and what it prints."""

from pathlib import Path
from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Option
from fishwars.analyses.shared.reply import Reply

OPTIONS = [
    options.MODEL,
    Option("periods", "T", "The game ends at T.", int, options.REQUIRED),
    Option("out", "FILE", "The .py file to write.", Path, options.REQUIRED),
    Option("regime", "REGIME", "Any regime but feedback.", default="cooperative"),
    *options.SCENARIO,
    options.TIME_LIMIT,
]


def command(**given: Any) -> Reply:
    """Write the finite game as a short script that needs only GEKKO."""
    from fishwars.analyses.export.api import export
    from fishwars.io.text import notes_text, paragraphs

    made = export(**given)
    said = (
        f"Wrote {made.files[0]}: the {made.problem} of {made.regime} over {made.periods} periods."
    )
    if made.matches:
        said += f"\nRun alone, it matches `path --finite` to {made.difference:.1g}."
    return Reply(made.to_dict, lambda: paragraphs(said, notes_text(made.notes)))
