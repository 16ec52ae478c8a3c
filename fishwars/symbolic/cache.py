"""All that is kept so as not to be computed twice. Whatever is wrong with it costs only time.

- `cached_on_disk` keeps SymPy's work between runs, under a digest of all that it was derived from.
- `memoised_per_game` keeps what depends only on a game's declaration, in memory and on disk.
- `memoised` and `memoised_per_scenario` keep answers in memory, only while one study runs.

What comes back is shared, so nobody may change it.
"""

import copy
import hashlib
import inspect
import io
import os
import pickle
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import sympy as sp
from platformdirs import user_cache_path

from fishwars.model.errors import SolveError
from fishwars.model.functions import Call
from fishwars.model.game import Game
from fishwars.model.scenario import Scenario
from fishwars.model.series import ByPeriod
from fishwars.numerics import clock

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])

FOLDER_VARIABLE = "FISHWARS_CACHE"
_SUFFIX = ".fishwars"
_WORTH_KEEPING = 0.005  # seconds; anything quicker is made again as fast as it is read
_MOST_BYTES = 200_000_000  # room for hundreds of models, and little on any disk
_MOST_GAMES = 256  # bounds the memory of a program that builds games in a loop
_LOADED = time.time()
_own: ContextVar[dict[Hashable, Any]] = ContextVar("answers of this process")
_shared: ContextVar[dict[Hashable, Any]] = ContextVar("answers of all processes")


def cached_on_disk(
    kind: str,
    content: object,
    derive: Callable[[], T],
    *,
    sources: tuple[str, ...] = (),
    worth_keeping: Callable[[T], bool] = lambda _: True,
) -> T:
    """`derive()`, or what it gave in an earlier run.

    Args:
        kind: A word for the entry's file name.
        content: All that the result depends on, besides SymPy and the code in `model` and
            `symbolic`. If `content_digest` cannot see through it, nothing is kept.
        derive: Computes the result, which must be picklable.
        sources: Other files or folders of the package that the result depends on.
        worth_keeping: False for a result that must not be reused, as one cut short by time.
    """
    with clock.paused():
        try:
            code = source_digest("model", "symbolic", *sources)
            key = repr((sys.version, sp.__version__, code, content_digest(content)))
            entry = _folder() / f"{kind}-{_digest(key.encode()).hex()}{_SUFFIX}"
        except (_UnknownContentError, KeyError, RuntimeError):  # the last two: no home folder
            entry = None
        if entry is not None:
            with suppress(Exception):
                return _read(entry)
        began = time.perf_counter()
        made = derive()
        if entry and time.perf_counter() - began > _WORTH_KEEPING and worth_keeping(made):
            with suppress(Exception):
                _write(entry, made)
        return made


def memoised_per_game(function: Function) -> Function:
    """Keep what `function(game, *arguments)` gives, in memory and on disk."""
    known: dict[Hashable, Any] = {}

    @wraps(function)
    def lookup(game: Game, *arguments: Hashable) -> Any:
        key = (game.content, arguments)
        with suppress(KeyError):
            return known[key]
        if len(known) >= _MOST_GAMES:
            known.clear()
        kind = function.__name__.strip("_")
        known[key] = found = cached_on_disk(kind, key, lambda: function(game, *arguments))
        return found

    return cast(Function, lookup)


@contextmanager
def memoising(known: dict[Hashable, Any] | None = None) -> Iterator[None]:
    """Within it, each memoised answer is computed once. An inner one continues the outer.

    Args:
        known: The `shared_answers` of another process, to start from and to add to.
    """
    own, shared = _own.set(_own.get({})), _shared.set(_shared.get({}) if known is None else known)
    try:
        yield
    finally:
        _own.reset(own)
        _shared.reset(shared)


def memoised(key: Hashable, solve: Callable[[], T], *, shared: bool = False) -> T:
    """`solve()`, or within `memoising` what it gave before under the same `key`.

    Args:
        key: All that the answer depends on.
        solve: Computes the answer.
        shared: The answer is final, so even a SolveError is kept, and the study's other
            processes get it too. Key and answer must then be picklable.
    """
    answers = (_shared if shared else _own).get({})
    if key not in answers:
        try:
            answers[key] = solve()
        except SolveError as error:
            if shared:
                answers[key] = copy.copy(error)  # without the traceback, which holds the solver
            raise
    if isinstance(found := answers[key], SolveError):
        raise copy.copy(found)
    return found


def memoised_per_scenario(function: Function) -> Function:
    """Within `memoising`, keep and share what `function(scenario, ...)` gives or raises."""
    signature = inspect.signature(function)

    @wraps(function)
    def lookup(scenario: Scenario, *arguments: Any, **keywords: Any) -> Any:
        solve = partial(function, scenario, *arguments, **keywords)
        if shared_answers() is None:
            return solve()
        given = signature.bind(scenario, *arguments, **keywords)
        given.apply_defaults()
        # As text, since a bad argument may have no hash; a limit of 120 is one of 120.0.
        options = [repr(value).removesuffix(".0") for value in [*given.arguments.values()][1:]]
        key = (function.__qualname__, scenario_key(scenario), *options)
        return memoised(key, solve, shared=True)

    return cast(Function, lookup)


def shared_answers() -> dict[Hashable, Any] | None:
    """What has been memoised as `shared`, or None outside `memoising`."""
    return _shared.get(None)


def scenario_key(scenario: Scenario) -> Hashable:
    """Equal for scenarios that have the same equations, parameters and start."""
    numbers = (*scenario.parameters.items(), *scenario.chosen_start.items())
    return scenario.game.content, numbers


def short_key(content: object) -> object:
    """What stands for `content` as part of several keys, and is quicker to digest."""
    with clock.paused():
        try:
            return content_digest(content).hex()
        except _UnknownContentError:
            return content


def source_file(name: str, text: str) -> Path | None:
    """A module of generated `text`, for Numba to keep its machine code beside. None if it fails.

    The `name` must begin with "fishwars_", by which pruning knows the files for its own.
    """
    with suppress(OSError, KeyError, RuntimeError):  # the last two: no home folder
        _prune(_folder())
        file = _folder() / "compiled" / f"{name}.py"
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if _is_ours(file.parent.stat()):
            if not file.exists():  # Numba compiles again whenever the file has changed
                file.write_text(text, encoding="utf-8")
            return file
    return None


class _UnknownContentError(Exception):
    """It holds code or an identity, which a digest cannot see."""


def content_digest(content: object) -> bytes:
    """A digest of expressions, numbers and text, and of tuples, dicts and dataclasses of them."""
    known: dict[sp.Basic, bytes] = {}

    def of(part: Any) -> bytes:
        if isinstance(part, sp.Basic):
            if part not in known:
                known[part] = of_expression(part)
            return known[part]
        if isinstance(part, tuple | list):
            return _digest(b"(" + b"".join(map(of, part)))
        if isinstance(part, dict):
            return of(("dict", *part.items()))
        if is_dataclass(part):
            return of((type(part).__name__, *(getattr(part, f.name) for f in fields(part))))
        if part is None or isinstance(part, str | int | float):
            return _digest(repr(part).encode())
        raise _UnknownContentError

    def of_expression(e: sp.Basic) -> bytes:
        kind = type(e)
        if isinstance(e, ByPeriod):
            return of(("series", e.label, repr(e.values), e.args))
        if isinstance(e, Call):
            return of(("call", e.form.__getnewargs__(), e.args[1:]))
        if isinstance(e, sp.Dummy) or not str(kind.__module__).startswith("sympy."):
            raise _UnknownContentError
        if e.is_Symbol:
            return _digest(repr((e.name, sorted(e.assumptions0.items()))).encode())
        return _digest(kind.__name__.encode() + (of(e.args) if e.args else sp.srepr(e).encode()))

    return of(content)


@cache
def source_digest(*parts: str) -> str:
    """Of these files or folders of the package, so that an edit or an upgrade is never stale."""
    places = (Path(__file__).parent.parent / part for part in parts)
    files = [f for p in places for f in (sorted(p.rglob("*.py")) if p.is_dir() else [p])]
    if any(_LOADED < file.stat().st_mtime <= time.time() for file in files):
        return os.urandom(20).hex()  # this process may still be running the code from before
    return _digest(b"".join(file.read_bytes() for file in files)).hex()


def _digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=20).digest()


def _folder() -> Path:
    return Path(os.environ.get(FOLDER_VARIABLE) or user_cache_path("fishwars", appauthor=False))


def _read(entry: Path) -> Any:
    with entry.open("rb") as file:
        if not _is_ours(os.fstat(file.fileno())):
            raise PermissionError(entry)
        seal, data = file.read(len(_digest(b""))), file.read()
    if seal != _digest(entry.name.encode() + data):
        raise ValueError(f"{entry} is damaged")
    return pickle.loads(data)


def _is_ours(status: os.stat_result) -> bool:
    """An entry holds code, so one that another user could have written is not read."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _write(entry: Path, value: object) -> None:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    data = buffer.getvalue()
    entry.parent.mkdir(parents=True, exist_ok=True)
    _prune(entry.parent)
    handle, partial = tempfile.mkstemp(_SUFFIX, "partial-", entry.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(_digest(entry.name.encode() + data) + data)
        os.replace(partial, entry)  # so that no other process reads half of it
    finally:
        Path(partial).unlink(missing_ok=True)


@cache  # once in a process
def _prune(place: Path) -> None:
    """The oldest entries make room. Files of any other kind are not ours to remove."""
    with suppress(OSError):
        files = [*place.glob(f"*{_SUFFIX}"), *place.glob("compiled/**/fishwars_*")]
        entries = [(file.stat(), file) for file in files]
        room = _MOST_BYTES
        for status, file in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            room -= max(status.st_size, 20_000)  # which also limits their number
            if room < 0:
                file.unlink()


class _Pickler(pickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        return unevaluated(obj) or NotImplemented


def unevaluated(obj: object) -> tuple[Any, ...] | None:
    """How to pickle an expression so that it comes back as it was. SymPy would evaluate it."""
    if isinstance(obj, ByPeriod):
        return None  # it pickles itself
    if isinstance(obj, sp.Function | sp.Rel) or type(obj) in (sp.Add, sp.Mul, sp.Pow):
        return _unevaluated, (type(obj), cast(sp.Basic, obj).args)
    return None


def _unevaluated(kind: Any, args: tuple[sp.Basic, ...]) -> sp.Basic:
    return kind._from_args(args) if kind in (sp.Add, sp.Mul) else kind(*args, evaluate=False)
