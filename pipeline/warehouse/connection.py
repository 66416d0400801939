"""Transactions on the warehouse, with failures turned into messages that hold no password.

Importing SQLAlchemy would be much of a run with nothing new, so the default warehouse opens without it.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.core.errors import SettingsError, WarehouseError
from pipeline.workspace import Workspace

if TYPE_CHECKING:
    import sqlalchemy as sa

_WRITER_LOCK = 0x70616365
"""Any number will do for PostgreSQL's advisory lock, as long as all writers use it."""

_POSTGRESQL_OPTIONS = {"connect_timeout": 10, "client_encoding": "utf8"}
_POSTGRESQL_OUTPUT = ("DateStyle = ISO", "IntervalStyle = postgres", "extra_float_digits = 3")
"""How values must be sent for the driver to read them exactly, whatever the server's defaults."""
_UNTRANSLATABLE_CHARACTER = "22P05"


def warehouse_url(workspace: Workspace) -> "Path | sa.URL":
    """A SQLite file, or a PostgreSQL database."""
    text = workspace.warehouse_url
    if text is None:
        return workspace.home / "warehouse.db"
    import sqlalchemy as sa

    wrong = SettingsError(
        "The warehouse must be a URL: sqlite:///file or postgresql://user:password@host/database. "
        "Write an @ in a password as %40."
    )
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise wrong from None
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return Path(str(url.database))
    if url.get_backend_name() in ("postgresql", "postgres") and "@" not in f"{url.host}{url.database}":
        return url.set(drivername="postgresql+psycopg")
    raise wrong


@contextmanager
def driver_transaction(workspace: Workspace, *, write: bool) -> Iterator[Any]:
    """A `transaction`, on the connection of `sqlite3` or `psycopg` itself."""
    url = warehouse_url(workspace)
    if not isinstance(url, Path):
        with transaction(workspace, write=write) as connection:
            yield connection.connection.driver_connection
        return
    try:
        with _sqlite_file(url, write=write) as driver:
            for statement in _opening(url, write=write):
                driver.execute(statement)
            yield driver
            driver.commit()
    except sqlite3.Error as error:
        raise WarehouseError(_explain(url, error, write=write)) from None


@contextmanager
def transaction(workspace: Workspace, *, write: bool) -> Iterator["sa.Connection"]:
    """Writers take turns. A reader sees one moment's data, is never kept waiting, and cannot write."""
    import sqlalchemy as sa

    url = warehouse_url(workspace)
    with _engine(url, write=write) as engine:
        try:
            with engine.connect() as connection:
                for statement in _opening(url, write=write):
                    connection.exec_driver_sql(statement)
                yield connection
                if write:
                    connection.commit()
        except (sa.exc.DBAPIError, engine.dialect.loaded_dbapi.Error) as error:
            cause = error.orig if isinstance(error, sa.exc.DBAPIError) else error
            raise WarehouseError(_explain(url, cause, write=write)) from None


def error_code(error: BaseException | None) -> int:
    """SQLite's primary result code. An error that Python's driver raises by itself has none."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


@contextmanager
def _engine(url: "Path | sa.URL", *, write: bool) -> Iterator["sa.Engine"]:
    import sqlalchemy as sa

    if isinstance(url, Path):
        with _sqlite_file(url, write=write) as driver:
            yield sa.create_engine("sqlite://", creator=lambda: driver, poolclass=sa.StaticPool)
        return
    try:
        engine = sa.create_engine(
            url, poolclass=sa.NullPool, connect_args=_POSTGRESQL_OPTIONS, hide_parameters=True
        )
    except ImportError as error:
        raise SettingsError(
            "A PostgreSQL warehouse needs the `postgres` extra of pacing-backtest."
        ) from error
    yield engine


@contextmanager
def _sqlite_file(path: Path, *, write: bool) -> Iterator[sqlite3.Connection]:
    if write:
        path.parent.mkdir(parents=True, exist_ok=True)
    elif not path.exists():
        raise WarehouseError(f"There is no warehouse at {path} yet. `pacing run` or `pacing load` makes it.")
    try:
        driver = sqlite3.connect(path, timeout=600, isolation_level=None)
    except sqlite3.Error as error:
        raise WarehouseError(_explain(path, error, write=write)) from None
    with closing(driver):
        if write or not _is_in_read_only_folder(driver, path):
            yield driver
            return
    # Read the file without locks, and trust the answer only if nobody wrote to it meanwhile.
    written = path.stat().st_mtime_ns
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as driver:
        yield driver
    if path.stat().st_mtime_ns != written:
        raise WarehouseError(f"The warehouse at {path} was loaded while it was being read. Try again.")


def _is_in_read_only_folder(driver: sqlite3.Connection, path: Path) -> bool:
    """Even a reader makes a write-ahead log. True if that is refused, and no existing log holds rows."""
    try:
        driver.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        log = Path(f"{path.resolve()}-wal")
        refused = error_code(error) in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)
        return refused and not (log.exists() and log.stat().st_size)
    return False


def _opening(url: "Path | sa.URL", *, write: bool) -> list[str]:
    if isinstance(url, Path):
        return (
            ["PRAGMA journal_mode = WAL", "BEGIN IMMEDIATE"] if write else ["PRAGMA query_only = ON", "BEGIN"]
        )
    first = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
    if write:
        first = f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})"
    return [first, *(f"SET LOCAL {setting}" for setting in _POSTGRESQL_OUTPUT)]


def _explain(url: "Path | sa.URL", cause: BaseException | None, *, write: bool) -> str:
    place = str(url)
    if not isinstance(url, Path):
        place = url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)
    said = str(cause).strip().partition("\n")[0].rstrip(".")
    message = f"The warehouse at {place} says: {said}."
    if error_code(cause) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return f"{message} Move the file aside; `pacing load` then rebuilds it from the lake."
    if write and getattr(cause, "sqlstate", None) == _UNTRANSLATABLE_CHARACTER:
        message += " Rename the dataset, campaign or variant, or create the database with ENCODING 'UTF8'."
    return f"{message} The results are safe in the lake; `pacing load` tries again." if write else message
