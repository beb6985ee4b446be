"""Messages in any language, old and new values in the audit log, named results, and mappings."""

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"


def upgrade() -> None:
    # Plain ADD COLUMN: a batch would rebuild the audit table without its triggers.
    op.add_column("audit", sa.Column("messages", sa.JSON(none_as_null=True)))
    op.add_column("users", sa.Column("language", sa.Text()))
    op.add_column("jobs", sa.Column("name", sa.Text()))
    for table in ("jobs", "alarms", "voltage_plans"):
        op.add_column(table, sa.Column("message", sa.JSON(none_as_null=True)))
    op.create_table(
        "mappings",
        sa.Column("organisation", sa.Text(), nullable=False),
        sa.Column("layout", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("options", sa.JSON(), nullable=False),
        sa.Column("used_at", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["organisation"], ["organisations.name"], name=op.f("fk_mappings_organisation")
        ),
        sa.PrimaryKeyConstraint("organisation", "layout", "kind", name=op.f("pk_mappings")),
    )
