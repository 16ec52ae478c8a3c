"""Answers that one part of a study has found, kept for its other parts and for nothing else."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
_answers: ContextVar[dict[Hashable, Any]] = ContextVar("answers")


@contextmanager
def reusing_answers() -> Iterator[None]:
    token = _answers.set({})
    try:
        yield
    finally:
        _answers.reset(token)


def once(key: Hashable, solve: Callable[[], T]) -> T:
    """`solve()`, or within `reusing_answers` what it gave before. Nobody may change that."""
    answers = _answers.get({})
    if key not in answers:
        answers[key] = solve()
    return answers[key]
