"""A model's conditions together with the closed forms that its derivations supply."""

from fishwars.analyses.derive.feedback import with_bellman, with_responses
from fishwars.analyses.derive.result import Derivation
from fishwars.analyses.derive.sections import describe
from fishwars.io.workspace import Model
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.lagrangian import derive_conditions


def derivation_of(model: Model, scenario: Scenario, regime: Regime) -> Derivation:
    conditions = derive_conditions(scenario.game, regime)
    closed_forms: dict[str, object] = {}
    for hook in model.hooks("closed_forms"):
        closed_forms.update(hook(scenario, regime) or {})
    if regime.needs_policies(scenario):
        shown = describe(scenario, str(regime), with_responses(conditions), closed_forms)
        return with_bellman(shown, conditions)
    return describe(scenario, str(regime), conditions, closed_forms)
