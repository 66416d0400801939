"""Working out what some files change in the lake, before anything is written to it."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from pipeline.ingest.read.file_reader import FileReader
from pipeline.ingest.read.parse import ParsedLog
from pipeline.ingest.reconcile.file_outcomes import FileOutcomes
from pipeline.ingest.reconcile.lineage import follow_renames, reconcile_sources
from pipeline.ingest.reconcile.overlap import find_overlaps
from pipeline.lake.manifest import Manifest
from pipeline.workspace import Workspace

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Change:
    before: Manifest
    after: Manifest
    """The next manifest. Its `files` are those of `before` until the days are written."""
    parsed_logs: list[ParsedLog]
    refusals: list[str]


def plan_change(
    workspace: Workspace,
    files: Sequence[Path],
    reader: FileReader,
    named: Collection[Path] = (),
    *,
    force: bool,
) -> Change:
    workspace.lake.require_own_bids()
    before = workspace.lake.manifest()
    draft = before.model_copy(deep=True)
    follow_renames(draft)
    outcomes = FileOutcomes(workspace, draft, reader, named, force=force)
    with workspace.progress("Reading rows", None) as advance:
        for path in files:
            outcomes.add(path, advance)
    # A refused file replaces nothing, so the sources are reconciled again after each refusal.
    while True:
        after = draft.model_copy(deep=True)
        parsed_logs = list(outcomes.parsed_logs.values())
        warnings = reconcile_sources(after, [parsed.source for parsed in parsed_logs])
        overlaps = find_overlaps(workspace.lake, before, after, parsed_logs, reader.fetch)
        if not overlaps:
            break
        for name, refusal in overlaps.items():
            outcomes.refuse(name, refusal)
    for warning in warnings:
        log.warning("%s", warning)
    return Change(
        before, after, parsed_logs, [why for path in files if (why := draft.seen[str(path)].refusal)]
    )
