"""A stand-in TSO plays a test signal through the gateway to the simulated plant.

The signal travels over IEC 104 on loopback. The clock is the rehearsal's own, so it runs fast.
"""

import asyncio
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from hat.drivers import iec104, net

from regelwerk import prequal
from regelwerk.archive.reader import frames
from regelwerk.gateway.control.by_hand import ByHand
from regelwerk.gateway.control.set_points import first_of
from regelwerk.gateway.cycle import Clock, Gateway
from regelwerk.gateway.run import connected
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.example import write_example
from regelwerk.results import InputError, Result
from regelwerk.signals.log.slab import Floats
from regelwerk.tables.fields import Progress, no_progress, quoted

_SIGNAL, _TEST_SIGNAL = 0xFFFFFE, 0xFFFFFF
_MODELLED = "This is a rehearsal with a simulated plant. It proves nothing about the real one."


def _offline(config: Config, archive: Path) -> Config:
    """Nothing in it can reach a plant, the TSO or the real archive."""
    source = {
        "name": "stand-in",
        "protocol": "station",
        "signal": _SIGNAL,
        "test_signal": _TEST_SIGNAL,
    }
    own: dict[str, object] = {
        "simulate": True,
        "write_to_plants": False,
        "points": None,
        "devices": [],
        "activations": None,
    }
    return config.replace(**own, archive=str(archive), station={"port": 0}, sources=[source])


def _room(gateway: Gateway, is_tested: np.ndarray, ms: int) -> float:
    """What the units under test can give in both directions."""
    values = dict(gateway.pool.planned(ms))
    claims, point, rooms = (
        gateway.forming.claims(ms, values | {"actual_mw": values["operating_point_mw"]}, is_tested),
        values["operating_point_mw"],
        [],
    )
    for side, room in (("pos", values["max_mw"] - point), ("neg", point - values["min_mw"])):
        kept = sum(np.nan_to_num(claims.get((product, side), 0)) for product in ("fcr", "mfrr"))
        pq = first_of(values, f"afrr_pq_{side}_mw", "afrr_pq_mw")
        rooms.append(float(np.nan_to_num(np.minimum(room - kept, pq)).clip(0)[is_tested].sum()))
    return min(rooms)


def _signal(rules: str, mw: float) -> Floats:
    """Swissgrid's own signal is not in the text, so the Swiss one is a plain staircase."""
    if rules == "de":
        return prequal.profile("de-afrr", mw, direction="up")["setpoint_mw"].to_numpy()
    return np.repeat(mw * np.array([0, 1, 0, -1, 0.5, 0]), [60, 300, 240, 300, 300, 180])


async def _play(gateway: Gateway, signal: Floats, now: list[float], progress: Progress) -> None:
    async with (
        connected(gateway),
        await iec104.connect(net.TcpAddress("127.0.0.1", gateway.station.port)) as tso,
    ):

        async def send(address: int, mw: float) -> None:
            command = iec104.FloatingCommand(iec104.FloatingValue(mw), False)
            await tso.send(
                [
                    iec104.CommandMsg(
                        False,
                        0,
                        1,
                        address,
                        command,
                        False,
                        None,
                        iec104.CommandReqCause.ACTIVATION,
                    )
                ]
            )
            while not any(
                m.cause == iec104.CommandResCause.ACTIVATION_TERMINATION
                for m in await tso.receive()
            ):
                pass

        assert gateway.archive is not None
        gateway.archive.is_batching = True
        await send(_SIGNAL, 0)
        for second, mw in enumerate(signal.tolist()):
            now[0] += 0.999  # the signal arrives just before the cycle
            if not second % 10 or mw != signal[second - 1]:
                await send(_TEST_SIGNAL, mw)
            now[0] = round(now[0])
            gateway.cycle(round(1000 * now[0]))
            if now[0] % 60 == 59:
                progress("Playing", second / len(signal))
                await asyncio.to_thread(gateway.archive.flush)


def rehearse(
    config_file: Path | None,
    rules: str,
    unit: str | None,
    mw: float | None,
    keep: Path | None,
    progress: Progress = no_progress,
) -> Result:
    if keep is not None and keep.exists():
        raise InputError("the rehearsal's archive needs a new folder", str(keep))
    with tempfile.TemporaryDirectory() as scratch:
        config_file, now = (
            config_file or write_example(Path(scratch), rules),
            [float(int(time.time()))],
        )
        archive = (keep or Path(scratch, "archive")).resolve()
        config = _offline(Config.load(config_file), archive)
        gateway = Gateway(config, config_file.parent, Clock(lambda: now[0], lambda: now[0]))
        unit = unit or gateway.pool.names["unit"][0]
        is_tested = gateway.pool.members(unit)
        mw = _room(gateway, is_tested, round(1000 * now[0])) if mw is None else mw
        if not 0 < mw < 10_000:
            raise InputError(
                f"{quoted(unit)} has no room for aFRR in both directions; give --mw above zero"
            )
        gateway.set_by_hand(ByHand(under_test=unit))
        asyncio.run(_play(gateway, _signal(config.rules, mw), now, progress))
        recording = pl.concat(frames(archive, "units", None, None, [unit]))
    recording = recording.select("time", "unit", "actual_mw", "operating_point_mw", "setpoint_mw")
    if config.rules == "de":
        result = prequal.de_operating(recording, "afrr")
    else:
        values = gateway.pool.given
        nominal = (
            first_of(values, "nominal_mw")
            if "nominal_mw" in values
            else np.maximum(values["max_mw"], -values["min_mw"])
        )
        result = prequal.ch_afrr(recording, float(nominal[is_tested].sum()))
    return replace(
        result,
        title=f"Rehearsal of {unit} through the gateway: {result.title}",
        headline=f"Simulated: {result.headline}",
        warnings=(_MODELLED, *result.warnings),
        inputs=(),
        kind="",
    )
