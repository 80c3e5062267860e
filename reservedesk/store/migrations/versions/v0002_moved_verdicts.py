"""Format 0002: why a verdict moved, the hours in which a supplier's customer had no obligations, and staging.

Telemetry gains `energy_mwh` and resources gain terms, which need no change to any table. No finding is scored again.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.add_column("findings", sa.Column("moved", sa.Text))
    op.add_column("tallies", sa.Column("kept_hours", sa.Integer, nullable=False, server_default="0"))
    # The tallies counted hours that had not passed, so the service must make them afresh.
    op.execute("UPDATE marks SET value = 'null' WHERE name = 'tallied'")
    op.create_table(
        "staged_writes",
        sa.Column("revision", sa.BigInteger, sa.ForeignKey("audit.id"), primary_key=True, autoincrement=False),
        sa.Column("steps", sa.BigInteger, nullable=False),
        sa.Column("stage", sa.Text, nullable=False),
    )
    op.add_column("blocks", sa.Column("revision", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("blocks", sa.Column("superseded_by", sa.BigInteger))
    superseded = sa.text("superseded_by IS NOT NULL")
    op.create_index(
        "blocks_superseded", "blocks", ["superseded_by"], sqlite_where=superseded, postgresql_where=superseded
    )
    _number_the_weeks()
    for table in ("blocks", "periods", "records"):
        op.create_index(f"{table}_by_revision", table, ["revision", "id"])


def _number_the_weeks() -> None:
    """A staged copy of a week stands beside the one in force, so the week can no longer be the key."""
    op.create_table(
        "numbered_periods",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("series", sa.Text, nullable=False),
        sa.Column("plant", sa.Text, nullable=False),
        sa.Column("week_ms", sa.BigInteger, nullable=False),
        sa.Column("first_ms", sa.BigInteger, nullable=False),
        sa.Column("last_ms", sa.BigInteger, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("superseded_by", sa.BigInteger),
        sa.Column("payload", sa.LargeBinary, nullable=False),
    )
    if op.get_context().dialect.name == "postgresql":
        op.execute("ALTER TABLE numbered_periods ALTER COLUMN payload SET STORAGE EXTERNAL")
    columns = "series, plant, week_ms, first_ms, last_ms, payload"
    op.execute(
        f"INSERT INTO numbered_periods ({columns}) SELECT {columns} FROM periods ORDER BY series, plant, week_ms"
    )
    op.drop_table("periods")
    op.rename_table("numbered_periods", "periods")
    op.create_index("periods_by_plant", "periods", ["series", "plant", "week_ms"])
    op.create_index("periods_by_week", "periods", ["series", "week_ms", "plant"])
