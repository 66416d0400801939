"""From a scheduler's stored connection to the warehouse's URL."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

import sqlalchemy as sa

from pipeline.core.errors import SettingsError, WarehouseError
from pipeline.lake.dataset import Lake
from pipeline.warehouse.connection import warehouse_url
from pipeline.workspace import Workspace

log = logging.getLogger(__name__)

_USES_CONNECTION = "uses-connection"


class StoredConnection(Protocol):
    conn_type: str | None
    host: str | None
    port: int | None
    login: str | None
    password: str | None
    schema: str | None

    @property
    def extra_dejson(self) -> Mapping[str, Any]: ...


def connection_url(lake: Lake, name: str, connection: StoredConnection | None) -> str | None:
    """None stands for SQLite in the home, but not once the dataset has used the connection.

    An API server whose own secrets backend fails answers that there is no such connection.
    """
    used = lake.store.read(_USES_CONNECTION) is not None
    if connection is None:
        if used:
            raise WarehouseError(
                f"This dataset is loaded through the connection {name}, which was not found. If it was "
                "removed on purpose, set PACING_WAREHOUSE."
            )
        return None
    if not used and lake.exists():
        lake.store.write(_USES_CONNECTION, name.encode())
    if connection.conn_type == "sqlite":
        url = sa.URL.create("sqlite", database=connection.schema or connection.host)
    elif (connection.conn_type or "").startswith("postgres"):
        url = _postgresql_url(name, connection)
    else:
        raise SettingsError(f"The connection {name} must be of the type postgres or sqlite.")
    return url.render_as_string(hide_password=False)


def require_sqlite_in_use(workspace: Workspace, name: str, backend: str) -> None:
    """A secrets backend that fails also answers "not found", so that answer never starts a new warehouse."""
    default = warehouse_url(workspace)
    if workspace.lake.exists() and isinstance(default, Path) and not default.exists():
        raise WarehouseError(
            f"The connection {name} was not found, which is also the answer if the secrets backend {backend} "
            f"fails. If there is no such connection, set PACING_WAREHOUSE=sqlite:///{default}."
        )


def _postgresql_url(name: str, connection: StoredConnection) -> sa.URL:
    """Extras mix libpq's parameters with the scheduler's own, and libpq refuses any that it does not know."""
    from psycopg.pq import Conninfo

    extras = dict(connection.extra_dejson)
    if str(extras.get("iam")).lower() == "true":
        raise SettingsError(f"The connection {name} asks for an IAM token. Give it a password instead.")
    if isinstance(nested := extras.pop("sqlalchemy_query", None), dict):
        extras |= nested
    known = {option.keyword.decode() for option in Conninfo.get_defaults()}
    if unknown := sorted(extras.keys() - known):
        log.warning("Left out extras of connection %s that are not libpq's: %s.", name, ", ".join(unknown))
    query = {
        key: str(int(value) if isinstance(value, bool) else value)
        for key, value in extras.items()
        if key in known and value is not None
    }
    host = connection.host or None
    if host and host.startswith("/"):  # The folder of a socket has no place among a URL's hosts.
        query, host = query | {"host": host}, None
    return sa.URL.create(
        "postgresql",
        connection.login or None,
        connection.password or None,
        host,
        connection.port,
        connection.schema,
        query,
    )
