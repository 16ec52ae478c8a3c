"""The window of states that a user gives, for basins or for feedback policies."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from fishwars.model.errors import InputError, unknown_name
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario, finite_number
from fishwars.solvers.maps.base import FAR

Span = str | Sequence[float]
LooseWindow = Mapping[str, Span] | None


def span_of(what: str, span: Span) -> tuple[float, float]:
    """`LO:HI` or a pair, as two different numbers."""
    ends = span.split(":") if isinstance(span, str) else span
    if not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(f"{what} takes two ends, as in 0:4, not {span!r}.")
    first, last = (finite_number(f"Each end of {what[0].lower()}{what[1:]}", end) for end in ends)
    if first == last or max(abs(first), abs(last)) >= FAR:
        raise InputError(f"{what} needs two different ends below {FAR:g}, not {first:g}:{last:g}.")
    return first, last


def checked_window(scenario: Scenario, window: LooseWindow) -> dict[str, tuple[float, float]]:
    """Without a window, a game of one or two states is shown from 0 to twice its start."""
    states = scenario.game.states
    if window is not None and not isinstance(window, Mapping):
        raise InputError(f"The window must map states to their ends, not {window!r}.")
    if not window:
        if len(states) > 2 or min(scenario.start.values(), default=1) <= 0:
            raise InputError(f"Give --window STATE=LO:HI for one or two of {', '.join(states)}.")
        window = {name: (0, 2 * value) for name, value in scenario.start.items()}
    spans = {}
    for name, span in window.items():
        if name not in states:
            raise unknown_name("state", name, states)
        low, high = spans[name] = span_of(f"The window of {name}", span)
        if low > high:
            raise InputError(
                f"The window of {name} must go from low to high, not {low:g}:{high:g}."
            )
        lowest, highest = scenario.range_of(states[name])
        if high <= lowest or low >= highest:
            raise InputError(
                f"The window of {name} lies outside its range, {lowest:g} to {highest:g}."
            )
    if len(spans) > 2:
        raise InputError("A window spans one or two states. Hold the others with --start.")
    return spans


def over_window(scenario: Scenario, regime: str | Regime, window: LooseWindow) -> Regime:
    """`regime`, to be solved over `window` if one is given."""
    parsed = Regime.parse(regime)
    if not window:
        return parsed
    if not parsed.uses_rules and not scenario.has_noise:
        raise InputError(f"A window is for --regime feedback; {parsed} is solved without one.")
    # A state at a time, since policies may span more states than a picture of basins does.
    parts = [{name: window[name]} for name in window] if isinstance(window, Mapping) else [window]
    spans = (span for part in parts for span in checked_window(scenario, part).items())
    return replace(parsed, window=tuple(spans))
