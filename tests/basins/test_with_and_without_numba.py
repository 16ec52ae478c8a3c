"""Numba is an optional way to the same answers, and is loaded only for much work."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

from fishwars import Game, maps
from fishwars.solvers.maps import compiled, iteration

needs_numba = pytest.mark.skipif(not find_spec("numba"), reason="Numba is not installed")
UNEQUAL = {"a1": 6, "a2": 2, "gamma1": 0.8, "gamma2": 2.5}
SCRIPT = """
import json, sys
grid, blocked = int(sys.argv[1]), sys.argv[2] == "True"
if blocked:
    sys.modules["numba"] = None
import fishwars
found = fishwars.basins(
    "cournot_markets", regime="myopic", window={"X": (0, 4), "Xe": (0, 4)}, grid=grid
)
print(json.dumps([bool(sys.modules.get("numba")), found.labels.tobytes().hex()]))
"""


def in_new_process(grid, cache, blocked=False):
    """Whether Numba was imported, the labels, and what Numba says of its cache."""
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, str(grid), str(blocked)],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"FISHWARS_CACHE": str(cache), "NUMBA_DEBUG_CACHE": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    log, _, last = done.stdout.strip().rpartition("\n")
    return *json.loads(last), log


def test_the_default_grid_does_not_import_numba(tmp_path):
    assert in_new_process(400, tmp_path)[0] is False


@needs_numba
def test_a_large_grid_compiles_once_and_numpy_gives_the_same_labels(tmp_path):
    imported, labels, log = in_new_process(720, tmp_path)
    assert imported and "data saved" in log
    _, again, log = in_new_process(720, tmp_path)
    assert "data loaded" in log and "data saved" not in log
    imported, by_numpy, _ = in_new_process(720, tmp_path, blocked=True)
    assert not imported
    assert labels == again == by_numpy
    assert np.mean(np.frombuffer(bytes.fromhex(labels), np.int8) == 0) == pytest.approx(0.308, 1e-2)


@pytest.fixture(params=["NumPy", pytest.param("Numba", marks=needs_numba)])
def route(request, monkeypatch):
    monkeypatch.setattr(compiled, "_WORTH_COMPILING", 0 if request.param == "Numba" else np.inf)
    return request.param


def map_with(function):
    game = Game()
    x, y = (game.state(name, initial=0.1) for name in "xy")
    game.transition(x, function(x + y))
    game.transition(y, x)
    return maps.map_of(game, window={"x": (-2, 2), "y": (-2, 2)})


def pieces(u):
    return sp.Piecewise((u**5, (u > 0.5) & (u < 1)), (u**-3, (u < 0.45) | (u > 1.15)), (2, True))


def kinks(u):
    return sp.Max(u, 0.7) + abs(u - 1) / sp.sqrt(u) + u**1.11 * sp.log(u) - sp.exp(-u)


SMOOTH = [sp.sin, sp.cos, sp.tan, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.gamma]


@pytest.mark.parametrize("function", [*SMOOTH, sp.LambertW, pieces, kinks])
def test_each_function_is_iterated_on_either_route(function, route):
    map = map_with(function)
    points = np.c_[np.linspace(0.1, 0.9, 11), np.full(11, 0.3)]
    expected = [[float(function(sp.Float(x + y))), x] for x, y in points]
    assert (iteration.settle(map, points, 1) == iteration.MOVING).all()
    assert points == pytest.approx(np.array(expected), rel=1e-14)
    assert map._prepare(0) == (route == "Numba" and function not in (sp.erf, sp.gamma, sp.LambertW))


@needs_numba
def test_arithmetic_has_the_same_digits_on_both_routes(monkeypatch):
    window = {"X": (0, 4), "Xe": (0, 4)}
    map = maps.map_of("cournot_markets", regime="myopic", set=UNEQUAL, window=window)
    ends = []
    for threshold in (0, np.inf):
        monkeypatch.setattr(compiled, "_WORTH_COMPILING", threshold)
        assert map._prepare(0) == (threshold == 0)
        ends.append(map._orbits(map.space.scattered(500), 30))
    assert len(map.branches) > 1 and np.array_equal(*ends)
    assert np.array_equal(map._orbits(map.space.scattered(1), 30), ends[0][:, :1])


@needs_numba
def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("FISHWARS_CACHE", str(tmp_path / "file" / "cache"))
    map, cells = map_with(lambda u: u**7 / 4), np.array([[1.5], [0.5]])
    assert map._prepare(10**9)
    map._advance(cells, 1)
    assert cells[:, 0].tolist() == [32, 1.5]
