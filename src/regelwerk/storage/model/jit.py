"""Marks the step-by-step loops for compilation. numba is loaded only when the first one runs.

The loops allocate nothing and have few entry points, since both are slow to compile.
"""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

from regelwerk.tables.fields import Progress

F = TypeVar("F", bound=Callable[..., Any])
_MOST_PLAIN_CALLS = 32  # enough for one simulation
_unregistered_parts: list[Callable[..., Any]] = []
_loading = threading.Lock()


class _Loop:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.plain_calls = function, 0
        self.dispatcher: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        return (self.dispatcher or self._load())(*arguments)

    def _load(self) -> Callable[..., Any]:
        from regelwerk.storage.model import _compiler

        with _loading:
            while _unregistered_parts:
                _compiler.register(_unregistered_parts.pop())
            self.dispatcher = self.dispatcher or _compiler.dispatcher(self.function)
            return self.dispatcher


def compiled(function: F) -> F:
    """Compile on first call, and keep the machine code wherever numba can write it."""
    return cast(F, _Loop(function))


def part(function: F) -> F:
    """A part of a compiled loop. Called from Python it stays Python, with the same results."""
    _unregistered_parts.append(function)
    return function


def plain_at_first(function: F) -> F:
    """A compiled loop as plain Python, until it is loaded anyway or asked for often."""
    loop = cast(_Loop, function)
    loop.plain_calls += 1
    is_rare = loop.dispatcher is None and loop.plain_calls <= _MOST_PLAIN_CALLS
    return cast(F, loop.function) if is_rare else function


def announcing_compilation(progress: Progress) -> AbstractContextManager[None]:
    """Say what the wait is for, if the machine code is not in the cache."""
    from regelwerk.storage.model import _compiler

    return _compiler.announcing(progress)
