"""Keeping the warehouse's tables, views and comments at this program's version."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

from pipeline.core.bundled import bundled
from pipeline.core.catalogue import VIEWS, WAREHOUSE_TABLES
from pipeline.core.digest import digest
from pipeline.core.errors import WarehouseError
from pipeline.core.ranking import ranking_sql
from pipeline.warehouse.connection import transaction
from pipeline.warehouse.session import FORMAT_VERSION, Session, open_session
from pipeline.workspace import Workspace

if TYPE_CHECKING:
    import sqlalchemy as sa


@contextmanager
def upgraded_session(workspace: Workspace) -> Iterator[Session]:
    """A writer's session on a warehouse of this program's version."""
    with open_session(workspace, write=True) as session:
        if session.version == FORMAT_VERSION:
            _refresh_views(session)
            yield session
            return
    with transaction(workspace, write=True) as connection:
        upgrade(connection)
        yield Session(connection.connection.driver_connection)


def recreate_views(workspace: Workspace) -> None:
    """In a transaction of its own, since PostgreSQL keeps readers out of a replaced view until it ends."""
    with upgraded_session(workspace) as session:
        _refresh_views(session, force=True)


def upgrade(connection: "sa.Connection") -> None:
    session = Session(connection.connection.driver_connection)
    if session.version < FORMAT_VERSION:
        _migrate(connection)
    _refresh_views(session)


def _refresh_views(session: Session, *, force: bool = False) -> None:
    views, comments = _views(sqlite=session.is_sqlite), _comments()
    wanted = digest(views, comments)
    if not force and (session.version, session.views_digest) == (FORMAT_VERSION, wanted):
        return
    if session.is_sqlite:
        for name, select in views.items():
            session.run(f"DROP VIEW IF EXISTS {name}")
            session.run(f"CREATE VIEW {name} AS\n{select}")
    else:  # Replacing keeps the grants on a view, and the analysts' own views on top of it.
        for name, select in views.items():
            session.run(f"CREATE OR REPLACE VIEW {name} AS\n{select}")
        session.run(session.storable(";\n".join(comments)))
    session.run("DELETE FROM warehouse_info")
    session.insert("warehouse_info", [(FORMAT_VERSION, wanted)])
    session.views_digest = wanted


def _views(*, sqlite: bool) -> dict[str, str]:
    parts = {
        "standings_by_campaign": ranking_sql(["campaign"], weigh_by_budget=False),
        "standings_overall": ranking_sql([], weigh_by_budget=True),
        "month_of_day": "SUBSTR(day, 1, 7)" if sqlite else "TO_CHAR(CAST(day AS TIMESTAMP), 'YYYY-MM')",
    }
    folder = bundled("sql") / "views"
    return {
        view.name: Template((folder / f"{view.name}.sql").read_text("utf-8")).substitute(parts)
        for view in VIEWS
    }


def _migrate(connection: "sa.Connection") -> None:
    from alembic import command, util
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    try:
        command.upgrade(config, "head")
    except util.CommandError as error:
        raise WarehouseError(
            f"The database holds another program's migrations ({error}). Give the warehouse its own database."
        ) from error


def _comments() -> list[str]:
    def quoted(text: str) -> str:
        return "'" + text.replace("'", "''") + "'"

    statements = []
    for kind, tables in (("TABLE", WAREHOUSE_TABLES), ("VIEW", VIEWS)):
        for table in tables:
            statements.append(f"COMMENT ON {kind} {table.name} IS {quoted(table.description)}")
            statements += [
                f'COMMENT ON COLUMN {table.name}."{column.name}" IS {quoted(column.description)}'
                for column in table.columns
            ]
    return statements
