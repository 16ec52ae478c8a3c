"""`fishwars derive`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fishwars.analyses.shared import options
from fishwars.analyses.shared.reply import Reply


def command(
    model: options.Model,
    regime: options.Regime = "cooperative",
    set: options.Set = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    latex: Annotated[bool, Option("--latex", help="Print a document for pdflatex.")] = False,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Also write a .tex, .txt or .json file.")
    ] = None,
    as_json: options.Json = False,
) -> Reply:
    """Show the Lagrangians, Kuhn-Tucker conditions and steady-state system."""
    from fishwars.analyses.derive.api import derive

    derived = derive(
        model,
        regime=regime,
        set=options.assignments(set),
        inputs=inputs,
        scenario=scenario,
        out=out,
    )
    return Reply(
        as_json,
        lambda: derived.to_dict() | ({"latex": derived.to_latex()} if latex else {}),
        derived.to_latex if latex else derived.to_text,
    )
