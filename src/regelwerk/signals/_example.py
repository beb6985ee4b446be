"""A quarter-hour of a small synthetic pool, as a workbook for each input of the commands."""

import io
import tempfile
from contextlib import ExitStack
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.portfolio.register.example import example, foreign_parties
from regelwerk.portfolio.register.operating import operating_data
from regelwerk.portfolio.register.template import workbook
from regelwerk.results import InputError
from regelwerk.results.output import make_folder, replacing
from regelwerk.rulebooks import CH_PORTFOLIO, CH_SIGNALS, DE_PORTFOLIO, DE_SIGNALS, SignalRules
from regelwerk.rulebooks.cited import Country, by_country
from regelwerk.signals.log.columns import LOG_FIELDS, PRODUCTS
from regelwerk.tables.fields import FilePath
from regelwerk.timegrid import today

col = pl.col
_SECONDS = 900
# Each unit's product, its operating point, and its part of the award upward and downward, in MW.
_ROLES = pl.DataFrame(
    [
        ("Turbine 1", "afrr", 4.0, 2.5, 2.5),
        ("Turbine 2", "afrr", 4.0, 2.5, 2.5),
        ("Battery 1", "fcr", 0.0, 1.0, 1.0),
        ("Generator 1", "mfrr", 0.0, 2.5, 0.0),
        ("Generator 2", "mfrr", 0.0, 2.5, 0.0),
    ],
    ["unit", "product", "operating_point_mw", "pos_mw", "neg_mw"],
    orient="row",
)


def write_example(folder: FilePath, rules: Country = "ch") -> None:
    """Write a workbook for each input of the signals' commands, with a synthetic example.

    The folder gets `portfolio.xlsx`, `units.xlsx`, `log.xlsx` and `awards.xlsx`, and under the
    Swiss rules `snapshot.xlsx` and `delivered.xlsx`. No file is ever replaced.

    Parameters
    ----------
    folder
        It is made if it is not there.
    rules
        "ch" or "de".

    Examples
    --------
    >>> from regelwerk import signals
    >>> signals.write_example("example")
    >>> signals.ch("example/snapshot.xlsx").figures["units"]
    5
    """
    book, target = by_country(rules, CH_PORTFOLIO, DE_PORTFOLIO), Path(folder)
    start = datetime.combine(today(book.zone) - timedelta(days=1), time(10))
    master = example(book, start.date())
    for unit in master["units"]:
        unit |= foreign_parties(unit["name"]) if unit["group"] == "Standby" else {}
    files = {"portfolio": workbook(master, book)}
    tables = _tables(files["portfolio"], start, by_country(rules, CH_SIGNALS, DE_SIGNALS))
    files |= {name: _sheet(name, frame) for name, frame in tables.items()}
    _write_all({target / f"{name}.xlsx": content for name, content in files.items()})


def _write_all(files: dict[Path, bytes]) -> None:
    for path in files:
        if path.exists():
            raise InputError(say("it is there already; choose another folder"), str(path))
    with ExitStack() as drafts:
        for path, content in files.items():
            make_folder(path.parent)
            drafts.enter_context(replacing(path)).write_bytes(content)


def _tables(portfolio: bytes, start: datetime, rules: SignalRules) -> dict[str, pl.DataFrame]:
    with tempfile.TemporaryDirectory(prefix="regelwerk-") as scratch:
        (file := Path(scratch, "portfolio.xlsx")).write_bytes(portfolio)
        master = operating_data(file, True)[1].frame.drop("rpu")
    units = master.select(f.name for f in LOG_FIELDS[rules.live_data] if f.name in master)
    step_s = int(rules.offline_fcr_s)
    log = _course(start, step_s).select(*_OPERATION, *_COLUMNS[rules.live_data](rules))
    awards = _ROLES.group_by("product", maintain_order=True).agg(
        *([pl.lit("1").alias("pool")] if rules.awards_by_pool else []),
        pl.lit(start).alias("start"),
        pl.lit(start + timedelta(seconds=_SECONDS)).alias("end"),
        col("pos_mw", "neg_mw").sum(),
    )
    tables = {"units": units, "log": log, "awards": awards}
    if rules.has_pooling:
        tables["snapshot"] = units.join(
            log.filter(time=start).drop("time"), on="unit", maintain_order="left"
        )
        tables["delivered"] = (
            _course(start, step_s)
            .filter(product="mfrr")
            .group_by("unit", "product", maintain_order=True)
            .agg(col("time").first(), energy_mwh=(col("reserve_mw").sum() * step_s / 3600).round(6))
        )
    return tables


def _course(start: datetime, step_s: int) -> pl.DataFrame:
    """Frequency and aFRR swing slowly. Each generator gives 1 MW of mFRR throughout."""
    seconds = np.arange(0, _SECONDS, step_s)
    swing = np.sin(2 * np.pi * seconds / 300)
    instants = pl.DataFrame(
        {
            "time": [start + timedelta(seconds=int(own)) for own in seconds],
            "frequency_hz": (50 - 0.04 * swing).round(3),
            "afrr": (1.5 * swing).round(3),
        }
    )
    asked = {
        "fcr": ((50 - col("frequency_hz")) / 0.2).round(3),
        "afrr": col("afrr"),
        "mfrr": pl.lit(1.0),
    }
    rows = instants.join(_ROLES, how="cross", maintain_order="left_right")
    reserve = pl.coalesce(pl.when(product=product).then(mw) for product, mw in asked.items())
    return rows.with_columns(reserve_mw=reserve).with_columns(
        actual_mw=(col("operating_point_mw") + col("reserve_mw")).round(3)
    )


def _only(product: str, column: str) -> pl.Expr:
    return pl.when(product=product).then(column).otherwise(0.0)


def _swiss_columns(rules: SignalRules) -> list[pl.Expr]:
    columns = [(col("product") == p).cast(pl.Int8).alias(f"{p}_active") for p in PRODUCTS]
    columns.append(_only("fcr", "pos_mw").alias("fcr_awarded_mw"))
    for product in ("afrr", "mfrr"):
        columns += [
            *(
                _only(product, own).alias(f"{product}_awarded_{own}")
                for own in ("pos_mw", "neg_mw")
            ),
            _only(product, "reserve_mw").alias(f"{product}_activated_mw"),
        ]
    return [*columns, pl.when(product="fcr").then(50.0).alias("soc_pct")]


def _german_columns(rules: SignalRules) -> list[pl.Expr]:
    columns = [
        col("operating_point_mw").alias("anticipated_mw"),
        pl.when(product="afrr").then(2 * col("afrr")).alias("tso_target_mw"),
        pl.lit(0).alias("fault"),
    ]
    for product in PRODUCTS:
        pool = pl.when(product=product).then(pl.lit("1")).otherwise(pl.lit(rules.no_pool))
        columns += [
            pool.alias(f"{product}_pool"),
            _only(product, "reserve_mw").alias(f"{product}_target_mw"),
        ]
    return columns


_OPERATION = ("time", "unit", "actual_mw", "operating_point_mw", "frequency_hz")
_COLUMNS = {"pool-signals": _swiss_columns, "data-points": _german_columns}


def _sheet(name: str, frame: pl.DataFrame) -> bytes:
    import xlsxwriter

    stream = io.BytesIO()
    with xlsxwriter.Workbook(
        stream, {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}
    ) as book:
        sheet = book.add_worksheet(f"{name} (synthetic)")
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, frame.width - 1, 21)
        sheet.write_row(0, 0, frame.columns, book.add_format({"bold": True, "bg_color": "#eef1f5"}))
        for number, row in enumerate(frame.iter_rows(), 1):
            sheet.write_row(number, 0, row)
    return stream.getvalue()
