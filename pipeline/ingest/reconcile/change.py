"""Working out what some files change in the lake, before anything is written to it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from pipeline.ingest.read.file_reader import FileReader
from pipeline.ingest.read.parse import ParsedLog
from pipeline.ingest.reconcile.deliveries import Note, OverwriteJudge
from pipeline.ingest.reconcile.file_outcomes import FileOutcomes, other_currencies
from pipeline.ingest.reconcile.lineage import existing_copies, follow_renames, reconcile_sources
from pipeline.ingest.reconcile.overlap import find_overlaps
from pipeline.ingest.reconcile.repeats import Trim
from pipeline.lake.manifest import Manifest
from pipeline.workspace import Workspace


@dataclass(frozen=True)
class LakeChange:
    before: Manifest
    after: Manifest
    """The next manifest. Its `files` are those of `before` until the days are written."""
    parsed_logs: list[ParsedLog]
    refusals: list[str]
    trims: dict[date, list[Trim]] = field(default_factory=dict)
    """The stored rows that go although their source stays."""
    notes: list[Note] = field(default_factory=list)
    """What to tell the user once the change is committed."""


def plan_change(
    workspace: Workspace,
    files: Sequence[Path],
    reader: FileReader,
    named: Collection[Path] = (),
    *,
    force: bool,
) -> LakeChange:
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
        overwrites = OverwriteJudge(
            workspace.lake, before, after, parsed_logs, existing_copies(after), reader.fetch
        ).judge()
        for name, refusal in overwrites.undecided.items():
            outcomes.refuse(name, refusal, unreadable=True)
        if overwrites.undecided:
            continue
        added = [parsed.source for parsed in parsed_logs]
        notes = reconcile_sources(after, added, overwrites)
        clashes = other_currencies(after, added) or find_overlaps(
            workspace.lake, before, after, parsed_logs, reader.fetch
        )
        if not clashes:
            break
        for name, refusal in clashes.items():
            outcomes.refuse(name, refusal)
    refusals = [why for path in files if (why := draft.seen[str(path)].refusal)]
    return LakeChange(before, after, parsed_logs, refusals, overwrites.trims, notes)
