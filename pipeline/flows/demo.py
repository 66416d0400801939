"""The demo's log: synthetic, with enough bad rows and outages for warnings, but no blocked day."""

from pathlib import Path

from pipeline.core.errors import SettingsError
from pipeline.logs.synthetic import generate_log
from pipeline.workspace import Workspace


def write_demo_log(workspace: Workspace, days: int) -> Path:
    path = workspace.home / "demo" / "synthetic-bids.txt"
    for source in workspace.lake.manifest().sources:
        if not source.synthetic:
            raise SettingsError(
                f"Dataset {workspace.dataset} holds {source.name}, and the demo would add generated rows "
                "to it. Use another --dataset."
            )
    path.parent.mkdir(parents=True, exist_ok=True)
    with workspace.progress("Generating synthetic days", days) as advance:
        generate_log(
            path, days=days, seed=1, bad_row_share=0.0005, outages=1 + days // 120, on_day=lambda: advance(1)
        )
    return path
