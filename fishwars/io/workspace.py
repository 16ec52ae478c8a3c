"""Models and their derivations are found in a workspace, and built in the shape asked for."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from types import ModuleType, NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from fishwars.io.forecasts import series_from_time_zero
from fishwars.io.locate import bundle
from fishwars.io.user_code import blamed_on, load
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.game import Game
from fishwars.model.scenario import Scenario, finite_number

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
ModelLike = str | os.PathLike[str] | Game
Settings = Mapping[str, object] | None


@dataclass(frozen=True)
class ShapeArgument:
    name: str
    default: Any  # inspect.Parameter.empty where there is none
    kind: Any  # its annotation, or else the type of its default

    def value(self, settings: Mapping[str, object]) -> Any:
        if self.name in settings:
            return _convert(self.name, settings[self.name], self.kind)
        if self.default is inspect.Parameter.empty:
            raise InputError(f"{self.name} has no default: give it with --set {self.name}=VALUE.")
        return self.default


def shape_arguments(build: Callable[..., Any]) -> dict[str, ShapeArgument]:
    try:
        hints = get_type_hints(build)
    except (NameError, TypeError, SyntaxError):  # such as a name imported only for type checkers
        hints = {}
    return {
        name: ShapeArgument(name, argument.default, hints.get(name, _kind_of(argument.default)))
        for name, argument in inspect.signature(build).parameters.items()
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
    }


def _kind_of(default: object) -> Any:
    if isinstance(default, tuple | list) and default:
        return type(default).__class_getitem__(type(default[0]))
    return Any if default is None or default is inspect.Parameter.empty else type(default)


def _convert(name: str, value: Any, kind: Any) -> Any:
    origin, options = get_origin(kind) or kind, get_args(kind)
    if origin in (Union, UnionType):
        if NoneType in options and str(value).lower() == "none":
            return None
        *others, last = (option for option in options if option is not NoneType)
        for option in others:
            try:
                return _convert(name, value, option)
            except InputError:
                continue
        return _convert(name, value, last)
    if origin is Literal:
        choices = {str(option): option for option in options}
        if str(value) not in choices:
            raise unknown_name(f"value of {name}", value, choices)
        return choices[str(value)]
    if origin in (tuple, list, Sequence):
        if isinstance(value, str):
            value = [item.strip() for item in value.split(",") if item.strip()]
        items = value if hasattr(value, "__iter__") else [value]
        converted = [_convert(name, item, options[0] if options else Any) for item in items]
        return converted if origin is list else tuple(converted)
    if kind is bool:
        if str(value).lower() not in _TRUTH:
            raise InputError(f"{name} must be true or false, not {value!r}.")
        return _TRUTH[str(value).lower()]
    if kind is int:
        number = finite_number(name, value)
        if not number.is_integer():
            raise InputError(f"{name} must be a whole number, not {value!r}.")
        return int(number)
    return finite_number(name, value) if kind is float else value


@dataclass(frozen=True)
class Model:
    """A game's source: a file with a `build` function, or a Game made in Python."""

    name: str
    source: Path | Game

    @property
    def workspace(self) -> Path | None:
        """The folder whose `models/` holds it. Only there are its derivations looked for."""
        if isinstance(self.source, Path) and self.source.parent.name == "models":
            return self.source.parent.parent
        return None

    @property
    def description(self) -> str:
        """The file's docstring."""
        if isinstance(self.source, Game):
            return ""
        return (load(self.source, self.source.parent).__doc__ or "").strip()

    @property
    def shape_arguments(self) -> dict[str, ShapeArgument]:
        return {} if isinstance(self.source, Game) else shape_arguments(_builder(self.source))

    def shape(self, settings: Settings = None) -> dict[str, Any]:
        """The arguments of `build`: its defaults, overridden by `settings`."""
        return {name: arg.value(settings or {}) for name, arg in self.shape_arguments.items()}

    def game(self, settings: Settings = None) -> Game:
        """The game in the shape that `settings` give it. Their other names are not looked at."""
        return self._build(self.shape(settings))

    def scenario(self, settings: Settings = None, start: Settings = None) -> Scenario:
        """Build the game, with `settings` for its shape arguments and its parameters."""
        require_mappings(settings, start)
        settings = settings or {}
        shape = self.shape(settings)
        game = self._build(shape)
        settable = dict.fromkeys([*shape, *game.parameters, *game.declared_series])
        for name in settings:
            if name not in settable and name not in game.states:
                raise unknown_name("parameter", name, settable)
        parameters = {n: v for n, v in settings.items() if n in game.parameters or n not in shape}
        if given := {n: parameters.pop(n) for n in game.declared_series if n in parameters}:
            parameters |= series_from_time_zero(game, given, start or {})
        return Scenario.of(game, parameters, start)

    @property
    def code_size(self) -> int:
        """The bytes in its file and its public derivations, none of which is run to find out."""
        own = [self.source] if isinstance(self.source, Path) else []
        return sum(file.stat().st_size for file in [*own, *self._derivation_files()])

    def derivations(self) -> list[ModuleType]:
        """`derivations/NAME.py`, or that package and its public modules in order of name."""
        if self.workspace is None:
            return []
        return [load(file, self.workspace / "derivations") for file in self._derivation_files()]

    def _derivation_files(self) -> list[Path]:
        if self.workspace is None:
            return []
        package = self.workspace / "derivations" / self.name
        files = [package.with_name(f"{self.name}.py")]
        if package.is_dir():
            files += [package / "__init__.py", *_public_files(package)]
        return [file for file in files if file.is_file()]

    def hooks(self, name: str) -> list[Callable[..., Any]]:
        """The derivations' functions called `name`; their mistakes come with file and line."""
        found = {}
        for module in self.derivations():
            function = getattr(module, name, None)
            # A module of that name is no hook, and a function that two modules share runs once.
            if callable(function) and function not in found:
                found[function] = _blaming(function, Path(str(module.__file__)))
        return list(found.values())

    def _build(self, shape: Mapping[str, Any]) -> Game:
        if isinstance(self.source, Game):
            return self.source
        build = _builder(self.source)
        with blamed_on(self.source):
            game = build(**shape)
            if not isinstance(game, Game):
                raise InputError(f"build() must return a Game, not {game!r}.")
            game.validate()
        return game


def available_models() -> dict[str, Model]:
    """By name. The current folder's hide the bundled ones of the same name."""
    files = [*_public_files(bundle() / "models"), *_public_files(Path.cwd() / "models")]
    return dict(sorted({file.stem: Model(file.stem, file) for file in files}.items()))


def gallery() -> dict[str, Model]:
    """The examples to copy, by name. They can be named, but `run` alone leaves them out."""
    return {file.stem: Model(file.stem, file) for file in _public_files(bundle() / "gallery")}


def find_model(model: ModelLike) -> Model:
    """The model of that name, in that .py file, or made of that Game."""
    if isinstance(model, Game):
        return Model("game", model)
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"A model is a name, a path to a .py file or a Game, not {model!r}.")
    text = os.fspath(model)
    if text.endswith(".py") or os.path.dirname(text):
        file = Path(os.path.abspath(os.path.expanduser(text)))
        if file.suffix != ".py" or not os.path.isfile(file):
            raise InputError(f"There is no model file {text}: give a name or a .py file.")
        return Model(file.stem, file)
    models = gallery() | available_models()
    if text not in models:
        raise unknown_name("model", text, models)
    return models[text]


def require_mappings(settings: Settings, start: Settings) -> None:
    for keyword, given in (("set", settings), ("start", start)):
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"{keyword} must map names to values, not {given!r}.")


def _builder(file: Path) -> Callable[..., Any]:
    build = getattr(load(file, file.parent), "build", None)
    with blamed_on(file):
        if not callable(build):
            raise InputError("A model file needs a function build() that returns a Game.")
    return build


def _blaming(function: Callable[..., Any], file: Path) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with blamed_on(file):
            return function(*arguments, **keywords)

    return call


def _public_files(folder: Path) -> list[Path]:
    return sorted(f for f in folder.glob("*.py") if f.is_file() and f.name[0] not in "_.")
