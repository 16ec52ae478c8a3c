"""`fishwars run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from fishwars.cli import options
from fishwars.cli.reply import DONE, NOT_SOLVED, Reply, complain
from fishwars.model.errors import FishwarsError, InputError

if TYPE_CHECKING:
    from fishwars.report.study import Study


def command(
    models: Annotated[
        list[str] | None, Argument(metavar="[MODEL]...", help="Names or .py files; all if none.")
    ] = None,
    regime: Annotated[
        list[str] | None,
        Option(
            metavar="REGIME", help=f"Instead of the study's own: {options.REGIMES}. Repeatable."
        ),
    ] = None,
    periods: Annotated[int | None, Option(metavar="T", help="Periods of each path.")] = None,
    set: options.Set = None,
    start: options.Start = None,
    inputs: options.Inputs = None,
    scenario: options.Scenario = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME=DISTRIBUTION", help="Add a Monte Carlo study over it. Repeatable."),
    ] = None,
    time_limit: options.TimeLimit = 120,
    out: Annotated[Path, Option(metavar="FOLDER", help="Where the files go.")] = Path("outputs"),
    as_json: options.Json = False,
) -> Reply:
    """Run the whole study, to outputs/MODEL.xlsx with its figures beside it."""
    from fishwars.files.workspace import available_models, find_model
    from fishwars.report.text import paragraphs
    from fishwars.verbs.run import run

    given = list(dict.fromkeys(models or available_models()))
    named = {find_model(model).name: model for model in given}
    if len(named) < len(given):
        raise InputError("Two of these models have one name, so they would share one workbook.")
    keywords: dict[str, Any] = {
        "regime": regime or (),
        "periods": periods,
        "set": options.assignments(set),
        "start": options.assignments(start, "--start"),
        "inputs": inputs,
        "scenario": scenario,
        "vary": options.assignments(vary, "--vary"),
        "time_limit": time_limit,
        "out": out,
    }
    if models and len(named) == 1:
        study = run(given[0], **keywords)
        return Reply(as_json, study.to_dict, lambda: _text(study), _exit_code(study))
    studies, errors, codes = {}, {}, []
    for name, model in named.items():
        try:
            studies[name] = run(model, **keywords)
        except FishwarsError as error:  # one broken model does not hold up the others
            errors[name] = str(error)
            codes.append(complain(error))
    codes += map(_exit_code, studies.values())
    return Reply(
        as_json,
        lambda: {"studies": {n: s.to_dict() for n, s in studies.items()}, "errors": errors},
        lambda: paragraphs(
            *map(_text, studies.values()), *(f"{n} was not run: {e}" for n, e in errors.items())
        ),
        min((code for code in codes if code != DONE), default=DONE),
    )


def _exit_code(study: "Study") -> int:
    return NOT_SOLVED if study.failures else DONE


def _text(study: "Study") -> str:
    from fishwars.report.text import notes_text, paragraphs, table_text

    return paragraphs(
        next(map(table_text, study.tables.values()), study.title),
        notes_text(study.notes),
        notes_text(study.failures, "Not solved"),
        "\n".join(f"Wrote {file}" for file in study.files),
    )
