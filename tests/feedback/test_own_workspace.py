"""A user's first steps: init, a mistake in a model, the tutorial and the README."""

import os
import re
import runpy
import shlex
from pathlib import Path

import pytest
from pytest import approx

ROOT = Path(__file__).resolve().parents[2]


def follow(page, cli):
    """Run a page's code. A Python block that starts with a file's name is saved as that file."""
    commands = 0
    text = (ROOT / page).read_text(encoding="utf-8")
    for language, code in re.findall(r"^```(sh|python)\n(.*?)^```", text, re.M | re.S):
        file = re.match(r"# (\S+\.py)\n", code)
        if file:
            Path(file[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {})
        for line in code.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if program == "cd":
                os.chdir(*arguments)
            elif "-m venv" not in line:  # CI runs the installs itself
                assert Path(program).name == "fishwars", line
                outcome = cli(*arguments)
                assert outcome.code == line.endswith("# exits with 1"), (line, outcome.err)
                commands += 1
    return commands


def test_the_tutorial_runs(workspace, cli):
    assert follow("docs/tutorial.md", cli) >= 6
    assert Path("outputs/fish_war.xlsx").is_file()
    assert Path("outputs/fish_war-policies.png").is_file()


def test_the_readme_runs(workspace, cli):
    assert follow("README.md", cli) >= 3


def test_a_new_workspace_runs(workspace, cli):
    assert len(cli("init", ".", "--json").json["files"]) == len(workspace.files()) == 4
    runpy.run_path("tests/test_lake.py", run_name="__main__")
    scenario = ("--inputs", "inputs/lake_scenarios.csv", "--scenario", "dear fishing")
    found = cli("steady", "lake", "--regime", "myopic", *scenario, "--json").json
    values = found["steady_states"][0]["values"]
    assert values["h1"] == approx(values["X"] / 18)


def test_init_overwrites_nothing(workspace, cli):
    mine = workspace.write("models/lake.py", "# mine")
    outcome = cli("init", ".")
    assert outcome.code == 2 and "models/lake.py" in outcome.err
    assert workspace.files() == {"models/lake.py"} and mine.read_text(encoding="utf-8") == "# mine"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("left / K)", "left / k)"),
        ("game.discount(", "game.discont("),
        ('"K", 1000', '"r", 1000'),
        ("initial=K,", "initial=K,,"),
    ],
)
def test_a_mistake_is_reported_with_its_file_and_line(workspace, cli, old, new):
    cli("init", ".")
    model = Path("models/lake.py")
    text = model.read_text(encoding="utf-8")
    model.write_text(text.replace(old, new), encoding="utf-8")
    line = text[: text.index(old)].count("\n") + 1
    outcome = cli("steady", "lake")
    assert outcome.code == 2 and f"{model}, line {line}:" in outcome.err
