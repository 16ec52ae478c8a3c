"""Files, resuming, local processes and a Dask cluster: all give the same bytes."""

import os
import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import fishwars
from fishwars import InputError, sweep
from fishwars.analyses.sweep import chunks, workers
from fishwars.analyses.sweep.row_output import RowOutput
from fishwars.analyses.sweep.unfinished import Unfinished
from fishwars.analyses.uncertainty.api import uncertainty

GRID = {"r": "0.2:0.6:20", "c": "2:4:20"}
STORED = Path(__file__).with_name("version1.unfinished")


@pytest.fixture
def pond(workspace, monkeypatch):
    """In twenty chunks."""
    monkeypatch.setattr(chunks, "_CHUNK_CELLS", 1)
    workspace.pond()
    return workspace


def swept(out, grid=GRID, **options):
    return sweep("pond", grid, searches=2, out=out, figure=None, **{"jobs": 1} | options)


def drawn(out, **options):
    stated = {"r": "uniform:0.2:0.6", "c": "normal:3:0.2"}
    return uncertainty("pond", stated, draws=300, searches=2, out=out, **{"jobs": 1} | options)


def after_rows(monkeypatch, count, action):
    add, done = RowOutput.add, []

    def adding(self, block, encoded):
        add(self, block, encoded)
        done.append(len(block))
        if sum(done) == count:
            action()

    monkeypatch.setattr(RowOutput, "add", adding)


def interrupt():
    raise KeyboardInterrupt


def interrupted(monkeypatch, run, out, rows=60):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        after_rows(patch, rows, interrupt)
        run(out)
    return Path(f"{out}.unfinished")


@pytest.fixture(autouse=True)
def no_map(monkeypatch):
    monkeypatch.setattr("fishwars.analyses.sweep.api.has_map", lambda grid: False)


def same(first, second):
    return Path(first).read_bytes() == Path(second).read_bytes()


def test_processes_and_parquet_change_nothing(pond, monkeypatch):
    frame = swept("one.csv").to_frame()
    monkeypatch.setattr(workers, "as_finished", partial(workers.as_finished, at_once=True))
    swept("three.csv", jobs=3)
    swept("rows.parquet", jobs=2)
    assert same("one.csv", "three.csv")
    exact = dict.fromkeys(("r", "X", "residual"), float)
    for read in pd.read_csv("one.csv", converters=exact), pd.read_parquet("rows.parquet"):
        assert list(read) == list(frame)
        for column in ("r", "X", "residual", "case", "stable"):
            assert read[column].tolist() == frame[column].tolist()


@pytest.mark.parametrize(("run", "out"), [(swept, "a.csv"), (drawn, "a.parquet")])
def test_a_run_resumes_after_its_last_whole_block(pond, monkeypatch, run, out):
    whole = run("whole" + out)
    old = pond.write(out, "mine")
    log = interrupted(monkeypatch, run, out)
    assert old.read_text(encoding="utf-8") == "mine"
    log.write_bytes(log.read_bytes()[:-7])  # as a kill in mid-write leaves it
    resumed = run(out)
    assert resumed.resumed == 40 and same(out, "whole" + out)
    assert (resumed.rows(), resumed.cases) == (whole.rows(), whole.cases)
    assert pond.files() == {"models/pond.py", out, "whole" + out}


def test_another_run_is_refused_and_loses_nothing(pond, monkeypatch):
    log = interrupted(monkeypatch, swept, "a.csv")
    content = log.read_bytes()
    for what, options in {
        "grid": {"grid": GRID | {"c": "2:4:21"}},
        "parameters": {"set": {"K": 900}},
        "regime": {"regime": "myopic"},
        "model": {"set": {"boats": 3}},
    }.items():
        with pytest.raises(InputError, match=f"differs in its {what}"):
            swept("a.csv", **options)
    assert log.read_bytes() == content
    for other, message in (
        (content.replace(b'"version": 1', b'"version": 2'), "later release"),
        (b"my notes", "in the way"),
    ):
        log.write_bytes(other)
        with pytest.raises(InputError, match=message):
            swept("a.csv")
        assert log.read_bytes() == other


def test_a_file_of_version_1_still_resumes(pond):
    """Never make this file anew: it stands for those that users have."""
    pond.pond('"One pond"', '"Another title"')
    shutil.copy(STORED, "a.csv.unfinished")
    resumed, fresh = swept("a.csv"), swept("b.csv")
    assert resumed.resumed == 20
    assert resumed.to_frame()["X"].tolist() == pytest.approx(fresh.to_frame()["X"].tolist())


def test_two_runs_cannot_share_a_file(pond):
    held = Unfinished(Path("a.csv.unfinished"), {})
    other = started("fishwars", "sweep", "pond", "r=0.2:0.6:3", "--out", "a.csv")
    assert "Another run" in other.communicate(timeout=200)[1] and other.returncode == 2
    held.close(remove=False)


def started(*arguments):
    environment = os.environ | {"PYTHONPATH": str(Path(fishwars.__file__).parent.parent)}
    command = [sys.executable, "-m", *arguments]
    return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)


def test_a_cluster_that_loses_a_worker(pond, monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    swept("here.csv")
    drawn("drawn_here.csv")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        address = cluster.scheduler_address
        options = ("--no-nanny", "--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1")
        options += ("--local-directory", str(tmp_path))
        both = [started("distributed.cli.dask_worker", address, *options) for _ in range(2)]
        try:
            deadline = time.monotonic() + 200
            while len(cluster.scheduler.workers) < 2:
                assert time.monotonic() < deadline and all(w.poll() is None for w in both)
                time.sleep(0.1)
            with monkeypatch.context() as patch:
                after_rows(patch, 100, both[0].kill)
                swept("there.csv", scheduler=address)
            assert both[0].wait(10) != 0 and both[1].poll() is None
            drawn("drawn_there.csv", scheduler=address)
        finally:
            for worker in both:
                worker.kill()
                worker.communicate()
        with pytest.raises(fishwars.SolveError, match="no worker"):
            list(workers.Workers(1, address, 1).answers(abs, iter([1])))
    assert same("here.csv", "there.csv") and same("drawn_here.csv", "drawn_there.csv")


def test_workers_do_not_outlive_a_killed_run(workspace):
    workspace.write(
        "killed.py",
        """
        import os, time
        from fishwars.analyses.shared.parallel import as_finished

        def work(task):
            time.sleep(task)
            return bytes(10**6)  # more than a pipe holds

        if __name__ == "__main__":
            for _ in as_finished(work, [0, 1], 2, lost=b""):
                os._exit(9)
        """,
    )
    run = started("killed")
    # Workers share its standard error, which closes only when they have ended.
    assert run.communicate(timeout=60)[1] == "" and run.returncode == 9
