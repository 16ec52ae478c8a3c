"""Every command gets a game in continuous time, and gives an outside answer or refuses by name.

The stock grows at the rate 3, at which x + dx/dt would be a chaotic map. So a command that took
the flow for a map would call the steady state unstable, or miss it.
"""

import csv
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import sympy as sp
from scipy.integrate import quad

import fishwars
from fishwars import InputError, analyses, study
from tests.continuous import flow_models as models
from tests.continuous.flow_models import costly_rest, golden_rule

R = 3.0
MYOPIC_REST = 1000 * (1 - 1 / (3 * R))  # each fleet takes x/6


def fishery():
    return models.costly_fishery(r=R)


def myopic_stock(time):
    return MYOPIC_REST / (1 + (MYOPIC_REST / 300 - 1) * np.exp(-(R - 1 / 3) * time))


def myopic_value():
    return quad(lambda t: np.exp(-0.05 * t) * myopic_stock(t) / 12, 0, np.inf, epsrel=1e-11)[0]


def steady():
    found = fishwars.steady(fishery(), regime="myopic", out="phase.png")
    assert (found[0].values["x"], found[0].stable) == (pytest.approx(MYOPIC_REST), True)
    assert found[0].eigenvalues == pytest.approx([1 / 3 - R])
    assert Path("phase.png").read_bytes().startswith(b"\x89PNG")


def path():
    found = fishwars.path(fishery(), regime="myopic", periods=3)
    assert found.values["x"] == pytest.approx(myopic_stock(np.arange(3)))
    assert found.present_values["fleet1"] == pytest.approx(myopic_value())


def sweep():
    found = fishwars.sweep(fishery(), {"r": (0.4, 5, 24)}, regime="nash", jobs=1)
    rows = found.rows()
    assert [row["x"] for row in rows] == pytest.approx([costly_rest(1, r=r["r"]) for r in rows])
    assert all(row["stable"] for row in rows) and not found.switches
    # The golden rule needs more effort than there is, once the discount rate passes this.
    linear = fishwars.sweep(models.linear_fishery(Emax=25), {"d": (0.01, 0.4, 40)}, jobs=1)
    assert [golden_rule(d=switch.at) for switch in linear.switches] == pytest.approx([500])
    assert linear.searches < 25


def uncertainty():
    found = fishwars.uncertainty(fishery(), {"r": ("uniform", 2.5, 4)}, draws=20, jobs=1)
    rows = found.samples().to_dict("records")
    assert [row["x"] for row in rows] == pytest.approx([costly_rest(2, r=r["r"]) for r in rows])
    assert all(row["stable"] for row in rows)


def calibrate():
    found = fishwars.calibrate(fishery(), "c", target={"x": costly_rest(2, r=R, c=2)})
    assert found.estimates["c"] == pytest.approx(2)


def compare():
    Path("in.csv").write_text("name,slow,fast\nr,0.4,3\n", encoding="utf-8")
    found = fishwars.compare(fishery(), "in.csv", regime="myopic")
    stocks = [states[0].values["x"] for states in found.scenarios.values()]
    assert stocks == pytest.approx([1000 / 6, MYOPIC_REST])


def coalitions():
    found = fishwars.coalitions(models.pollution(), play="nash", jobs=1)
    values = sorted(structure.payoffs["c1"] for structure in found.structures)
    assert values == pytest.approx([44.704136, 137.07864], rel=1e-7)


def basins():
    found = fishwars.basins(fishery(), regime="myopic", window={"x": (0, 2000)}, grid=20)
    assert found.shares["feasible"] == 1
    assert found.steady_state == pytest.approx({"x": MYOPIC_REST})
    with pytest.raises(InputError, match="continuous time"):
        fishwars.basins(fishery(), regime="myopic", window={"x": (0, 9)}, curves=True, out="c.png")


def run():
    found = fishwars.run(models.costly_fishery(), regime="cooperative", periods=5)
    assert not found.failures and "phase" in found.figures
    (summary,) = found.tables["summary"].records
    assert summary["present value fleet1"] == pytest.approx(649.88662)
    assert {row["status"] for row in found.tables["gap"].records} == {"agrees"}
    assert (found.advice["msy_stock"], found.advice["catch"]) == pytest.approx((500, 60), rel=1e-4)
    unfished = 1000 / (1 + 7 / 3 * np.exp(-0.4))
    assert found.advice["none.next_stock"] == pytest.approx(unfished, rel=1e-5)


def fill():
    book = openpyxl.Workbook()
    book.active.append(["{{myopic.x}}", "{{myopic.x[1]}}"])
    book.save("t.xlsx")
    (filled,) = fishwars.fill(fishery(), "t.xlsx").files
    values = [cell.value for cell in openpyxl.load_workbook(filled).worksheets[0][1]]
    assert values == pytest.approx([MYOPIC_REST, myopic_stock(1)])


def check():
    claims = [f"x > {MYOPIC_REST - 1}", f"x > {MYOPIC_REST + 1}"]
    found = fishwars.check(fishery(), claim=claims, regime="myopic", here=True)
    assert [claim.verdict == "refuted" for claim in found.claims] == [False, True]


def derive():
    found = fishwars.derive(models.growth())
    (form,) = (form for form in found.closed_forms if form["in_force"])
    capital = sp.sympify(form["formulas"]["k"].replace("^", "**"))
    assert float(capital.subs({"alpha": 0.3, "dep": 0.05, "d": 0.04})) == pytest.approx(5.5843115)


def policy():
    found = fishwars.policy(models.pollution(), window={"P": (0, 120)})
    assert found.values["e1"] == pytest.approx(20 / 3 - 0.05 * np.array(found.axes["P"]), abs=1e-5)


def export():
    fishwars.export(models.last_day(), 10, "script.py")
    printed = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, check=True
    )
    rows = list(csv.DictReader(printed.stdout.splitlines()))
    middle = min(rows, key=lambda row: abs(float(row["time"]) - 5))
    assert float(middle["x"]) == pytest.approx(49, rel=1e-2)


def simulate():
    with pytest.raises(InputError, match="continuous time"):
        fishwars.simulate(fishery(), periods=5)


def agreement():
    with pytest.raises(InputError, match="discrete time"):
        fishwars.agreement(fishery())


COMMANDS = [steady, path, sweep, uncertainty, calibrate, compare, coalitions, basins, run, fill]
COMMANDS += [check, derive, policy, export, simulate, agreement]
ELSEWHERE = {"fit": "test_flow_maps.py"}
WITHOUT_DYNAMICS = {"init", "inputs", "list"}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_follows_the_flow(command, workspace):
    command()


def test_no_command_is_left_out():
    folders = (
        found.name
        for package in (analyses, study)
        for found in pkgutil.iter_modules(package.__path__)
        if Path(package.__path__[0], found.name, "command.py").exists()
    )
    tried = {command.__name__ for command in COMMANDS}
    assert set(folders) - tried == ELSEWHERE.keys() | WITHOUT_DYNAMICS
