"""The `fishwars` command reads the arguments, shows progress and sets the exit code."""

import atexit
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import click

from fishwars.analyses.shared.options import JSON, REQUIRED, Argument, Option
from fishwars.analyses.shared.reply import DONE, Complaint, Reply
from fishwars.model.errors import InputError, SeveralScenariosError
from fishwars.version import __version__

# SymPy and the imports make many objects that last, which each collection looks through.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_COMPARING = ("steady", "path")  # the commands that compare the scenarios of a file with several
_HELP = """Game-theoretic fishery models. With no arguments, run every model's study.

Exit codes: 0 done, 1 a --claim is refuted, 2 bad input, 3 no certified solution,
70 a bug in fishwars.
"""


class _Signalled(BaseException):
    """Unwinds the stack as Ctrl-C does, so that temporary files are cleaned up."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code. No arguments mean `run`."""
    if arguments is None:  # so the process is ours
        arguments = sys.argv[1:]
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    # Our matrices are small, and idle BLAS threads would spin on the workers' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with _orderly_signals(), _progress():
            _application()(list(arguments) or ["run"], prog_name="fishwars")
    except SystemExit as stop:
        return int(stop.code or DONE)
    except _Signalled as stop:
        print("Interrupted.", file=sys.stderr)
        return 128 + stop.args[0]
    except Exception as error:
        return Complaint.of(error).tell()
    return DONE


def _application() -> click.Group:
    """Each folder of `analyses` or `study` that has a `command.py` is a command."""
    settings = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
    application = click.Group(help=_HELP, context_settings=settings)
    click.version_option(__version__, message="fishwars %(version)s", help="Show the version.")(
        application
    )
    for file in Path(__file__).parent.glob("*/*/command.py"):
        layer, name = file.parts[-3:-1]
        module = import_module(f"fishwars.{layer}.{name}.command")
        help = module.command.__doc__  # as the short help too, which would else be cut short
        parameters = [_parameter(option) for option in (*module.OPTIONS, JSON)]
        run = partial(_run, name, module)
        application.add_command(click.Command(name, None, run, parameters, help, short_help=help))
    return application


def _parameter(option: Option) -> click.Parameter:
    many, required = option.kind in (list, dict), option.default is REQUIRED
    kind = click.Path(readable=False, path_type=Path) if option.kind is Path else option.kind
    settings: dict[str, Any] = {"type": str if many else kind, "metavar": option.metavar or None}
    settings["required"] = required
    if not required and option.default is not None:
        settings["default"] = option.default
    if isinstance(option, Argument):
        return click.Argument([option.name], nargs=-1 if many else 1, help=option.help, **settings)
    if option.kind is bool:
        return click.Option([option.flag], is_flag=True, help=option.help)
    settings |= {"multiple": many, "show_default": True}
    return click.Option([option.flag], help=option.help, **settings)


def _run(command: str, module: ModuleType, /, json: bool, **typed: Any) -> None:
    try:
        with redirect_stdout(sys.stderr):  # what a model prints must not mix with the answer
            given = {option.name: option.value(typed[option.name]) for option in module.OPTIONS}
            reply = _reply(command, module, given)
            text = reply.render(json)
        _print(text)
    except (Exception, SystemExit) as error:  # caught here, as Click ends some with exit 1
        raise click.exceptions.Exit(Complaint.of(error).tell()) from None
    raise click.exceptions.Exit(reply.exit_code)


def _reply(name: str, module: ModuleType, given: dict[str, Any]) -> Reply:
    try:
        return module.command(**given)
    except SeveralScenariosError:
        if name not in _COMPARING:
            raise
    from fishwars.analyses.compare.api import compared

    return compared(**given)


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # as in `fishwars ... | head`
            raise InputError(f"Cannot write the answer: {error.strerror}.") from None


@contextmanager
def _progress() -> Iterator[None]:
    """Show what the engine logs at level INFO and above on standard error."""
    logger, handler = logging.getLogger("fishwars"), logging.StreamHandler(sys.stderr)
    level, warned = logger.level, set()

    def is_news(record: logging.LogRecord) -> bool:
        """A file of inputs may be read twice, but each warning about it is shown once."""
        if record.name != "fishwars.io.scenarios":
            return True
        is_new = record.getMessage() not in warned
        warned.add(record.getMessage())
        return is_new

    handler.addFilter(is_news)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def _orderly_signals() -> Iterator[None]:
    def stop(number: int, frame: object) -> None:
        raise _Signalled(number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    names = ("SIGINT", "SIGTERM", "SIGHUP") if in_main_thread else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    # A signal that is ignored, as under nohup, stays ignored.
    before = {n: signal.signal(n, stop) for n in numbers if signal.getsignal(n) != signal.SIG_IGN}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
