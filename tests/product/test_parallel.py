"""Workers that have tasks of their own, and studies side by side."""

import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from fishwars.analyses.shared import parallel
from fishwars.analyses.shared.parallel import shared_out

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
EMPTY = "from fishwars import Game\nbuild = lambda: Game()"


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(parallel, "job_count", lambda jobs: 2)


def test_a_worker_keeps_its_tasks_while_no_core_is_idle():
    both = multiprocessing.get_context("fork").Barrier(2)

    def outer(_):
        places = {os.getpid(), *shared_out(lambda _: os.getpid(), range(5))}
        both.wait(60)
        return places

    first, second = shared_out(outer, range(2))
    assert len(first) == len(second) == 1 and first != second


def test_a_core_that_falls_idle_helps_the_other():
    def inner(_):
        time.sleep(0.01)
        return os.getpid()

    def outer(is_long):
        for _ in range(1000 if is_long else 0):
            if helpers := set(shared_out(inner, range(6))) - {os.getpid()}:
                return len(helpers)

    assert shared_out(outer, [True, False]) == [2, None]


def test_a_model_whose_process_dies_stops_no_other(workspace, cli):
    for name in ("a", "b", "c"):
        workspace.write(f"models/{name}.py", "import os; os._exit(1)" if name < "c" else EMPTY)
    done = cli("run", "a", "b", "c", "--json")
    assert (done.code, list(done.json["errors"])) == (3, ["a", "b"])
    assert done.json["studies"]["c"]["files"] == ["outputs/c.xlsx"]


@pytest.mark.skipif(parallel.job_count(None) < 2, reason="needs two cores")
@pytest.mark.parametrize(("how", "said"), [("terminate", "Interrupted.\n"), ("kill", "")])
def test_studies_name_themselves_and_end_with_their_run(workspace, tmp_path, how, said):
    waiting = """
        import logging, tempfile, time

        def plan(study):
            with tempfile.TemporaryDirectory():
                logging.getLogger("fishwars.study").info("%d%% done", 5)
                time.sleep(100)
        """
    for name in ("a", "b"):
        workspace.write(f"models/{name}.py", EMPTY)
        workspace.write(f"derivations/{name}.py", waiting)
    (scratch := tmp_path / "scratch").mkdir()
    environment = os.environ | {"TMPDIR": str(scratch)}
    command = [sys.executable, Path(__file__).parents[2] / "runner.py", "run", "a", "b"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as process:
        assert sorted(process.stderr.readline() for _ in "ab") == ["a: 5% done\n", "b: 5% done\n"]
        getattr(process, how)()
        assert process.communicate(timeout=60)[1] == said
    assert not list(scratch.iterdir())
