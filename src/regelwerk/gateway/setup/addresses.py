"""The address list that is agreed with the TSO."""

from collections.abc import Sequence
from itertools import count
from pathlib import Path

import polars as pl

from regelwerk.gateway.forming.base import Offered
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.signals.log.columns import column
from regelwerk.tables.fields import ReadLog
from regelwerk.tables.registers.register import read_register
from regelwerk.telecontrol.settings import LAST_ADDRESS, Source, StationSettings

_FIELDS = (column("signal", "text", "name", True), column("address", "number", "ioa adresse", True))


def _commands(sources: Sequence[Source]) -> list[tuple[str, int, str]]:
    return [
        (f"{source.name} {role}", address, unit)
        for source in sources
        for role, address, unit in (
            ("signal", source.signal, "MW"),
            ("test_signal", source.test_signal, "MW"),
            ("watchdog", source.watchdog, ""),
        )
        if source.protocol == "station" and address
    ]


def assign(
    offered: Sequence[Offered], agreed: Path | None, sources: Sequence[Source] = ()
) -> list[int]:
    """A signal keeps its agreed address. New ones follow the highest, so none is reused."""
    commands, known = {name: address for name, address, _ in _commands(sources)}, dict[str, int]()
    if agreed is not None:
        table, address = read_register(agreed, _FIELDS, None, ReadLog()), pl.col("address")
        table.frame = table.frame.filter(~pl.col("signal").is_in(list(commands)).fill_null(False))
        table.require("signal", "address")
        table.flag(
            ~address.is_between(1, LAST_ADDRESS) | (address % 1 != 0),
            "address",
            say("give 1 to {last:,}", last=LAST_ADDRESS),
        )
        table.flag(
            ~address.is_first_distinct() | address.is_in(list(map(float, commands.values()))),
            "address",
            say("it is taken"),
        )
        table.flag(~pl.col("signal").is_first_distinct(), "signal", say("it is listed twice"))
        table.refuse_faults()
        known = {
            name: int(address) for name, address in table.frame.select("signal", "address").rows()
        }
        if offered and known.keys().isdisjoint(signal.name for signal in offered):
            cause = say(
                "it names none of the station's signals, such as {name}", name=offered[0].name
            )
            raise InputError(cause, table.name)
    free = (
        address
        for address in count(max(known.values(), default=0) + 1)
        if address not in commands.values()
    )
    addresses = [known.get(signal.name) or next(free) for signal in offered]
    if max(addresses, default=0) > LAST_ADDRESS:
        raise InputError(say("no address is left for a new signal; list it there"), str(agreed))
    return addresses


def address_list(
    offered: Sequence[Offered],
    addresses: Sequence[int],
    station: StationSettings,
    sources: Sequence[Source] = (),
) -> pl.DataFrame:
    types = {False: (13, 36), True: (1, 30)}
    rows = [
        (
            s.name,
            address,
            "to the TSO",
            types[s.is_single][0],
            types[s.is_single][station.time_tags],
            s.unit,
            s.meaning,
        )
        for s, address in zip(offered, addresses, strict=True)
    ]
    rows += [
        (name, address, "from the TSO", 50, 63, unit, say("Set-point command"))
        for name, address, unit in _commands(sources)
    ]
    names = ["signal", "address", "direction", "type", "spontaneous_type", "unit", "meaning"]
    return pl.DataFrame(rows, names, orient="row").insert_column(
        1, pl.lit(station.common_address).alias("common_address")
    )
