import itertools
import json
import random
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest

from pipeline.ingest import incoming
from pipeline.ingest.commit.day_writer import DayWriter
from pipeline.ingest.find import changed
from pipeline.ingest.read import file_reader
from pipeline.ingest.stage import ingest
from pipeline.lake import bids, findings
from pipeline.lake.local import LocalStore
from pipeline.nightly import fan_out
from pipeline.nightly.batches import share_out
from pipeline.nightly.fan_out import INCOMING, FanOut
from pipeline.validate.stage import validate
from pipeline.workspace import open_workspace
from tests.command import bad_lines, day_lines, write_log, write_settings


class Killed(BaseException):
    pass


class Workers:
    """Each task gets a home of its own, as on a machine of its own, and its batch by way of JSON."""

    def __init__(self, folder, lake=None):
        self._homes = (folder / f"worker-{number}" for number in itertools.count())
        self._lake = lake or str(folder / "lake")

    def workspace(self):
        return open_workspace(home=next(self._homes), lake=self._lake)

    def task(self, step, *batches, force=False):
        steps = FanOut(self.workspace(), Path("inbox"), settle_seconds=0, most_tasks=3, force=force)
        return getattr(steps, step)(*json.loads(json.dumps(batches)))

    def ahead(self, **options):
        files = self.task("find_logs", **options)
        for batch in reversed(files):
            self.task("read_logs", batch, **options)
        for batch in reversed(self.task("plan_days", files, **options)):
            self.task("make_days", batch, **options)
        return files


@pytest.fixture(autouse=True)
def _small_batches(pacing, monkeypatch):
    monkeypatch.setattr(fan_out, "_ROWS_PER_TASK", 1)
    monkeypatch.setattr(incoming, "_UPLOAD_BYTES", 10_000)
    write_log("inbox/a.txt", 0, 1, bad_lines(1, 2), 2)
    write_log("inbox/b.txt", day_lines(1, seed=1), day_lines(2, seed=1), 3)


def held(workspace):
    """Each stored file as its checksum, once it is known to be sound, and each file's outcome."""
    manifest = workspace.lake.manifest()
    assert workspace.lake.damaged(manifest.files, thorough=True) == {}
    return {name: file.checksum for name, file in manifest.files.items()}, manifest.seen


def by_command(*paths):
    workspace = open_workspace(home="by-command")
    ingest(workspace, paths or ["inbox"])
    return held(workspace)


@pytest.mark.parametrize("on_s3", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_workers_do_all_the_work_and_store_what_the_command_does(tmp_path, monkeypatch, request, on_s3):
    workers = Workers(tmp_path, request.getfixturevalue("s3_lake") if on_s3 else None)
    write_log("inbox/copy.txt", 0, 1, bad_lines(1, 2), 2)
    write_log("inbox/empty.txt").write_text("")
    for force in (False,) if on_s3 else (False, False, True):
        files = workers.ahead(force=force)
        with monkeypatch.context() as patch:
            patch.delattr(DayWriter, "write")
            patch.delattr(file_reader, "parse_log")
            assert workers.task("commit_logs", files, force=force).refusals == []
        assert held(workers.workspace()) == by_command()
        assert workers.task("find_unexamined_days") == []
        assert workers.workspace().lake.store.stamps(INCOMING) == {}
        write_log("inbox/b.txt", day_lines(0, seed=2), day_lines(2, seed=1))


def test_files_that_share_a_day_add_up_wherever_a_worker_is_killed(tmp_path, monkeypatch):
    expected = by_command()
    changes, fatal = Counter(), {}

    def mortal(change):
        def changing(*arguments):
            changes[step] += 1
            if changes[step] == fatal.get(step):
                raise Killed
            return change(*arguments)

        return changing

    for name in ("write", "write_file", "move", "delete"):
        monkeypatch.setattr(LocalStore, name, mortal(getattr(LocalStore, name)))
    chance = random.Random(1)
    for attempt in range(8):
        workers = Workers(tmp_path / str(attempt))
        files, days = workers.task("find_logs"), []
        for step in ("read_logs", "plan_days", "make_days", "commit_logs"):
            for batch in {"read_logs": files, "make_days": days}.get(step, [files]):
                for _ in range(chance.randint(step == "commit_logs", 2)):  # Left out, tried, or tried again.
                    with suppress(Killed):
                        outcome = workers.task(step, batch)
                        days = outcome if step == "plan_days" else days
        if changes["commit_logs"] >= fatal.get("commit_logs", 0):
            fatal.clear()
            workers.task("commit_logs", files)
        assert held(workers.workspace()) == expected
        changes.clear()
        fatal |= {"read_logs": chance.randint(1, 6), "plan_days": chance.randint(1, 6)}
        fatal |= {"make_days": chance.randint(1, 6), "commit_logs": 1 + 2 * attempt}


def test_work_that_events_overtook_is_not_used(tmp_path):
    workers = Workers(tmp_path)
    files = workers.ahead()
    meanwhile = write_log("c.txt", day_lines(1, seed=3))
    ingest(workers.workspace(), [meanwhile])
    write_log("inbox/b.txt", day_lines(2, seed=4))
    workers.task("commit_logs", files)
    by_command(meanwhile)
    assert held(workers.workspace()) == by_command()


def test_work_that_other_code_did_is_done_again(tmp_path, monkeypatch):
    workers, expected = Workers(tmp_path), by_command()
    with monkeypatch.context() as patch:
        patch.setattr(incoming, "program_digest", lambda: "other code")
        patch.setattr(bids, "PERIOD_OF_TIME", bids.PERIOD_OF_TIME * 0)
        files = workers.ahead()
    workers.task("commit_logs", files)
    assert held(workers.workspace()) == expected


def test_other_code_reads_a_refused_file_again_but_no_ingested_one(tmp_path, monkeypatch):
    workers = Workers(tmp_path)
    junk = write_log("inbox/junk.txt", ["\0\1" * 50] * 3)
    workers.task("commit_logs", workers.ahead())
    assert workers.task("find_logs") == []
    monkeypatch.setattr(changed, "program_digest", lambda: "other code")
    assert [batch["files"] for batch in workers.task("find_logs")] == [[str(junk.resolve())]]


def test_row_checks_that_other_code_ran_are_run_again(tmp_path, monkeypatch):
    workers = Workers(tmp_path)
    write_settings('[[quality.expectations]]\non = "bids"\ntype = "expect_column_to_exist"\ncolumn = "time"')
    workers.task("commit_logs", workers.ahead())
    batches = workers.task("find_unexamined_days")
    for batch in batches:
        workers.task("examine_days", batch)
    assert workers.task("find_unexamined_days") == []
    monkeypatch.setattr(findings, "code_digest", lambda: "other code")
    assert workers.task("find_unexamined_days") == batches != []


def test_refusals_and_damage_are_those_of_the_command(tmp_path):
    workers = Workers(tmp_path)
    workers.task("commit_logs", workers.ahead())
    next((tmp_path / "lake").glob("default/bids/*-18/*")).unlink()
    write_log("inbox/junk.txt", ["\0\1" * 50] * 3)
    write_log("inbox/moved.txt", day_lines(0)[1:])
    write_log("inbox/late.txt", day_lines(3, seed=5), 4)
    junk, moved, damage = workers.task("commit_logs", workers.ahead()).refusals
    assert ("junk.txt" in junk, "repeats rows" in moved, "is missing" in damage) == (True, True, True)
    assert len(workers.workspace().lake.manifest().days()) == 5


def test_workers_check_the_users_expectations_on_bids(tmp_path, monkeypatch):
    workers = Workers(tmp_path)
    workers.task("commit_logs", workers.ahead())
    validate(workers.workspace())
    expectation = 'on = "bids"\ntype = "expect_table_row_count_to_be_between"\nmax_value = 300'
    write_settings(f"[[quality.expectations]]\n{expectation}")
    batches = workers.task("find_unexamined_days")
    assert len(batches) == 3
    for batch in batches:
        workers.task("examine_days", batch)
    monkeypatch.delattr(bids, "StoredBids")
    verdicts = validate(workers.workspace()).verdicts.values()
    assert [verdict.checks[-1].observed for verdict in verdicts] == [288, 576, 576, 288]
    assert workers.task("find_unexamined_days") == []


def test_work_is_shared_out_evenly_and_in_order():
    chance = random.Random(1)
    for _ in range(100):
        costs = {item: chance.choice([1, 5, 200]) for item in range(chance.randrange(60))}
        tasks = chance.randint(1, 9)
        batches = share_out(costs, tasks)
        assert [item for batch in batches for item in batch] == list(costs)
        assert len(batches) <= tasks
        assert all(sum(map(costs.get, batch)) <= sum(costs.values()) / tasks + 200 for batch in batches)
