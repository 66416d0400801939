"""What both DAGs share. Parsing them imports no stage and touches no storage: tasks do that when they run."""

import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, cast

from airflow.sdk import Asset, Connection, Variable, conf, get_current_context
from airflow.sdk.exceptions import AirflowFailException, AirflowNotFoundException

if TYPE_CHECKING:
    from pipeline.nightly.fan_out import FanOut
    from pipeline.workspace import Workspace

VALIDATED_BIDS = Asset("pacing_validated_bids")
WAREHOUSE_CONNECTION = "pacing_warehouse"
TAGS = ["pacing"]
TASK_DEFAULTS = {
    "owner": "pacing",
    "retries": 2,
    "retry_delay": timedelta(seconds=20),
    "execution_timeout": timedelta(hours=2),
}


def workspace(*, with_warehouse: bool = False) -> "Workspace":
    """The command's `PACING_*` variables apply. Without `PACING_WAREHOUSE`, the Airflow connection does."""
    from pipeline.workspace import open_workspace

    space = open_workspace()
    if not with_warehouse or space.warehouse_url:
        return space
    from pipeline.nightly.warehouse_connection import connection_url, require_sqlite_in_use

    url = connection_url(space.lake, WAREHOUSE_CONNECTION, _connection())
    backend = conf.get("workers", "secrets_backend", fallback="") or conf.get(
        "secrets", "backend", fallback=""
    )
    if url is None and backend:
        require_sqlite_in_use(space, WAREHOUSE_CONNECTION, backend)
    return open_workspace(warehouse=url)


def _connection() -> Connection | None:
    """`Connection.get` also says "not found" if the API server is down, so that answer is checked."""
    with suppress(AirflowNotFoundException):
        return cast(Connection, Connection.get(WAREHOUSE_CONNECTION))
    list(Variable.keys(prefix=WAREHOUSE_CONNECTION))  # Raises if the server or its database is down.
    with suppress(AirflowNotFoundException):  # The server may have only just come back.
        return cast(Connection, Connection.get(WAREHOUSE_CONNECTION))
    return None


def fan_out() -> "FanOut":
    """The steps of this run's ingest."""
    from pipeline.nightly.fan_out import FanOut

    space = workspace()
    return FanOut(
        space,
        inbox=Path(os.getenv("PACING_INBOX") or space.home / "inbox"),
        settle_seconds=float(os.getenv("PACING_SETTLE_SECONDS") or 60),
        most_tasks=min(int(os.getenv("PACING_INGEST_TASKS") or 16), conf.getint("core", "max_map_length")),
        force=get_current_context()["params"]["force"],
    )


def fail_if(problems: Sequence[str]) -> None:
    """Fail without a retry: these problems would be the same in a minute."""
    if problems:
        raise AirflowFailException("\n".join(problems))
