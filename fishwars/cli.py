"""The `fishwars` command."""

import atexit
import errno
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from fishwars import __version__
from fishwars.analyses.shared.reply import Reply, complain
from fishwars.model.errors import FishwarsError, InputError

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


class _Signalled(BaseException):
    """Unwinds the stack as Ctrl-C does, so that temporary files are cleaned up."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code. No arguments mean `run`."""
    if arguments is None:  # so the process is ours
        arguments = sys.argv[1:]
        # SymPy and the imports make many objects that last, which each collection looks through.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    # Our matrices are small, and idle BLAS threads would spin on the workers' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with _orderly_signals(), _progress():
            _application()(list(arguments) or ["run"], prog_name="fishwars")
    except SystemExit as stop:
        return int(stop.code or 0)
    except FishwarsError as error:
        return complain(error)
    except OSError as error:  # wherever it strikes, as in a solver's temporary files
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        what = error.filename or "a file"
        return complain(InputError(f"Cannot write {what}: {error.strerror}."))
    except _Signalled as stop:
        print("Interrupted.", file=sys.stderr)
        return 128 + stop.args[0]
    return 0


def _application() -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,  # Rich's help takes longer to import than all the rest
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    application.callback()(_program)
    for file in sorted(Path(__file__).parent.glob("*/*/command.py"), key=lambda f: f.parent.name):
        layer, name = file.parts[-3:-1]
        module = import_module(f"fishwars.{layer}.{name}.command")
        summary = module.command.__doc__.splitlines()[0]  # given whole, or it would be cut short
        application.command(name, short_help=summary)(_replying(module.command))
    return application


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fishwars {__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Game-theoretic fishery models. With no arguments, run every model's study.

    Exit codes: 0 done, 1 a --claim is refuted, 2 bad input, 3 no certified solution.
    """


def _replying(command: Callable[..., Reply]) -> Callable[..., None]:
    @wraps(command)
    def reply(**options: Any) -> None:
        with redirect_stdout(sys.stderr):  # what a model prints must not mix with the answer
            answer = command(**options)
            text = answer.render()
        encoding = sys.stdout.encoding or "utf-8"
        try:
            print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if not isinstance(error, BrokenPipeError):  # as in `fishwars ... | head`
                raise InputError(f"Cannot write the answer: {error.strerror}.") from None
        raise typer.Exit(answer.exit_code)

    return reply


@contextmanager
def _progress() -> Iterator[None]:
    """Show what the engine logs at level INFO and above on standard error."""
    logger, handler = logging.getLogger("fishwars"), logging.StreamHandler(sys.stderr)
    level = logger.level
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
