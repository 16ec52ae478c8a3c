"""The arguments that many public functions share are described here, once."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_ARGUMENTS = {
    "model": "A model's name, the path of its .py file, or a `Game`.",
    "regime": 'Who acts together and who leads, such as "nash" or "stackelberg:fleet1".',
    "set": "Values for parameters and for arguments of the model's `build`, by name.",
    "start": "The states' values in period 0, by name.",
    "inputs": "A workbook, CSV or TSV file of values, which `set` and `start` overrule.",
    "scenario": "The column of `inputs` to use, if it has several.",
    "finite": "Whether the game ends after `periods`. Otherwise the horizon is infinite.",
    "solver": '"gekko" or "newton", whichever is to be tried first.',
    "thorough": "Whether to re-optimise each coalition's plan from other starts as well.",
    "window": 'Under `feedback`, where policies are found, such as `{"X": (0, 500)}`.',
    "searches": "About how many points, spread out, get the full search of `steady`.",
    "seed": "The same seed gives the same draws.",
    "jobs": "How many processes to use; by default one for each core.",
    "scheduler": "The address of a Dask cluster to solve the rows on.",
    "time_limit": "The most seconds that one solve may take.",
    "out": "A .csv, .xlsx or .json file to write as well.",
}
_ERRORS = {"InputError": "The model, a value or a file is wrong."}


def with_shared_docs(function: Function) -> Function:
    """Complete the docstring's `Args` and `Raises`. Its own entries overrule the shared ones."""
    text = inspect.getdoc(function) or ""
    described = _ARGUMENTS | _entries(text, "Args")
    arguments = {n: described[n] for n in inspect.signature(function).parameters if n in described}
    summary, *others = re.sub(r"\n\n(Args|Raises):(\n    .*)+", "", text).split("\n\nReturns:")
    parts = [summary, _section("Args", arguments), *(f"Returns:{rest}" for rest in others)]
    function.__doc__ = "\n\n".join([*parts, _section("Raises", _ERRORS | _entries(text, "Raises"))])
    return function


def _entries(text: str, heading: str) -> dict[str, str]:
    section = text.partition(f"\n{heading}:")[2].partition("\n\n")[0]
    return dict(re.findall(r"\n    (\w+): (.*(?:\n        .*)*)", section))


def _section(heading: str, entries: dict[str, str]) -> str:
    return "\n".join([f"{heading}:", *(f"    {name}: {text}" for name, text in entries.items())])
