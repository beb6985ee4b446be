"""Plants on loopback, played by pymodbus and c104, and our own side's record of what they do."""

import asyncio
import math
import socket
import struct
import threading
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

from servers import free_port, is_listening, wait_until

from regelwerk.telecontrol.devices import Wiring, drive
from regelwerk.telecontrol.settings import Device


@contextmanager
def in_background(work):
    """Yields the loop on which it runs."""
    loop = asyncio.new_event_loop()
    task = loop.create_task(work)

    def run():
        with asyncio.Runner(loop_factory=lambda: loop), suppress(asyncio.CancelledError):
            loop.run_until_complete(task)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield loop
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()


@contextmanager
def driven(port, reads=(), writes=(), **settings):
    """`own.want` gives a set point. The rest of `own` is what the device has said."""
    own, wanted = SimpleNamespace(values={}, unread={}, answers=[], states=[]), {}
    device = Device.model_validate(
        {"name": "plant", "protocol": "modbus", "host": "127.0.0.1", "port": port, "poll_s": 0.05}
        | settings
    )
    wiring = Wiring(
        reads,
        writes,
        on_value=lambda point, value: own.values.update({point.signal: value}),
        wanted=lambda point: wanted.get(point, math.nan),
        on_written=lambda point, answer: own.answers.append(answer),
        on_state=own.states.append,
        changed=asyncio.Event(),
        on_unread=lambda point, why: own.unread.update({point.signal: why}),
    )
    with in_background(drive(device, wiring, Path())) as loop:

        def want(point, value):
            wanted[point] = value
            loop.call_soon_threadsafe(wiring.changed.set)

        own.want = want
        yield own


@contextmanager
def modbus_plant(holding=(0,) * 16, inputs=(0,), coils=(False,), discrete=(False,)):
    """Each table begins at address 0. The next writes, or reads, get the exceptions that are put
    into `plant.refusals`."""
    from pymodbus.constants import ExcCodes
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    plant = SimpleNamespace(port=free_port(), written=[], refusals={"read": [], "write": []})

    async def action(function, start, address, count, registers, values):
        if function in (6, 16) and not values:  # pymodbus reads back what it has written
            return None
        if refusals := plant.refusals["write" if values else "read"]:
            return ExcCodes(refusals.pop(0))
        if values:
            plant.written.append((address, list(values)))
        return None

    async def serve():
        bits = [[SimData(0, values=list(own), datatype=DataType.BITS)] for own in (coils, discrete)]
        words = [
            [SimData(0, values=list(own), datatype=DataType.REGISTERS)] for own in (holding, inputs)
        ]
        device = SimDevice(1, (*bits, *words), action=action)
        server = ModbusTcpServer(device, address=("127.0.0.1", plant.port))
        try:
            await server.serve_forever()
        finally:
            await server.shutdown()

    with in_background(serve()):
        wait_until(lambda: is_listening(plant.port))
        yield plant


@contextmanager
def relay(port):
    """Stands before a plant. `line.reset()` resets the connections, and with `line.is_mute` the
    plant's answers are lost."""
    line, callers = SimpleNamespace(port=free_port(), is_mute=False), []

    async def carry(reader, writer, is_answer):
        with suppress(OSError):
            while content := await reader.read(4096):
                if not (is_answer and line.is_mute):
                    writer.write(content)
        writer.close()

    async def join(reader, writer):
        callers.append(writer)
        with suppress(asyncio.CancelledError):
            back, forth = await asyncio.open_connection("127.0.0.1", port)
            await asyncio.gather(carry(reader, forth, False), carry(back, writer, True))

    async def serve():
        async with await asyncio.start_server(join, "127.0.0.1", line.port):
            await asyncio.Event().wait()

    def reset():
        for writer in (writer for writer in callers if not writer.is_closing()):
            at_once = struct.pack("ii", 1, 0)
            writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, at_once)
            writer.transport.abort()

    with in_background(serve()) as loop:
        line.reset = lambda: loop.call_soon_threadsafe(reset)
        wait_until(lambda: is_listening(line.port))
        yield line
