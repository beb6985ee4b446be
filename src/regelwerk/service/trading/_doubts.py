"""What the operator's records leave open in a provider's statement, by the checks of `market`."""

from dataclasses import replace
from datetime import datetime

from sqlalchemy import BigInteger, Connection, select, type_coerce

from regelwerk.database.market import afrr_energy, afrr_signal, energy_bids
from regelwerk.language import say, say_count
from regelwerk.market.capacity.awards import Award
from regelwerk.market.settlement.account import missing_rows, missing_table
from regelwerk.market.settlement.split import secondary_quarters, served_check, signal_check
from regelwerk.market.settlement.tertiary import Quarter, price_check
from regelwerk.results import Check, Status, Table
from regelwerk.timegrid import QUARTER_MS, epoch_ms, instant

# As they are stored, since thousands of times are slow to convert.
_SIGNAL_MS, _LINE_MS, _BID_MS = (
    type_coerce(table.c.start, BigInteger) for table in (afrr_signal, afrr_energy, energy_bids)
)


class SignalDoubts:
    """The signal is due in each quarter-hour that has ended, if it could have called an award or
    a bid. `unknown` are those whose record does not say whether anything was missing."""

    def __init__(
        self,
        db: Connection,
        name: str,
        won: list[Award],
        days: tuple[datetime, datetime],
        now: datetime,
    ) -> None:
        (start, end), signal = days, afrr_signal.c
        ended = min(end, instant(epoch_ms(now) // QUARTER_MS * QUARTER_MS))
        within = signal.start >= start, signal.start < end
        whole = select(signal.start).where(*within)
        whole = whole.filter_by(covered_ms=QUARTER_MS, unserved_kw_ms=0)
        offered = select(_BID_MS).where(
            energy_bids.c.organisation == name,
            energy_bids.c.ended_at.is_(None),
            energy_bids.c.start >= start,
            energy_bids.c.start < ended,
            energy_bids.c.start.not_in(whole),
            energy_bids.c.cells["name"].as_string().startswith("SRE"),
        )
        elapsed = range(epoch_ms(start), epoch_ms(ended))
        due = {own for own in secondary_quarters(won) if own in elapsed} | set(db.scalars(offered))
        self.is_due = bool(due)
        rows = select(_SIGNAL_MS, signal.covered_ms, signal.unserved_kw_ms).where(*within)
        recorded = [row for row in db.execute(rows).all() if row[0] in due]
        covered = {at: QUARTER_MS if ms is None else ms for at, ms, _ in recorded}
        self.gaps = {at: ms for at in due if (ms := QUARTER_MS - covered.get(at, 0))}
        self.unserved = {at: kw_ms for at, _, kw_ms in recorded if kw_ms}
        self.unknown = [at for at, ms, _ in recorded if ms is None]
        line = afrr_energy.c
        unpriced = select(line.product, _LINE_MS, line.unpriced_wh, line.unpriced_cents).where(
            line.organisation == name, line.start >= start, line.start < end, line.unpriced_wh > 0
        )
        self.unpriced = [
            Quarter("", name, product, at, 0, 0, 0, wh, cents)
            for product, at, wh, cents in db.execute(unpriced).all()
        ]

    def checks(self) -> list[Check]:
        remedy = say("The operator records the whole signal with its prices, in place of this one.")
        found = [signal_check(self.gaps), price_check(self.unpriced)]
        found = [replace(own, remedy=remedy) if own.remedy else own for own in found]
        if self.unknown:
            message = say_count(
                "The record of one quarter-hour does not say whether anything was missing.",
                "The records of {count:,} quarter-hours do not say whether anything was missing.",
                len(self.unknown),
            )
            found.append(
                Check(
                    id="signal-record",
                    title=say("A signal that an earlier version recorded"),
                    clause="CH-aFRR §2.2",
                    status=Status.REVIEW,
                    message=message,
                    remedy=remedy,
                )
            )
        if self.unserved:  # the server has every bid, so none can be added
            remedy = say("That energy is not settled. If you delivered it, tell the operator.")
            found.append(replace(served_check(self.unserved, Status.REVIEW), remedy=remedy))
        return found

    def table(self) -> Table:
        return missing_table(
            [
                *missing_rows(say("The aFRR signal"), self.gaps),
                *missing_rows(say("PICASSO's clearing price"), (q.start_ms for q in self.unpriced)),
                *missing_rows(say("SRE bids for all of the signal"), self.unserved),
            ]
        )
