"""Format version 1: the first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "daily_results",
        sa.Column("dataset", sa.Text, primary_key=True),
        sa.Column("day", sa.Date, primary_key=True),
        sa.Column("campaign", sa.Text, primary_key=True),
        sa.Column("variant", sa.Text, primary_key=True),
        sa.Column("budget_micros", sa.BigInteger, nullable=False),
        sa.Column("spend_micros", sa.BigInteger, nullable=False),
        sa.Column("spent_share", sa.Double),
        sa.Column("pacing_error", sa.Double),
        sa.Column("max_pacing_error", sa.Double),
        sa.Column("period_error", sa.Double),
        sa.Column("max_period_gap_micros", sa.BigInteger, nullable=False),
        sa.Column("exhausted_period", sa.SmallInteger),
        sa.Column("early_exit", sa.Boolean, nullable=False),
        sa.Column("auctions", sa.BigInteger, nullable=False),
        sa.Column("wins", sa.BigInteger, nullable=False),
        sa.Column("elasticity", sa.Double),
        sa.Column("run_id", sa.Text, nullable=False),
    )
    op.create_table(
        "day_quality",
        sa.Column("dataset", sa.Text, primary_key=True),
        sa.Column("day", sa.Date, primary_key=True),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("rows", sa.BigInteger, nullable=False),
        sa.Column("rejected_rows", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "quality_checks",
        sa.Column("dataset", sa.Text, primary_key=True),
        sa.Column("day", sa.Date, primary_key=True),
        sa.Column("check_name", sa.Text, primary_key=True),
        sa.Column("severity", sa.Text, nullable=False),
        sa.Column("passed", sa.Boolean, nullable=False),
        sa.Column("observed", sa.Double),
        sa.Column("expected", sa.Text, nullable=False),
        sa.Column("message", sa.Text),
    )
    op.create_table(
        "source_files",
        sa.Column("dataset", sa.Text, primary_key=True),
        sa.Column("source_id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("path", sa.Text, nullable=False),
        sa.Column("member", sa.Text, nullable=False),
        sa.Column("content_digest", sa.Text, nullable=False),
        sa.Column("read_as", sa.Text, nullable=False),
        sa.Column("lines", sa.BigInteger, nullable=False),
        sa.Column("header_lines", sa.BigInteger, nullable=False),
        sa.Column("accepted_rows", sa.BigInteger, nullable=False),
        sa.Column("rejected_rows", sa.BigInteger, nullable=False),
        sa.Column("first_day", sa.Date, nullable=False),
        sa.Column("last_day", sa.Date, nullable=False),
        sa.Column("ingested_at", sa.DateTime, nullable=False),
    )
    op.create_table(
        "datasets",
        sa.Column("dataset", sa.Text, primary_key=True),
        sa.Column("log_kind", sa.Text),
        sa.Column("currency", sa.Text),
        sa.Column("synthetic", sa.Boolean, nullable=False),
        sa.Column("load_digest", sa.Text, nullable=False),
    )
    op.create_table(
        "campaigns",
        sa.Column("dataset", sa.Text, primary_key=True),
        sa.Column("campaign", sa.Text, primary_key=True),
        sa.Column("budget_micros", sa.BigInteger),
        sa.Column("market_share", sa.Double),
        sa.Column("auction", sa.Text, nullable=False),
        sa.Column("definition", sa.Text, nullable=False),
    )
    op.create_table(
        "variants",
        sa.Column("dataset", sa.Text, primary_key=True),
        sa.Column("variant", sa.Text, primary_key=True),
        sa.Column("pacer", sa.Text, nullable=False),
        sa.Column("parameters", sa.Text, nullable=False),
        sa.Column("is_bound", sa.Boolean, nullable=False),
        sa.Column("own_plan", sa.Boolean, nullable=False),
        sa.Column("code_digest", sa.Text, nullable=False),
    )
    op.create_table(
        "runs",
        sa.Column("dataset", sa.Text, primary_key=True),
        sa.Column("run_id", sa.Text, primary_key=True),
        sa.Column("started_at", sa.DateTime, nullable=False),
        sa.Column("version", sa.Text, nullable=False),
        sa.Column("settings", sa.Text, nullable=False),
    )
    op.create_table(
        "loaded_days",
        sa.Column("dataset", sa.Text, primary_key=True),
        sa.Column("day", sa.Date, primary_key=True),
        sa.Column("load_digest", sa.Text, nullable=False),
    )
    op.create_table(
        "warehouse_info",
        sa.Column("format_version", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("views_digest", sa.Text, nullable=False),
    )
