"""The tables of the web application: who may do what, files, jobs and applications."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Float,
    ForeignKey,
    Integer,
    LargeBinary,
    Table,
)

from regelwerk.database._schema import Instant, Words, key, metadata, needed


def owner() -> Column[str]:
    return needed("organisation", Words, ForeignKey("organisations.name"), index=True)


organisations = Table("organisations", metadata, Column("name", Words, primary_key=True))
users = Table(
    "users",
    metadata,
    key(),
    needed("name", Words, unique=True),
    owner(),
    needed("role", Words),
    Column("password_hash", Words),
    needed("is_active", Boolean, default=True),
    Column("language", Words),
)
# Only a digest of each secret is kept. `kind` is session, token, browser, invitation or setup.
credentials = Table(
    "credentials",
    metadata,
    key(),
    needed("digest", Words, unique=True),
    needed("kind", Words),
    Column("user", Integer, ForeignKey("users.id"), index=True),
    needed("label", Words, default=""),
    needed("created_at", Instant),
    Column("expires_at", Instant),
)
login_attempts = Table(
    "login_attempts",
    metadata,
    key(),
    needed("name", Words, index=True),
    needed("host", Words, index=True),
    needed("at", Instant),
)
# Triggers refuse every change to a row. `messages` holds the entry for any language, with its
# old and new values; `action` and `detail` repeat it in English, to be searched.
audit = Table(
    "audit",
    metadata,
    key(),
    needed("at", Instant),
    needed("user", Words),
    needed("organisation", Words, index=True),
    needed("action", Words),
    needed("detail", Words),
    needed("is_private", Boolean),
    Column("messages", JSON(none_as_null=True)),
)
# Until all its parts are stored, a file has an empty `sha256`.
files = Table(
    "files",
    metadata,
    key(),
    owner(),
    needed("name", Words),
    needed("size", BigInteger),
    needed("sha256", Words),
    needed("stored_at", Instant),
    sqlite_autoincrement=True,
)
file_parts = Table(
    "file_parts",
    metadata,
    Column("file", Integer, ForeignKey("files.id", ondelete="CASCADE"), primary_key=True),
    Column("number", Integer, primary_key=True),
    needed("content", LargeBinary),
)
# `state` is queued, running, done, failed or deleted. A running job whose lease has run out lost
# its worker. `message` is the English `summary` for any language.
jobs = Table(
    "jobs",
    metadata,
    key(),
    owner(),
    needed("kind", Words),
    needed("request", JSON),
    needed("created_at", Instant),
    needed("state", Words, index=True),
    needed("attempts", Integer, default=0),
    Column("lease_until", Instant),
    needed("task", Words, default=""),
    needed("progress", Float, default=0),
    Column("verdict", Words),
    needed("summary", Words, default=""),
    Column("result", JSON(none_as_null=True)),
    Column("view", JSON(none_as_null=True)),
    Column("name", Words),
    Column("message", JSON(none_as_null=True)),
)
# The reading options with which files of one layout were last judged as one kind.
mappings = Table(
    "mappings",
    metadata,
    Column("organisation", Words, ForeignKey("organisations.name"), primary_key=True),
    Column("layout", Words, primary_key=True),
    Column("kind", Words, primary_key=True),
    needed("options", JSON),
    needed("used_at", Instant),
)
# `role` is input, evidence or output, or `result` and `samples` for what pages are made from.
job_files = Table(
    "job_files",
    metadata,
    key(),
    needed("job", Integer, ForeignKey("jobs.id"), index=True),
    needed("file", Integer, ForeignKey("files.id"), index=True),
    needed("role", Words),
)
portfolios = Table(
    "portfolios",
    metadata,
    key(),
    owner(),
    needed("file", Integer, ForeignKey("files.id")),
    needed("rules", Words),
    needed("check", Integer, ForeignKey("jobs.id")),
    needed("certificates", Integer, ForeignKey("jobs.id")),
    Column("imported_at", Instant),
    Column("imported_by", Words),
)
# `range_kw` runs from the group's greatest consumption to its greatest output; `rpus` lie in it.
applications = Table(
    "applications",
    metadata,
    key(),
    owner(),
    needed("rules", Words),
    needed("group", Words),
    needed("product", Words),
    needed("pos_kw", BigInteger),
    needed("neg_kw", BigInteger),
    needed("range_kw", BigInteger),
    needed("rpus", JSON, default=[]),
    needed("state", Words),
    needed("is_submitted", Boolean, default=False),
    Column("due", Date),
    needed("dossier", Integer, ForeignKey("jobs.id")),
    Column("valid_from", Date),
    Column("valid_until", Date),
    needed("version", Integer, server_default="1"),
)
application_steps = Table(
    "application_steps",
    metadata,
    key(),
    needed("application", Integer, ForeignKey("applications.id"), index=True),
    needed("at", Instant),
    needed("user", Words),
    needed("step", Words),
    needed("note", Words),
)
evidence = Table(
    "evidence",
    metadata,
    Column("application", Integer, ForeignKey("applications.id"), primary_key=True),
    Column("job", Integer, ForeignKey("jobs.id"), primary_key=True),
)
