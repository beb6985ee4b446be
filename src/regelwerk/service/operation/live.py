"""An organisation's gateway, as it describes itself in its archive."""

from contextlib import suppress
from datetime import datetime, timedelta

import polars as pl

from regelwerk.archive.reader import frames, state
from regelwerk.language import say, say_count
from regelwerk.language.packing import unpacked
from regelwerk.results import InputError
from regelwerk.service.attention import Concern, worst_first
from regelwerk.service.base import Record, Service, User
from regelwerk.signals.log.columns import PRODUCTS
from regelwerk.timegrid import epoch_ms, instant

PLOTTED = timedelta(minutes=15)
_STALE_MS = 5000
_SHORT_MW = 1
_MOST_ROWS = 300_000  # so a large pool's plot starts shorter, and grows while it is watched
_PAGE = "/live"


def read(service: Service, user: User) -> Record:
    """A stale state keeps its faults, but shows no value as if it were fresh."""
    folder = service.archives.get(user.organisation)
    if (found := state(folder) if folder else None) is None:
        return {"status": "absent" if folder is None else "not started"}
    for fault in found["faults"]:
        fault["text"] = unpacked(fault.pop("message", fault["text"]))
    for source in found.get("sources", ()):
        source["fault"] = unpacked(source.pop("message", source["fault"]))
    if abs(epoch_ms(service.clock()) - found["time"]) > _STALE_MS:
        return {"status": "stale", "time": found["time"], "faults": found["faults"]}
    return {"status": "running", **found}


def concerns_in(found: Record) -> list[Concern]:
    """Of what `read` gives. Silence is an alarm."""
    faults = found.get("faults", [])
    own = [Concern("alarm", fault["text"], _PAGE, instant(fault["at"])) for fault in faults]
    if found["status"] == "not started":
        own.append(Concern("alarm", say("The gateway has not written to its archive yet."), _PAGE))
    if found["status"] == "stale":
        text = say("Nothing comes from the gateway. It has stopped, or cannot write its archive.")
        own.insert(0, Concern("alarm", text, _PAGE, instant(found["time"])))
    if (unlisted := found.get("fault_count", 0) - len(faults)) > 0:
        text = say_count("One more alarm stands.", "{count:,} more alarms stand.", unlisted)
        own.append(Concern("alarm", text, _PAGE))
    for source in (source for source in found.get("sources", ()) if source["fault"]):
        text = say("The source {name} gives no set point.", name=source["name"])
        own.append(Concern("warning", text, _PAGE))
    for name, asked_mw in found.get("targets_mw", {}).items():
        # The gateway's own alarm waits until the units have had their time to respond.
        if abs(asked_mw - (mw := found["dispatched_mw"][name])) > max(
            _SHORT_MW, abs(asked_mw) / 10
        ):
            text = say(
                "{product}: {asked_mw:,.1f} MW are asked for, and {mw:,.1f} MW are dispatched.",
                product=PRODUCTS.get(name, say("Test")),
                asked_mw=asked_mw,
                mw=mw,
            )
            own.append(Concern("notice", text, _PAGE))
    if failed := found.get("failed_units"):
        text = say_count("One unit has failed.", "{count:,} units have failed.", failed)
        own.append(Concern("warning", text, _PAGE))
    if invalid := found.get("invalid_signals"):
        text = say_count("One signal is invalid.", "{count:,} signals are invalid.", invalid)
        own.append(Concern("warning", text, _PAGE))
    return worst_first(own)


def concerns(service: Service, user: User) -> list[Concern]:
    return concerns_in(read(service, user))


def _summed(units: pl.DataFrame) -> pl.DataFrame:
    delivered = pl.col("actual_mw").cast(pl.Float64) - pl.col("operating_point_mw")
    return units.group_by(pl.col("time").dt.epoch("ms")).agg(
        setpoint_mw=pl.col("setpoint_mw").cast(pl.Float64).sum(),
        delivered_mw=delivered.sum(),
        known=delivered.count(),
    )


def delivery(service: Service, user: User, since: datetime | None) -> Record:
    """The pool's set point and delivered reserve for each second after `since`."""
    found: Record = {"time": [], "setpoint_mw": [], "delivered_mw": []}
    folder, now = service.archives.get(user.organisation), service.clock()
    if folder is None or (last := state(folder)) is None:
        return found
    start = now - min(PLOTTED, timedelta(seconds=_MOST_ROWS / max(1, last["units"])))
    if since:
        start = max(start, since + timedelta(milliseconds=1))
    with suppress(InputError, pl.exceptions.ColumnNotFoundError):  # nothing new
        parts = pl.concat(map(_summed, frames(folder, "units", start, None)))
        sums = parts.group_by("time").sum().sort("time")
        known = pl.when(pl.col("known") > 0).then("delivered_mw")
        found = sums.select("time", pl.col("setpoint_mw").round(6), known.round(6)).to_dict(
            as_series=False
        )
    return found
