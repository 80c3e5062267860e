"""The first format."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "audit",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("at_ms", sa.BigInteger, nullable=False),
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("detail", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
    )
    op.create_table(
        "registry",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("section", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("effective_from", sa.Date),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("revision", sa.BigInteger, sa.ForeignKey("audit.id"), nullable=False),
        sa.Column("superseded_by", sa.BigInteger, sa.ForeignKey("audit.id")),
    )
    op.create_table(
        "records",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("start_ms", sa.BigInteger, nullable=False),
        sa.Column("end_ms", sa.BigInteger, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("revision", sa.BigInteger, sa.ForeignKey("audit.id"), nullable=False),
        sa.Column("superseded_by", sa.BigInteger, sa.ForeignKey("audit.id")),
        sa.Index("records_by_end", "kind", "end_ms", "start_ms"),
    )
    op.create_table(
        "blocks",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("series", sa.Text, nullable=False),
        sa.Column("supplier", sa.Text, nullable=False),
        sa.Column("hour_ms", sa.BigInteger, nullable=False),
        sa.Column("first_ms", sa.BigInteger, nullable=False),
        sa.Column("last_ms", sa.BigInteger, nullable=False),
        sa.Column("row_count", sa.BigInteger, nullable=False),
        sa.Column("compacted", sa.Boolean, nullable=False),
        sa.Column("landmarks", sa.LargeBinary),
        sa.Column("extremes", sa.LargeBinary),
        sa.Column("payload", sa.LargeBinary, nullable=False),
        sa.Index("blocks_by_supplier", "series", "supplier", "last_ms"),
        sa.Index("blocks_by_hour", "compacted", "hour_ms"),
    )
    op.create_table(
        "pruned",
        sa.Column("supplier", sa.Text, primary_key=True),
        sa.Column("start_ms", sa.BigInteger, primary_key=True),
        sa.Column("end_ms", sa.BigInteger, nullable=False),
        sa.Index("pruned_by_end", "end_ms", "supplier"),
    )
    op.create_table(
        "periods",
        sa.Column("series", sa.Text, primary_key=True),
        sa.Column("plant", sa.Text, primary_key=True),
        sa.Column("week_ms", sa.BigInteger, primary_key=True),
        sa.Column("first_ms", sa.BigInteger, nullable=False),
        sa.Column("last_ms", sa.BigInteger, nullable=False),
        sa.Column("payload", sa.LargeBinary, nullable=False),
        sa.Index("periods_by_week", "series", "week_ms", "plant"),
    )
    op.create_table(
        "statements",
        sa.Column("month", sa.Text, primary_key=True),
        sa.Column("customer", sa.Text, primary_key=True),
        sa.Column("revision", sa.Integer, primary_key=True),
        sa.Column("heading", sa.Text, nullable=False),
        sa.Column("document", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "statement_parts",
        sa.Column("month", sa.Text, primary_key=True),
        sa.Column("customer", sa.Text, primary_key=True),
        sa.Column("revision", sa.Integer, primary_key=True),
        sa.Column("party", sa.Text, primary_key=True),
        sa.Column("payload", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "findings",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("revision", sa.Integer, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("party", sa.Text, nullable=False),
        sa.Column("start_ms", sa.BigInteger, nullable=False),
        sa.Column("end_ms", sa.BigInteger, nullable=False),
        sa.Column("verdict", sa.Text, nullable=False),
        sa.Column("concluded_ms", sa.BigInteger, nullable=False),
        sa.Column("latest", sa.Boolean, nullable=False),
        sa.Column("run", sa.Text),
        sa.Column("decision", sa.Text),
        sa.Column("lapsed", sa.Text),
        sa.Column("queue", sa.Text),
        sa.Column("document", sa.Text, nullable=False),
        sa.Index("findings_by_start", "latest", "start_ms"),
        sa.Index("findings_by_verdict", "latest", "verdict", "start_ms"),
        sa.Index("findings_by_party", "latest", "party", "start_ms"),
        sa.Index("findings_by_kind", "latest", "kind", "start_ms"),
        sa.Index("findings_by_queue", "latest", "queue", "start_ms"),
        sa.Index("findings_by_decision", "latest", "decision"),
    )
    op.create_table(
        "reviews",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("finding", sa.Text, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("at_ms", sa.BigInteger, nullable=False),
        sa.Column("amount_usd", sa.Text),
        sa.Index("reviews_by_finding", "finding"),
    )
    op.create_table(
        "notices",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("supplier", sa.Text, nullable=False),
        sa.Column("finding", sa.Text),
        sa.Column("created_ms", sa.BigInteger, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("due_ms", sa.BigInteger, nullable=False),
        sa.Column("sent_ms", sa.BigInteger),
        sa.Column("sent_to", sa.Text),
        sa.Column("error", sa.Text),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Index("notices_by_time", "created_ms"),
        sa.Index("notices_by_finding", "finding"),
        sa.Index("notices_unsent", "sent_ms", "created_ms"),
    )
    op.create_table(
        "alarms",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("supplier", sa.Text),
        sa.Column("text", sa.Text, nullable=False),
        sa.Column("raised_ms", sa.BigInteger, nullable=False),
        sa.Column("times", sa.Integer, nullable=False),
        sa.Column("cleared_ms", sa.BigInteger),
        sa.Column("acknowledged_ms", sa.BigInteger),
        sa.Column("acknowledged_by", sa.Text),
        sa.Index("alarms_by_time", "raised_ms"),
    )
    op.create_table(
        "tallies",
        sa.Column("month_ms", sa.BigInteger, primary_key=True),
        sa.Column("supplier", sa.Text, primary_key=True),
        sa.Column("hours", sa.Integer, nullable=False),
        sa.Column("total_kw", sa.Text, nullable=False),
    )
    op.create_table(
        "changes",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("start_ms", sa.BigInteger, nullable=False),
        sa.Column("end_ms", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "marks",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("value", sa.Text, nullable=False),
    )
    op.create_table(
        "users",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("supplier", sa.Text),
        sa.Column("created_ms", sa.BigInteger, nullable=False),
        sa.Column("revoked_ms", sa.BigInteger),
        sa.Column("password_hash", sa.Text),
        sa.Column("credentials", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "sessions",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("user_name", sa.Text, sa.ForeignKey("users.name"), nullable=False),
        sa.Column("credentials", sa.BigInteger, nullable=False),
        sa.Column("created_ms", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "tokens",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("user_name", sa.Text, sa.ForeignKey("users.name"), nullable=False),
        sa.Column("created_ms", sa.BigInteger, nullable=False),
        sa.Column("revoked_ms", sa.BigInteger),
        sa.Column("broker_hash", sa.Text, nullable=False),
    )
    op.create_table(
        "nodes",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("shares", sa.Boolean, nullable=False),
        sa.Column("beat", sa.BigInteger, nullable=False),
        sa.Column("fit", sa.Boolean, nullable=False),
    )
    op.create_table(
        "leases",
        sa.Column("supplier", sa.Text, primary_key=True),
        sa.Column("node", sa.Text),
        sa.Column("epoch", sa.BigInteger, nullable=False),
        sa.Column("since_ms", sa.BigInteger, nullable=False),
        sa.Column("unserved_ms", sa.BigInteger),
    )
    if op.get_bind().dialect.name == "postgresql":
        _tune_postgresql()


def _tune_postgresql() -> None:
    # These are compressed already, or are about to be. Compressing them as they are stored only costs time.
    for table, column in (
        ("blocks", "payload"),
        ("blocks", "landmarks"),
        ("periods", "payload"),
        ("statements", "document"),
        ("statement_parts", "payload"),
    ):
        op.execute(f"ALTER TABLE {table} ALTER COLUMN {column} SET STORAGE EXTERNAL")
    # Each open hour's rows die when it is compacted. By default they would wait until a fifth of all history had.
    # Giving pages back to the system locks the table, and they are soon used again.
    vacuum = {"autovacuum_vacuum_scale_factor": 0, "autovacuum_vacuum_threshold": 50_000, "vacuum_truncate": "false"}
    settings = [f"{part}{name} = {value}" for part in ("", "toast.") for name, value in vacuum.items()]
    op.execute(f"ALTER TABLE blocks SET ({', '.join(settings)}, autovacuum_analyze_scale_factor = 0.02)")
