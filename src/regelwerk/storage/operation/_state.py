"""What `next_trade` remembers between calls, as a small JSON file."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from regelwerk.language import foreign, say
from regelwerk.results import InputError
from regelwerk.results.output import replacing
from regelwerk.storage.recharge._forecast import DAY_MINUTES, SURPRISE_MINUTES, Memory

_LARGEST_BYTES = 1_000_000
_BY_MINUTE = Field(min_length=DAY_MINUTES, max_length=DAY_MINUTES)
_BY_SPAN = Field(min_length=len(SURPRISE_MINUTES), max_length=len(SURPRISE_MINUTES))


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Learnt(_Stored):
    """The forecast's memory of the minutes before `until`."""

    until: AwareDatetime
    level: float
    surprises: Annotated[list[float], _BY_SPAN]
    days_seen: Annotated[list[Annotated[int, Field(ge=1)]], _BY_MINUTE]
    profile: Annotated[list[float], _BY_MINUTE]

    def memory(self) -> Memory:
        parts = (self.profile, self.days_seen, self.surprises, [self.level])
        return Memory(*(np.array(part, float) for part in parts))


class Decided(_Stored):
    """How the last trade was decided, so that a repeated call gives the same verdict."""

    start: AwareDatetime
    at: AwareDatetime
    lacking_minutes: int | None


class State(_Stored):
    """`trades` holds the MW by the start of each quarter-hour. `battery` is a digest, and
    `unit` the name under which the trades were last written to a schedule."""

    format: Literal[1]
    battery: str
    decisions: int
    trades: dict[AwareDatetime, float]
    forecast: Learnt | None
    last: Decided | None = None
    unit: str | None = None

    @classmethod
    def load(cls, path: Path) -> Self | None:
        try:
            with path.open("rb") as stream:
                return cls.model_validate_json(stream.read(_LARGEST_BYTES))
        except FileNotFoundError:
            return None
        except OSError as error:
            cause = say("cannot be read: {cause}", cause=foreign(error))
        except ValidationError:
            cause = say(
                "this is not a state that this version wrote, or it is damaged. To start afresh, "
                "move it away and state the trades that are pending"
            )
        raise InputError(cause, str(path))

    def save(self, path: Path) -> None:
        write_lasting(path, self.model_dump_json())


def write_lasting(path: Path, text: str) -> None:
    """Whole or not at all, even if the power fails just afterwards."""
    with replacing(path) as draft, draft.open("wb") as stream:
        stream.write(text.encode())
        stream.flush()
        os.fsync(stream.fileno())


@contextmanager
def alone_with(files: Iterable[Path]) -> Iterator[None]:
    """Calls for several batteries start at the same moment, and may share a schedule."""
    with ExitStack() as held:
        if sys.platform != "win32":
            import fcntl

            for folder in sorted({file.resolve().parent for file in files}):
                handle = os.open(folder, os.O_RDONLY)
                held.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield
