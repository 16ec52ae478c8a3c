"""The window that a user gives for feedback policies."""

from collections.abc import Mapping
from dataclasses import replace

from fishwars.analyses.basins.window import LooseWindow, checked_window
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario


def over_window(scenario: Scenario, regime: str | Regime, window: LooseWindow) -> Regime:
    """`regime`, to be solved over `window` if one is given."""
    parsed = Regime.parse(regime)
    if not window:
        return parsed
    if parsed.kind != "feedback":
        raise InputError(f"A window is for --regime feedback; {parsed} is solved without one.")
    # A state at a time, since policies may span more states than a picture of basins does.
    parts = [{name: window[name]} for name in window] if isinstance(window, Mapping) else [window]
    spans = (span for part in parts for span in checked_window(scenario, part).items())
    return replace(parsed, window=tuple(spans))
