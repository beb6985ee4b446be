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
from regelwerk.gateway._values import first_of
from regelwerk.gateway.control.by_hand import ByHand
from regelwerk.gateway.control.loop import Clock
from regelwerk.gateway.cycle import Gateway
from regelwerk.gateway.run import connected
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.example import write_example
from regelwerk.gateway.setup.units import load_pool
from regelwerk.language import say
from regelwerk.results import InputError, Result
from regelwerk.signals.log.slab import Floats
from regelwerk.tables.fields import Progress, no_progress, quoted

_SIGNAL, _TEST_SIGNAL = 0xFFFFFE, 0xFFFFFF
_MODELLED = say("This is a rehearsal with a simulated plant. It proves nothing about the real one.")


def _offline(config: Config, archive: Path, pool: str | None = None) -> Config:
    """Nothing in it can reach a plant, the TSO or the real archive."""
    source = {
        "name": "stand-in",
        "protocol": "station",
        "signal": _SIGNAL,
        "test_signal": _TEST_SIGNAL,
        "pool": pool or config.pool_ids("afrr")[0],
    }
    own: dict[str, object] = {
        "simulate": True,
        "write_to_plants": False,
        "points": None,
        "devices": [],
        "activations": None,
        "alerts": None,
        "hold_s": None,
        "cycle_s": 1,
    }
    return config.replace(
        **own, archive=str(archive), station={"port": 0}, tase2=None, sources=[source]
    )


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


def _signal(profile: str | None, mw: float) -> Floats:
    """Swissgrid's own signal is not in the text, so the Swiss one is a plain staircase."""
    if profile:
        return prequal.profile(profile, mw, direction="up")["setpoint_mw"].to_numpy()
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
                progress(say("Playing"), second / len(signal))
                await asyncio.to_thread(gateway.archive.flush)


def _judged(recording: pl.DataFrame, gateway: Gateway, is_tested: np.ndarray) -> Result:
    recording = recording.select("time", "unit", "actual_mw", "operating_point_mw", "setpoint_mw")
    if gateway.config.link_rules.test_profile:
        return prequal.de_operating(recording, "afrr")
    values = gateway.pool.given
    nominal = values.get("nominal_mw", np.maximum(values["max_mw"], -values["min_mw"]))
    return prequal.ch_afrr(recording, float(nominal[is_tested].sum()))


def rehearse(
    config_file: Path | None,
    rules: str,
    unit: str | None,
    mw: float | None,
    keep: Path | None,
    progress: Progress = no_progress,
) -> Result:
    if keep is not None and keep.exists():
        raise InputError(say("the rehearsal's archive needs a new folder"), str(keep))
    with tempfile.TemporaryDirectory() as scratch:
        config_file, now = (
            config_file or write_example(Path(scratch), rules),
            [float(int(time.time()))],
        )
        archive = (keep or Path(scratch, "archive")).resolve()
        config = _offline(Config.load(config_file), archive)
        pool = load_pool(config, config_file.parent)
        unit = unit or pool.names["unit"][0]
        is_tested, allocation = pool.members(unit), pool.allocations["afrr"]
        config = _offline(config, archive, allocation.ids[allocation.codes[is_tested][0]])
        gateway = Gateway(config, config_file.parent, Clock(lambda: now[0], lambda: now[0]))
        mw = _room(gateway, is_tested, round(1000 * now[0])) if mw is None else mw
        if not 0 < mw < 10_000:
            raise InputError(
                say(
                    "{unit} has no room for aFRR in both directions; give --mw above zero",
                    unit=quoted(unit),
                )
            )
        gateway.set_by_hand(ByHand(under_test=unit))
        asyncio.run(_play(gateway, _signal(config.link_rules.test_profile, mw), now, progress))
        recording = pl.concat(frames(archive, "units", None, None, [unit]))
    result = _judged(recording, gateway, is_tested)
    return replace(
        result,
        title=say(
            "Rehearsal of {unit} through the gateway: {title}", unit=unit, title=result.title
        ),
        headline=say("Simulated: {headline}", headline=result.headline),
        warnings=(_MODELLED, *result.warnings),
        inputs=(),
        kind="",
    )
