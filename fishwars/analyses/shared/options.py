"""A command's options are described here as plain data, which `cli.py` hands to Click.

Each `command.py` has a list `OPTIONS`, and a function `command` that receives their values by
name and returns a `Reply`. Its docstring is the help. It imports the engine only when it is
called, so that `--help` stays quick.
"""

from dataclasses import dataclass
from inspect import Parameter
from pathlib import Path
from typing import Any

from fishwars.model.errors import InputError

REQUIRED = Parameter.empty


@dataclass(frozen=True)
class Option:
    """An option such as `--time-limit SECONDS`, whose `name` is `time_limit`.

    The `kind` is the type of its value. A `list` can be repeated; so can a `dict`, which is
    typed as NAME=VALUE.
    """

    name: str
    metavar: str
    help: str
    kind: type = str
    default: Any = None

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def value(self, typed: Any) -> Any:
        """What the command receives for what the user `typed`."""
        if self.kind is dict:
            return assignments(typed or [], self.flag)
        return list(typed or []) if self.kind is list else typed


@dataclass(frozen=True)
class Argument(Option):
    """A value that is known by its place on the command line."""

    default: Any = REQUIRED


def switch(name: str, help: str) -> Option:
    return Option(name, "", help, bool, False)


def out_file(help: str) -> Option:
    return Option("out", "FILE", help, Path)


def out_path(metavar: str, help: str) -> Option:
    return Option("out", metavar, help, Path, Path("outputs"))


def assignments(texts: list[str], option: str) -> dict[str, str]:
    """`NAME=VALUE` texts by name. The public functions convert the values."""
    values: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals:
            raise InputError(f"{option} takes NAME=VALUE, not {text!r}.")
        if values.setdefault(name, value) != value:
            raise InputError(f"{option} gives {name} twice: {values[name]} and {value}.")
    return values


REGIMES = (
    "cooperative, myopic, nash, feedback, stackelberg:LEADER, commitment:LEADER or "
    "feedback_stackelberg:LEADER"
)

MODEL = Argument("model", "MODEL", "A model's name, or a path to its .py file.")
REGIME = Option("regime", "REGIME", f"{REGIMES}.", default="cooperative")
PERIODS = Option("periods", "T", "Periods of each path.", int)
WINDOW = Option("window", "STATE=LO:HI", "Where feedback policies are found. Repeatable.", dict)
TIME_LIMIT = Option("time_limit", "SECONDS", "The most that one solve may take.", float, 120)
TABLE_FILE = out_file("Also write a .csv, .xlsx or .json file.")
SEED = Option("seed", "N", "The same seed gives the same draws.", int, 0)
QUANTILES = Option("quantiles", "A,B", "Shares from 0 to 1.", default="0.05,0.25,0.5,0.75,0.95")
LIMIT = Option("limit", "NAME=VALUE", "Give the chance of lying below it. Repeatable.", dict)
JSON = switch("json", "Print one JSON object instead of text.")  # every command has it

_SET = Option("set", "NAME=VALUE", "A parameter, series or shape argument. Repeatable.", dict)
_START = Option("start", "STATE=VALUE", "A state's value in period 0. Repeatable.", dict)
_FROM_FILE = [
    Option("inputs", "FILE", "Values from a workbook, CSV or TSV; --set overrules."),
    Option("scenario", "NAME", "The column of --inputs to use."),
]
PARAMETERS = [_SET, *_FROM_FILE]
SCENARIO = [_SET, _START, *_FROM_FILE]
