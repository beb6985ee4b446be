"""Choosing between the two sources of the aFRR signal: CH-PQ §22.2."""

import math
from collections.abc import Callable, Mapping, Sequence

from regelwerk.telecontrol.settings import Source

_LARGEST_MW = 10_000


class Feed:
    """What one source has sent since it was last connected."""

    def __init__(self, source: Source, ticks: Callable[[], float]) -> None:
        self.source, self._ticks = source, ticks
        self._values: dict[int, float] = {}
        self._heard, self._bark = -math.inf, math.nan
        self.is_open: Callable[[], bool] = lambda: False
        self._why_down = "it is not connected"

    def on_state(self, why_down: str | None) -> None:
        self._values.clear()
        self.is_open, self._why_down = (lambda: why_down is None), why_down or self._why_down

    def on_values(self, values: Mapping[int, float]) -> None:
        source = self.source
        self._values |= {at: values[at] for at in source.addresses if at in values}
        if source.watchdog is None:
            if source.signal in values:
                self._heard = self._ticks()
        # A watchdog that repeats its value, even over a new connection, shows no living sender.
        elif not math.isnan(bark := values.get(source.watchdog, math.nan)) and bark != self._bark:
            self._heard, self._bark = self._ticks(), bark

    def mw(self, address: int | None) -> float:
        return self._values.get(address or 0, 0) * self.source.scale

    @property
    def fault(self) -> str | None:
        source = self.source
        if not self.is_open():
            return self._why_down
        if source.signal not in self._values:
            return "it has sent no signal"
        if any(map(math.isnan, self._values.values())):
            return "it marks a value as invalid"
        if max(abs(self.mw(source.signal)), abs(self.mw(source.test_signal))) > _LARGEST_MW:
            return f"its signal is beyond {_LARGEST_MW:,} MW"
        if self._ticks() - self._heard > source.silence_s:
            return "its watchdog has stalled" if source.watchdog else "it has fallen silent"
        return None


class Selector:
    """It stays with a source until that fails. With none left, the last valid values hold."""

    def __init__(self, sources: Sequence[Source], ticks: Callable[[], float]) -> None:
        self.feeds = [Feed(source, ticks) for source in sources]
        self.current: Feed | None = None
        self.signal_mw = self.test_mw = 0.0

    def choose(self) -> None:
        sound = [feed for feed in self.feeds if feed.fault is None]
        self.current = self.current if self.current in sound else next(iter(sound), None)
        if feed := self.current:
            self.signal_mw, self.test_mw = (
                feed.mw(feed.source.signal),
                feed.mw(feed.source.test_signal),
            )
