"""The tables of the voltage agents. A party is one agent: a partner, or the sender of plans."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Table,
    UniqueConstraint,
)

from regelwerk.database._schema import Instant, Words, key, metadata, needed

parties = Table(
    "parties",
    metadata,
    Column("name", Words, primary_key=True),
    needed("role", Words),
    needed("nodes", JSON),
    Column("seen_at", Instant),
    Column("mailbox", Words),
    Column("last_uid", BigInteger),
)
handled_mails = Table(
    "handled_mails",
    metadata,
    Column("party", Words, ForeignKey("parties.name"), primary_key=True),
    Column("digest", Words, primary_key=True),
    needed("at", Instant),
)
outbox = Table(
    "outbox",
    metadata,
    key(),
    needed("party", Words, ForeignKey("parties.name")),
    needed("label", Words),
    needed("recipient", Words),
    needed("content", LargeBinary),
    needed("created_at", Instant),
    Column("due_at", Instant),
    Column("tried_at", Instant),
    Column("sent_at", Instant, index=True),
    Column("delivery", Integer, ForeignKey("deliveries.id"), index=True),
)
alarms = Table(
    "alarms",
    metadata,
    key(),
    needed("party", Words, ForeignKey("parties.name")),
    needed("cause", Words),
    needed("at", Instant),
    needed("level", Words),
    needed("text", Words),
    Column("message", JSON(none_as_null=True)),  # the text, for any language
    UniqueConstraint("party", "cause"),
)
# `state` is received, confirmed or refused at a partner, and sent at the sender.
plans = Table(
    "voltage_plans",
    metadata,
    key(),
    needed("party", Words, ForeignKey("parties.name")),
    needed("day", Date),
    needed("version", Integer),
    needed("quarter", Integer),
    needed("digest", Words),
    needed("content", LargeBinary),
    needed("stored_at", Instant),
    needed("state", Words),
    needed("reason", Words, default=""),
    needed("no_contact", Boolean, default=False),
    Column("message", JSON(none_as_null=True)),  # the reason, for any language
    UniqueConstraint("party", "day", "version", "quarter", "digest"),
    Index(None, "party", "state", "day"),
)
# One for each mail that brought a plan. `answer` is the confirmation that was queued for it.
receipts = Table(
    "receipts",
    metadata,
    key(),
    needed("plan", Integer, ForeignKey("voltage_plans.id"), index=True),
    needed("at", Instant),
    needed("sender", Words),
    needed("message_id", Words),
    needed("status", LargeBinary),
    needed("is_first", Boolean),
    Column("answer", Words, index=True),
)
deliveries = Table(
    "deliveries",
    metadata,
    key(),
    needed("plan", Integer, ForeignKey("voltage_plans.id")),
    needed("partner", Words),
    needed("send_code", Words, unique=True),
    needed("repeats", Integer, default=0),
    needed("is_open", Boolean, default=True, index=True),
    Column("acknowledged_at", Instant),
    Column("answer", Words),
    Column("answered_at", Instant),
    needed("no_contact", Boolean, default=False),
    needed("is_manual", Boolean, default=False),
    UniqueConstraint("plan", "partner"),
)
