"""Rewriting the days that added and removed sources touch, as one change to the lake."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import polars as pl

from pipeline.core.catalogue import QUARANTINE
from pipeline.core.digest import checksum
from pipeline.core.parallel import map_in_order
from pipeline.ingest.commit.day_recipes import DayRecipe, day_recipes
from pipeline.ingest.commit.day_writer import DayWriter
from pipeline.ingest.read.parse import ParsedLog
from pipeline.ingest.reconcile.change import LakeChange
from pipeline.lake.bids import read_quarantine
from pipeline.lake.dataset import DamagedFileError, Lake
from pipeline.lake.file_names import day_file, quarantine_file
from pipeline.lake.findings import Findings, save_findings
from pipeline.lake.manifest import Manifest, Source, StoredFile
from pipeline.lake.parquet import to_parquet
from pipeline.workspace import Workspace


@dataclass(frozen=True)
class Rewritten:
    days: list[date]
    damage: list[str]
    """A message for each day that could not be made, because the rows that it keeps cannot be read."""


def commit_change(
    workspace: Workspace, change: LakeChange, writer: DayWriter, *, force: bool = False
) -> Rewritten:
    """Stage the files that the change touches, list them in its manifest, and commit that."""
    lake, before, after = workspace.lake, change.before, change.after
    findings = Findings()
    damage: dict[date, str] = {}

    def stage_day(recipe: DayRecipe) -> StoredFile | None:
        name = day_file("bids", recipe.day)
        after.unmerged.pop(recipe.day, None)
        if recipe.unmerged:
            after.unmerged[recipe.day] = recipe.unmerged
        if not recipe.rows:
            if name in before.files:
                lake.stage_removal(name)
            return None
        try:
            file, profile = writer.stage(before, recipe, None if force else before.files.get(name))
        except DamagedFileError as error:
            damage[recipe.day] = str(error)
            after.unmerged[recipe.day] = sorted([*recipe.unmerged, *recipe.added])
            return before.files[name]
        findings.profiles[file.checksum] = profile
        return file

    def stage_quarantine(name: str, parsed: ParsedLog | None) -> StoredFile | None:
        old = before.files.get(name)
        if parsed is None or not parsed.rejected:
            if old:
                lake.stage_removal(name)
            return None
        lines = pl.concat(pl.read_ipc(writer.reader.fetch(file)) for file in parsed.rejected).sort("line")
        source = parsed.source
        data = to_parquet(lines.with_columns(source_id=source.id, path=pl.lit(source.name)), QUARANTINE)
        return old if old and not force and old.checksum == checksum(data) else lake.stage(name, data)

    recipes = day_recipes(change)
    staged: dict[str, StoredFile | None] = {}
    with workspace.progress("Storing days", len(recipes)) as advance:
        for recipe, file in zip(recipes, map_in_order(stage_day, recipes, lambda one: one.rows), strict=True):
            staged[day_file("bids", recipe.day)] = file
            advance(1)
    by_id = {parsed.source.id: parsed for parsed in change.parsed_logs}
    left = {source.id for source in before.sources} - {source.id for source in after.sources}
    for source_id in left | by_id.keys():
        name = quarantine_file(source_id)
        staged[name] = stage_quarantine(name, by_id.get(source_id))
    rejected_before = {source.id: source.rejected_rows for source in before.sources}
    for source in after.sources:
        if source.id not in by_id and source.rejected_rows < rejected_before[source.id]:
            with suppress(DamagedFileError):  # Validation reports it.
                staged[quarantine_file(source.id)] = _stage_trimmed_quarantine(lake, before, source)
    after.files = {name: file for name, file in sorted((before.files | staged).items()) if file}
    save_findings(lake, findings)
    if after != before:
        lake.commit(after)
    return Rewritten(
        [recipe.day for recipe in recipes],
        [
            f"{why} So {day} is blocked, and lacks this change. Other days have it. {after.how_to_mend(day)}"
            for day, why in sorted(damage.items())
        ],
    )


def _stage_trimmed_quarantine(lake: Lake, before: Manifest, source: Source) -> StoredFile | None:
    """Without the lines of the days that a later delivery has replaced."""
    name = quarantine_file(source.id)
    if not source.rejected_rows:
        lake.stage_removal(name)
        return None
    lines = read_quarantine(lake, before, source.id).filter(pl.col("day").is_in(list(source.days)))
    return lake.stage(name, to_parquet(lines, QUARANTINE))
