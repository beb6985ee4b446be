"""Choosing between the two sources of a pool's aFRR signal: CH-PQ §22.2."""

import math
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto

from regelwerk.language import say
from regelwerk.telecontrol.settings import Source

_LARGEST_MW = 10_000


class Trouble(Enum):
    CUT_OFF = auto()
    NO_SIGNAL = auto()
    INVALID = auto()
    TOO_LARGE = auto()
    STALLED = auto()
    SILENT = auto()


class Feed:
    """What one source has sent since it was last connected."""

    def __init__(self, source: Source, ticks: Callable[[], float]) -> None:
        self.source, self._ticks = source, ticks
        self._addresses, self._silence_s = source.addresses, source.silence_s
        self._values: dict[int, float] = {}
        self._heard, self._bark = -math.inf, math.nan
        self.is_open: Callable[[], bool] = lambda: False
        self._why_down: str = say("it is not connected")
        self._flaw: Trouble | None = Trouble.NO_SIGNAL

    def on_state(self, why_down: str | None) -> None:
        self._values, self._bark, self._flaw = {}, math.nan, Trouble.NO_SIGNAL
        self.is_open, self._why_down = (lambda: why_down is None), why_down or self._why_down

    def on_values(self, values: Mapping[int, float]) -> None:
        source = self.source
        for at in self._addresses:
            if at in values:
                self._values[at] = values[at]
        if source.watchdog is None:
            if source.signal in values:
                self._heard = self._ticks()
        elif not math.isnan(bark := values.get(source.watchdog, math.nan)):
            # A frozen sender has a first value too. Only a change shows that it lives.
            if bark != self._bark and not math.isnan(self._bark):
                self._heard = self._ticks()
            self._bark = bark
        self._flaw = self._flaw_of_values()

    def _flaw_of_values(self) -> Trouble | None:
        if self.source.signal not in self._values:
            return Trouble.NO_SIGNAL
        if any(map(math.isnan, self._values.values())):
            return Trouble.INVALID
        if (
            max(abs(self.mw(self.source.signal)), abs(self.mw(self.source.test_signal)))
            > _LARGEST_MW
        ):
            return Trouble.TOO_LARGE
        return None

    def mw(self, address: int | None) -> float:
        return self._values.get(address or 0, 0) * self.source.scale

    @property
    def trouble(self) -> Trouble | None:
        if not self.is_open():
            return Trouble.CUT_OFF
        if self._flaw is None and self._ticks() - self._heard > self._silence_s:
            return Trouble.STALLED if self.source.watchdog else Trouble.SILENT
        return self._flaw

    @property
    def fault(self) -> str | None:
        """The trouble in words."""
        if (trouble := self.trouble) is None:
            return None
        return {
            Trouble.CUT_OFF: self._why_down,
            Trouble.NO_SIGNAL: say("it has sent no signal"),
            Trouble.INVALID: say("it marks a value as invalid"),
            Trouble.TOO_LARGE: say("its signal is beyond {most_mw:,} MW", most_mw=_LARGEST_MW),
            Trouble.STALLED: say("its watchdog has stalled"),
            Trouble.SILENT: say("it has fallen silent"),
        }[trouble]


class Selector:
    """It stays with a source until that fails. With none left, the last valid values hold, for
    `hold_s` if that is set. `valid_at` is when they were last valid, by `ticks`."""

    def __init__(
        self, sources: Sequence[Source], hold_s: float | None, ticks: Callable[[], float]
    ) -> None:
        self.feeds = [Feed(source, ticks) for source in sources]
        self.current: Feed | None = None
        self.signal_mw = self.test_mw = 0.0
        self.valid_at, self._hold_s, self._ticks = ticks(), hold_s or math.inf, ticks

    @property
    def has_expired(self) -> bool:
        return self._ticks() - self.valid_at > self._hold_s

    def choose(self) -> None:
        if self.current is None or self.current.trouble:
            self.current = next((feed for feed in self.feeds if not feed.trouble), None)
        if feed := self.current:
            self.signal_mw = feed.mw(feed.source.signal)
            self.test_mw, self.valid_at = feed.mw(feed.source.test_signal), self._ticks()
        elif self.has_expired:
            self.signal_mw = self.test_mw = 0.0
