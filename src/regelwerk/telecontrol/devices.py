"""Reading measurements from plants and writing their set points, over Modbus TCP and IEC 104."""

import math
import re
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from regelwerk.telecontrol import _iec104, _modbus
from regelwerk.telecontrol.client import keep_connected, log
from regelwerk.telecontrol.points import FORMATS, REGISTERS, Point
from regelwerk.telecontrol.settings import Device
from regelwerk.telecontrol.wiring import Answer, Outcome, Wiring

__all__ = ["FORMATS", "REGISTERS", "Answer", "Outcome", "Point", "Wiring", "drive"]
_LOG_EVERY_S = 600
_MOST_KINDS = 1000


def _logging(wiring: Wiring, name: str) -> Wiring:
    """Each kind of answer is logged once in a while, however many points meet it."""
    logged: dict[tuple[str, str], float] = {}

    def tell(sentence: str, why: str, *place: object) -> None:
        kind = sentence, re.sub(r"^\S*\d\S* ", "", why)  # without the value that does not fit
        if len(logged) > _MOST_KINDS:
            logged.clear()
        if time.monotonic() - logged.get(kind, -math.inf) >= _LOG_EVERY_S:
            logged[kind] = time.monotonic()
            log.warning(sentence, name, *place, why)

    def on_value(point: Point, value: float) -> None:
        if math.isnan(value):
            why = "it marks the value as invalid"
            tell("The device %s has no %s at address %d: %s.", why, point.signal, point.address)
        wiring.on_value(point, value)

    def on_unread(point: Point, why: str) -> None:
        tell("The device %s does not give %s at address %d: %s.", why, point.signal, point.address)
        wiring.on_unread(point, why)

    def on_written(point: Point, answer: Answer) -> None:
        if answer.outcome is not Outcome.TAKEN:
            sentence = "The device %s has not taken %g at address %d: %s."
            tell(sentence, answer.why, answer.value, point.address)
        wiring.on_written(point, answer)

    def on_state(why_down: str | None) -> None:
        if why_down is not None:
            tell("The device %s is called again: %s.", why_down)
        wiring.on_state(why_down)

    return replace(
        wiring, on_value=on_value, on_unread=on_unread, on_written=on_written, on_state=on_state
    )


async def drive(device: Device, wiring: Wiring, base: Path) -> None:
    """Read and write until cancelled, over as many connections as that takes."""
    wiring = _logging(wiring, device.name)
    session = (
        partial(_modbus.session, device, wiring)
        if device.protocol == "modbus"
        else partial(_iec104.session, device, wiring, base)
    )
    await keep_connected(session, wiring.on_state)
