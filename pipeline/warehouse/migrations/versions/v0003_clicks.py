"""Format version 3: the clicks that were won, and the rows of a log that set no price."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("daily_results", sa.Column("clicks", sa.BigInteger))
    op.add_column(
        "source_files", sa.Column("left_out_rows", sa.BigInteger, nullable=False, server_default="0")
    )
