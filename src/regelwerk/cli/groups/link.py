"""`regelwerk link`."""

import asyncio
import json
import logging
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from regelwerk.catalog.declaring.values import moment, number, pairs
from regelwerk.cli._common import AsJson, Country, CountryOption, End, Out, Start, emit, spoken
from regelwerk.cli._help import example
from regelwerk.cli._service import start_logging, stop_signal
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.results.output import check_target, protect
from regelwerk.timegrid import CENTRAL_EUROPE, aware

app = typer.Typer(help=say("The live link between a pool and the TSO."))

Config = Annotated[Path, typer.Argument(help=say("The gateway's TOML file."))]
Archive = Annotated[Path, typer.Argument(help=say("The archive's folder."))]
Off = Annotated[bool, typer.Option("--off", help=say("End it."))]


class Protocol(StrEnum):
    IEC104 = "104"
    TASE2 = "tase2"


class Reserve(StrEnum):
    AFRR = "afrr"
    MFRR = "mfrr"


def _reading(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=say("Reading tables"))


def _period(start: str | None, end: str | None) -> list[datetime | None]:
    return [
        edge and aware(edge, CENTRAL_EUROPE)
        for edge in (moment("--from", start), moment("--to", end))
    ]


def _start_logging() -> None:
    start_logging()
    # Its tracebacks for a lost connection say nothing that our own lines do not.
    logging.getLogger("hat").addHandler(logging.NullHandler())


def _place(row: dict[str, Any]) -> str:
    """Where each protocol has a signal."""
    over_104 = f"{row['address']:>8}  type {row['type']:<3}" if "address" in row else ""
    if "mms_name" not in row:
        return over_104
    name = f"{row['domain']}/{row['mms_name']}" if row["mms_name"] else ""
    return f"{over_104}{name:<44} {row['tase2_type'] or '':<19}"


def _show_points(points: Any, out: Path | None, as_json: bool, **more: int) -> None:
    from regelwerk.report.text import printable
    from regelwerk.tables.write import TABLE_SUFFIXES, write_frames

    if out is not None:
        check_target(out, TABLE_SUFFIXES)
        write_frames([points], out)
    rows = points.to_dicts()
    lines = (
        f"{_place(r)}{printable(r['signal']):<36}{r.get('value', '')!s:>10} {r['unit']}"
        for r in rows
    )
    emit(json.dumps({**more, "points": rows}) if as_json else "\n".join(lines))


@app.command(
    epilog=example("link init link --rules de"),
    help=say("Write a configuration with a synthetic, simulated pool, and a systemd unit for it."),
)
def init(
    folder: Annotated[Path, typer.Argument()] = Path("link"),
    rules: CountryOption = Country.CH,
    as_json: AsJson = False,
) -> None:
    from regelwerk.gateway.setup.example import SERVICE, write_example

    file = write_example(folder, rules.value)
    sentence = say(
        "Run it with `regelwerk link run {file}`, or as a service with {unit}.",
        file=file,
        unit=folder / SERVICE,
    )
    emit(json.dumps({"file": str(file)}) if as_json else sentence)


@app.command(
    epilog=example("link run link/link.toml"), help=say("Run the gateway until it is stopped.")
)
def run(config: Config) -> None:
    from regelwerk.gateway import run as running

    _start_logging()
    running.run(config, stop_signal())


@app.command(
    epilog=example("link addresses link/link.toml --out addresses.csv"),
    help=say(
        "Check the configuration, and list the signals' addresses and TASE.2 names for the TSO."
    ),
)
def addresses(config: Config, out: Out = None, as_json: AsJson = False) -> None:
    from regelwerk.gateway import cycle
    from regelwerk.gateway.setup import addresses as address_list
    from regelwerk.gateway.setup import bilateral
    from regelwerk.gateway.setup import config as configuration

    own = configuration.Config.load(config)
    protect(
        [out],
        *(
            config.parent / name
            for name in (own.units, own.schedule, own.points, own.awards)
            if name
        ),
    )
    own.check_tls(config.parent)
    gateway = cycle.Gateway(own, config.parent)
    for note in gateway.pool.notes:
        typer.echo(spoken.get()(say("Warning: {note}", note=note)), err=True)
    offered = gateway.forming.offered
    points = address_list.address_list(offered, gateway.addresses, own.station, own.sources)
    if own.tase2:
        table = bilateral.bilateral_table(own.tase2, own.provider, offered)
        points = bilateral.beside(points, table) if own.has_station else table
    _show_points(points, out, as_json)


@app.command(
    epilog=example("link commission snapshot.csv --port 2404"),
    help=say("Serve a snapshot's signals for the point-to-point test, until stopped."),
)
def commission(
    snapshot: Annotated[Path, typer.Argument(help=say("As `signals ch` reads it."))],
    protocol: Annotated[Protocol, typer.Option(case_sensitive=False)] = Protocol.IEC104,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help=say("The default is 2404, or 102 for TASE.2.")),
    ] = None,
    host: Annotated[str, typer.Option(help=say("The address to listen on."))] = "127.0.0.1",
    peer: Annotated[
        list[str] | None, typer.Option(metavar="IP", help=say("Who may connect; default loopback."))
    ] = None,
    provider: Annotated[
        str, typer.Option(metavar="NAME", help=say("As it ends the signals' names."))
    ] = "SDV",
    agreed: Annotated[
        Path | None, typer.Option("--addresses", metavar="FILE", help=say("The agreed list."))
    ] = None,
    common_address: Annotated[int, typer.Option(min=1, max=65534, help=say("The station's."))] = 1,
    columns: Annotated[
        list[str] | None, _reading("--column", "NAME=HEADER", say("A column's heading or number."))
    ] = None,
    units: Annotated[
        list[str] | None, _reading("--unit", "NAME=UNIT", say("A column's unit, such as kW."))
    ] = None,
    decimal: Annotated[
        str | None, _reading("--decimal", "point|comma", say("For numbers like 1,234."))
    ] = None,
    sheet: Annotated[str | None, _reading("--sheet", "NAME", say("The workbook's sheet."))] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    from regelwerk.gateway.trials import commission as commissioning
    from regelwerk.tables.fields import ReadOptions
    from regelwerk.telecontrol.settings import StationSettings
    from regelwerk.telecontrol.tase2.settings import Tase2Settings

    _start_logging()
    protect([out], snapshot)
    given = {"host": host, "port": port, "peers": peer or None}
    own = {name: value for name, value in given.items() if value is not None}
    options = ReadOptions(
        columns=pairs("--column", columns),
        units=pairs("--unit", units),
        decimal=decimal,
        sheet=sheet,
    )
    if protocol is Protocol.IEC104:
        settings = StationSettings().replace(
            **own, time_tags=False, addresses=agreed and str(agreed), common_address=common_address
        )
        stand = commissioning.over_104(snapshot, provider, settings, options)
        role = f"common address {common_address}"
    elif agreed or common_address != 1:
        raise InputError(say("--addresses and --common-address are for IEC 104, not TASE.2"))
    else:
        stand = commissioning.over_tase2(
            snapshot, provider, Tase2Settings().replace(**own), options
        )
        role = f"TASE.2 domain {stand.points['domain'][0]}"

    def on_ready(port: int) -> None:
        _show_points(stand.points, out, as_json, port=port)
        logging.getLogger("regelwerk").info("Listening on %s, port %d, as %s.", host, port, role)

    asyncio.run(commissioning.commission(stand, stop_signal(), on_ready))


def _set_by_hand(config: Path, as_json: bool, change: Callable[[Any, Any], Any]) -> None:
    """`change` makes the new setting from the configuration and the old one."""
    from regelwerk.gateway.control import by_hand
    from regelwerk.gateway.setup import config as configuration

    own = configuration.Config.load(config)
    file = by_hand.file_of(config)
    by_hand.write(file, changed := change(own, by_hand.read(file)))
    now = changed.as_dict()
    lines = (f"{key}: {'off' if value is None else value}" for key, value in now.items())
    emit(json.dumps(now) if as_json else "\n".join(lines))


@app.command(
    epilog=example("link manual link/link.toml --mw 2"),
    help=say("Replace the TSO's set point by hand, until --off."),
)
def manual(
    config: Config,
    mw: Annotated[
        str | None, typer.Option("--mw", metavar="MW", help=say("Negative for downward."))
    ] = None,
    product: Annotated[Reserve, typer.Option(case_sensitive=False)] = Reserve.AFRR,
    off: Off = False,
    as_json: AsJson = False,
    pool: Annotated[
        str | None, typer.Option(metavar="ID", help=say("If the product has several pools."))
    ] = None,
) -> None:
    if (mw is None) != off:
        raise InputError(say("give either --mw or --off"))
    value = None if mw is None else number("--mw", mw)
    _set_by_hand(
        config,
        as_json,
        lambda own, old: old.with_set_point(product.value, own.pool_ids(product), pool, value),
    )


@app.command(
    "under-test",
    epilog=example("link under-test link/link.toml UNIT"),
    help=say("Take a unit out of the pool, and give it the test signal."),
)
def under_test(
    config: Config,
    name: Annotated[str | None, typer.Argument(help=say("A unit, RPU or group."))] = None,
    off: Off = False,
    as_json: AsJson = False,
) -> None:
    if (name is None) != off:
        raise InputError(say("give either a name or --off"))

    def change(own: Any, old: Any) -> Any:
        from regelwerk.gateway.setup.units import load_pool

        if name is not None:
            load_pool(own, config.parent).members(name)
        return replace(old, under_test=name)

    _set_by_hand(config, as_json, change)


@app.command(
    epilog=example("link export link/archive --out day.csv"),
    help=say("Write a part of the archive as one file."),
)
def export(
    archive: Archive,
    out: Annotated[Path, typer.Option(metavar="FILE", help=say("Write .csv or .parquet."))],
    start: Start = None,
    end: End = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help=say("A unit, group or signal."))
    ] = None,
    signals: Annotated[
        bool, typer.Option("--signals", help=say("What was sent and received, not the units."))
    ] = False,
    as_json: AsJson = False,
) -> None:
    from regelwerk.archive import reader
    from regelwerk.tables.write import TABLE_SUFFIXES

    check_target(out, TABLE_SUFFIXES)
    protect([out], archive)
    first, last = _period(start, end)
    reader.export(archive, "signals" if signals else "units", out, first, last, only or ())
    emit(json.dumps({"file": str(out)}) if as_json else say("{file} is written.", file=out))
