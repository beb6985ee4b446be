"""All that speaks to numba."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
from numba.core import caching, event
from numba.extending import register_jitable

from regelwerk.language import say
from regelwerk.tables.fields import Progress

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class _AsItIs:
    """numba's target, which declines to get ready for compiling."""

    def __init__(self, target: Any) -> None:
        self._target = target

    def refresh(self) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._target, name)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """numba loads its whole compiler before it looks in the cache, which takes a quarter of a
    second. Machine code that allocates nothing needs none of it."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        return super().load_overload(sig, _AsItIs(target_context))


def register(part: Callable[..., Any]) -> None:
    register_jitable(no_cpython_wrapper=True, **_OPTIONS)(part)


def dispatcher(function: Callable[..., Any]) -> Any:
    loop = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # neither the install folder nor the user's cache is writable
        loop._cache = _Cache(function)
    return loop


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
def announcing(progress: Progress) -> Iterator[None]:
    listener = _FirstRun(progress)
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        listener.resume()
