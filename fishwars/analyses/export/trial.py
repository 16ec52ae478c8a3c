"""Scripts are run as a user would run them, the shortest first, until one matches `path`."""

import csv
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fishwars.analyses.export.flow_script import FlowScript
from fishwars.analyses.export.script import Form, Script
from fishwars.analyses.path.result import TimePath
from fishwars.io.results import payoff_columns
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import Deadline
from fishwars.symbolic.conditions import Conditions

MATCH = 1e-5  # the script has no polish by Newton's method, so it is as exact as GEKKO alone
_APOPT, _IPOPT = 1, 3


class Trial(NamedTuple):
    text: str
    problem: str
    difference: float  # infinite if it printed no whole path
    failure: str = ""


def best_script(
    scenario: Scenario, conditions: Conditions, path: TimePath, time_limit: float
) -> Trial:
    deadline, trials = Deadline(time_limit), []
    for form in _forms(conditions):
        script = (FlowScript if conditions.is_continuous else Script)(
            scenario, conditions, path, form
        )
        # GEKKO's own limit stops its solver, which a timeout of the script would leave running.
        tried = _tried(script.text(min(time_limit / 4, 120)), path)
        trials.append(Trial(script.text(), form.problem, *tried))
        if trials[-1].difference <= MATCH or deadline.elapsed > time_limit:
            break
    return min(trials, key=lambda trial: trial.difference)


def _forms(conditions: Conditions) -> Iterator[Form]:
    problems = ["stacked conditions"]
    if conditions.leader is not None:
        problems = ["MPEC"]
    elif conditions.optimiser is not None and (
        conditions.shadow_prices or not conditions.is_continuous
    ):
        # Discounting hides late periods from an NLP's tolerance, and conditions are not discounted.
        problems = ["NLP", *problems]
    for problem in problems:
        forms = [Form(problem, None, _IPOPT), Form(problem, 3, _IPOPT), Form(problem, 3, _APOPT)]
        # At a switch both slack and multiplier are zero, which an interior point cannot reach.
        is_degenerate = conditions.is_continuous and problem == "stacked conditions"
        yield from forms[:: -1 if is_degenerate else 1]


def _tried(text: str, path: TimePath) -> tuple[float, str]:
    with tempfile.TemporaryDirectory(prefix="fishwars-", ignore_cleanup_errors=True) as folder:
        file = Path(folder, "game.py")
        file.write_text(text, encoding="utf-8")
        ran = subprocess.run(
            [sys.executable, file], capture_output=True, encoding="utf-8", errors="replace"
        )
    if ran.returncode:
        return math.inf, " ".join(ran.stderr.rpartition("Exception:")[2].split()[-25:])
    rows, wanted = list(csv.DictReader(ran.stdout.splitlines())), path.values
    wanted = wanted | payoff_columns(path.payoffs)
    if len(rows) != len(path.rows()):
        return math.inf, f"it printed {len(rows)} periods, and `path` has {len(path.rows())}"
    sizes = {name: max(map(abs, column)) for name, column in wanted.items()}
    gaps = [
        abs(float(row[name]) - number) / max(sizes[name], 1e-3 * min(1, max(sizes.values())), 1e-12)
        for name, column in wanted.items()
        for row, number in zip(rows, column, strict=True)
        if math.isfinite(number)
    ]
    return (math.inf, "it printed NaN") if any(map(math.isnan, gaps)) else (max(gaps), "")
