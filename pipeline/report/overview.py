"""The rankings that the terminal prints, and that the report leads with when there are many campaigns.

Working them out takes Polars and every result, so the home's cache keeps them until the warehouse or the
program changes.
"""

import json
from contextlib import suppress
from typing import TYPE_CHECKING

from pipeline.core.digest import digest
from pipeline.core.source_digest import program_digest
from pipeline.report.page_files import keep, read_kept
from pipeline.warehouse.load import loaded_digest
from pipeline.warehouse.session import Record, Session
from pipeline.workspace import Workspace

if TYPE_CHECKING:
    from pipeline.report.comparison import Comparison

FEW_CAMPAIGNS = 3
"""With more than these, the overall ranking comes first."""
MOST_LISTED_CAMPAIGNS = 8
"""With more than these, the terminal leaves out their own rankings."""


def overview(workspace: Workspace, session: Session, comparison: "Comparison | None" = None) -> Record:
    """The standings `overall` and `by_campaign`, any doubts about first place, and the winner's `weak_spots`.

    `idle` lists the campaigns that had no budget or no auction. With a `comparison`, the cache is not read.
    """
    path = workspace.home / "cache" / f"{workspace.dataset}.json"
    inputs = digest(loaded_digest(session, workspace.dataset), program_digest())
    if comparison is None and (kept := read_kept(path, inputs)):
        return dict(json.loads(kept))
    from pipeline.report.comparison import Comparison
    from pipeline.report.weak_spots import weak_spots

    comparison = comparison or Comparison.read(session, workspace.dataset)
    campaigns = comparison.sizes.height
    overall = comparison.overall if campaigns > FEW_CAMPAIGNS else []
    winner = next((row["variant"] for row in overall if row["rank"]), None)
    listed = comparison.by_campaign.to_dicts() if campaigns <= MOST_LISTED_CAMPAIGNS else []
    found = {
        "overall": overall,
        "overall_doubt": overall and comparison.answer(None).doubt,
        "by_campaign": listed,
        "doubts": {row["campaign"]: comparison.answer(row["campaign"]).doubt for row in listed},
        "weak_spots": winner and weak_spots(comparison, winner),
        "idle": sorted(name for name, *means in comparison.sizes.iter_rows() if not all(means)),
    }
    with suppress(OSError):
        keep(path, inputs, json.dumps(found))
    return found
