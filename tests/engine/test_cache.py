"""A stale, damaged or unwritable cache costs only time."""

import json
import os
import pickle
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import fishwars
from fishwars.io.workspace import find_model
from fishwars.model.regime import Regime
from fishwars.numerics import clock
from fishwars.numerics.clock import Deadline
from fishwars.symbolic import cache, lagrangian
from fishwars.symbolic.cache import memoised_per_game
from fishwars.symbolic.program import Program

x, y = sp.symbols("x y", real=True)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.FOLDER_VARIABLE, str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_WORTH_KEEPING", -1)
    return tmp_path / "cache"


def test_an_entry_is_read_back_under_its_own_key_only(folder):
    assert cache.cached_on_disk("test", 1, lambda: "first") == "first"
    assert cache.cached_on_disk("test", 1, lambda: "again") == "first"
    (entry,) = folder.iterdir()
    assert cache.cached_on_disk("test", 2, lambda: "second") == "second"
    (other,) = set(folder.iterdir()) - {entry}
    shutil.copy(entry, other)
    assert cache.cached_on_disk("test", 2, lambda: "mended") == "mended"


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-1],
        lambda data: data.replace(b"first", b"wrong"),
        lambda data: pickle.dumps("wrong"),
    ],
)
def test_a_damaged_entry_is_made_again(folder, damage):
    cache.cached_on_disk("test", 1, lambda: "first")
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert cache.cached_on_disk("test", 1, lambda: "mended") == "mended"
    assert cache.cached_on_disk("test", 1, lambda: "again") == "mended"


@pytest.mark.skipif(sys.platform == "win32", reason="its files have no such modes")
def test_an_entry_that_others_could_write_is_not_read(folder):
    cache.cached_on_disk("test", 1, lambda: "first")
    next(folder.iterdir()).chmod(0o666)
    assert cache.cached_on_disk("test", 1, lambda: "again") == "again"


def test_a_folder_that_cannot_be_written_is_left_alone(folder):
    folder.write_text("mine", encoding="utf-8")
    assert [cache.cached_on_disk("test", 1, lambda n=n: n) for n in (1, 2)] == [1, 2]
    assert folder.read_text(encoding="utf-8") == "mine"


def test_old_entries_make_room_but_other_files_stay(folder, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 30_000)
    for key in range(3):
        cache.cached_on_disk(f"test{key}", key, lambda: "kept")
        os.utime(next(folder.glob(f"test{key}*")), (key, key))
    (folder / "notes.txt").write_text("mine", encoding="utf-8")
    cache._prune.__wrapped__(folder)
    assert sorted(file.name[:5] for file in folder.iterdir()) == ["notes", "test2"]


def test_old_compiled_code_makes_room_too(folder, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 30_000)
    old = cache.source_file("fishwars_map_old", "pass")
    machine_code = old.parent / "__pycache__" / "fishwars_map_old.advance-8.py312.1.nbc"
    machine_code.parent.mkdir()
    for file in (old, machine_code, old.with_name("mine.py")):
        file.touch()
        os.utime(file, (0, 0))
    cache.source_file("fishwars_map_recent", "pass")
    cache._prune.cache_clear()
    cache.source_file("fishwars_map_new", "pass")
    left = sorted(file.stem for file in folder.rglob("*.*"))
    assert left == ["fishwars_map_new", "fishwars_map_recent", "mine"]


@pytest.mark.parametrize("changed", ["library", "code"])
def test_an_upgrade_derives_again(folder, monkeypatch, changed):
    assert [cache.cached_on_disk("test", x + 1, lambda n=n: n) for n in (1, 2)] == [1, 1]
    if changed == "library":
        monkeypatch.setattr(sp, "__version__", "99")
    else:
        monkeypatch.setattr(cache, "source_digest", lambda *_: "edited")
    assert cache.cached_on_disk("test", x + 1, lambda: 3) == 3


def test_a_process_that_outlives_an_upgrade_shares_no_entry(monkeypatch):
    fresh = cache.source_digest.__wrapped__
    assert fresh("symbolic") == fresh("symbolic") != fresh("model")
    monkeypatch.setattr(cache, "_LOADED", 0)
    assert fresh("symbolic") != fresh("symbolic")


def test_contents_that_look_alike_have_different_digests():
    near = sp.Float(np.nextafter(0.1, 1))
    contents = [0.1 * x, near * x, x / 10, x**y, y**x, x < y, x <= y, x, sp.Symbol("x"), "x"]
    contents += [((x, y), 1), (x, (y, 1)), 1, 1.0, sp.S.One, sp.oo, -sp.oo, sp.sin(x), sp.cos(x)]
    assert len({*map(cache.content_digest, contents)}) == len(contents)


def test_a_function_of_the_users_own_is_never_taken_from_the_cache(folder):
    for slope in (2, 3):

        class own(sp.Function):
            def fdiff(self, argindex=1, slope=slope):
                return sp.Integer(slope)

            def _numpycode(self, printer):
                return "0.0"

        assert Program([own(x)], [x], []).jacobian(np.ones((1, 1)), np.ones(0)) == slope


@pytest.mark.parametrize("model", ["age_structured", "cournot_markets", "levhari_mirman"])
def test_conditions_come_back_as_they_were_derived(folder, monkeypatch, model):
    game = find_model(model).scenario().game
    regime, both = Regime.parse(f"commitment:{game.players[0]}"), []
    for _ in range(2):
        monkeypatch.setattr(
            lagrangian, "_conditions", memoised_per_game(lagrangian._conditions.__wrapped__)
        )
        both.append(lagrangian.derive_conditions(game, regime))
        monkeypatch.setattr(lagrangian, "_Derivation", None)
    assert cache.content_digest(both[0]) == cache.content_digest(both[1])


def test_an_edited_model_is_never_answered_from_the_cache(workspace, folder):
    stocks = []
    for cost in ("2 * c", "3 * c"):
        workspace.pond("2 * c", cost)
        stocks.append(fishwars.steady("pond")[0].values["X"])
    workspace.pond()
    assert stocks[0] != pytest.approx(stocks[1])
    assert fishwars.steady("pond", set={"c": 4.5})[0].values["X"] == pytest.approx(stocks[1])


def test_a_parameters_range_is_part_of_the_key(folder):
    """Where the control can only add to the state, the state's range needs no guard."""
    counts = []
    for lower in (0, None):
        game = fishwars.Game()
        e, X = game.parameter("e", 0.5, lower=lower), game.state("X", initial=1, lower=0)
        u = game.control("u", player="one", lower=0)
        game.transition(X, X / 2 + 1 + e * u)
        game.payoff("one", 10 * u - u**2)
        game.discount(0.9)
        counts.append(len(lagrangian.derive_conditions(game, Regime("cooperative")).pairs))
    assert counts == [1, 2]


def test_a_command_gives_the_same_digits_cold_warm_and_damaged(folder):
    runner = Path(__file__).parents[2] / "runner.py"
    command = [sys.executable, runner, "path", "schaefer", "--periods", "5", "--solver", "newton"]

    def answer():
        done = subprocess.run([*command, "--json"], capture_output=True, text=True, check=True)
        return json.loads(done.stdout) | {"seconds": None}, done.stderr

    cold = answer()[0]
    assert answer() == (cold, "")
    for entry in folder.iterdir():
        entry.write_bytes(entry.read_bytes()[::-1])
    assert answer()[0] == cold


def test_deriving_does_not_count_against_a_time_limit(monkeypatch):
    readings = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: readings[-1])
    monkeypatch.setattr(clock, "_clocks", clock._Clocks())
    deadline = Deadline(10)
    with clock.paused(), clock.paused():
        readings.append(100.0)
    readings.append(103.0)
    with ThreadPoolExecutor(1) as pool:
        assert deadline.elapsed == pool.submit(lambda: deadline.elapsed).result() == 3
