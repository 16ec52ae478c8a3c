"""A game with shocks, as the commands see it that know no noise, and what they must then say."""

from dataclasses import replace

from fishwars.model.errors import InputError
from fishwars.model.parts import Output
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario

# The regimes that are solved under noise.
_NOISY_KINDS = ("cooperative", "myopic", "feedback", "feedback_stackelberg")


def at_means(scenario: Scenario) -> Scenario:
    """The deterministic game in which each shock is at its mean.

    A regime stays where it starts, so it becomes an output. The shocks stay listed, so that their
    distributions are still checked when parameters change.
    """
    old = scenario.game
    if not old.random_transitions:
        return scenario
    held = {old[name]: old.transitions[name] for name in old.regime_states}
    game = old._rewritten(lambda expression: expression.xreplace(held))
    game.random_transitions, game.chains, game.regime_states = {}, (), ()
    for name in old.regime_states:
        state = game.states.pop(name)
        described = {"name": name, "description": state.description, "unit": state.unit}
        game.outputs[name] = Output(**described, expression=game.transitions.pop(name))
    start = {name: x for name, x in scenario.chosen_start.items() if name in game.states}
    return replace(scenario, game=game, chosen_start=start)


def means_text(scenario: Scenario) -> str:
    """Words such as "with the shocks at their means", which also say where the regimes stay."""
    held = [f"{name} = {scenario.start[name]:.6g}" for name in scenario.game.regime_states]
    return "with the shocks at their means" + f" and the regime held at {', '.join(held)}" * bool(
        held
    )


def means_notes(scenario: Scenario, what: str) -> tuple[str, ...]:
    """What a reader must know of `what` was found without noise."""
    if not scenario.game.random_transitions:
        return ()
    return (
        f"{what} are those of the game {means_text(scenario)}, so nobody faces any risk. "
        "`policy`, `path` and `simulate` solve it with its noise.",
    )


def require_meaning_under_noise(scenario: Scenario, regime: Regime) -> None:
    """Refuse a regime in which players bind themselves to plans, or that is not solved."""
    if not scenario.has_noise or regime.kind in _NOISY_KINDS:
        return
    why = "has no meaning under noise: its players fix their plans before the shocks are drawn"
    why = why if regime.kind in ("nash", "commitment") else "is not solved under noise"
    raise InputError(
        f"Regime {regime} {why}. This game has the shocks {', '.join(scenario.game.shocks)}, so "
        "use cooperative, myopic, feedback or feedback_stackelberg."
    )
