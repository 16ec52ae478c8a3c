"""Seeded one-state models that are not concave, against a value iteration written here.

A few draws run by default. For seeds 0 to 1999, with a line for each that is not right:

    FISHWARS_DRAWS=0:2000 pytest -s tests/engine/test_differential.py
"""

import os
from collections import Counter
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

from fishwars import Game, SolveError, path, steady

TOLERANCE = 2e-5  # of the value, which is compared with what a feasible plan earns
REPLAYED = 120  # periods; the grid values the rest, which it does roughly where the stock is tiny
OUTCOMES = ("right", "refused", "wrong with a warning", "wrong without one")

# Each formula takes `m`, which is SymPy or NumPy, and the parameters `p`.
GROWTH = {
    "critical": lambda m, p, s: s + p.r * s * (s / p.a - 1) * (1 - s / 100) * p.a / 25,
    "allee": lambda m, p, s: s * m.exp(2 * p.r * (1 - s / 100) * (s - p.a) / (s + p.a)),
    "sigmoid": lambda m, p, s: (1 - p.r) * s + 110 * p.r * s**2 / (s**2 + p.a**2),
    "weak": lambda m, p, s: s + p.r * s**2 * (1 - s / 100) / 50,
}
PAYOFFS = {
    "quadratic": lambda m, p, x, h: h - p.c * h**2 / 40,
    "linear": lambda m, p, x, h: h,
    "costly": lambda m, p, x, h: (1 - 30 * p.c / (x + 5)) * h,
    "logarithmic": lambda m, p, x, h: m.log(1 + p.c * h),
    "convex": lambda m, p, x, h: h + p.c * h**2 / 200,
    "crowded": lambda m, p, x, h: h - p.c * h**2 / x,
    "root": lambda m, p, x, h: m.sqrt(h),
}
# A catch or a share is taken before growth. A late catch has no bound but the stock's own range.
CONTROLS = ("catch", "effort", "late catch")
RANGES = {"r": (0.1, 0.7), "a": (10, 40), "c": (0.1, 1), "beta": (0.8, 0.97)}


@dataclass(frozen=True)
class Fishery:
    growth: str
    earnings: str
    control: str
    top = 125

    def most(self, m, p, x):
        if self.control == "late catch":
            return None if m is sp else np.maximum(GROWTH[self.growth](m, p, x), 0)
        return x if self.control == "catch" else 0.6 + 0 * x

    def period(self, m, p, x, u):
        h, grown = u * x if self.control == "effort" else u, partial(GROWTH[self.growth], m, p)
        later = grown(x) - h if self.control == "late catch" else grown(x - h)
        return PAYOFFS[self.earnings](m, p, x, h), later


@dataclass(frozen=True)
class Lake:
    """Phosphorus is recycled from the mud along a sigmoid, and loading it pays."""

    top = 250

    def most(self, m, p, x):
        return 30 + 0 * x

    def period(self, m, p, x, u):
        recycled = 100 * x**2 / (x**2 + 100**2)
        return m.log(p.c + u) - p.r * (x / 50) ** 2, (0.4 + p.a / 400) * x + recycled + u


FAMILIES = [*(Fishery(*parts) for parts in product(GROWTH, PAYOFFS, CONTROLS)), *[Lake()] * 6]


@cache
def declared(family):
    game = Game()
    p = SimpleNamespace(**{k: game.parameter(k, low, lower=0) for k, (low, _) in RANGES.items()})
    x = game.state("x", initial=50, lower=0)
    u = game.control("u", player="owner", lower=0, upper=family.most(sp, p, x))
    payoff, later = family.period(sp, p, x, u)
    game.payoff("owner", payoff)
    game.transition(x, later)
    game.discount(p.beta)
    return game


class ValueIteration:
    """Values on a grid, and what the plan that follows them really earns."""

    def __init__(self, family, p, periods, nodes=700):
        self.family, self.p, self.periods, self.values = family, p, periods, []
        self.stocks = family.top * np.linspace(0, 1, nodes) ** 1.3
        payoffs, later = self.choices(self.stocks, 200)
        place = np.interp(later, self.stocks, np.arange(nodes))
        cell, rows = np.minimum(place.astype(int), nodes - 2), np.arange(nodes)
        part, value = place - cell, np.zeros(nodes)
        for _ in range(periods or 200):
            self.values.insert(0, value)
            table = payoffs + p.beta * (value[cell] + part * np.diff(value)[cell])
            best = rows, table.argmax(axis=1)
            value, earned, self.rule = table[best], payoffs[best], later[best]
            if not periods and np.abs(value - self.values[0]).max() < 1e-7:
                break
            for _ in range(0 if periods else 60):  # the same rule for a while, which is quicker
                value = earned + p.beta * np.interp(self.rule, self.stocks, value)

    def choices(self, stocks, count):
        x = np.maximum(stocks[:, None], 1e-300)  # a payoff may be 0/0 with nothing left
        u = self.family.most(np, self.p, x) * np.linspace(0, 1, count) ** 1.5
        payoffs, later = self.family.period(np, self.p, x, u)
        return np.where(later >= 0, payoffs, -1e9), later

    def earned_from(self, stock):
        total, beta = 0.0, self.p.beta
        for t in range(self.periods or int(np.log(1e-7) / np.log(beta))):
            (payoffs,), (later,) = self.choices(np.array([stock]), 2000)
            ahead = np.interp(later, self.stocks, self.values[t if self.periods else 0])
            best = (payoffs + beta * ahead).argmax()
            total, stock = total + beta**t * payoffs[best], later[best]
        return total

    def threshold(self):
        """The stock above which the rule raises it, and below which it lowers it, if any."""
        drift = (self.rule - self.stocks)[5:]
        turns = np.flatnonzero((drift[:-1] < 0) & (drift[1:] > 0))
        return self.stocks[5 + turns[0]] if len(turns) else None


def replayed(family, p, found):
    """What the reported choices earn in the test's own model, or NaN if they are not feasible."""
    x, u = (np.array(found.values[name]) for name in "xu")
    payoffs, later = family.period(np, p, x, u)
    is_feasible = np.allclose(later[:-1], x[1:], atol=1e-7) and (u >= -1e-9).all()
    is_feasible &= (u <= family.most(np, p, x) + 1e-9).all()
    return p.beta ** np.arange(len(x)) @ payoffs if is_feasible else np.nan, later[-1]


def outcome_of(seed):
    """One of OUTCOMES, and a line about the draw."""
    random = np.random.default_rng(seed)
    family = FAMILIES[random.integers(len(FAMILIES))]
    given = {name: random.uniform(*ends) for name, ends in RANGES.items()}
    p, solver = SimpleNamespace(**given), random.choice(["gekko", "newton"])
    periods = int(random.integers(5, 40)) if random.random() < 0.2 else None
    reference = ValueIteration(family, p, periods)
    start, threshold = random.uniform(2, 100), reference.threshold()
    if threshold is not None and random.random() < 0.6:
        start = float(threshold) * (1 + random.choice([-1, 1]) * 10 ** random.uniform(-2.5, -0.7))
    game, options = declared(family), {"set": given, "start": {"x": start}}
    line = f"seed {seed}: {family}, {solver}, {periods or 'infinite'}, {options}"
    try:
        found = path(game, periods or REPLAYED, finite=bool(periods), solver=solver, **options)
        disagreement = not periods and seed % 4 == 0 and where_steady_disagrees(game, options)
    except SolveError as error:
        return "refused", f"{line}: {error}"
    value, (earned, last) = found.present_values["owner"], replayed(family, p, found)
    best, room = reference.earned_from(start), TOLERANCE * (abs(value) + 1)
    tail = 0 if periods or found.extinct_at else p.beta**REPLAYED * reference.earned_from(last)
    is_earned = abs(earned + tail - value) <= room + 0.01 * abs(tail)
    if not is_earned and tail:  # the grid cannot value a tiny stock, so replay until nothing counts
        longer = path(game, int(np.log(1e-8) / np.log(p.beta)), solver=solver, **options)
        is_earned = abs(replayed(family, p, longer)[0] - value) <= room
    is_right = value >= best - room and is_earned
    line += f": {value:.8g} for {best:.8g}, {found.optimality}, {found.notes}"
    if disagreement:
        is_right, line = False, f"{line}; steady says {disagreement}"
    if is_right:
        return "right", line
    return "wrong with a warning" if found.optimality == "local" else "wrong without one", line


def where_steady_disagrees(game, options):
    """What `steady` says of the start, if a long path shows otherwise."""
    found = path(game, 200, solver="newton", **options)
    ending = np.zeros(1) if found.extinct_at else np.array(found.values["x"][-40:])
    try:
        settled = steady(game, **options)
        fate, stock = settled.fate, next((s.values["x"] for s in settled if s.reached), 0.0)
        if settled.status == "none exists" and ending.max() < 1e-6:
            fate = "extinction"  # it said that there is no steady state short of exhaustion
    except SolveError as error:  # there may be no steady state to list
        if "ends in extinction" not in str(error):
            raise
        fate, stock = "extinction", 0.0
    agrees = np.ptp(ending) > 1e-3 if fate == "no rest" else np.abs(ending - stock).max() < 0.5
    return None if agrees or fate == "unknown" else f"{fate} at {stock}"


def test_no_drawn_model_is_solved_wrongly_without_a_warning():
    first, last = map(int, os.environ.get("FISHWARS_DRAWS", "0:10").split(":"))
    counts = Counter()
    for seed in range(first, last):
        outcome, line = outcome_of(seed)
        counts[outcome] += 1
        if outcome != "right":
            print(f"\n{outcome}: {line}")
    print(f"\nSeeds {first} to {last - 1}:", ", ".join(f"{counts[k]} {k}" for k in OUTCOMES))
    assert counts["wrong without one"] == 0
    assert counts["right"] >= 0.95 * (last - first)


HARD_DRAWS = {
    "a tiny stock is left for long to recover": 249,
    "taking all is found where it only just pays": 895,
    "pulses that never repeat are followed": 1753,
    "a stock that dies out by itself is left alone": 1749,
    "a stock that fades beyond the range of numbers is extinct": 1718,
    "a stock that only its range protects is mined to the last": 117,
}


@pytest.mark.parametrize("seed", HARD_DRAWS.values(), ids=list(HARD_DRAWS))
def test_a_hard_draw_is_solved_rightly(seed):
    outcome, line = outcome_of(seed)
    assert outcome == "right", line
