"""The last valid set points and their split, kept on disk so that a restart makes no step."""

import contextlib
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from regelwerk.archive.writer import durable
from regelwerk.gateway.control.loop import Loop
from regelwerk.language import say

FILE = "held.json"


class Held(BaseModel):
    """`signals` has each pool's signal, its test signal, and for how many seconds they have not
    been valid. `shares` has each set point's MW by unit."""

    model_config = ConfigDict(allow_inf_nan=False)
    seconds: float
    signals: dict[str, tuple[float, float, float]]
    shares: dict[str, dict[str, float]]


def snapshot(loop: Loop) -> Held:
    now, shares = loop.clock.ticks(), {}
    for name, own in loop.controller.shares.items() if loop.config.write_to_plants else ():
        units = np.flatnonzero(own)
        names = loop.pool.names["unit"].gather(units)
        shares[name] = dict(zip(names, own[units].tolist(), strict=True))
    signals = {
        id: (own.signal_mw, own.test_mw, now - own.valid_at)
        for id, own in loop.selectors.items()
        if own.feeds
    }
    return Held.model_construct(seconds=loop.clock.seconds(), signals=signals, shares=shares)


def save(held: Held, path: Path) -> None:
    try:
        with durable(path) as stream:
            stream.write(held.model_dump_json().encode())
    except OSError:
        with contextlib.suppress(OSError):
            path.unlink()  # or a restart would resume an older set point
        raise


def resume(loop: Loop, path: Path) -> str | None:
    """Returns why a set point that was in force cannot be resumed, if that is so."""
    try:
        held = Held.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return None
    except (OSError, ValidationError):
        return say("The last set point cannot be read from {file}, so 0 MW hold.", file=path.name)
    age_s = abs(loop.clock.seconds() - held.seconds)  # the clock may have been put back
    if age_s > loop.config.restart_hold_s:
        if not any(signal or test for signal, test, _ in held.signals.values()):
            return None
        return say(
            "The last set point is {age_s:,.0f} s old, which is more than restart_hold_s, "
            "so 0 MW hold.",
            age_s=age_s,
        )
    for id, (signal_mw, test_mw, invalid_s) in held.signals.items():
        if (own := loop.selectors.get(id)) and own.feeds:
            own.signal_mw, own.test_mw = signal_mw, test_mw
            own.valid_at = loop.clock.ticks() - age_s - invalid_s
    for name in held.shares.keys() & loop.controller.shares.keys():
        shares = [held.shares[name].get(unit, 0.0) for unit in loop.pool.names["unit"]]
        loop.controller.shares[name] = np.array(shares) * loop.plants.is_writable
    return None
