"""The clearing prices of PICASSO, MARI and TERRE, joined to the signal and the activations."""

from dataclasses import replace

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity.steps import Ints
from regelwerk.market.energy.activations import CLEARING_PRICE, NEXT_PRICE, Activation
from regelwerk.market.energy.products import MODE
from regelwerk.market.inputs.sheet import Source, read_sheet
from regelwerk.market.inputs.units import money_column
from regelwerk.market.settlement.afrr_signal import (
    AS_BID,
    NO_PRICE,
    Signal,
    clearing_cents,
    held_ms,
)
from regelwerk.market.sheets import END, SIGNS, START, column
from regelwerk.results import Check, Status
from regelwerk.results.checks import against_limit
from regelwerk.tables.fields import TIME, ReadLog, ReadOptions
from regelwerk.tables.sources.sheet import ROW
from regelwerk.timegrid import QUARTER_MS, instant, local_text

FIELDS = (
    replace(TIME, names=(*TIME.names, START.name, *START.names)),
    replace(END, required=False),
    column("platform", "text", "plattform plateforme", False, ("PICASSO", "MARI", "TERRE")),
    replace(MODE, required=False),
    column(
        "direction",
        "text",
        "richtung sens",
        False,
        ("+|up|pos|positive|positiv|auf|aufwärts", "-|down|neg|negative|negativ|ab|abwärts"),
    ),
    money_column(CLEARING_PRICE.name, "clearingpreis cbmp price preis prix"),
    NEXT_PRICE,
    AS_BID,
)
_KEY = ("platform", "mode", "direction", "time")


class Prices:
    """A row without a direction holds for both. `clashes` are the instants at which an activation
    or the signal has another price of its own, which is then kept."""

    def __init__(self, data: Source, options: ReadOptions, log: ReadLog) -> None:
        sheet = read_sheet(data, FIELDS, options, log, filled=["platform"])
        sheet.require("time")
        sheet.flag_years("time")
        if sheet.frame["platform"].null_count():
            log.note(sheet.name, say("prices without a `platform` were taken for PICASSO's."))
        cents, following = (
            clearing_cents(sheet, name) for name in ("clearing_price", NEXT_PRICE.name)
        )
        sheet.frame = sheet.frame.with_columns(
            pl.col("time", "end").dt.epoch("ms"),
            pl.col("platform").fill_null("PICASSO"),
            pl.col("mode").fill_null("scheduled"),
            cents=cents,
            following=following,
        )
        time, is_tertiary = pl.col("time"), pl.col("platform") != "PICASSO"
        sheet.flag(
            is_tertiary & (time % QUARTER_MS != 0), "time", say("no quarter-hour starts here")
        )
        sheet.flag(pl.col("end") <= time, "end", say("it does not lie after the start"))
        sheet.refuse_faults()
        rows = pl.concat(
            sheet.frame.filter(pl.col("direction").fill_null(symbol) == symbol).select(
                ROW, "platform", "mode", "time", "end", "cents", "following", direction=pl.lit(sign)
            )
            for symbol, sign in SIGNS.items()
        )
        self._secondary = {
            sign: self._stretches(rows.filter(~is_tertiary, direction=sign))
            for sign in SIGNS.values()
        }
        self._tertiary: dict[tuple[str, str, int, int], tuple[int, int]] = {}
        clashing = [row for *_, row in self._secondary.values() if row]
        for row, end, *key, own, following in (
            rows.filter(is_tertiary).select(ROW, "end", *_KEY, "cents", "following").rows()
        ):
            for start in range(
                key[-1], min(end or 0, key[-1] + 4 * QUARTER_MS) or key[-1] + 1, QUARTER_MS
            ):
                if self._tertiary.setdefault((key[0], key[1], key[2], start), (own, following)) != (
                    own,
                    following,
                ):
                    clashing.append(row)
        if clashing:
            raise sheet.error(say("another row gives another price for this time"), min(clashing))
        self.clashes: list[int] = []

    @staticmethod
    def _stretches(rows: pl.DataFrame) -> tuple[Ints, Ints, Ints, int | None]:
        """Starts, ends and prices, and the first row that overlaps another."""
        if not (rows["time"].diff() > 0).all():
            rows = rows.unique(["time", "end", "cents"], keep="first").sort("time", ROW)
        starts = rows["time"].to_numpy()
        if not len(starts):
            return starts, starts, starts, None
        usual = pl.Series(starts + held_ms(starts))
        ends = rows["end"].fill_null(usual).to_numpy()
        overlapping = np.flatnonzero((starts[1:] < ends[:-1]) | (starts[1:] == starts[:-1]))
        row = rows[ROW][int(overlapping[0]) + 1] if len(overlapping) else None
        return starts, ends, rows["cents"].to_numpy(), row

    def of_signal(self, signal: Signal) -> Signal:
        for starts, ends, _, _ in self._secondary.values():
            signal = signal.cut_at(starts).cut_at(ends[ends != np.append(starts[1:], 0)])
        given = np.full(len(signal.ms), NO_PRICE)
        for sign, (starts, ends, cents, _) in self._secondary.items():
            # No stretch of the signal crosses an edge, so each price covers a run of them.
            edges = np.searchsorted(signal.start_ms, np.column_stack([starts, ends]).ravel())
            runs = np.append(NO_PRICE, np.column_stack([cents, np.full(len(cents), NO_PRICE)]))
            lengths = np.diff(edges, prepend=0, append=len(given))
            np.copyto(given, runs.repeat(lengths), where=sign * signal.kw > 0)
        has_own = signal.cents != NO_PRICE
        is_clash = has_own & (given != NO_PRICE) & (given != signal.cents)
        self.clashes += np.unique(signal.start_ms[is_clash] // QUARTER_MS * QUARTER_MS).tolist()
        return replace(signal, cents=np.where(has_own, signal.cents, given))

    def of_activation(self, own: Activation) -> Activation:
        quarter = own.start_ms - own.start_ms % QUARTER_MS
        given = self._tertiary.get(
            (own.platform, own.mode, own.sign, quarter), (NO_PRICE, NO_PRICE)
        )
        kept = []
        for stated, listed in zip(
            (own.clearing_price, own.next_clearing_price), given, strict=True
        ):
            kept.append(listed if stated is None and listed > NO_PRICE else stated)
            if listed > NO_PRICE and listed != kept[-1]:
                self.clashes.append(quarter)
        return replace(own, clearing_price=kept[0], next_clearing_price=kept[1])

    def check(self, zone: str) -> Check:
        first = instant(min(self.clashes)) if self.clashes else None
        return against_limit(
            "one-price",
            say("Quarter-hours with two clearing prices"),
            "CH-aFRR §5(2)(j); CH-mFRR §4.2.4, §4.2.6",
            value=len(set(self.clashes)),
            bound="max",
            limit=0,
            unit="",
            message=say(
                "From {start}, the price file differs from the signal or an activation, whose "
                "price was kept.",
                start=local_text(first, zone),
            )
            if first
            else say("The price file agrees with the prices in the other files."),
            remedy=say("Remove the price that is wrong."),
            otherwise=Status.REVIEW,
            at=first,
        )
