"""A model's conditions together with the closed forms that its derivations supply."""

from fishwars.files.workspace import Model
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.report.derivation import Derivation
from fishwars.report.derivation_sections import describe
from fishwars.symbolic.lagrangian import derive_conditions


def derivation_of(model: Model, scenario: Scenario, regime: Regime) -> Derivation:
    conditions = derive_conditions(scenario.game, regime)
    closed_forms: dict[str, object] = {}
    for hook in model.hooks("closed_forms"):
        closed_forms.update(hook(scenario, regime) or {})
    return describe(scenario, str(regime), conditions, closed_forms)
