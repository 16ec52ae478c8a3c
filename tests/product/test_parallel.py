"""The worker processes, and studies side by side."""

import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from threading import Lock

import psutil
import pytest

from fishwars import InputError, SolveError
from fishwars.analyses.shared import parallel, pool
from fishwars.analyses.shared.parallel import as_finished, shared_out
from fishwars.io.workspace import find_model
from fishwars.symbolic.cache import memoised, memoising

EMPTY = "from fishwars import Game\nbuild = lambda: Game()"
ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(parallel, "job_count", lambda jobs: 2)


def in_a_worker(work):
    return shared_out(lambda task: task and work(), range(2), at_once=True)[1]


def script(workspace, text):
    command = [sys.executable, workspace.write("script.py", text)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(command, capture_output=True, text=True, timeout=200, env=environment)


def test_a_short_job_starts_no_process(monkeypatch):
    pool.stop()
    monkeypatch.setattr(parallel, "_WORTH_A_POOL", 1e6)
    assert shared_out(lambda _: os.getpid(), range(5)) == [os.getpid()] * 5
    assert pool._workers is None


def test_a_slow_job_goes_on_in_the_workers(monkeypatch):
    monkeypatch.setattr(parallel, "_WORTH_A_POOL", 0)
    first, *rest = shared_out(lambda _: os.getpid(), range(5))
    assert first == os.getpid() and first not in rest


def test_the_same_workers_serve_every_call_and_start_none_of_their_own():
    pool.stop()
    seen = {in_a_worker(os.getpid) for _ in range(5)}
    assert len(seen) <= 2 and os.getpid() not in seen
    assert in_a_worker(lambda: in_a_worker(os.getpid) == os.getpid())
    assert in_a_worker(lambda: os.environ["OMP_NUM_THREADS"]) == "1"


def test_a_worker_follows_the_callers_folder_and_environment(workspace, monkeypatch):
    for name in ("first", "second", None):
        monkeypatch.chdir(workspace.write(f"{name}/file", "").parent)
        monkeypatch.setenv("PLACE", name) if name else monkeypatch.delenv("PLACE")
        assert in_a_worker(lambda: (Path.cwd(), os.environ.get("PLACE"))) == (Path.cwd(), name)


def test_a_worker_sees_an_edited_model_and_its_own_functions(workspace):
    text = """
        import sympy as sp
        from fishwars import Game

        class Gain(sp.Function):
            def fdiff(self, argindex=1):
                return sp.Integer({})

        def build():
            game = Game()
            game.payoff("one", Gain(game.control("h", player="one")))
            return game
        """

    def slope(game):
        return game.payoffs["one"].diff(game["h"]), game.payoffs["one"]

    for number in (2, 3):
        workspace.write("models/own.py", text.format(number))
        game = find_model("own").game()
        assert in_a_worker(partial(slope, game)) == (number, game.payoffs["one"])
        assert in_a_worker(lambda: slope(find_model("own").game())[0]) == number


def test_a_script_needs_no_guard_and_may_edit_its_modules(workspace):
    done = script(
        workspace,
        """
        import importlib, os, pathlib, sys
        from fishwars.analyses.shared.parallel import as_finished

        sys.dont_write_bytecode = True
        print("once")
        for number in (1, 2):
            pathlib.Path("own.py").write_text(f"def value(): return {number}")
            importlib.invalidate_caches()
            own = importlib.reload(importlib.import_module("own"))
            work = lambda caller: (own.value(), os.getpid() != caller)
            print(*{answer for _, answer in as_finished(work, [os.getpid()] * 4, 2, lost="lost")})
        """,
    )
    assert (done.stdout, done.stderr) == ("once\n(1, True)\n(2, True)\n", "")


def test_a_scripts_own_game_gets_the_same_answers_from_workers(workspace):
    done = script(
        workspace,
        """
        import logging, threading, fishwars, sympy as sp
        from fishwars.analyses.shared import parallel

        class Growth(sp.Function):
            @classmethod
            def eval(cls, stock, rate):
                return rate * stock * (1 - stock)

        game = fishwars.Game()
        r = game.parameter("r", 0.5, lower=0)
        X = game.state("X", initial=0.8, lower=0)
        h = [game.control(f"h{k}", player=f"boat{k}", lower=0) for k in (1, 2)]
        game.transition(X, X + Growth(X, r) - sum(h))
        for k, catch in enumerate(h, 1):
            game.payoff(f"boat{k}", catch - 5 * catch**2 / X)
        game.discount(0.8)

        logging.basicConfig()
        logging.getLogger("fishwars.analyses.shared").setLevel("DEBUG")  # a task that is not sent
        parallel._WORTH_A_POOL = 0

        def answers(jobs):
            parallel.job_count = lambda _: jobs
            study = fishwars.run(game, regime=["myopic", "cooperative"], periods=3)
            swept = fishwars.sweep(game, {"r": (0.4, 0.6, 6)}, thorough=True, jobs=jobs)
            structures = fishwars.coalitions(game, jobs=jobs).structures
            return study.to_dict()["tables"], list(swept.rows()), structures

        beside = threading.Thread(target=fishwars.path, args=(game, 30))
        beside.start()
        print(answers(2) == answers(1))
        beside.join()
        """,
    )
    assert (done.stdout, done.stderr) == ("True\n", "")


def test_a_workers_log_reaches_the_caller(caplog):
    caplog.set_level(logging.INFO, "fishwars")
    in_a_worker(lambda: logging.getLogger("fishwars.study").info("%d%% done", 5))
    assert caplog.messages == ["5% done"]


def test_what_one_process_has_solved_no_other_solves():
    with memoising():
        memoised("here", os.getpid, shared=True)
        worker = in_a_worker(lambda: memoised("there", os.getpid, shared=True))
        assert memoised("there", os.getpid, shared=True) == worker != os.getpid()
        assert in_a_worker(lambda: memoised("here", os.getpid, shared=True)) == os.getpid()
    assert in_a_worker(lambda: memoised("here", os.getpid, shared=True)) != os.getpid()


def test_what_cannot_be_sent_is_done_by_the_caller():
    lock = Lock()
    assert shared_out(lambda _: lock, range(2), "lost") == [lock, lock]
    assert shared_out(lambda task: task, [lock, 1, lock], "lost") == [lock, 1, lock]
    assert [one.locked() for one in shared_out(lambda _: Lock(), range(2), "lost")] == [False] * 2


def test_threads_get_their_own_answers():
    def multiples(factor):
        return shared_out(lambda task: time.sleep(0.05) or factor * task, range(20), at_once=True)

    in_a_worker(os.getpid)
    with ThreadPoolExecutor(3) as threads:
        found = list(threads.map(multiples, (1, 2, 3)))
    assert found == [list(range(0, 20 * factor, factor)) for factor in (1, 2, 3)]


def test_a_workers_refusal_or_death_is_the_callers_error():
    def refuse():
        raise InputError("refused")

    with pytest.raises(InputError, match="refused"):
        in_a_worker(refuse)
    with pytest.raises(SolveError, match="worker process ended"):
        in_a_worker(lambda: os._exit(1))
    assert in_a_worker(lambda: 7) == 7


def test_a_failing_task_stops_the_others_with_their_solvers_and_folders(tmp_path):
    def work(task):
        if task == "wait":
            solver = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
            (tmp_path / "draft").write_text(f"{os.getpid()} {solver.pid} {tempfile.mkdtemp()}")
            (tmp_path / "draft").rename(tmp_path / "said")
            solver.wait()
        while not (tmp_path / "said").exists():
            time.sleep(0.05)
        raise InputError("refused")

    with pytest.raises(InputError):
        list(as_finished(work, ["wait", "refuse"], 2, lost="lost"))
    *processes, folder = (tmp_path / "said").read_text().split(maxsplit=2)
    alive = [p for p in psutil.process_iter(["status"]) if str(p.pid) in processes]
    psutil.wait_procs(alive, timeout=2)
    assert not [p for p in alive if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]
    assert not Path(folder).exists()


def test_a_model_whose_process_dies_stops_no_other(workspace, cli):
    for name in ("a", "b", "c"):
        workspace.write(f"models/{name}.py", "import os; os._exit(1)" if name < "c" else EMPTY)
    done = cli("run", "a", "b", "c", "--json")
    assert (done.code, list(done.json["errors"])) == (3, ["a", "b"])
    assert done.json["studies"]["c"]["files"] == ["outputs/c.xlsx"]


@pytest.mark.skipif(parallel.job_count(None) < 2, reason="needs two cores")
@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("how", "said"), [("terminate", "Interrupted.\n"), ("Ctrl-C", "Interrupted.\n"), ("kill", "")]
)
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
    command = [sys.executable, ROOT / "runner.py", "run", "a", "b"]
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(command, env=environment, **options) as process:
        assert sorted(process.stderr.readline() for _ in "ab") == ["a: 5% done\n", "b: 5% done\n"]
        os.killpg(process.pid, signal.SIGINT) if how == "Ctrl-C" else getattr(process, how)()
        assert process.communicate(timeout=60)[1] == said
    assert not list(scratch.iterdir())
