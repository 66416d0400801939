"""A marker that lets a run with nothing new skip the backtest and the load, which read every day's results.

It holds a digest of the lake, and one of the warehouse, as a run left them with every result current.
"""

from pipeline.backtest.staleness import definitions_of
from pipeline.core.day_range import DayRange
from pipeline.core.digest import checksum, digest
from pipeline.core.source_digest import program_digest
from pipeline.lake.dataset import DEFINITIONS, VERDICTS
from pipeline.warehouse.load import loaded_digest
from pipeline.warehouse.schema import upgraded_session
from pipeline.workspace import Workspace
from pipeline.workspace.stored_settings import SETTINGS

MARKER = "settled"
"""The file's name, which is part of the lake's layout."""


def is_up_to_date(workspace: Workspace, days: DayRange) -> bool:
    lake, _, warehouse = (workspace.lake.store.read(MARKER) or b"").partition(b" ")
    # The lake first: a warehouse that is down must not keep stale results from being computed.
    return bool(lake) and lake == _lake_state(workspace, days) and warehouse == _warehouse_state(workspace)


def mark_up_to_date(workspace: Workspace, days: DayRange) -> None:
    workspace.lake.store.write(MARKER, _lake_state(workspace, days) + b" " + _warehouse_state(workspace))


def _lake_state(workspace: Workspace, days: DayRange) -> bytes:
    """All that the backtest and the load depend on. Results and traces count by their stamps."""
    workspace.check_settings()
    store = workspace.lake.store
    return digest(
        program_digest(),
        days,
        workspace.settings.model_dump_json(),
        definitions_of(workspace.settings).key,
        workspace.lake.manifest().model_dump_json(),
        [checksum(store.read(name) or b"") for name in (VERDICTS, DEFINITIONS, SETTINGS)],
        [store.stamps(folder) for folder in ("results", "traces")],
    ).encode()


def _warehouse_state(workspace: Workspace) -> bytes:
    with upgraded_session(workspace) as session:
        return loaded_digest(session, workspace.dataset).encode()
