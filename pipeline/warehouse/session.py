"""Rows in and out of the catalogue's tables and views, with the same types on either database."""

import codecs
import json
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import date, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pipeline.core.catalogue import COLUMNS, VIEWS, WAREHOUSE_TABLES
from pipeline.core.errors import WarehouseError
from pipeline.warehouse.connection import driver_transaction
from pipeline.workspace import Workspace

if TYPE_CHECKING:
    import polars as pl

FORMAT_VERSION = 4
"""Each format version is one migration, whose Alembic revision is that number in four digits."""

Record = dict[str, Any]
Conversions = dict[str, Callable[[Any], object]]

_REVISIONS = [f"{number:04}" for number in range(1, FORMAT_VERSION + 1)]
_TABLES = {table.name: table for table in (*WAREHOUSE_TABLES, *VIEWS)}
_NAMES = ("dataset", "campaign", "variant")
_ROWS_AT_ONCE = 50_000

_FROM_SQLITE: Conversions = {"boolean": bool, "date": date.fromisoformat, "timestamp": datetime.fromisoformat}
_TO_SQLITE: Conversions = {"date": str, "timestamp": lambda time: time.isoformat(" ", "microseconds")}


@contextmanager
def open_session(workspace: Workspace, *, write: bool) -> Iterator["Session"]:
    with driver_transaction(workspace, write=write) as driver:
        yield Session(driver)


class Session:
    """One transaction. A warehouse that is newer than this program is refused."""

    def __init__(self, driver: Any) -> None:
        self.driver = driver
        self.is_sqlite = isinstance(driver, sqlite3.Connection)
        self.version, self.views_digest = self._read_info()

    def run(self, sql: str, *values: object) -> Any:
        """Run our own SQL, with a `?` for each value, and return the cursor."""
        return (
            self.driver.execute(self._with_placeholders(sql), values) if values else self.driver.execute(sql)
        )

    def records(self, name: str, dataset: str, **among: Sequence[str]) -> list[Record]:
        """A table's or view's rows for one dataset. `among` lists the values that a column may have."""
        columns = _TABLES[name].names
        sql = self._select(name, columns)
        for column, values in among.items():
            sql += f" AND {column} IN ({', '.join('?' * len(values)) or 'NULL'})"
        rows = self.run(sql, dataset, *(value for values in among.values() for value in values)).fetchall()
        if self.is_sqlite:
            rows = _converted(rows, [_FROM_SQLITE.get(COLUMNS[column].type) for column in columns])
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def frame(self, name: str, dataset: str, columns: Sequence[str]) -> "pl.DataFrame":
        """Like `records`, as a frame. It is filled a part at a time, since there may be millions of rows."""
        import polars as pl

        from pipeline.lake.parquet import arrow_schema

        types = pl.Schema(arrow_schema(_TABLES[name]))
        wanted = sent = {column: types[column] for column in columns}
        if self.is_sqlite:
            stored_as = {"date": pl.String(), "boolean": pl.Int8()}
            sent = {column: stored_as.get(COLUMNS[column].type, types[column]) for column in columns}
        parts = [pl.DataFrame(schema=wanted)]
        with closing(self.driver.cursor() if self.is_sqlite else self.driver.cursor("frame")) as cursor:
            cursor.execute(self._with_placeholders(self._select(name, columns)), [dataset])
            while rows := cursor.fetchmany(_ROWS_AT_ONCE):
                parts.append(
                    pl.DataFrame(rows, sent, orient="row").with_columns(
                        pl.col(column).str.to_date("%F") if kind == pl.Date else pl.col(column).cast(kind)
                        for column, kind in wanted.items()
                        if kind != sent[column]
                    )
                )
        return pl.concat(parts)

    def insert(self, name: str, rows: Sequence[Sequence[Any]]) -> None:
        """Rows in the catalogue's column order."""
        columns = _TABLES[name].columns
        if self.is_sqlite:
            converted = _converted(rows, [_TO_SQLITE.get(column.type) for column in columns])
            self.driver.executemany(_insert(name), converted)
            return
        # Prose may be escaped to fit the database's encoding. Names may not: they must match the lake's.
        is_prose = [column.type == "text" and column.name not in _NAMES for column in columns]
        with self.driver.cursor().copy(f"COPY {_listed(name)} FROM STDIN") as copy:
            for row in _converted(rows, [self.storable if prose else None for prose in is_prose]):
                copy.write_row(row)

    def insert_frame(self, name: str, dataset: str, frame: "pl.DataFrame") -> None:
        import polars as pl

        frame = frame.with_columns(dataset=pl.lit(dataset)).select(_TABLES[name].names)
        if self.is_sqlite:
            frame = frame.cast({pl.Date: pl.String, pl.Boolean: pl.Int8})
            self.driver.executemany(_insert(name), frame.iter_rows(buffer_size=5_000))
            return
        with self.driver.cursor().copy(f"COPY {_listed(name)} FROM STDIN (FORMAT csv)") as copy:
            copy.write(frame.write_csv(include_header=False))

    def storable(self, text: str) -> str:
        """The text with a JSON escape for each character that the PostgreSQL database's encoding lacks."""
        if self._codec == "utf-8":
            return text
        return "".join(one if one.encode(self._codec, "ignore") else json.dumps(one)[1:-1] for one in text)

    @cached_property
    def _codec(self) -> str:
        encoding = self.driver.info.parameter_status("server_encoding")
        try:  # A SQL_ASCII database keeps whatever bytes it is given.
            return codecs.lookup(encoding.replace("SQL_ASCII", "UTF8").replace("WIN", "cp")).name
        except LookupError:
            return "ascii"

    def _with_placeholders(self, sql: str) -> str:
        return sql if self.is_sqlite else sql.replace("?", "%s")

    def _select(self, name: str, columns: Sequence[str]) -> str:
        """Columns that are newer than the warehouse read as NULL."""
        if not self.version:
            raise WarehouseError("The warehouse is empty. `pacing run` or `pacing load` fills it.")
        present = columns
        if self.version < FORMAT_VERSION:
            present = [column[0] for column in self.run(f"SELECT * FROM {name} LIMIT 0").description]
        listed = ", ".join(f'"{column}"' if column in present else "NULL" for column in columns)
        return f"SELECT {listed} FROM {name} WHERE dataset = ?"

    def _read_info(self) -> tuple[int, str]:
        """The format version, 0 for an empty warehouse, and what the views were made from."""
        exists = "SELECT COUNT(to_regclass('warehouse_info'))"
        if self.is_sqlite:
            exists = "SELECT COUNT(*) FROM sqlite_master WHERE name = 'warehouse_info'"
        if not self.run(exists).fetchone()[0]:
            return 0, ""
        info = self.run("SELECT format_version, views_digest FROM warehouse_info").fetchone()
        version, views = info or (0, "")
        (revision,) = self.run("SELECT version_num FROM alembic_version").fetchone() or (None,)
        if version > FORMAT_VERSION or revision not in _REVISIONS:
            raise WarehouseError(
                f"The warehouse has format version {version} (revision {revision}), newer than the version "
                f"{FORMAT_VERSION} that this program knows. Upgrade pacing-backtest."
            )
        return version, views


def _converted(
    rows: Sequence[Sequence[Any]], conversions: Sequence[Callable[[Any], object] | None]
) -> Iterator[list[Any]]:
    needed = [(at, convert) for at, convert in enumerate(conversions) if convert]
    for row in map(list, rows):
        for at, convert in needed:
            if row[at] is not None:
                row[at] = convert(row[at])
        yield row


def _listed(name: str) -> str:
    return name + ' ("' + '", "'.join(_TABLES[name].names) + '")'


def _insert(name: str) -> str:
    return f"INSERT INTO {_listed(name)} VALUES ({', '.join('?' * len(_TABLES[name].names))})"
