"""Random edits of up to 30%: the workbook's steady states must be those of `steady`.

FISHWARS_EDITS=50 runs the whole set. With `-s` the counts are printed.
"""

import math
import os
from collections import Counter
from contextlib import suppress
from itertools import cycle, islice

import numpy as np
import sympy as sp

import fishwars
from fishwars import Game
from fishwars.analyses.shared.wording import ends_in_extinction

EDITS, LEADER = int(os.environ.get("FISHWARS_EDITS", "4")), "stackelberg:fleet1"


def zones():
    """Fish drift between two countries' waters, and each fleet's effort is limited."""
    game, left = Game(), {}
    drift = game.parameter("drift", 0.2, lower=0, upper=1)
    for k, (growth, cost) in enumerate([(1.8, 9), (1.5, 14)], 1):
        r, b = game.parameter(f"r{k}", growth, lower=0), game.parameter(f"b{k}", 0.01, lower=0)
        c, most = game.parameter(f"c{k}", cost, lower=0), game.parameter(f"most{k}", 0.45, lower=0)
        X = game.state(f"X{k}", initial=50, lower=0)
        E = game.control(f"E{k}", player=f"fleet{k}", lower=0, upper=most)
        left[X] = r * X * sp.exp(-E) / (1 + b * X * sp.exp(-E))
        game.payoff(f"fleet{k}", X * (1 - sp.exp(-E)) - c * E * (1 + E))
    for own, other in (left, reversed(left)):
        game.transition(own, (1 - drift) * left[own] + drift * left[other])
    game.discount(rate=game.parameter("delta", 0.06, lower=0))
    return game


def emissions():
    """Two countries add to one stock of pollution. The one that suffers most nearly stops."""
    game = Game()
    decay, P = game.parameter("decay", 0.3, lower=0, upper=1), game.state("P", initial=1, lower=0)
    flows = [game.control(f"e{k}", player=f"fleet{k}", lower=0) for k in (1, 2)]
    game.transition(P, (1 - decay) * P + sum(flows))
    for k, (flow, harm) in enumerate(zip(flows, (0.02, 0.12), strict=True), 1):
        a, d = game.parameter(f"a{k}", 1, lower=0), game.parameter(f"d{k}", harm, lower=0)
        game.payoff(f"fleet{k}", a * flow - flow**2 / 2 - d * P**2 / 2)
        game.discount(game.parameter(f"beta{k}", 1 - k / 10, lower=0, upper=1), player=f"fleet{k}")
    return game


def depensation():
    """Below a threshold the stock declines, and the start is not far above it."""
    game = Game()
    r, K = game.parameter("r", 0.3, lower=0), game.parameter("K", 100, lower=0)
    low, c = game.parameter("low", 20, lower=0), game.parameter("c", 6, lower=0)
    X, h = game.state("X", initial=45, lower=0), game.control("h", player="fleet1", lower=0)
    game.transition(X, X + r * X * (X / low - 1) * (1 - X / K) - h)
    game.payoff("fleet1", h - c * h**2 / X)
    return game


AGE = ["cooperative", "myopic", "nash", LEADER, "stackelberg:fleet2", "commitment:fleet1"]
PELAGIC = ["cooperative", "myopic", "stackelberg:NO+UK", "stackelberg:NO+ICE", "stackelberg:UK+ICE"]
STUDIES = [
    (emissions(), ["nash", LEADER, "commitment:fleet2"], {}),
    ("levhari_mirman", ["cooperative", "nash"], {}),
    ("surplus_production", ["cooperative", "nash", LEADER], {"fleets": 2}),
    (depensation(), ["myopic"], {}),
    (zones(), ["cooperative", "myopic", "nash", LEADER, "commitment:fleet2"], {}),
    ("schaefer", ["cooperative"], {}),
    ("cournot_markets", ["myopic", "cooperative"], {}),
    ("age_structured", AGE, {}),
    ("age_bycatch", ["cooperative", "myopic", "nash"], {"qb1": 0.002, "qb2": 0.004}),
    ("pelagic", PELAGIC, {}),
]


def drawn(scenario, random):
    """Other values, all in range, for four of the parameters."""
    names = [name for name, value in scenario.parameters.items() if value]
    while True:
        chosen = random.choice(names, min(4, len(names)), replace=False).tolist()
        changes = {name: scenario.parameters[name] * random.uniform(0.7, 1.3) for name in chosen}
        with suppress(fishwars.InputError):
            scenario.changed(changes)
            return changes


def judged(column, model, regime, settings, game):
    """A column is excused only where `steady` shows that the game comes to rest nowhere.

    A number would then be wrong. A solver that fails or cannot tell excuses nothing.
    """
    is_stale = column["source"] == "out of date"
    try:
        found = fishwars.steady(model, regime=regime, set=settings)
    except fishwars.SolveError as error:
        verdict = "no long run (extinction)" if ends_in_extinction(game) in str(error) else None
        return (verdict or "out of date") if is_stale else "wrong"
    states = found.steady_states
    is_settled = bool(states) and states[0].stable and states[0].reached is not False
    if is_stale:
        is_excused = not is_settled and found.fate not in ("rest", "unknown")
        return f"no long run ({found.fate})" if is_excused else "out of date"
    if not is_settled:
        return "wrong"
    names = [*game.states, *(game.controls if states[0].isolated else ())]
    pairs = ((column[name], states[0].values[name]) for name in names)
    is_equal = all(math.isclose(*pair, rel_tol=1e-6, abs_tol=1e-10) for pair in pairs)
    return "live and equal" if is_equal else "wrong"


def test_edited_workbooks_find_the_solvers_steady_states(written, recalculated):
    random, edits, files = np.random.default_rng(0), [], []
    made = [(written(*study), study) for study in STUDIES[:EDITS]]
    for number, ((book, draft), (model, regimes, settings)) in enumerate(
        islice(cycle(made), EDITS)
    ):
        changes = drawn(draft.scenario, random)
        files.append(book.edited(str(number), {f"in_{n}": v for n, v in changes.items()}))
        edits.append((model, regimes, settings | changes, draft.game))
    counts, others = Counter(), []
    sheets = recalculated.long_runs(files, place=4)
    for sheet, (model, regimes, settings, game) in zip(sheets, edits, strict=True):
        for regime in regimes:
            counts[verdict := judged(sheet[regime], model, regime, settings, game)] += 1
            others += [(verdict, model, regime, settings)] * (verdict != "live and equal")
    print(dict(counts), *others, sep="\n")
    live = counts["live and equal"]
    assert counts["wrong"] == 0 < live, others
    assert live >= 0.95 * (live + counts["out of date"]), others
