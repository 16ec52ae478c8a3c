"""The options that commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fishwars.model.errors import InputError

REGIMES = "cooperative, myopic, nash, feedback, stackelberg:LEADER or commitment:LEADER"

Model = Annotated[str, Argument(metavar="MODEL", help="A model's name, or a path to its .py file.")]
Regime = Annotated[str, Option("--regime", metavar="REGIME", help=f"{REGIMES}.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="A parameter or a shape argument. Repeatable."),
]
Start = Annotated[
    list[str] | None,
    Option("--start", metavar="STATE=VALUE", help="A state's value in period 0. Repeatable."),
]
Inputs = Annotated[
    str | None,
    Option("--inputs", metavar="FILE", help="Values from a workbook, CSV or TSV; --set overrules."),
]
Scenario = Annotated[
    str | None, Option("--scenario", metavar="NAME", help="The column of --inputs to use.")
]
Window = Annotated[
    list[str] | None,
    Option(
        "--window", metavar="STATE=LO:HI", help="Where feedback policies are found. Repeatable."
    ),
]
TimeLimit = Annotated[
    float, Option("--time-limit", metavar="SECONDS", help="The most that one solve may take.")
]
TableFile = Annotated[
    Path | None, Option("--out", metavar="FILE", help="Also write a .csv, .xlsx or .json file.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of text.")]


def wrote(files: Iterable[Path]) -> str:
    return "\n".join(f"Wrote {file}" for file in files)


def assignments(texts: list[str] | None, option: str = "--set") -> dict[str, str]:
    """`NAME=VALUE` texts by name. The verbs convert the values."""
    values: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals:
            raise InputError(f"{option} takes NAME=VALUE, not {text!r}.")
        if values.setdefault(name, value) != value:
            raise InputError(f"{option} gives {name} twice: {values[name]} and {value}.")
    return values
