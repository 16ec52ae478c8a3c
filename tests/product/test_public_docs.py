"""Everything public documents its arguments, and what it returns and raises."""

import ast
import inspect
import re
import textwrap
from functools import cached_property

import pytest

import fishwars
import fishwars.claims
import fishwars.formulas
import fishwars.maps


def public_api():
    found = {"fishwars.list": fishwars.list}
    for module in (fishwars, fishwars.claims, fishwars.formulas, fishwars.maps):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for owner, kind in [*found.items()]:
        for name, member in inspect.getmembers(kind) if inspect.isclass(kind) else ():
            if isinstance(member, property | cached_property):
                member = getattr(member, "fget", None) or member.func
            is_ours = str(getattr(member, "__module__", "")).startswith("fishwars")
            if is_ours and inspect.isroutine(member) and name[0] != "_":
                found[f"{owner}.{name}"] = member
    return {name: thing for name, thing in found.items() if callable(thing)}


def faults(thing):
    text = (
        ""
        if thing.__doc__ and thing.__doc__.startswith(f"{thing.__name__}(")
        else inspect.getdoc(thing)
    )
    if not text:  # a dataclass makes one up from its signature
        return ["no docstring"]
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    sections = dict(re.findall(r"^(\w+):\n((?:    .*\n?)+)", text, re.MULTILINE))
    listed = sections.get("Args", "") + sections.get("Attributes", "")
    documented = set(re.findall(r"^    \**(\w+): \S", listed, re.MULTILINE))
    signature = inspect.signature(thing)
    arguments = {name for name in signature.parameters if name != "self" and name[0] != "_"}
    found = [f"{name} is not documented" for name in sorted(arguments - documented)]
    known = arguments | inspect.get_annotations(thing).keys()  # a class may describe attributes
    found += [f"{name} is no argument" for name in sorted(documented - known)]
    if arguments and not inspect.isclass(thing):  # without any, the summary says what it returns
        if signature.return_annotation not in (None, "None") and "Returns" not in sections:
            found.append("no Returns")
        code = ast.parse(textwrap.dedent(inspect.getsource(thing)))
        if any(isinstance(node, ast.Raise) for node in ast.walk(code)) and "Raises" not in sections:
            found.append("no Raises")
    return found


def test_the_public_api_is_documented():
    api = public_api()
    assert {
        "fishwars.Game.state",
        "fishwars.Scenario.of",
        "fishwars.Scenario.start",
        "fishwars.maps.map_of",
    } <= api.keys()
    assert {name: found for name, thing in api.items() if (found := faults(thing))} == {}


@pytest.mark.parametrize(
    ("docstring", "expected"),
    [
        (None, ["no docstring"]),
        (
            "Halve.\n\nArgs:\n    y: Any.",
            ["x is not documented", "y is no argument", "no Returns", "no Raises"],
        ),
        (
            "Halve.\n\nArgs:\n    x: Even.\n\nReturns:\n    Half.\n\nRaises:\n    ValueError: Odd.",
            [],
        ),
    ],
)
def test_the_guard_notices_what_is_missing(docstring, expected):
    def halve(x: int) -> int:
        if x % 2:
            raise ValueError
        return x // 2

    halve.__doc__ = docstring
    assert faults(halve) == expected
