"""The tables of the web application's market. Money is whole cents."""

from sqlalchemy import JSON, BigInteger, Boolean, Column, ForeignKey, Index, Integer, Table

from regelwerk.database._schema import Instant, Words, key, metadata, needed
from regelwerk.database.team import owner

VOLUMES = {"SRL+": "srl_pos_mw", "SRL-": "srl_neg_mw", "TRL+": "trl_pos_mw", "TRL-": "trl_neg_mw"}

# `state` is open, closed, deficit, cleared or cancelled. Unless it is cleared by `lapses_at`, its
# bids are free. `changed_at` is when it was last mended or cancelled.
tenders = Table(
    "tenders",
    metadata,
    key(),
    needed("period", Words),
    needed("start", Instant, index=True),
    needed("end", Instant),
    needed("demand", JSON),
    needed("closes_at", Instant),
    needed("lapses_at", Instant),
    needed("round", Integer, default=1),
    needed("state", Words),
    Column("outcome", JSON(none_as_null=True)),
    Column("publication", Words),
    Column("changed_at", Instant),
    needed("version", Integer, server_default="1"),
)
# A changed bid is a new row. The volumes are the most that it binds: its largest steps, then its
# award.
bids = Table(
    "bids",
    metadata,
    key(),
    needed("tender", Integer, ForeignKey("tenders.id")),
    owner(),
    needed("reference", Words),
    needed("round", Integer),
    needed("steps", JSON),
    *(needed(name, Integer) for name in VOLUMES.values()),
    needed("received_at", Instant),
    Column("ended_at", Instant),
    needed("is_struck", Boolean, default=False),
    Column("placed_by", Words),
    Index(None, "tender", "organisation", "reference"),
)
awards = Table(
    "awards",
    metadata,
    Column("bid", Integer, ForeignKey("bids.id"), primary_key=True),
    needed("product", Words),
    needed("mw", Integer),
    needed("cents", BigInteger),
)
energy_bids = Table(
    "energy_bids",
    metadata,
    key(),
    owner(),
    needed("reference", Words, index=True),
    needed("start", Instant, index=True),
    needed("cells", JSON),
    needed("received_at", Instant),
    Column("ended_at", Instant),
    Column("placed_by", Words),
    Index(None, "organisation", "start"),
    Index(None, "organisation", "reference"),
)
afrr_energy = Table(
    "afrr_energy",
    metadata,
    Column("organisation", Words, ForeignKey("organisations.name"), primary_key=True),
    Column("start", Instant, primary_key=True),
    Column("product", Words, primary_key=True),
    needed("wh", BigInteger),
    needed("cents", BigInteger),
    needed("unpriced_wh", BigInteger, server_default="0"),
    needed("unpriced_cents", BigInteger, server_default="0"),
)
# The quarter-hours that have a signal. Before revision 5 its gaps and its missing prices were not
# kept, and `covered_ms` is null.
afrr_signal = Table(
    "afrr_signal",
    metadata,
    Column("start", Instant, primary_key=True, autoincrement=False),
    Column("covered_ms", Integer),
    needed("unserved_kw_ms", BigInteger, server_default="0"),
)
activations = Table(
    "activations",
    metadata,
    Column("reference", Words, primary_key=True),
    owner(),
    needed("start", Instant, index=True),
    needed("cells", JSON),
    Index(None, "organisation", "start"),
)
