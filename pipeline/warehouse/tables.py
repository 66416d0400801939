"""The catalogue's tables, for SQLAlchemy: what the migrations must build."""

from typing import Any

import sqlalchemy as sa

from pipeline.core.catalogue import WAREHOUSE_TABLES, TableSchema

_SQL_TYPES: dict[str, sa.types.TypeEngine[Any]] = {
    "text": sa.Text(),
    "int16": sa.SmallInteger(),
    "int32": sa.Integer(),
    "int64": sa.BigInteger(),
    "float": sa.Double(),
    "boolean": sa.Boolean(),
    "date": sa.Date(),
    "timestamp": sa.DateTime(),
}


def _declare(table: TableSchema, into: sa.MetaData) -> sa.Table:
    columns = [
        sa.Column(
            column.name,
            _SQL_TYPES[column.type],
            primary_key=column.name in table.key,
            nullable=column.name in table.nullable,
            autoincrement=False,
        )
        for column in table.columns
    ]
    return sa.Table(table.name, into, *columns)


METADATA = sa.MetaData()
TABLES = {table.name: _declare(table, METADATA) for table in WAREHOUSE_TABLES}
