"""What an application holds beside its results."""

from sqlalchemy import Column, ForeignKey, Integer, Table

from regelwerk.database._schema import Instant, Words, metadata, needed

# Signed declarations and the like, as PDF files.
documents = Table(
    "documents",
    metadata,
    Column("application", Integer, ForeignKey("applications.id"), primary_key=True),
    Column("file", Integer, ForeignKey("files.id"), primary_key=True),
    needed("attached_at", Instant),
    needed("attached_by", Words),
)
