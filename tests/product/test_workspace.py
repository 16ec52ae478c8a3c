"""Finding models, building them, and being told what is wrong with them."""

import re

import pytest

import fishwars
from fishwars import InputError
from fishwars.io.workspace import bundle, find_model


def test_bundled_models_are_found_from_any_folder(workspace):
    assert find_model("age_structured").source == bundle() / "models" / "age_structured.py"
    assert find_model("age_structured").hooks("contribute")


def test_own_model_hides_the_bundled_one_and_its_derivations(workspace):
    workspace.pond(name="models/age_structured.py")
    model = find_model("age_structured")
    assert model.scenario().game.title == "One pond"
    assert model.derivations() == []


@pytest.mark.parametrize("name", ["pond.py", "some where/my-pond.v2.py", "models/pond.py"])
def test_a_model_can_be_a_path(workspace, name):
    file = workspace.pond(name=name)
    for spelling in (name, file):
        assert fishwars.list(spelling).models[0].players == ("boat1", "boat2")
    assert workspace.files() == {name}


def test_an_edit_is_seen_at_once_even_in_an_imported_helper(workspace):
    workspace.pond(
        "from fishwars import Game", "from fishwars import Game\nfrom ._rate import RATE"
    )
    file = workspace.root / "models/pond.py"
    file.write_text(file.read_text(encoding="utf-8").replace("0.4", "RATE"), encoding="utf-8")
    for rate in (0.3, 0.5):
        workspace.write("models/_rate.py", f"RATE = {rate}")
        assert find_model("pond").scenario().parameters["r"] == rate
    assert "_rate" not in [entry.name for entry in fishwars.list().models]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('Game("One pond")', 'Game("One pond"', r"pond\.py, line 7: SyntaxError"),
        ("1 / 1.05", "1 / 0", r"pond\.py, line 17: ZeroDivisionError"),
        (
            'parameter("c", 3',
            'parameter("K", 3',
            r"pond\.py, line 10: The name K is declared twice",
        ),
        ("initial=K", "start=K", r"pond\.py, line 11: TypeError"),
        ("import Game", "import Gam", r"pond\.py, line 3: ImportError"),
        ("return game", "raise SystemExit(1)", r"pond\.py, line 18: SystemExit"),
        ("def build", "def make", r"pond\.py: A model file needs a function build"),
        ("return game", "return None", r"pond\.py: build\(\) must return a Game"),
        ("game.transition(X,", "print(X,", r"pond\.py: State X has no transition"),
        ("boats: int = 2", "boats: int", "boats has no default"),
    ],
)
def test_a_mistake_in_a_model_is_bad_input_with_its_place(workspace, cli, old, new, message):
    workspace.pond(old, new)
    outcome = cli("derive", "pond")
    assert (outcome.code, outcome.out) == (2, "")
    assert re.search(message, outcome.err)


def test_a_broken_model_does_not_break_the_list(workspace, cli):
    workspace.pond()
    workspace.write("models/broken.py", "1 / 0")
    outcome = cli("list", "--json")
    models = {entry["name"]: entry for entry in outcome.json["models"]}
    assert outcome.code == 0
    assert "ZeroDivisionError" in models["broken"]["error"]
    assert [p["name"] for p in models["pond"]["parameters"]] == ["r", "K", "c"]
    assert "cannot be built" in cli("list").out


@pytest.mark.parametrize(
    ("argument", "text", "value"),
    [
        ("x: int = 1", "3", 3),
        ("x=1", "3.0", 3),
        ("x: float = 1", "2.5", 2.5),
        ("x=True", "false", False),
        ("x='a'", "1", "1"),
        ("x: int | None = 1", "none", None),
        ("x: 'int | None' = None", "4", 4),
        ("x: Literal['a', 'b'] = 'a'", "b", "b"),
        ("x=('a',)", "NO, UK", ("NO", "UK")),
        ("x: list[float] = []", "1,2", [1.0, 2.0]),
    ],
)
def test_shape_arguments_are_converted_by_annotation_or_default(workspace, argument, text, value):
    workspace.write("models/m.py", f"from typing import Literal\ndef build({argument}): ...")
    converted = find_model("m").shape({"x": text})["x"]
    assert (converted, type(converted)) == (value, type(value))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"boat": 3}, "Did you mean 'boats'"),
        ({"k": 3}, "Did you mean 'K'"),
        ({"boats": 2.5}, "whole number"),
        ({"boats": "inf"}, "finite"),
        ({"X": 1}, "--start"),
        (["r=1"], "must map names to values"),
    ],
)
def test_bad_settings_are_named(workspace, settings, message):
    workspace.pond()
    with pytest.raises(InputError, match=message):
        fishwars.list("pond", set=settings)


def test_the_public_api_is_complete_and_spares_the_builtin_list():
    assert all(getattr(fishwars, name) for name in dir(fishwars))
    assert {"list", "run", "derive", "steady", "path"} - set(fishwars.__all__) == {"list"}
