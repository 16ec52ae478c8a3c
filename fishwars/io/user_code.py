"""A workspace's Python files are run, and their mistakes are reported by file and line."""

import hashlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from fishwars.model.errors import InputError, SolveError, place_in

_ENGINE = Path(__file__).resolve().parents[1]


def load(file: Path, folder: Path) -> ModuleType:
    """Import `file` as part of a private package made of `folder`, so relative imports work."""
    parts = file.relative_to(folder).with_suffix("").parts
    is_package = parts[-1] == "__init__"
    parts = parts[:-1] if is_package else parts
    name = ".".join([_package(folder), *(part.replace(".", "_") for part in parts)])
    if name in sys.modules:
        return sys.modules[name]
    # Cached bytecode misses an edit within the same second, and litters the user's folder.
    was_off, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        with blamed_on(file):
            import_module(name.rpartition(".")[0])
            if name not in sys.modules:  # its package may just have imported it
                _execute(name, file)
    finally:
        sys.dont_write_bytecode = was_off
    return sys.modules[name]


@contextmanager
def blamed_on(file: Path) -> Iterator[None]:
    """Turn what goes wrong in `file`, or in a file beside it, into an InputError with its line.

    A crash inside the engine proper is our bug, and keeps its traceback. A refusal that the file
    raises itself, or that is about a table it reads, blames the input and gets no line.
    """
    try:
        yield
    except SolveError:
        raise
    except SyntaxError as error:
        place = place_in(Path(error.filename or file), error.lineno)
        raise InputError(f"{place}: {type(error).__name__}: {error.msg}") from error
    except (Exception, SystemExit) as error:
        place, in_engine, source = place_in(file, None), False, file
        for frame, line in traceback.walk_tb(error.__traceback__):
            source = Path(frame.f_code.co_filename)
            if source == file or source.parent == file.parent:
                place, in_engine = place_in(source, line), False
            elif source.is_relative_to(_ENGINE) and source != Path(__file__):
                in_engine = not source.is_relative_to(_ENGINE / "model")
        if isinstance(error, InputError):
            if source.parent == file.parent or source.is_relative_to(_ENGINE / "io" / "readers"):
                raise
            if str(error).startswith(f"{place}, line "):  # it knows the declaration at fault
                raise
            raise InputError(f"{place}: {error}") from error
        if in_engine:
            raise
        raise InputError(f"{place}: {type(error).__name__}: {error}") from error


def _execute(name: str, file: Path) -> None:
    spec = spec_from_file_location(name, file)
    assert spec is not None and spec.loader is not None  # true of every .py file
    sys.modules[name] = module_from_spec(spec)
    try:
        spec.loader.exec_module(sys.modules[name])
    except BaseException:
        del sys.modules[name]
        raise


def _package(folder: Path) -> str:
    """Named after the files' content, so that a notebook sees an edit without a restart."""
    digest = hashlib.sha256(bytes(folder))
    pattern = "**/*.py" if folder.name == "derivations" else "*.py"
    for file in sorted(folder.glob(pattern)):
        try:
            digest.update(bytes(file) + file.read_bytes())
        except OSError:
            continue  # it is reported if it is ever imported
    name = f"_fishwars_{digest.hexdigest()[:16]}"
    if name not in sys.modules:
        package = module_from_spec(ModuleSpec(name, None, is_package=True))
        package.__path__ = [str(folder)]
        sys.modules[name] = package
    return name
