"""The ingest stage. Readers and Polars are imported only when there is a file to read."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.core.day_range import describe_days
from pipeline.ingest.find.changed import changed_files, given_options
from pipeline.ingest.find.paths import find_all_logs
from pipeline.lake.manifest import Source
from pipeline.workspace import Workspace

if TYPE_CHECKING:
    from pipeline.ingest.incoming import Incoming

log = logging.getLogger(__name__)


@dataclass
class Ingested:
    sources: list[Source] = field(default_factory=list)
    """The logs that were read and stored."""
    days: list[date] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    """A message for each refused file, and for each damaged day that could not take its new rows."""


def ingest(
    workspace: Workspace,
    paths: Iterable[str | Path],
    *,
    force: bool = False,
    incoming: "Incoming | None" = None,
    on_change: Callable[[], object] = lambda: None,
) -> Ingested:
    """Store the rows of every new or changed log. A refused file or a damaged day holds back no other.

    `incoming` holds what workers have already done. `on_change` is called before the first file is read.
    """
    files, named, bad_paths = find_all_logs(workspace, paths)
    if not files:
        return Ingested(refusals=bad_paths)
    outcome, damage, empty = Ingested(), list[str](), 0
    with workspace.lake.lock():
        if changed := files if force else changed_files(workspace, workspace.lake.manifest(), files):
            on_change()
            outcome, damage = _store(workspace, changed, named, incoming, force=force)
            seen = workspace.lake.manifest().seen
            empty = sum(not (one.digests or one.refusal) for path in changed if (one := seen.get(str(path))))
    worked_on = len({source.path for source in outcome.sources}) + len(outcome.refusals) + empty
    if len(files) > worked_on:
        log.info("Skipped %s of %s files: already ingested.", len(files) - worked_on, len(files))
    return replace(outcome, refusals=bad_paths + outcome.refusals + damage)


def warn_of_unapplied_options(workspace: Workspace) -> None:
    given = given_options(workspace).items()
    if others := [
        source for source in workspace.lake.manifest().sources if not given <= source.options.items()
    ]:
        log.warning(
            "These log settings are not those that %s was read with. Name the files to read them again.",
            others[0].name,
        )


def _store(
    workspace: Workspace, files: list[Path], named: set[Path], incoming: "Incoming | None", *, force: bool
) -> tuple[Ingested, list[str]]:
    """Returns what became of the files, and a message for each damaged day that could not be rewritten."""
    from pipeline.ingest.commit.day_writer import DayWriter
    from pipeline.ingest.commit.rewrite import commit_change
    from pipeline.ingest.read.file_reader import FileReader
    from pipeline.ingest.reconcile.change import plan_change

    reader = incoming.reader if incoming else FileReader(workspace.lake.store.scratch)
    writer = incoming.writer if incoming else DayWriter(workspace.lake, reader)
    change = plan_change(workspace, files, reader, named, force=force)
    rewritten = commit_change(workspace, change, writer, force=force)
    outcome = Ingested([parsed.source for parsed in change.parsed_logs], rewritten.days, change.refusals)
    for level, message in change.notes:
        log.log(level, "%s", message)
    _log_sources(outcome.sources)
    workspace.after_ingest(change.before, change.after)
    return outcome, rewritten.damage


def _log_sources(read: list[Source]) -> None:
    for source in read:
        log.info(
            "Read %s as %s: %s rows accepted, %s rejected, on %s.",
            source.name,
            source.read_as,
            f"{source.accepted_rows:,}",
            f"{source.rejected_rows:,}",
            describe_days(source.days),
        )
        if source.unpriced_rows:
            log.info(
                "Left out %s lost bids of %s: they have no clearing price, so there is no price to beat. "
                "They are counted as unpriced_rows, and block no day.",
                f"{source.unpriced_rows:,}",
                source.name,
            )
        if source.left_out_rows:
            log.info(
                "Left out %s rows of %s that set no price, such as clicks or blocked bids. They are counted "
                "as left_out_rows, and block no day.",
                f"{source.left_out_rows:,}",
                source.name,
            )
