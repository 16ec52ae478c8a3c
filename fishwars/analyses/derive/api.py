"""This is the public function `fishwars.derive`, which checks its input and calls the rest."""

from fishwars.analyses.derive.feedback import with_bellman, with_responses
from fishwars.analyses.derive.result import Derivation
from fishwars.analyses.derive.sections import describe
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.io.formats import json_text
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike, write_files
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import Model, ModelLike, Settings
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.lagrangian import derive_conditions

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


def derivation_of(model: Model, scenario: Scenario, regime: Regime) -> Derivation:
    """The regime's conditions, with the closed forms that the model's derivations supply."""
    conditions = derive_conditions(scenario.game, regime)
    closed_forms: dict[str, object] = {}
    for hook in model.hooks("closed_forms"):
        closed_forms.update(hook(scenario, regime) or {})
    if regime.needs_policies(scenario):
        shown = describe(scenario, str(regime), with_responses(conditions), closed_forms)
        return with_bellman(shown, conditions)
    return describe(scenario, str(regime), conditions, closed_forms)
