"""The tables of the current format. Instants are UTC milliseconds; JSON bodies hold decimals as exact text."""

import sqlalchemy as sa

metadata = sa.MetaData()
_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_SUPERSEDED = sa.text("superseded_by IS NOT NULL")

audit = sa.Table(
    "audit",
    metadata,
    sa.Column("id", _SERIAL, primary_key=True),
    sa.Column("at_ms", sa.BigInteger, nullable=False),
    sa.Column("actor", sa.Text, nullable=False),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("detail", sa.Text, nullable=False),
    sa.Column("digest", sa.Text, nullable=False),
)
staged_writes = sa.Table(
    "staged_writes",
    metadata,
    sa.Column("revision", sa.BigInteger, sa.ForeignKey("audit.id"), primary_key=True, autoincrement=False),
    sa.Column("steps", sa.BigInteger, nullable=False),
    sa.Column("stage", sa.Text, nullable=False),
)
registry = sa.Table(
    "registry",
    metadata,
    sa.Column("id", _SERIAL, primary_key=True),
    sa.Column("section", sa.Text, nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("effective_from", sa.Date),
    sa.Column("body", sa.Text, nullable=False),
    sa.Column("revision", sa.BigInteger, sa.ForeignKey("audit.id"), nullable=False),
    sa.Column("superseded_by", sa.BigInteger, sa.ForeignKey("audit.id")),
)
records = sa.Table(
    "records",
    metadata,
    sa.Column("id", _SERIAL, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("subject", sa.Text, nullable=False),
    sa.Column("start_ms", sa.BigInteger, nullable=False),
    sa.Column("end_ms", sa.BigInteger, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Column("revision", sa.BigInteger, sa.ForeignKey("audit.id"), nullable=False),
    sa.Column("superseded_by", sa.BigInteger, sa.ForeignKey("audit.id")),
    sa.Index("records_by_end", "kind", "end_ms", "start_ms"),
    sa.Index("records_by_revision", "revision", "id"),
)
blocks = sa.Table(
    "blocks",
    metadata,
    sa.Column("id", _SERIAL, primary_key=True),
    sa.Column("series", sa.Text, nullable=False),
    sa.Column("supplier", sa.Text, nullable=False),
    sa.Column("hour_ms", sa.BigInteger, nullable=False),
    sa.Column("first_ms", sa.BigInteger, nullable=False),
    sa.Column("last_ms", sa.BigInteger, nullable=False),
    sa.Column("row_count", sa.BigInteger, nullable=False),
    sa.Column("compacted", sa.Boolean, nullable=False),
    # The hour's carried samples. The released format fixes the column's name.
    sa.Column("landmarks", sa.LargeBinary),
    sa.Column("extremes", sa.LargeBinary),
    sa.Column("payload", sa.LargeBinary, nullable=False),
    sa.Column("revision", sa.BigInteger, nullable=False, server_default="0"),
    sa.Column("superseded_by", sa.BigInteger),
    sa.Index("blocks_by_supplier", "series", "supplier", "last_ms"),
    sa.Index("blocks_by_hour", "compacted", "hour_ms"),
    sa.Index("blocks_by_revision", "revision", "id"),
    sa.Index("blocks_superseded", "superseded_by", sqlite_where=_SUPERSEDED, postgresql_where=_SUPERSEDED),
)
pruned = sa.Table(
    "pruned",
    metadata,
    sa.Column("supplier", sa.Text, primary_key=True),
    sa.Column("start_ms", sa.BigInteger, primary_key=True),
    sa.Column("end_ms", sa.BigInteger, nullable=False),
    sa.Index("pruned_by_end", "end_ms", "supplier"),
)
periods = sa.Table(
    "periods",
    metadata,
    sa.Column("id", _SERIAL, primary_key=True),
    sa.Column("series", sa.Text, nullable=False),
    sa.Column("plant", sa.Text, nullable=False),
    sa.Column("week_ms", sa.BigInteger, nullable=False),
    sa.Column("first_ms", sa.BigInteger, nullable=False),
    sa.Column("last_ms", sa.BigInteger, nullable=False),
    sa.Column("revision", sa.BigInteger, nullable=False, server_default="0"),
    sa.Column("superseded_by", sa.BigInteger),
    sa.Column("payload", sa.LargeBinary, nullable=False),
    sa.Index("periods_by_plant", "series", "plant", "week_ms"),
    sa.Index("periods_by_week", "series", "week_ms", "plant"),
    sa.Index("periods_by_revision", "revision", "id"),
)
statements = sa.Table(
    "statements",
    metadata,
    sa.Column("month", sa.Text, primary_key=True),
    sa.Column("customer", sa.Text, primary_key=True),
    sa.Column("revision", sa.Integer, primary_key=True),
    sa.Column("heading", sa.Text, nullable=False),
    sa.Column("document", sa.LargeBinary, nullable=False),
)
statement_parts = sa.Table(
    "statement_parts",
    metadata,
    sa.Column("month", sa.Text, primary_key=True),
    sa.Column("customer", sa.Text, primary_key=True),
    sa.Column("revision", sa.Integer, primary_key=True),
    sa.Column("party", sa.Text, primary_key=True),
    sa.Column("payload", sa.LargeBinary, nullable=False),
)
findings = sa.Table(
    "findings",
    metadata,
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
    sa.Column("moved", sa.Text),
    sa.Index("findings_by_start", "latest", "start_ms"),
    sa.Index("findings_by_verdict", "latest", "verdict", "start_ms"),
    sa.Index("findings_by_party", "latest", "party", "start_ms"),
    sa.Index("findings_by_kind", "latest", "kind", "start_ms"),
    sa.Index("findings_by_queue", "latest", "queue", "start_ms"),
    sa.Index("findings_by_decision", "latest", "decision"),
)
reviews = sa.Table(
    "reviews",
    metadata,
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
notices = sa.Table(
    "notices",
    metadata,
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
alarms = sa.Table(
    "alarms",
    metadata,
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
tallies = sa.Table(
    "tallies",
    metadata,
    sa.Column("month_ms", sa.BigInteger, primary_key=True),
    sa.Column("supplier", sa.Text, primary_key=True),
    sa.Column("hours", sa.Integer, nullable=False),
    sa.Column("total_kw", sa.Text, nullable=False),
    sa.Column("kept_hours", sa.Integer, nullable=False, server_default="0"),
)
changes = sa.Table(
    "changes",
    metadata,
    sa.Column("id", _SERIAL, primary_key=True),
    sa.Column("start_ms", sa.BigInteger, nullable=False),
    sa.Column("end_ms", sa.BigInteger, nullable=False),
)
marks = sa.Table(
    "marks",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("value", sa.Text, nullable=False),
)
users = sa.Table(
    "users",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("supplier", sa.Text),
    sa.Column("created_ms", sa.BigInteger, nullable=False),
    sa.Column("revoked_ms", sa.BigInteger),
    sa.Column("password_hash", sa.Text),
    sa.Column("credentials", sa.BigInteger, nullable=False),
)
sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("user_name", sa.Text, sa.ForeignKey("users.name"), nullable=False),
    sa.Column("credentials", sa.BigInteger, nullable=False),
    sa.Column("created_ms", sa.BigInteger, nullable=False),
)
tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("user_name", sa.Text, sa.ForeignKey("users.name"), nullable=False),
    sa.Column("created_ms", sa.BigInteger, nullable=False),
    sa.Column("revoked_ms", sa.BigInteger),
    sa.Column("broker_hash", sa.Text, nullable=False),
)
nodes = sa.Table(
    "nodes",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("shares", sa.Boolean, nullable=False),
    sa.Column("beat", sa.BigInteger, nullable=False),
    sa.Column("fit", sa.Boolean, nullable=False),
)
leases = sa.Table(
    "leases",
    metadata,
    sa.Column("supplier", sa.Text, primary_key=True),
    sa.Column("node", sa.Text),
    sa.Column("epoch", sa.BigInteger, nullable=False),
    sa.Column("since_ms", sa.BigInteger, nullable=False),
    sa.Column("unserved_ms", sa.BigInteger),
)
