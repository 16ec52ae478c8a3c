"""The command line: its JSON, its files, its exit codes."""

import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import fishwars
from fishwars.analyses.shared import parallel

RUNNER = str(Path(__file__).parents[2] / "runner.py")


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", RUNNER, "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "steady" in done.stdout
    assert "click" in imported
    assert not imported & {"sympy", "numpy", "scipy", "pandas", "gekko", "matplotlib", "numba"}


def test_steady_imports_only_what_it_needs(workspace):
    workspace.pond()
    command = [sys.executable, "-X", "importtime", RUNNER, "steady", "pond"]
    done = subprocess.run(command, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "sympy" in imported
    assert not imported & {"pandas", "matplotlib", "numba", "openpyxl", "xlsxwriter"}


def test_version(cli):
    assert cli("--version").out == f"fishwars {fishwars.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("steady age_structure", "Did you mean 'age_structured'"),
        ("steady nowhere.py", "no model file nowhere.py"),
        ("steady age_structured --regime nsah", "Did you mean 'nash'"),
        ("run age_structured --regime stackelberg:fleet3", "Unknown player 'fleet3'"),
        ("steady age_structured --set detla=0", "Did you mean 'delta'"),
        ("steady age_structured --set s1=2", "out of range"),
        ("steady age_structured --set s1=nan", "finite"),
        ("steady age_structured --set s1", "NAME=VALUE"),
        ("steady age_structured --set s1=0.1 --set s1=0.2", "s1 twice"),
        ("steady age_structured --start X1=-1", "out of range"),
        ("steady age_structured --out x.pdf", ".csv or .xlsx or .json"),
        ("run age_structured --out file/folder", "file is not a folder"),
        ("run age_structured --regime myopic --periods 0", "period"),
        ("path age_structured --periods 1000000000", "period"),
        ("path age_structured --periods 3 --solver gecko", "Did you mean 'gekko'"),
        ("path age_structured", "--periods"),
        ("stedy", "stedy"),
    ],
)
def test_bad_input_is_exit_2_with_its_cause(workspace, cli, arguments, message):
    workspace.write("file", "")
    outcome = cli(*arguments.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert workspace.files() == {"file"}


def test_running_out_of_time_is_exit_3(workspace, cli):
    outcome = cli("path", "age_structured", "--periods", 200, "--time-limit", 1e-6)
    assert (outcome.code, outcome.out) == (3, "")
    assert "--time-limit" in outcome.err


@pytest.mark.parametrize("kind", [ZeroDivisionError, EOFError, BrokenPipeError, SystemExit])
def test_a_bug_is_exit_70_with_its_traceback(workspace, cli, monkeypatch, kind):
    """Left to Python or to Click, each of these would end with 1, which means "refuted"."""

    def crash(*_):
        raise kind(*[errno.EPIPE, "broken"] if kind is BrokenPipeError else [1])

    workspace.pond()
    monkeypatch.setattr("fishwars.analyses.check.api.OwnClaims", crash)
    outcome = cli("check", "pond", "--claim", "X > 0", "--json")
    assert (outcome.code, outcome.out) == (70, "")
    assert all(part in outcome.err for part in ("Traceback", "in crash", kind.__name__))


def test_a_bug_in_a_worker_is_exit_70(workspace, cli, monkeypatch):
    def divide(number):
        return 1 / number

    workspace.pond()
    monkeypatch.setattr(parallel, "job_count", lambda jobs: 2)
    monkeypatch.setattr(  # with an answer for lost tasks, the caller leaves them all to workers
        "fishwars.analyses.check.api.OwnClaims", lambda *_: parallel.shared_out(divide, [0, 0], 0)
    )
    outcome = cli("check", "pond", "--claim", "X > 0")
    assert outcome.code == 70
    assert "in divide" in outcome.err and "ZeroDivisionError" in outcome.err


def test_a_bug_in_one_study_is_exit_70_and_stops_no_other(workspace, cli, monkeypatch):
    monkeypatch.setattr(parallel, "job_count", lambda jobs: 2)
    for name in ("crashing", "sound"):
        workspace.write(f"models/{name}.py", "from fishwars import Game\nbuild = lambda: Game()")
    workspace.write("models/wrong.py", "1 / 0")
    # The engine crashes on this after the hook has returned, in whichever process it runs.
    workspace.write("derivations/crashing.py", "def plan(study): study.scenario = None")
    outcome = cli("run", "crashing", "sound", "wrong", "--json")
    answer = json.loads(outcome.out)
    assert outcome.code == 70
    assert (list(answer["studies"]), list(answer["errors"])) == (["sound"], ["crashing", "wrong"])
    assert "Traceback" in outcome.err and "AttributeError" in answer["errors"]["crashing"]
    assert workspace.files() >= {"outputs/sound.xlsx"}


def test_a_full_disk_is_exit_2_wherever_it_strikes(workspace, cli, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    workspace.pond()
    monkeypatch.setattr("fishwars.analyses.check.api.OwnClaims", full)
    outcome = cli("check", "pond", "--claim", "X > 0")
    assert (outcome.code, outcome.err) == (
        2,
        "Error: Cannot write a file: No space left on device.\n",
    )


def test_steady_json_survives_a_model_that_prints(workspace, cli):
    workspace.pond("    return game", "    print('hello')\n    return game")
    outcome = cli("steady", "pond", "--regime", "myopic", "--set", "boats=1", "--json")
    first = outcome.json["steady_states"][0]
    assert "hello" in outcome.err
    assert {"values", "payoffs", "shadow_prices", "stable", "eigenvalues", "residual"} <= set(first)
    # The boat takes X/12, and growth replaces it: r*(1 - left/K) = 1/11.
    assert first["values"]["left"] == pytest.approx(1000 * (1 - 1 / 11 / 0.4))


def test_a_path_is_the_same_in_every_format(workspace, cli):
    workspace.pond()
    arguments = ["path", "pond", "--regime", "myopic", "--periods", 4, "--start", "X=600"]
    printed = cli(*arguments, "--json", "--out", "new/p.json").json
    stock = printed["values"]["X"]
    assert (len(stock), stock[0]) == (4, pytest.approx(600))
    assert json.loads(Path("new/p.json").read_text(encoding="utf-8")) == printed
    text = cli(*arguments, "--out", "p.csv").out
    assert f"{stock[3]:.7g}" in text
    assert "Present values" in text
    assert list(pd.read_csv("p.csv")["X"]) == pytest.approx(stock)
    cli(*arguments, "--out", "p.xlsx")
    column = [cell.value for cell in openpyxl.load_workbook("p.xlsx")["Result"]["B"]]
    assert [value for value in column if isinstance(value, int | float)] == pytest.approx(stock)


def test_no_arguments_run_every_model_and_a_broken_one_stops_no_other(workspace, cli, monkeypatch):
    monkeypatch.setattr("fishwars.io.workspace.bundle", lambda: workspace.root)
    workspace.write("models/broken.py", "1 / 0")
    for name in ("one", "two"):
        workspace.write(f"models/{name}.py", "from fishwars import Game\nbuild = lambda: Game()")
    outcome = cli()
    assert outcome.code == 2
    assert "broken was not run" in outcome.out
    assert {"outputs/one.xlsx", "outputs/two.xlsx"} <= workspace.files()
    both = cli("run", "--json").json
    assert (list(both["studies"]), list(both["errors"])) == (["one", "two"], ["broken"])


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_terminated_run_cleans_up_and_keeps_the_old_workbook(workspace, tmp_path):
    workspace.pond()
    workspace.write(
        "derivations/pond.py",
        """
        import tempfile, time

        def plan(study):
            with tempfile.TemporaryDirectory():
                print("waiting", flush=True)
                time.sleep(100)
        """,
    )
    old = workspace.write("outputs/pond.xlsx", "old")
    (scratch := tmp_path / "scratch").mkdir()
    environment = os.environ | {"TMPDIR": str(scratch)}
    command = [sys.executable, RUNNER, "run", "pond"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as process:
        assert "waiting\n" in process.stderr
        process.terminate()
        assert process.communicate()[1] == "Interrupted.\n"
    assert process.returncode == 128 + signal.SIGTERM
    assert (old.read_text(encoding="utf-8"), list(scratch.iterdir())) == ("old", [])
