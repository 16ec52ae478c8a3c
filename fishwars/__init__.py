"""Game-theoretic fishery models, declared once in SymPy."""

from importlib import import_module
from typing import Any

# Loaded on first use, so that `fishwars --help` does not wait for SymPy.
_HOMES = {
    "Game": "model.game",
    "Regime": "model.regime",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fishwars' has no attribute {name!r}")
    return getattr(import_module(f"fishwars.{_HOMES[name]}"), name)
