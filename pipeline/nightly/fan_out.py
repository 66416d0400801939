"""One ingest of the inbox as steps for many workers. Only `commit_logs` changes what the lake holds.

The steps before it only prepare its work, so any of them may be killed, repeated or left out. Batches pass
from task to task as JSON. Copied DAG files call `FanOut`'s methods, so their names are fixed.
"""

import logging
import math
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

from pydantic import TypeAdapter

from pipeline.core.parallel import map_in_order
from pipeline.core.source_digest import program_digest
from pipeline.ingest.find.paths import FoundFiles, has_text_name
from pipeline.ingest.stage import Ingested, ingest
from pipeline.lake.dataset import DamagedFileError
from pipeline.lake.file_names import day_file
from pipeline.nightly.batches import batch_label, batch_range, share_out
from pipeline.nightly.inbox import ready_logs
from pipeline.validate.precompute import days_to_scan, precompute_findings
from pipeline.workspace import Workspace

if TYPE_CHECKING:
    from pipeline.ingest.incoming import Incoming

log = logging.getLogger(__name__)

INCOMING = "incoming"
_ABANDONED_SECONDS = 24 * 3600
_ROWS_PER_TASK = 5_000_000
"""Fewer are not worth the seconds that a task takes to start."""
_DAY_IN_ROWS = 50_000
"""The fixed cost of storing a day, as the number of rows that take as long."""
_FILE_IN_BYTES = 1_000_000
"""The fixed cost of reading a file, as the number of bytes that take as long."""


class FileBatch(TypedDict):
    label: str
    folder: str
    files: list[str]


class DayBatch(TypedDict):
    label: str
    folder: str


@dataclass(frozen=True)
class FanOut:
    workspace: Workspace
    inbox: Path
    settle_seconds: float
    most_tasks: int
    force: bool = False

    def find_logs(self) -> list[FileBatch]:
        """A batch for each ready file or, if there are too many, batches of about equal size."""
        self.workspace.lake.require_own_bids()
        sizes = {}
        for path in self._ready():
            if has_text_name(path):
                with suppress(FileNotFoundError):
                    sizes[path] = path.stat().st_size + _FILE_IN_BYTES
            else:
                log.warning("Left out %s: its name is not valid text. Rename it.", ascii(str(path)))
        folder = f"{INCOMING}/{int(time.time())}-{uuid.uuid4().hex[:8]}"
        return [
            FileBatch(
                label=files[0].name[:200] + (f" and {len(files) - 1} more" if files[1:] else ""),
                folder=folder,
                files=[str(path) for path in files],
            )
            for files in share_out(sizes, self.most_tasks)
        ]

    def read_logs(self, batch: FileBatch) -> None:
        from pipeline.ingest.reconcile.file_outcomes import FileOutcomes

        manifest = self.workspace.lake.manifest().model_copy(deep=True)
        with self._incoming(batch["folder"]) as incoming:
            outcomes = FileOutcomes(self.workspace, manifest, incoming.reader, (), force=self.force)
            for file in batch["files"]:
                outcomes.add(Path(file), lambda rows: None)

    def plan_days(self, batches: Sequence[FileBatch]) -> list[DayBatch]:
        """Decide what each day is made of, over all files, so that one worker makes the whole of it."""
        if not batches:
            return []
        from pipeline.ingest.commit.day_recipes import DayRecipe, day_recipes
        from pipeline.ingest.reconcile.change import plan_change

        folder = batches[0]["folder"]
        with self._incoming(folder) as incoming:
            change = plan_change(
                self.workspace, self._still_ready(batches), incoming.reader, force=self.force
            )
        recipes = {one.day: one for one in day_recipes(change) if one.rows}
        planned = []
        for days in self._day_batches({day: recipe.rows for day, recipe in recipes.items()}):
            planned.append(DayBatch(label=batch_label(days), folder=folder))
            plan = TypeAdapter(list[DayRecipe]).dump_json([recipes[day] for day in days])
            self.workspace.lake.store.write(_plan_file(planned[-1]), plan)
        return planned

    def make_days(self, batch: DayBatch) -> None:
        from pipeline.ingest.commit.day_recipes import DayRecipe

        lake = self.workspace.lake
        recipes = TypeAdapter(list[DayRecipe]).validate_json(lake.store.read(_plan_file(batch)) or "[]")
        manifest = lake.manifest()

        def make(recipe: DayRecipe) -> None:
            stored = manifest.files.get(day_file("bids", recipe.day))
            if recipe.stored_checksum in (None, stored and stored.checksum):  # Else another run changed it.
                with suppress(DamagedFileError):  # `commit_logs` reports the damage.
                    incoming.writer.prepare(manifest, recipe)

        with self._incoming(batch["folder"]) as incoming:
            list(map_in_order(make, recipes, lambda recipe: recipe.rows))

    def commit_logs(self, batches: Sequence[FileBatch]) -> Ingested:
        """Ingest as the command does, with what the workers left, and clear that away."""
        outcome, folder = Ingested(), batches[0]["folder"] if batches else None
        if folder:
            # The folder is listed under the lock, since another try of this step may be emptying it.
            with self.workspace.lake.lock(), self._incoming(folder) as incoming:
                outcome = ingest(
                    self.workspace, self._still_ready(batches), force=self.force, incoming=incoming
                )
        store = self.workspace.lake.store
        unneeded = [
            name for name in store.stamps(INCOMING) if name.startswith(f"{folder}/") or _abandoned(name)
        ]
        list(map_in_order(store.delete, unneeded))
        return outcome

    def find_unexamined_days(self) -> list[dict[str, str]]:
        """Batches of days whose rows validation would have to read."""
        if not self.workspace.lake.exists():
            return []
        return [{"label": batch_label(days)} for days in self._day_batches(days_to_scan(self.workspace))]

    def examine_days(self, batch: dict[str, str]) -> None:
        with self._scratch() as scratch:
            precompute_findings(self.workspace, batch_range(batch["label"]), scratch)

    def _ready(self) -> list[Path]:
        return ready_logs(self.workspace, self.inbox, self.settle_seconds, force=self.force)

    def _still_ready(self, batches: Sequence[FileBatch]) -> list[Path]:
        """A file that somebody has begun to write to again waits for the next run."""
        found = {file for batch in batches for file in batch["files"]}
        return FoundFiles(path for path in self._ready() if str(path) in found)

    def _day_batches(self, rows: dict[date, int]) -> list[list[date]]:
        costs = {day: count + _DAY_IN_ROWS for day, count in rows.items()}
        return share_out(costs, min(self.most_tasks, math.ceil(sum(costs.values()) / _ROWS_PER_TASK)))

    @contextmanager
    def _incoming(self, folder: str) -> Iterator["Incoming"]:
        from pipeline.ingest.incoming import Incoming

        with self._scratch() as scratch:
            yield Incoming(self.workspace.lake, scratch, folder)

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        """A folder for this task alone. The lake's own scratch is emptied by whoever takes the lock."""
        parent = self.workspace.home / ".tasks"
        parent.mkdir(parents=True, exist_ok=True)
        for left in parent.iterdir():
            if _abandoned(left.name):
                shutil.rmtree(left, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=f"{int(time.time())}-", dir=parent) as folder:
            yield Path(folder)


def _plan_file(batch: DayBatch) -> str:
    return f"{batch['folder']}/plan-{batch['label'].replace(' ', '-')}-{program_digest()}.json"


def _abandoned(name: str) -> bool:
    """Folders of work in progress are named for the second in which they were made."""
    made = name.removeprefix(f"{INCOMING}/").partition("-")[0]
    return made.isdecimal() and time.time() - int(made) > _ABANDONED_SECONDS
