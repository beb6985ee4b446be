"""Where a plant keeps a signal, and how its number is written there."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

from regelwerk.language import one_of, say
from regelwerk.telecontrol.settings import LAST_ADDRESS

FULL_SCALE = 2**15  # a normalised value counts in these parts of 1: IEC 60870-5-101 §7.2.6.6
_LARGEST_FLOAT = 3.4e38


@dataclass(frozen=True)
class _Format:
    """`code` is struct's. Meters and inverters send `no_value` for what they do not know."""

    protocols: tuple[str, ...]
    code: str
    lowest: float
    highest: float
    no_value: int | None = None


FORMATS = {
    "float32": _Format(("modbus", "104"), "f", -_LARGEST_FLOAT, _LARGEST_FLOAT),
    "int16": _Format(("modbus",), "h", 1 - 2**15, 2**15 - 1, -(2**15)),
    "uint16": _Format(("modbus",), "H", 0, 2**16 - 2, 2**16 - 1),
    "int32": _Format(("modbus",), "i", 1 - 2**31, 2**31 - 1, -(2**31)),
    "uint32": _Format(("modbus",), "I", 0, 2**32 - 2, 2**32 - 1),
    "scaled": _Format(("104",), "h", -(2**15), 2**15 - 1),
    "normalised": _Format(("104",), "h", -FULL_SCALE, FULL_SCALE),
}
REGISTERS = ("holding", "input", "coil", "discrete")


class MisfitError(ValueError):
    """The point's format cannot carry the value."""


@dataclass(frozen=True)
class Point:
    """`scale` times the device's number is the signal's value."""

    unit: int
    signal: str
    address: int
    format: str = "float32"
    register: str = "holding"
    is_swapped: bool = False
    scale: float = 1

    @property
    def is_bit(self) -> bool:
        return self.register in ("coil", "discrete")

    @property
    def size(self) -> int:
        """How many Modbus addresses it takes."""
        return 1 if self.is_bit else struct.calcsize(FORMATS[self.format].code) // 2

    @property
    def _count(self) -> float:
        """The value of a 1 on the wire."""
        return self.scale / FULL_SCALE if self.format == "normalised" else self.scale

    @property
    def step(self) -> float:
        """The distance between two values that it can carry, or 0 for a float."""
        return 0 if self.format == "float32" else abs(self._count)

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest value that it can carry."""
        own = FORMATS[self.format]
        low, high = sorted((own.lowest * self._count, own.highest * self._count))
        return low, high

    def objection(self, protocol: str, is_written: bool) -> str | None:
        """Why a device of that protocol cannot have this point."""
        formats = [name for name, own in FORMATS.items() if protocol in own.protocols]
        if self.format not in formats:
            return say("this protocol takes the format {formats}", formats=one_of(formats))
        if protocol != "modbus":
            if self.register != "holding" or self.is_swapped:
                return say("only Modbus has registers and swapped words")
            is_inside = 0 <= self.address <= LAST_ADDRESS
            return None if is_inside else say("the protocol has no such address")
        if not 0 <= self.address <= 0xFFFF:
            return say("the protocol has no such address")
        if self.address + self.size > 0x10000:
            return say("the value needs two registers")
        if is_written and self.register == "input":
            return say("an input register cannot be written")
        if is_written and self.is_bit:
            return say("a coil or a discrete input cannot carry a set point")
        return None

    def number_for(self, value: float) -> float:
        """The nearest number on the wire. Nothing is wrapped or clipped."""
        own, number = FORMATS[self.format], value / self._count
        if math.isfinite(number) and self.format != "float32":
            number = round(number)
        if not own.lowest <= number <= own.highest:
            low, high = self.span
            raise MisfitError(
                say(
                    "{value:g} does not fit {format}, which carries {low:g} to {high:g} here",
                    value=value,
                    format=self.format,
                    low=low,
                    high=high,
                )
            )
        if self.format == "float32":
            return float(struct.unpack("f", struct.pack("f", number))[0])
        # Full scale itself has no code, and the last one stands for it.
        return min(number, FULL_SCALE - 1) if self.format == "normalised" else number

    def value_of(self, number: float) -> float:
        return number * self._count

    def words_for(self, number: float) -> list[int]:
        packed = struct.pack(f">{FORMATS[self.format].code}", number)
        return list(struct.unpack(f">{self.size}H", packed))[:: -1 if self.is_swapped else 1]

    def decoded(self, words: Sequence[int]) -> float:
        """The value in Modbus registers or bits, or NaN where the device says that it has none."""
        if self.is_bit:
            return self.value_of(words[0])
        own = FORMATS[self.format]
        packed = struct.pack(f">{self.size}H", *(words[::-1] if self.is_swapped else words))
        (number,) = struct.unpack(f">{own.code}", packed)
        is_known = math.isfinite(number) and number != own.no_value
        return self.value_of(number) if is_known else math.nan
