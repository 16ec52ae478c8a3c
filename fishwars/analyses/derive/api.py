"""The verb `derive`."""

from fishwars.analyses.derive.derivation import derivation_of
from fishwars.analyses.derive.result import Derivation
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


def derive(
    model: ModelLike,
    *,
    regime: str | Regime = "cooperative",
    set: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    out: PathLike | None = None,
) -> Derivation:
    """The current-value Lagrangians, Kuhn-Tucker conditions and steady-state system.

    `out` names a .tex, .txt or .json file.
    """
    file = checked_output(out, _WRITERS, inputs)
    found, chosen, _ = choose(model, inputs, scenario, set)
    derivation = derivation_of(found, chosen, Regime.parse(regime))
    if file:
        write_files({file: (_WRITERS[file.suffix.lower()](derivation) + "\n").encode()})
    return derivation
