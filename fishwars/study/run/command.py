"""These are the options of `fishwars run`, and what it prints."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from fishwars.analyses.shared import options
from fishwars.analyses.shared.options import Argument, Option
from fishwars.analyses.shared.reply import BUG, DONE, NOT_SOLVED, Complaint, Reply, wrote
from fishwars.model.errors import InputError, SolveError

if TYPE_CHECKING:
    from fishwars.study.result import Study


OPTIONS = [
    Argument("models", "[MODEL]...", "Names or .py files; all if none.", list, None),
    Option("regime", "REGIME", f"Instead of the study's own: {options.REGIMES}. Repeatable.", list),
    options.PERIODS,
    options.switch("finite", "The game ends at T, and terminal payoffs are earned."),
    *options.SCENARIO,
    Option("vary", "NAME=DISTRIBUTION", "Add a Monte Carlo study over it. Repeatable.", dict),
    options.TIME_LIMIT,
    options.out_path("FOLDER", "Where the files go."),
]


def command(models: list[str], **keywords: Any) -> Reply:
    """Run the whole study, to outputs/MODEL.xlsx, with its advice and figures beside it."""
    from fishwars.analyses.shared.parallel import shared_out
    from fishwars.io.text import paragraphs
    from fishwars.io.workspace import available_models, find_model
    from fishwars.study.run.api import run

    given = list(dict.fromkeys(models or available_models()))
    named = {find_model(model).name: model for model in given}
    if len(named) < len(given):
        raise InputError("Two of these models have one name, so they would share one workbook.")
    if models and len(named) == 1:
        study = run(given[0], **keywords)
        return Reply(study.to_dict, lambda: _text(study), _exit_code(study))

    lost: Any = Complaint.of(SolveError("Its process ended abruptly."))
    # The longest studies should begin first, and the length of their code is the best sign at hand.
    order = sorted(named, key=lambda name: -find_model(named[name]).code_size)
    tasks = [(name, named[name]) for name in order]
    outcomes = dict(zip(order, shared_out(partial(_outcome, keywords), tasks, lost), strict=True))
    studies, errors, codes = {}, {}, []
    for name in named:
        if isinstance(found := outcomes[name], Complaint):
            errors[name] = found.summary
            codes.append(found.tell())
        else:
            studies[name] = found[0]
            codes.append(found[1])
    return Reply(
        lambda: {"studies": {n: data for n, (data, _) in studies.items()}, "errors": errors},
        lambda: paragraphs(
            *(text for _, text in studies.values()),
            *(f"{n} was not run: {e}" for n, e in errors.items()),
        ),
        BUG if BUG in codes else min((code for code in codes if code != DONE), default=DONE),
    )


def _outcome(keywords: dict[str, Any], named: tuple[str, str]) -> tuple[Any, int] | Complaint:
    """One model's reply and exit code. Only these leave its worker: a study's figures are large."""
    from matplotlib import rc_context

    from fishwars.study.run.api import run

    name, model = named
    try:
        with _progress_of(name), rc_context():  # one model's style must not reach the next
            study = run(model, **keywords)
        return (study.to_dict(), _text(study)), _exit_code(study)
    except (Exception, SystemExit) as error:  # one broken model does not hold up the others
        return Complaint.of(error)


@contextmanager
def _progress_of(model: str) -> Iterator[None]:
    """Studies run side by side, so each message says whose it is."""

    def named(record: logging.LogRecord) -> bool:
        record.msg = f"{model}: {record.getMessage().removeprefix(f'{model}: ')}"
        record.args = ()
        return True

    handlers = [*logging.getLogger("fishwars").handlers]
    for handler in handlers:
        handler.addFilter(named)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(named)


def _exit_code(study: "Study") -> int:
    return NOT_SOLVED if study.failures else DONE


def _text(study: "Study") -> str:
    from fishwars.io.text import notes_text, paragraphs, table_text

    return paragraphs(
        next(map(table_text, study.tables.values()), study.title),
        str(study.advice.get("sentence", "")),
        notes_text(study.notes),
        notes_text(study.failures, "Not solved"),
        wrote(study.files),
    )
