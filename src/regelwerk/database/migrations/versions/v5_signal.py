"""What the aFRR signal left open: its gaps, its missing prices, and energy that no bid covered."""

import sqlalchemy as sa
from alembic import op

revision = "5"
down_revision = "4"


def upgrade() -> None:
    for name in ("unpriced_wh", "unpriced_cents"):
        column = sa.Column(name, sa.BigInteger(), nullable=False, server_default="0")
        op.add_column("afrr_energy", column)
    op.create_table(
        "afrr_signal",
        sa.Column("start", sa.BigInteger(), nullable=False, autoincrement=False),
        sa.Column("covered_ms", sa.Integer()),
        sa.Column("unserved_kw_ms", sa.BigInteger(), nullable=False, server_default="0"),
        sa.PrimaryKeyConstraint("start", name=op.f("pk_afrr_signal")),
    )
    op.execute("INSERT INTO afrr_signal (start) SELECT DISTINCT start FROM afrr_energy")
