"""A plant over Modbus TCP.

The few frames are packed here, because hat-drivers takes the exceptions 5 and 6 for a broken
connection, and hides why one has ended.
"""

import asyncio
import struct
from collections.abc import Iterator, Sequence

from regelwerk.language import say
from regelwerk.telecontrol.points import Point
from regelwerk.telecontrol.settings import Device
from regelwerk.telecontrol.wiring import AGAIN_S, NotTakenError, Outcome, Wiring, keep_writing

_HEADER = struct.Struct(">HHHB")
_READ = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_WRITE_ONE, _WRITE_SEVERAL, _IS_EXCEPTION = 6, 16, 0x80
_MOST_REGISTERS, _MOST_BITS, _LONGEST_FRAME = 125, 2000, 254
_EXCEPTIONS = {
    1: say("illegal function"),
    2: say("illegal data address"),
    3: say("illegal data value"),
    4: say("server device failure"),
    5: say("acknowledged, but not yet done"),
    6: say("server device busy"),
    8: say("memory parity error"),
    10: say("gateway path unavailable"),
    11: say("gateway target device failed to respond"),
}
_PASSING = (5, 6, 10, 11)


def _exception(code: int) -> NotTakenError:
    meaning = _EXCEPTIONS.get(code, say("not a standard one"))
    return NotTakenError(
        Outcome.UNSETTLED if code in _PASSING else Outcome.REFUSED,
        say("Modbus exception {code} ({meaning})", code=code, meaning=meaning),
    )


def _malformed(frame: bytes) -> ValueError:
    return ValueError(say("the answer {frame} does not fit the request", frame=frame[:16].hex(" ")))


class _Master:
    """One request at a time. Any error but NotTakenError spoils the connection."""

    def __init__(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, device: Device
    ) -> None:
        self._reader, self._writer, self._device = reader, writer, device
        self._turn, self._transaction = asyncio.Lock(), 0
        self._failure: Exception | None = None

    async def _ask(self, function: int, body: bytes) -> bytes:
        async with self._turn:
            if self._failure:  # or a request that was waiting would go out with no one to hear
                raise self._failure
            try:
                async with asyncio.timeout(self._device.answer_s):
                    answer = await self._exchange(bytes([function]) + body)
            except Exception as error:
                self._failure = error
                raise
        if answer[0] == function | _IS_EXCEPTION:
            raise _exception(answer[1])
        if answer[0] != function:
            raise _malformed(answer)
        return answer[1:]

    async def _exchange(self, request: bytes) -> bytes:
        self._transaction = (self._transaction + 1) % 0x10000
        own = _HEADER.pack(self._transaction, 0, len(request) + 1, self._device.common_address)
        self._writer.write(own + request)
        while True:
            header = await self._reader.readexactly(_HEADER.size)
            transaction, protocol, length, _ = _HEADER.unpack(header)
            if protocol or not 3 <= length <= _LONGEST_FRAME:
                raise _malformed(header)
            answer = await self._reader.readexactly(length - 1)
            if transaction == self._transaction:  # after exception 5, a second answer may follow
                return answer

    async def read(self, block: Sequence[Point]) -> Sequence[int]:
        first = block[0]
        count = max(point.address + point.size for point in block) - first.address
        answer = await self._ask(_READ[first.register], struct.pack(">HH", first.address, count))
        size, content = (count + 7) // 8 if first.is_bit else 2 * count, answer[1:]
        if not answer[0] == len(content) == size:
            raise _malformed(answer)
        if first.is_bit:
            return [content[place // 8] >> place % 8 & 1 for place in range(count)]
        return struct.unpack(f">{count}H", content)

    async def write(self, point: Point, number: float) -> None:
        words = point.words_for(number)
        if len(words) == 1:
            function, body = _WRITE_ONE, struct.pack(">HH", point.address, *words)
        else:
            function, body = _WRITE_SEVERAL, struct.pack(">HHBHH", point.address, 2, 4, *words)
        if (echo := await self._ask(function, body)) != body[:4]:
            why = say("it confirms {echo}, not {sent}", echo=echo.hex(" "), sent=body[:4].hex(" "))
            raise NotTakenError(Outcome.REFUSED, why)


def _blocks(points: Sequence[Point]) -> Iterator[list[Point]]:
    """Only neighbouring addresses are read together, since a device may refuse those between."""
    block: list[Point] = []
    for point in sorted(points, key=lambda point: (point.register, point.address)):
        most = _MOST_BITS if point.is_bit else _MOST_REGISTERS
        if block and (
            point.register != block[0].register
            or point.address > block[-1].address + block[-1].size
            or point.address + point.size - block[0].address > most
        ):
            yield block
            block = []
        block.append(point)
    if block:
        yield block


async def _poll(master: _Master, blocks: list[list[Point]], wiring: Wiring) -> bool:
    """Returns whether the device was busy."""
    is_busy = False
    for block in blocks:
        try:
            words = await master.read(block)
        except NotTakenError as error:
            is_busy |= error.outcome is Outcome.UNSETTLED
            for point in block:
                wiring.on_unread(point, error.why)
            continue
        for point in block:
            place = point.address - block[0].address
            wiring.on_value(point, point.decoded(words[place : place + point.size]))
    return is_busy


async def session(device: Device, wiring: Wiring) -> None:
    async with asyncio.timeout(device.answer_s):
        reader, writer = await asyncio.open_connection(device.host, device.port or 502)
    master, blocks = _Master(reader, writer, device), list(_blocks(wiring.reads))
    try:
        async with asyncio.TaskGroup() as tasks:
            # Reading comes first, so that control knows where the plant stands before it writes.
            is_busy = await _poll(master, blocks, wiring)
            wiring.on_state(None)
            tasks.create_task(keep_writing(wiring, master.write, at_once=1))
            while True:
                await asyncio.sleep(min(AGAIN_S, device.poll_s) if is_busy else device.poll_s)
                is_busy = await _poll(master, blocks, wiring)
    finally:
        writer.transport.abort()  # what is still buffered is out of date
