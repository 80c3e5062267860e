"""Format 0002: why a verdict moved, and the hours in which a supplier's customer had no obligations.

Telemetry gains `energy_mwh` and resources gain terms, which need no change to any table. No finding is scored again.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("findings", sa.Column("moved", sa.Text))
    op.add_column("tallies", sa.Column("kept_hours", sa.Integer, nullable=False, server_default="0"))
    # The tallies counted hours that had not passed, so the service must make them afresh.
    op.execute("UPDATE marks SET value = 'null' WHERE name = 'tallied'")
