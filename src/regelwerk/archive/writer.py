"""Writing the archive, on threads of its own so that no disk can hold up control."""

import contextlib
import errno
import io
import json
import os
import queue
import shutil
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import IO, Any

import polars as pl

from regelwerk.archive._compacting import ROW_GROUP, hour_of, minute_of
from regelwerk.archive.layout import (
    FAULTS,
    FORMAT,
    MARK,
    STATE,
    STREAMS,
    FaultEntry,
    files,
    is_archive,
    is_simulated,
    second_file,
    span_of,
)
from regelwerk.archive.reader import state
from regelwerk.language import foreign, say
from regelwerk.results import InputError
from regelwerk.timegrid import epoch_ms

_BACKLOG = 120
_MOST_FAULTS_WAITING = 100_000
_LARGEST_HOUR_BYTES = 32_000_000  # a larger one stays in minutes, which keeps the memory flat
_LOW_SPACE_BYTES = 200_000_000
_FAILURES = (Exception, pl.exceptions.PanicException)  # none may end a thread


@dataclass(frozen=True)
class Cycle:
    time: datetime
    frames: Mapping[str, pl.DataFrame]
    state: Mapping[str, Any]


@contextlib.contextmanager
def durable(path: Path, is_synced: bool = True) -> Iterator[IO[bytes]]:
    """The file appears whole or not at all."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as stream:
            yield stream
            stream.flush()
            if is_synced:
                os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _full_disk(error: BaseException) -> str | None:
    if getattr(error, "errno", None) not in (errno.ENOSPC, errno.EDQUOT):
        return None
    return say("The disk of the archive is full, and values are lost until there is room.")


def _merge(folder: Path, parts: list[Path], merged: Callable[[list[Path]], bytes]) -> None:
    """The parts are hidden before the whole appears, so that no row is ever there twice."""
    target = folder.with_suffix(".parquet")
    whole, hidden = (
        folder.with_name(f".{folder.name}.whole"),
        folder.with_name(f".{folder.name}.parts"),
    )
    if sources := [target, *parts] if target.exists() else parts:
        content = merged(sources)
        with durable(whole) as stream:
            stream.write(content)
    folder.rename(hidden)
    _finish(hidden)


def _finish(hidden: Path) -> None:
    with contextlib.suppress(FileNotFoundError):
        hidden.with_suffix(".whole").replace(hidden.with_name(f"{hidden.stem[1:]}.parquet"))
    shutil.rmtree(hidden)


class Writer:
    """`on_fault` is called, from any thread, with a cause and its text, or with None once it is
    over."""

    def __init__(
        self,
        root: Path,
        days: float,
        on_fault: Callable[[str, str | None], None],
        simulated: bool = False,
    ) -> None:
        self.root, self._days, self._on_fault = root, days, on_fault
        self._cycles: queue.Queue[list[Cycle] | None] = queue.Queue(_BACKLOG)
        self._faults: list[FaultEntry] = []
        self._minutes: queue.Queue[datetime | None] = queue.Queue()
        self._minute: datetime | None = None
        # For a clock that runs fast: cycles then wait for `flush`, and share one file.
        self.is_batching, self._batch = False, list[Cycle]()
        self._open(simulated)
        self._latest_ms: int = (state(root) or {}).get("time", 0)
        self._threads = [
            threading.Thread(target=work, daemon=True) for work in (self._write, self._keep_house)
        ]
        for thread in self._threads:
            thread.start()

    def _open(self, simulated: bool) -> None:
        if is_archive(self.root):
            if is_simulated(self.root) != simulated:
                cause = (
                    say("this is the archive of real plants; name another folder in `archive`")
                    if simulated
                    else say(
                        "this is the archive of a simulated plant; name another folder in `archive`"
                    )
                )
                raise InputError(cause, str(self.root))
        elif self.root.is_dir() and any(
            not path.name.startswith((".", "lost+found")) for path in self.root.iterdir()
        ):
            raise InputError(
                say("the archive needs a folder of its own, and this one is in use"), str(self.root)
            )
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            for hidden in [*self.root.glob("*/*/.*.parts"), *self.root.glob("*/*/*/.*.parts")]:
                _finish(hidden)  # a merge that a kill cut short
            # An older archive gets this format's number, and its files stay as they are.
            with durable(self.root / MARK) as stream:
                stream.write(json.dumps({"format": FORMAT, "simulated": simulated}).encode())
        except OSError as error:
            if not is_archive(self.root):
                raise InputError(
                    say("the archive cannot be made: {cause}", cause=foreign(error)),
                    str(self.root),
                ) from None

    def add(self, cycle: Cycle) -> None:
        if self.is_batching:
            self._batch.append(cycle)
            return
        try:
            self._cycles.put_nowait([cycle])
        except queue.Full:
            self._on_fault("archive", say("The archive cannot keep up, and values are lost."))

    def note(self, entry: FaultEntry) -> None:
        if len(self._faults) < _MOST_FAULTS_WAITING:
            self._faults.append(entry)

    def flush(self) -> None:
        if self._batch:
            self._cycles.put(self._batch)
            self._batch = []
        self._cycles.join()

    def close(self) -> None:
        self.flush()
        self._cycles.put(None)
        self._threads[0].join()
        self._minutes.put(None)
        self._threads[1].join()

    def _write(self) -> None:
        while True:
            waiting = [self._cycles.get()]
            waiting += [self._cycles.get() for _ in range(self._cycles.qsize())]
            try:
                self._store([cycle for cycles in waiting for cycle in cycles or ()])
                self._on_fault("archive", None)
            except _FAILURES as error:
                text = say(
                    "The archive cannot be written, and values are lost: {error}", error=error
                )
                self._on_fault("archive", _full_disk(error) or text)
            for _ in waiting:
                self._cycles.task_done()
            if waiting[-1] is None:
                return

    def _holds(self, moment: datetime) -> bool:
        self._minutes.join()  # a merge of this very minute would swallow what is written next
        folder = self.root / "signals"
        paths = files(folder, moment, moment + timedelta(seconds=1)) if folder.is_dir() else ()
        scans = (pl.scan_parquet(path, glob=False).select("time") for path in paths)
        return any(len(scan.filter(pl.col("time") == moment).head(1).collect()) for scan in scans)

    def _new(self, cycles: list[Cycle]) -> list[Cycle]:
        """A clock that was put back must neither replace a second nor double it."""
        new: dict[datetime, Cycle] = {}
        for cycle in cycles:
            ms = epoch_ms(cycle.time)
            is_held = cycle.time in new or (ms <= self._latest_ms and self._holds(cycle.time))
            self._latest_ms = max(ms, self._latest_ms)
            text = say("The clock was put back; seconds that the archive already has are left out.")
            self._on_fault("clock", text if is_held else None)
            if not is_held:
                new[cycle.time] = cycle
        return [new[moment] for moment in sorted(new)]

    def _store(self, cycles: list[Cycle]) -> None:
        for minute, group in groupby(self._new(cycles), lambda cycle: cycle.time.replace(second=0)):
            own = list(group)
            if minute != self._minute:  # also on a full disk, where deleting old days is the cure
                self._minute = minute
                self._minutes.put(minute)
            for name in STREAMS:
                path = second_file(self.root / name, own[0].time)
                path.parent.mkdir(parents=True, exist_ok=True)
                rows = pl.concat((cycle.frames[name] for cycle in own), how="diagonal_relaxed")
                content = io.BytesIO()  # polars would hide a full disk in an error of its own
                rows.write_parquet(
                    content, compression="lz4", statistics=False, row_group_size=ROW_GROUP
                )
                with durable(path) as stream:
                    stream.write(content.getvalue())
        if count := len(self._faults):
            with (self.root / FAULTS).open("ab") as stream:
                # The line end comes first, so that a line that was cut off spoils no other.
                stream.write(
                    "".join(f"\n{json.dumps(entry)}" for entry in self._faults[:count]).encode()
                )
                stream.flush()
                os.fsync(stream.fileno())
            del self._faults[:count]
        if cycles:
            with contextlib.suppress(PermissionError), durable(self.root / STATE, False) as stream:
                stream.write(json.dumps(cycles[-1].state).encode())

    def _keep_house(self) -> None:
        while (minute := self._minutes.get()) is not None:
            try:
                folders = [self.root / name for name in STREAMS if (self.root / name).is_dir()]
                for tidy in (self._expire, self._merge_finished):  # a merge needs room
                    for folder in folders:
                        tidy(folder, minute)
                free = shutil.disk_usage(self.root).free
                text = say("Only {free_mb} MB are free for the archive.", free_mb=free // 10**6)
                self._on_fault("disk", text if free < _LOW_SPACE_BYTES else None)
            except _FAILURES as error:
                text = say("The archive cannot be tidied: {error}", error=error)
                self._on_fault("disk", _full_disk(error) or text)
            self._minutes.task_done()

    def _expire(self, folder: Path, now: datetime) -> None:
        """That many days stay whatever the clock says, so one that jumps ahead deletes nothing."""
        days = sorted(path for path in folder.iterdir() if path.is_dir() and span_of(path, folder))
        for day in days[: -int(self._days) - 2]:
            if (span := span_of(day, folder)) and span[1] < now - timedelta(days=self._days):
                shutil.rmtree(day)

    def _merge_finished(self, folder: Path, now: datetime) -> None:
        days = (day for day in folder.glob("????-??-??") if day.name <= f"{now:%Y-%m-%d}")
        failure = None
        for day in sorted(days)[-2:]:
            for pattern in ("[0-9][0-9]/[0-9][0-9]", "[0-9][0-9]"):
                for path in sorted(day.glob(pattern)):
                    span = span_of(path, folder)
                    if not span or span[1] > now:
                        continue
                    parts = list(files(folder, below=path))
                    try:
                        if path.parent != day:
                            _merge(path, parts, minute_of)
                        elif sum(part.stat().st_size for part in parts) < _LARGEST_HOUR_BYTES:
                            _merge(path, parts, hour_of)
                    except _FAILURES as error:
                        if _full_disk(error):
                            raise
                        failure = error  # one damaged file must not leave all later ones large
        if failure:
            raise failure
