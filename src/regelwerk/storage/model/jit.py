"""Compilation of the step-by-step loops.

The loops allocate nothing and have few entry points, since both are slow to compile.
"""

import gc
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from regelwerk.language import say
from regelwerk.tables.fields import Progress

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_MOST_PLAIN_CALLS = 32  # enough for one simulation
_plain_calls: Counter[object] = Counter()


def compiled(function: F) -> F:
    """Compile on first call, and keep the machine code wherever numba can write it."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))


def plain_at_first(loop: F) -> F:
    """A compiled loop as plain Python, until it is loaded anyway or asked for often."""
    dispatcher: Any = loop
    _plain_calls[loop] += 1
    is_rare = not dispatcher.signatures and _plain_calls[loop] <= _MOST_PLAIN_CALLS
    return cast(F, dispatcher.py_func) if is_rare else loop


def part(function: F) -> F:
    """A part of a compiled loop. Called from Python it stays Python, with the same results."""
    return cast(F, register_jitable(no_cpython_wrapper=True, **_OPTIONS)(function))


class _FirstRun(event.Listener):  # type: ignore[misc]
    """Compiling makes millions of objects, and collecting among them takes a quarter of it."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._depth, self._collects = progress, 0, gc.isenabled()

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            gc.disable()
        # For each part again, since a display may pass over the first call.
        self._progress(say("Compiling (once)"), 0)

    def on_end(self, _: Any) -> None:
        self._depth = max(0, self._depth - 1)
        if not self._depth:
            self.resume()

    def resume(self) -> None:
        if self._collects:
            gc.enable()


@contextmanager
def announcing_compilation(progress: Progress) -> Iterator[None]:
    """Say what the wait is for, if the machine code is not in the cache."""
    listener = _FirstRun(progress)
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        listener.resume()
