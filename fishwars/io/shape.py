"""The arguments of a model's `build` are its shape, and are converted here from typed text."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from fishwars.model.errors import InputError, unknown_name
from fishwars.model.scenario import finite_number

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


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
