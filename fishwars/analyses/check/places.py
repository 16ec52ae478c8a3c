"""A point of a domain is put in words, or into the command that tries a claim there again."""

import shlex
from collections.abc import Mapping
from typing import Any

from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.names import relation_text
from fishwars.analyses.check.points import Point
from fishwars.analyses.check.result import Counterexample


def description(domain: Domain) -> str:
    parts = [str(domain.vocabulary.regime or ""), domain.label]
    if not domain.label:
        parts += [f"{label} binds" for label in sorted(domain.binding or ())]
        parts += map(relation_text, domain.assumptions)
        parts += [listed(_changed(domain, domain.centre))]
    return ", ".join(filter(None, parts)) or "the model's defaults"


def counterexample(
    domain: Domain,
    point: Point,
    left: float | None = None,
    right: float | None = None,
    claim: str = "",
) -> Counterexample:
    """With the command that tries `claim` there again, if it can be typed."""
    changed = _changed(domain, point)
    words = ["fishwars", "check", domain.model]
    regime, scope = domain.vocabulary.regime, domain.vocabulary.scope
    words += ["--regime", str(regime)] * bool(regime) + ["--scope", scope] * (scope != "steady")
    words += ["--claim", claim, "--here", *options(domain, point)]
    return Counterexample(
        changed,
        str(regime) if regime else None,
        left,
        right,
        _variables_of(point) or None,
        shlex.join(words) if claim else None,
    )


def options(domain: Domain, point: Point) -> list[str]:
    start = {**domain.vocabulary.declared.chosen_start, **point.scenario.chosen_start}
    given: dict[str, dict[str, Any]]
    given = {"--set": _changed(domain, point), "--start": start}
    pairs = ((option, k, v) for option, values in given.items() for k, v in values.items())
    return [word for option, k, v in pairs for word in (option, f"{k}={_typed(v)}")]


def place(domain: Domain, point: Point, *, variables: bool = True, about: bool = False) -> str:
    """Where `point` is, in words; `about` adds that the steady state is meant, if it is."""
    changed = _changed(domain, point)
    where = listed(changed)
    if not changed.keys() >= domain.scenario.parameters.keys() or not changed:
        where = "the default parameters" + f" but for {where}" * bool(where)
    others = _variables_of(point) if variables else {}
    if point.period:
        states = ", ".join(f"{name}={value:.6g}" for name, value in others.items())
        time = point.period.time
        when = f"in period {point.period.number}" if time is None else f"at time {time:.6g}"
        return f"{when}{f', where {states}' * bool(states)}, at {where}"
    steady = f"{domain.vocabulary.about.strip()}, " * (about and domain.regime is not None)
    return f"{steady}at {where}" + f", with {listed(others)}" * bool(others)


def listed(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={_typed(value)}" for name, value in values.items())


def _variables_of(point: Point) -> dict[str, float]:
    """The free variables, or else the states in the point's period."""
    if point.period is None:
        return {symbol.name: value for symbol, value in point.variables.items()}
    return {name: point.period.values[point.game[name]] for name in point.game.states}


def _changed(domain: Domain, point: Point) -> dict[str, object]:
    declared = domain.scenario.game.parameters
    shape = {k: v for k, v in domain.settings.items() if k not in declared}
    return shape | {k: v for k, v in point.parameters.items() if v != declared[k].default}


def _typed(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_typed, value))
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
