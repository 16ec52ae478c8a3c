"""This is the public function `fishwars.derive`, which checks its input and calls the rest."""

from dataclasses import replace

from fishwars.analyses.derive.findings import findings_of
from fishwars.analyses.derive.inquiry import Inquiry
from fishwars.analyses.derive.legend import value_names
from fishwars.analyses.derive.records import records_of
from fishwars.analyses.derive.report import sections_of
from fishwars.analyses.derive.result import Derivation
from fishwars.analyses.derive.sections import derivation_of
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.io.formats import json_text
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike, write_files
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.regime import Regime
from fishwars.numerics.clock import Deadline

# Seconds of algebra for a game of at most one state, and of more. With the solver and the imports,
# `derive` then answers within 5 and 20 seconds.
_SECONDS = (3.0, 14.0)
_WRITERS = {
    ".tex": Derivation.to_latex,
    ".txt": Derivation.to_text,
    ".json": lambda derivation: json_text(derivation.to_dict()),
}


@with_shared_docs
def derive(
    model: ModelLike,
    *,
    regime: str | Regime = "cooperative",
    set: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    out: PathLike | None = None,
    time_limit: float | None = None,
) -> Derivation:
    """Derive rules, closed forms, policies and comparative statics, and the conditions behind them.

    Args:
        inputs: A workbook, CSV or TSV file of values, which `set` overrules.
        out: A .tex, .txt or .json file to write as well.
        time_limit: Seconds of processor time for the algebra. By default 3, and 14 for a game of
            several states or many controls. What is not finished by then is named in a note.

    Returns:
        The derivation, which prints as text and is typeset in a notebook.
    """
    file = checked_output(out, _WRITERS, inputs)
    found, chosen, _ = choose(model, inputs, scenario, set)
    conduct, game = Regime.parse(regime), chosen.game
    is_large = len(game.states) > 1 or len(game.controls) > 3
    seconds = _SECONDS[is_large] if time_limit is None else Deadline(time_limit).seconds
    derivation = derivation_of(found, chosen, conduct)
    inquiry = Inquiry(chosen, conduct, seconds)
    results = findings_of(inquiry)
    named = {meaning.symbol for meaning in derivation.legend}
    values = value_names(game, inquiry.cases.conditions) if inquiry.cases and inquiry.policy else []
    derivation = replace(
        derivation,
        results=tuple(sections_of(results, inquiry)),
        legend=(*derivation.legend, *(value for value in values if value.symbol not in named)),
        notes=(*derivation.notes, *results.notes),
        **records_of(results, inquiry),
    )
    if file:
        write_files({file: (_WRITERS[file.suffix.lower()](derivation) + "\n").encode()})
    return derivation
