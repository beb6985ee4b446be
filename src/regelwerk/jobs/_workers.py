"""One function over many items, on this machine's cores or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from regelwerk.language import foreign, joined, say
from regelwerk.results import InputError
from regelwerk.results.errors import needs_extra

Work = Callable[[Any, Any], Any]
# Takes the function, what every call shares, the items, and a callback for the share done.
RunAll = Callable[[Work, Any, Sequence[Any], Callable[[float], None]], list[Any]]
_CONNECT_S = 10
_MOST_WORKERS = 1024


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def on_threads(workers: int | None) -> Iterator[RunAll]:
    """The compiled loop releases the interpreter's lock, so threads share one copy of the data."""
    if workers is not None and not 1 <= workers <= _MOST_WORKERS:
        raise InputError(
            say("--workers takes 1 to {most:,}, not {workers}", most=_MOST_WORKERS, workers=workers)
        )
    pool = ThreadPoolExecutor(workers or cores())

    def run_all(
        work: Work, shared: Any, items: Sequence[Any], done: Callable[[float], None]
    ) -> list[Any]:
        results = []
        for result in pool.map(lambda item: work(shared, item), items):
            results.append(result)
            done(len(results) / len(items))
        return results

    try:
        yield run_all
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def on_cluster(address: str) -> Iterator[RunAll]:
    with needs_extra("cluster"):
        import distributed
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            say(
                "no Dask scheduler answers at {address}: {cause}",
                address=address,
                cause=foreign(error),
            )
        ) from None

    def run_all(
        work: Work, shared: Any, items: Sequence[Any], done: Callable[[float], None]
    ) -> list[Any]:
        (placed,) = client.scatter([shared], broadcast=True, hash=False)
        futures = [client.submit(work, placed, item, pure=False) for item in items]
        for count, _ in enumerate(distributed.as_completed(futures, loop=client.loop), 1):
            done(count / len(futures))
        return list(client.gather(futures))

    with client:
        _check_workers(client, address)
        yield run_all


def _check_workers(client: Any, address: str) -> None:
    """Another version on a worker would judge by other rules than the report names."""
    from importlib.metadata import version

    try:
        client.wait_for_workers(1, timeout=_CONNECT_S)
        versions = set(client.run(version, "regelwerk").values())
    except TimeoutError:
        raise InputError(
            say("the Dask scheduler at {address} has no workers", address=address)
        ) from None
    except ImportError:
        versions = {say("none")}
    if versions != {version("regelwerk")}:
        raise InputError(
            say(
                "every Dask worker needs regelwerk {needed}; they have {found}",
                needed=version("regelwerk"),
                found=joined(sorted(versions)),
            )
        )
