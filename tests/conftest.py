"""Fixtures for tests that use fishwars as its users do."""

import json
import os
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pytest

from fishwars.cli import main

# The tests already fill the cores, and their matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Their many models do not belong in the user's own cache.
os.environ.setdefault("FISHWARS_CACHE", str(Path(__file__).parents[1] / ".pytest_cache/fishwars"))

POND = '''\
"""A pond that boats share."""

from fishwars import Game


def build(boats: int = 2) -> Game:
    game = Game("One pond")
    r = game.parameter("r", 0.4, "Growth rate", unit="1/year", lower=0)
    K = game.parameter("K", 1000, "Carrying capacity", unit="kt", lower=0)
    c = game.parameter("c", 3, "Cost of fishing", lower=0)
    X = game.state("X", "Stock", unit="kt", initial=K, lower=0)
    h = [game.control(f"h{k}", "Catch", player=f"boat{k}", lower=0) for k in range(1, boats + 1)]
    left = game.output("left", X - sum(h), "Escapement")
    game.transition(X, left + r * left * (1 - left / K))
    for k, catch in enumerate(h, 1):
        game.payoff(f"boat{k}", catch - 2 * c * catch**2 / X)
    game.discount(1 / 1.05)
    return game
'''


@dataclass
class Workspace:
    root: Path

    def write(self, name: str, text: str) -> Path:
        file = self.root / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(textwrap.dedent(text), encoding="utf-8")
        return file

    def pond(self, old: str = "", new: str = "", name: str = "models/pond.py") -> Path:
        """Write a small model, with the text `old` changed to `new`."""
        assert old in POND
        return self.write(name, POND.replace(old, new) if old else POND)

    def files(self) -> set[str]:
        return {f.relative_to(self.root).as_posix() for f in self.root.rglob("*") if f.is_file()}


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    """An empty current folder."""
    root = tmp_path / "workspace"
    root.mkdir()
    monkeypatch.chdir(root)
    return Workspace(root)


@pytest.fixture
def no_workers():
    """Keeps all tasks in this process, for a test whose patches a worker would not have."""
    from fishwars.analyses.shared import parallel

    with parallel._turn:
        yield


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run
