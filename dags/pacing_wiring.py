"""What both DAGs share. Parsing them imports no stage and touches no storage: tasks do that when they run."""

import os
from collections.abc import Sequence
from datetime import timedelta
from typing import TYPE_CHECKING

from airflow.sdk import Asset, Connection
from airflow.sdk.exceptions import AirflowFailException, AirflowNotFoundException

if TYPE_CHECKING:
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
    """The command's `PACING_*` variables apply. Without one for the warehouse, our connection serves."""
    from pipeline.workspace import open_workspace

    url = None
    if with_warehouse and not os.getenv("PACING_WAREHOUSE"):
        try:
            url = Connection.get(WAREHOUSE_CONNECTION).get_uri()
        except AirflowNotFoundException:
            url = None
    return open_workspace(warehouse=url)


def fail_if(problems: Sequence[str]) -> None:
    """Fail without a retry: these problems would be the same in a minute."""
    if problems:
        raise AirflowFailException("\n".join(problems))
