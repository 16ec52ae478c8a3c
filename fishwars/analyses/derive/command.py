"""These are the options of `fishwars derive`, and what it prints."""

from typing import Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Option, switch
from fishwars.analyses.shared.reply import Reply

OPTIONS = [
    options.MODEL,
    options.REGIME,
    *options.PARAMETERS,
    Option("time_limit", "SECONDS", "Processor time for the algebra.", float),
    switch("latex", "Print a document for pdflatex."),
    options.out_file("Also write a .tex, .txt or .json file."),
]


def command(**given: Any) -> Reply:
    """Show rules, closed forms, policies and comparative statics, and their conditions."""
    from fishwars.analyses.derive.api import derive

    latex = given.pop("latex")
    derived = derive(**given)
    return Reply(
        lambda: derived.to_dict() | ({"latex": derived.to_latex()} if latex else {}),
        derived.to_latex if latex else derived.to_text,
    )
