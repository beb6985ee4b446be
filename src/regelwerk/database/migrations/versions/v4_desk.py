"""Who changed what and in which version, documents of applications, and indexes for long use."""

import sqlalchemy as sa
from alembic import op

revision = "4"
down_revision = "3"


def upgrade() -> None:
    op.add_column("portfolios", sa.Column("imported_at", sa.BigInteger()))
    op.add_column("portfolios", sa.Column("imported_by", sa.Text()))
    op.add_column("tenders", sa.Column("changed_at", sa.BigInteger()))
    for table in ("applications", "tenders"):
        op.add_column(table, sa.Column("version", sa.Integer(), nullable=False, server_default="1"))
    for table in ("bids", "energy_bids"):
        op.add_column(table, sa.Column("placed_by", sa.Text()))
    for table, column in (
        ("energy_bids", "start"),
        ("energy_bids", "reference"),
        ("activations", "start"),
    ):
        op.create_index(f"ix_{table}_organisation_{column}", table, ["organisation", column])
    op.create_table(
        "documents",
        sa.Column("application", sa.Integer(), nullable=False),
        sa.Column("file", sa.Integer(), nullable=False),
        sa.Column("attached_at", sa.BigInteger(), nullable=False),
        sa.Column("attached_by", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["application"], ["applications.id"], name=op.f("fk_documents_application")
        ),
        sa.ForeignKeyConstraint(["file"], ["files.id"], name=op.f("fk_documents_file")),
        sa.PrimaryKeyConstraint("application", "file", name=op.f("pk_documents")),
    )
