"""Spreads for the study's Monte Carlo. The papers state none, so these only illustrate it."""

from fishwars import Scenario

SIGMA = 0.1  # of the logarithm


def distributions(scenario: Scenario) -> dict[str, tuple]:
    values = scenario.parameters
    names = ("a", "p1", "p2", "c1", "c2", "q1", "q2")
    return {name: ("lognormal", values[name], SIGMA) for name in names if values[name] > 0}
