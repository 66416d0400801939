"""Format version 4: whether a result comes from shared auctions."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("daily_results", sa.Column("shared", sa.Boolean))
