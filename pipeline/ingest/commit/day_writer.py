"""Writing one day's file from its recipe."""

import uuid
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from pipeline.ingest.commit.day_recipes import DayRecipe
from pipeline.ingest.commit.profile import profile_bids
from pipeline.ingest.read.file_reader import FileReader, naming_the_folder
from pipeline.ingest.read.spill import read_segments
from pipeline.lake.bids import StoredBids, period_ranges, writing_bids
from pipeline.lake.dataset import Lake
from pipeline.lake.file_names import day_file
from pipeline.lake.manifest import Manifest, StoredFile
from pipeline.lake.verdicts import Profile


class DayWriter:
    def __init__(self, lake: Lake, reader: FileReader) -> None:
        self.lake = lake
        self.reader = reader

    def stage(
        self, before: Manifest, recipe: DayRecipe, unless: StoredFile | None
    ) -> tuple[StoredFile, Profile]:
        """Needs the lock. `unless` is kept if the day comes out the same."""
        path, profile = self.write(before, recipe)
        return self.lake.stage_file(day_file("bids", recipe.day), path, unless), profile

    def write(self, before: Manifest, recipe: DayRecipe) -> tuple[Path, Profile]:
        """Write the day to a scratch file, and profile its rows while they are in memory."""
        stored = StoredBids(self.lake, before, recipe.day) if recipe.kept else None
        scratch = self.reader.scratch
        scratch.mkdir(parents=True, exist_ok=True)
        path = scratch / uuid.uuid4().hex

        def parts_in(periods: range) -> Iterator[pl.DataFrame]:
            for source_id, segments in recipe.added.items():
                for rows in read_segments(segments, periods, self.reader.fetch):
                    yield rows.with_columns(source_id=pl.lit(source_id, pl.Int32))
            if stored:
                rows = stored.read(periods=periods)
                for trim in recipe.trims:
                    rows = trim.apply(rows, periods, self.reader.fetch)
                yield rows.filter(pl.col("source_id").is_in(recipe.kept))

        with (
            naming_the_folder(scratch),
            writing_bids(path, recipe.kind, recipe.optional_columns) as write,
        ):
            written = (
                write(pl.concat(parts, how="diagonal"))
                for periods in period_ranges(recipe.rows)
                if (parts := list(parts_in(periods)))
            )
            return path, profile_bids(written, recipe.day, recipe.kind, scratch)
