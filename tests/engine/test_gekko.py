"""GEKKO runs locally, with any of its algorithms, leaves nothing behind, and may be broken.

Other desktops are simulated: by scripts that end as their solvers do, and by the names of their
systems and processors.
"""

import os
import platform
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import games
import pytest
import sympy as sp
from pytest import approx

from fishwars import InputError, SolveError, maximise_concave, path, run, steady
from fishwars.analyses.steady.long_run import gekko_long_run
from fishwars.io.workspace import find_model
from fishwars.model.regime import Regime
from fishwars.numerics.clock import Deadline
from fishwars.solvers.gekko import runner
from fishwars.solvers.gekko.runner import ALGORITHM_VARIABLE, GekkoError, run_gekko
from fishwars.solvers.gekko.terms import Terms, graph_of
from fishwars.solvers.gekko.text import GekkoModel, Term

MODEL = "age_structured"


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("algorithm", ["APOPT", "BPOPT"])
@pytest.mark.parametrize("regime", ["cooperative", "nash", "stackelberg:fleet1"])
def test_every_algorithm_gives_the_same_path(algorithm, regime, monkeypatch):
    expected = path(MODEL, regime=regime, periods=5, solver="newton")
    monkeypatch.setenv(ALGORITHM_VARIABLE, algorithm)
    found = path(MODEL, regime=regime, periods=5)
    assert found.values["E1"] == approx(expected.values["E1"], rel=1e-9)
    if regime == "cooperative" or found.solver == "gekko":
        assert found.algorithm == algorithm
    else:
        assert "GEKKO did not reach this answer" in found.notes[-1]


def test_gekko_reads_each_term_as_sympy_means_it():
    x, y, z, c = sp.symbols("x y z c")
    at = {x: 1.5, y: 0.7, z: 2.5, c: -3.0}
    expressions = [
        x - y + z - c,
        -(x**2) + (c * y) ** 2 - z**c + 2**-x,
        x / y / z + x / (y * z + c) / (x - z) ** 2,
        (1 / x + 1 / y) * z / (c * x + c * y) - sp.exp(-x / y) / sp.log(z),
        1 / (1 / (c + 4) * x * y + (c + 3) * z),  # a divisor that is left as one product
        (1e-7 * x - 1e22 * y) * (1e-22 * z) + sp.sqrt(x + y) * sp.erf(c * y) * sp.tanh(c),
        sp.Piecewise((x, (x > 4 * y) & (z > 0)), (y * z, (x < 0) | (c < y)), (c, True)),
        sp.Add(*(sp.exp(-k * x / 999) * y for k in range(1, 500))),  # too long for one line
    ]
    model = GekkoModel()
    values = {symbol: Term({model.variable(at[symbol] / 2): 2.0}) for symbol in (x, y, z)}
    for symbol, value in values.items():
        model.require_zero(value - at[symbol])
    term = Terms(graph_of(tuple(expressions)), model, values | {c: at[c]})
    names = [model.intermediate(term(index)) for index in range(len(expressions))]
    read = run_gekko(str(model), Deadline()).values
    assert [read[name] for name in names] == approx(
        [float(e.xreplace(at)) for e in expressions], 1e-5
    )


@pytest.mark.parametrize("undefined", [lambda c: 1 / c, sp.log, lambda c: (c - 1) ** 0.5])
def test_a_term_that_is_undefined_is_not_passed_on(undefined):
    x, c = sp.symbols("x c")
    with pytest.raises(GekkoError, match="undefined"):
        Terms(graph_of((x * undefined(c),)), None, {x: Term({"v1": 1.0}), c: 0.0})(0)


def test_stacked_conditions_with_shared_constraints_reach_the_steady_state():
    found = gekko_long_run(find_model("age_bycatch").scenario(), Regime("myopic"))
    rest = steady("age_bycatch", regime="myopic").steady_states[0]
    assert found.values == approx(rest.values, rel=1e-4, abs=1e-4)


def test_every_solve_is_local_and_limited_and_leaves_no_folder(temporary, monkeypatch):
    start, seen = subprocess.run, []

    def watched(command, **options):
        is_local = Path(command[0]).is_file() and not options.get("shell")
        seen.append((is_local, options["timeout"] <= 60))
        return start(command, **options)

    monkeypatch.setattr(subprocess, "run", watched)
    path(games.pond(), periods=3, time_limit=60)
    assert set(seen) == {(True, True)}
    assert list(temporary.iterdir()) == []


def test_an_interruption_leaves_no_folder(temporary, monkeypatch):
    def interrupted(command, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(subprocess, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        path(games.pond(), periods=3)
    assert list(temporary.iterdir()) == []


def test_a_problem_with_no_solution_says_what_to_try(temporary):
    with pytest.raises(SolveError, match=r"No certified path.*bounded"):
        path(games.single(lambda u: u**2), periods=1)
    assert list(temporary.iterdir()) == []


def test_running_out_of_time_says_what_to_try():
    with pytest.raises(SolveError, match=r"ran out of time.*--time-limit"):
        path(MODEL, periods=5, time_limit=1e-6)


def test_an_unknown_algorithm_is_bad_input(monkeypatch):
    monkeypatch.setenv(ALGORITHM_VARIABLE, "ipop")
    with pytest.raises(InputError, match="Did you mean 'IPOPT'"):
        path(games.pond(), periods=3)


@pytest.fixture
def solver(tmp_path, monkeypatch):
    """Put a Python script in the place of GEKKO's solver. It counts its starts in `starts`."""
    if os.name == "nt":
        pytest.skip("Windows cannot start a script as a program.")
    program = tmp_path / "site/gekko/bin" / runner.solver_program().name
    program.parent.mkdir(parents=True)
    (tmp_path / "site/gekko/__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path / "site")
    monkeypatch.delitem(sys.modules, "gekko", raising=False)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
    monkeypatch.setattr(runner._faults, "told", False)
    monkeypatch.setattr(runner._faults, "cannot_start", None)

    def install(script, mode=0o755):
        counted = f"print(os.getpid(), file=open({str(install.starts)!r}, 'a'), flush=True)"
        text = f"#!{sys.executable} -IS\nimport os, sys, time\n{counted}\n{script}\n"
        program.write_text(text, encoding="utf-8")
        program.chmod(mode)
        return program

    install.starts = tmp_path / "starts"
    install.starts.touch()
    return install


NO_LIBRARY = """
print("apm: error while loading shared libraries: libgfortran.so.5", file=sys.stderr)
sys.exit(127)
"""
FAULTS = {
    "killed by signal 9": lambda solver: solver("os.kill(os.getpid(), 9)"),
    "exit code 3": lambda solver: solver("sys.exit(3)"),
    "Inconsistent LA Vector": lambda solver: solver("print('-bqp Fault: Inconsistent LA Vector.')"),
    "left no results": lambda solver: solver(
        """print('{"v1" : [ 1.0', file=open('results.json', 'w')); print('Successful solution')"""
    ),
    "libgfortran.so.5": lambda solver: solver(NO_LIBRARY),
    "chmod +x": lambda solver: solver("", mode=0o644),
    "Exec format error": lambda solver: solver("").write_bytes(b"MZ for another machine"),
    "is missing": lambda solver: solver("").unlink(),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_broken_solver_is_named_once_and_newton_takes_over(cause, solver, workspace, cli):
    workspace.pond()
    command = ["path", "pond", "--regime", "cooperative", "--periods", 4, "--json"]
    FAULTS[cause](solver)
    outcome = cli(*command)
    assert (outcome.code, outcome.json["solver"]) == (0, "newton")
    assert (outcome.out + outcome.err).count(cause) == 1
    assert "GEKKO did not reach this answer" in outcome.json["notes"][-1]


@pytest.mark.parametrize(
    "regime", ["cooperative", "myopic", "nash", "stackelberg:fleet1", "commitment:fleet1"]
)
def test_every_regime_has_the_same_path_without_gekko(regime, request):
    expected = path(MODEL, regime=regime, periods=5)
    solver = request.getfixturevalue("solver")
    solver(NO_LIBRARY)
    found = path(MODEL, regime=regime, periods=5)
    assert (expected.solver, found.solver) == ("gekko", "newton")
    assert found.values["E1"] == approx(expected.values["E1"], rel=1e-8)
    assert len(solver.starts.read_bytes().split()) == 1  # it could not start, so once is enough


def test_a_concave_program_is_certified_without_gekko(solver):
    solver("sys.exit(3)")
    x, y = sp.symbols("x y")
    found = maximise_concave(sp.log(x) + sp.log(y), [x + 2 * y <= 4, x >= 0, y >= 0], {x: 1, y: 1})
    assert (found.values[x], found.values[y]) == approx((2, 1), rel=1e-5)
    assert found.algorithm == "SLSQP (SciPy)" and found.gap < 1e-5
    with pytest.raises(SolveError, match="no certificate"):
        maximise_concave(x + y, [x >= 0, y >= 0], {x: 1, y: 1})


def test_run_without_gekko_writes_its_workbooks_and_names_the_cause_once(solver, workspace):
    solver(NO_LIBRARY)
    workspace.pond()
    workspace.pond("0.4", "0.5", name="models/lake.py")
    command = [sys.executable, "-m", "fishwars", "run", "pond", "lake", "--periods", "3"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == 0
    assert (done.stdout + done.stderr).count("libgfortran.so.5") == 1
    assert "no steady state is confirmed by GEKKO's long run" in done.stdout
    assert {"outputs/pond.xlsx", "outputs/lake.xlsx"} <= workspace.files()


def test_the_time_limit_stops_the_solver_itself(solver):
    solver("time.sleep(600)")
    with pytest.raises(GekkoError, match="no answer within"):
        run_gekko("", Deadline(8))
    with pytest.raises(ProcessLookupError):
        os.kill(int(solver.starts.read_bytes()), 0)


def test_a_solve_in_another_thread_holds_up_nothing(solver, workspace, capsys):
    """The other thread's solver waits until `run` is over."""
    over = workspace.root / "over"
    waiting = f"open('game.apm').read() == 'wait' and not os.path.exists({str(over)!r})"
    solver(f"while {waiting}: time.sleep(0.05)")
    other = threading.Thread(
        target=pytest.raises, args=(GekkoError, run_gekko, "wait", Deadline(2000))
    )
    other.start()
    try:
        while not solver.starts.read_bytes():
            time.sleep(0.05)
        print("said meanwhile")
        study = run(workspace.pond(), regime=["cooperative", "nash"], periods=3, out=None)
        assert other.is_alive() and not study.failures
    finally:
        over.touch()
        other.join()
    assert "said meanwhile" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("system", "machine", "name"),
    [
        ("win32", "AMD64", "apm.exe"),
        ("darwin", "arm64", "apm_mac"),
        ("linux", "aarch64", "apm_aarch64"),
        ("linux", "armv7l", "apm_arm"),
        ("linux", "x86_64", "apm"),
    ],
)
def test_each_machine_gets_its_solver_even_under_wsl(system, machine, name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        patch.setattr(platform, "machine", lambda: machine)
        patch.setattr(platform, "release", lambda: "5.15.153.1-microsoft-standard-WSL2")
        program = runner.solver_program()
    assert program.name == name and program.is_file()


def test_the_algorithm_is_the_one_that_ran_whatever_the_log_is_signed_with(request, monkeypatch):
    """ARM's solver has no IPOPT. This one also runs BPOPT in its place, and signs as IPOPT."""
    real, solver = str(runner.solver_program()), request.getfixturevalue("solver")
    monkeypatch.setenv(ALGORITHM_VARIABLE, "BPOPT")
    solver(
        "import subprocess\n"
        f"log = subprocess.run([{real!r}, sys.argv[1]], capture_output=True, text=True).stdout\n"
        "print(' solver 3 not supported\\n using default solver: BPOPT')\n"
        "print(log.replace('BPOPT', 'IPOPT'))"
    )
    assert path(games.pond(), periods=3).algorithm == "BPOPT"
