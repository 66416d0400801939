"""Format version 3: the rows of a log that are no auction's bids."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column(
        "source_files", sa.Column("left_out_rows", sa.BigInteger, nullable=False, server_default="0")
    )
