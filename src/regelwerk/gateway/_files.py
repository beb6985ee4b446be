"""The files that a running gateway looks after: its configuration, its tables, its set points."""

import asyncio
import logging
import math
import re
from pathlib import Path

from regelwerk.gateway.control import held
from regelwerk.gateway.cycle import Gateway, forming
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.units import load_pool
from regelwerk.language import say, sentences
from regelwerk.results import InputError

log = logging.getLogger("regelwerk.link")
_WRITING_ON = re.compile(r"(?m)^\ufeff?\s*write_to_plants\s*=\s*true\s*(#.*)?$")
_SAVED_EVERY_S = 1


class Configuration:
    """Whoever switches writing off must not have to know that the rest needs a restart, nor get
    the whole file right."""

    def __init__(self, gateway: Gateway, file: Path) -> None:
        self._gateway, self._file = gateway, file
        self._is_switched_off = self._was_unreadable = False

    async def look(self) -> str | None:
        gateway, was_unreadable = self._gateway, self._was_unreadable
        try:
            found = await asyncio.to_thread(Config.load, self._file)
        except InputError as error:
            self._was_unreadable = True
            if not was_unreadable:  # an editor may be saving it
                return None
            says_on = await asyncio.to_thread(self._says_on)
            return sentences(self._unreadable(says_on), str(error))
        self._was_unreadable = False
        if gateway.config.write_to_plants:
            self._is_switched_off |= not found.write_to_plants
            gateway.set_writing(not self._is_switched_off)
        if self._is_switched_off:
            return say(
                "Writing was switched off; nothing is written to the plants until a restart."
            )
        if found.model_dump() != gateway.config.model_dump():
            return say("The configuration was changed, and needs a restart. The old one holds.")
        return None

    def _says_on(self) -> bool:
        try:
            text = self._file.read_text("utf-8", "replace")
        except OSError:
            return False
        mentions = re.findall(r"(?m)^[^#\n]*write_to_plants", text)
        return len(mentions) == 1 and bool(_WRITING_ON.search(text))

    def _unreadable(self, says_on: bool) -> str:
        if not self._gateway.config.write_to_plants:
            return say("The configuration cannot be read. The old one holds.")
        self._gateway.set_writing(says_on and not self._is_switched_off)
        if self._gateway.loop.is_writing:
            return say(
                "The configuration cannot be read. WRITING GOES ON by the old one, because the "
                "file still says write_to_plants = true."
            )
        return say("The configuration cannot be read, so nothing is written to the plants.")


class Tables:
    """They are read again once they have changed and then stood still for a moment."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway, config = gateway, gateway.config
        self._paths = [
            gateway.base / name for name in (config.units, config.schedule, config.awards) if name
        ]
        self._seen = self._read = self._stamps()
        self._refusal: str | None = None

    def _stamps(self) -> list[tuple[int, int]]:
        """A portfolio may be a folder."""
        files = [f for p in self._paths for f in (sorted(p.iterdir()) if p.is_dir() else [p])]
        return [(f.stat().st_mtime_ns, f.stat().st_size) if f.exists() else (0, 0) for f in files]

    async def look(self) -> str | None:
        gateway, before = self._gateway, self._seen
        self._seen = await asyncio.to_thread(self._stamps)
        if before == self._seen != self._read:
            self._read, self._refusal = self._seen, None
            try:
                pool = await asyncio.to_thread(load_pool, gateway.config, gateway.base)
                gateway.adopt(pool, await asyncio.to_thread(forming, pool, gateway.config))
                log.info("The tables were read again.")
            except Exception as error:  # of any kind, or the next look would end the fault
                why = error if isinstance(error, InputError) else repr(error)
                self._refusal = say(
                    "The changed tables are refused; the old ones hold. {why}", why=why
                )
        return self._refusal


class SetPoints:
    """A new set point is saved at once, and its split each second."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._path = gateway, gateway.base / gateway.config.archive / held.FILE
        self._saved: list[tuple[float, float]] = []
        self._saved_at = -math.inf
        self._fault: str | None = None

    def resume(self) -> None:
        if why := held.resume(self._gateway.loop, self._path):
            self._gateway.faults.event("held set point", why)

    async def look(self) -> str | None:
        loop = self._gateway.loop
        signals = [(own.signal_mw, own.test_mw) for own in loop.selectors.values()]
        age_s = loop.clock.ticks() - self._saved_at
        if signals != self._saved or age_s >= _SAVED_EVERY_S:
            self._saved, self._saved_at = signals, loop.clock.ticks()
            try:
                await asyncio.to_thread(held.save, held.snapshot(loop), self._path)
                self._fault = None
            except OSError as error:
                self._fault = say(
                    "The set point cannot be saved, so a restart would lose it: {why}.",
                    why=error.strerror,
                )
        return self._fault
