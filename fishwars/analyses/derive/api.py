"""This is the public function `fishwars.derive`, which checks its input and calls the rest."""

from fishwars.analyses.derive.result import Derivation
from fishwars.analyses.derive.sections import derivation_of
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.io.formats import json_text
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike, write_files
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.regime import Regime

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
) -> Derivation:
    """Derive the current-value Lagrangians, Kuhn-Tucker conditions and steady-state system.

    Args:
        inputs: A workbook, CSV or TSV file of values, which `set` overrules.
        out: A .tex, .txt or .json file to write as well.

    Returns:
        The derivation, which prints as text and is typeset in a notebook.
    """
    file = checked_output(out, _WRITERS, inputs)
    found, chosen, _ = choose(model, inputs, scenario, set)
    derivation = derivation_of(found, chosen, Regime.parse(regime))
    if file:
        write_files({file: (_WRITERS[file.suffix.lower()](derivation) + "\n").encode()})
    return derivation
