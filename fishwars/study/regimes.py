"""These are the regimes that a study compares unless it is told otherwise."""

from collections.abc import Hashable

from fishwars.model.errors import InputError
from fishwars.model.game import Game
from fishwars.model.regime import Regime, require_equal_discounting
from fishwars.model.scenario import Scenario
from fishwars.symbolic.existence import why_no_equilibrium

MOST_LEADERS = 3  # each leader adds a regime, and these are the slowest to solve


def standard_regimes(scenario: Scenario) -> tuple[list[str], list[str]]:
    """The regimes that differ in this game, and notes on those left out."""
    game = scenario.game
    if not game.controls and not game.states:
        return [], []
    choosers = list(dict.fromkeys(control.player for control in game.controls.values()))
    leaders = choosers[:MOST_LEADERS] if len(choosers) > 1 else []
    notes = []
    if len(choosers) > MOST_LEADERS:
        notes.append(
            f"Only the first {MOST_LEADERS} of {len(choosers)} players are shown as leader. "
            "Ask for another with --regime stackelberg:PLAYER."
        )
    rivalries = ["nash", *(f"stackelberg:{p}" for p in leaders)]
    if scenario.has_noise:
        notes = ["Under noise, rivals follow rules: feedback takes the place of nash and leaders."]
        notes, rivalries = (notes, ["feedback"]) if leaders else ([], [])
    distinct: dict[Hashable, str] = {}
    for regime in ["cooperative", "myopic", *rivalries]:
        try:
            require_equal_discounting(scenario, Regime.parse(regime))
        except InputError:
            notes.append(f"{regime} is left out: the players' discount factors differ.")
            continue
        reason = why_no_equilibrium(scenario, Regime.parse(regime))
        if reason and distinct:  # with no regime at all, the study should fail and say why
            notes.append(f"{regime} is left out, as it has no equilibrium: {reason}.")
            continue
        if regime == "myopic" and (unkept := _pure_state_constraints(game)):
            notes.append(f"myopic is left out: only those who look ahead can keep {unkept[0]}.")
            continue
        same = distinct.setdefault(_conduct(scenario, regime), regime)
        if same != regime:
            notes.append(f"{regime} is left out: in this game it is the same as {same}.")
    return list(distinct.values()), notes


def _pure_state_constraints(game: Game) -> list[str]:
    """In continuous time, no choice at one instant can break a constraint on the states alone."""
    states = [state.symbol for state in game.states.values()]
    controls = [control.symbol for control in game.controls.values()]
    constraints = (c for c in game.constraints if game.is_continuous and not c.among)
    return [c.label for c in constraints if c.slack.has(*states) and not c.slack.has(*controls)]


def _conduct(scenario: Scenario, regime: str) -> Hashable:
    game, factors = scenario.game, scenario.discount_factors
    return frozenset(
        (c.members, c.looks_ahead and game.is_dynamic and factors[c.members[0]] > 0, c.leads)
        for c in Regime.parse(regime).coalitions(game.players)
    )
