"""One path, overwritten night after night."""

import random
import re
import shlex
import shutil
import zipfile
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import polars as pl
import pytest

from pipeline.ingest.forget import forget
from pipeline.ingest.stage import ingest
from pipeline.lake import bids
from pipeline.nightly.fan_out import FanOut
from pipeline.validate.stage import validate
from pipeline.workspace import open_workspace
from tests.command import write_log

START = datetime(2024, 1, 1)
LATEST = Path("inbox/latest.csv")


def market(seed, *, regular=False):
    """Six days of rows, as (seconds from the start, cents)."""
    chance = random.Random(seed)
    seconds = range(0, 6 * 86_400, 180) if regular else sorted(chance.sample(range(6 * 86_400), 2_880))
    return [(second, chance.randint(20, 290)) for second in seconds]


ROWS, OTHER, GRID = market(0), market(1), market(2, regular=True)


def hours(first, last, rows=ROWS):
    return [row for row in rows if first * 3600 <= row[0] < last * 3600]


def days(first, last=None, rows=ROWS):
    return hours(24 * (first - 1), 24 * (last or first), rows)


def shifted(rows, by):
    return [(second + by * 3600, cents) for second, cents in rows]


def dearer(rows):
    return [(second, cents + 300) for second, cents in rows]


def lines(rows):
    return ["time,price", *(f"{START + timedelta(seconds=second)},{cents / 100}" for second, cents in rows)]


def deliver(rows, path=LATEST):
    return write_log(path, lines(rows))


def stored(pacing):
    """The lake's rows, once its records are known to agree with them."""
    rows, manifest = pacing.bids(), open_workspace(home=pacing.home).lake.manifest()
    assert Counter(rows.select("source_id", "day").rows()) == Counter(
        {(one.id, day): counts.rows for one in manifest.sources for day, counts in one.days.items()}
    )
    assert sum(one.accepted_rows for one in manifest.sources) == rows.height
    assert not any(one.unreconciled_lines for one in manifest.sources)
    seconds = (pl.col("time") - START).dt.total_seconds()
    return sorted(rows.select(seconds, pl.col("price_micros") // 10_000).rows())


def by_command(workspace, *, force=False):
    return ingest(workspace, ["inbox"], force=force).refusals


def by_workers(workspace, *, force=False):
    steps = FanOut(workspace, Path("inbox"), settle_seconds=0, most_tasks=2, force=force)
    files = steps.find_logs()
    for batch in files:
        steps.read_logs(batch)
    for batch in steps.plan_days(files):
        steps.make_days(batch)
    return steps.commit_logs(files).refusals


LATE = [(11, 77), (40_000, 78)]
MIDNIGHT = [(86_400, 55)]
SEQUENCES = {
    "next days": ([days(1), days(2), days(3)], days(1, 3)),
    "an earlier day": ([days(2), days(1)], days(1, 2)),
    "the day in a gap": ([days(1) + days(3), days(2)], days(1, 3)),
    "the same prices each day": ([days(1), shifted(days(1), 24)], days(1) + shifted(days(1), 24)),
    "next hours": ([hours(0, 8), hours(8, 9), hours(9, 24)], days(1)),
    "next hours with a late row": ([hours(1, 4), LATE[:1] + hours(4, 7)], LATE[:1] + hours(1, 7)),
    "hours after a wild row": ([hours(0, 3) + LATE[1:], hours(3, 6)], hours(0, 6) + LATE[1:]),
    "a rolling window": ([days(1, 2), days(2, 3), days(3, 4)], days(1, 4)),
    "a window with nothing new": ([days(1, 2), days(2, 3), days(3)], days(1, 3)),
    "only late rows": ([days(1), days(1, 1, OTHER)[::30]], days(1) + days(1, 1, OTHER)[::30]),
    "put back after late rows": ([days(1), LATE, days(1)], days(1) + LATE),
    "the hours in a gap": ([hours(0, 8) + hours(16, 24), hours(8, 16)], days(1)),
    "a long window": ([days(1, 4), days(2, 5), days(3, 6)], days(1, 6)),
    "a window of hours": ([hours(0, 24), hours(1, 25), hours(7, 31)], hours(0, 31)),
    "a short window": ([hours(0, 3), hours(2, 5), hours(4, 7)], hours(0, 7)),
    "a window on a regular clock": ([days(1, 2, GRID), days(2, 3, GRID)], days(1, 3, GRID)),
    "a window with new prices": ([days(1, 2), dearer(days(2, 3))], days(1) + dearer(days(2, 3))),
    "a window with new rows": ([days(1, 2), days(2, 3, OTHER)], days(1) + days(2, 3, OTHER)),
    "a spill": ([hours(0, 25), hours(25, 49)], hours(0, 49)),
    "a spill that comes again": ([hours(0, 24.2), hours(24, 48.2), hours(48, 72)], days(1, 3)),
    "a spill on both sides": ([hours(0, 24.5), hours(23.5, 48.5)], hours(0, 48.5)),
    "a spill of other rows": ([days(1) + hours(24, 25, OTHER), days(2)], days(1, 2) + hours(24, 25, OTHER)),
    "late rows": ([days(1), LATE + days(2)], LATE + days(1, 2)),
    "a late row that is known": ([days(1), days(1)[5:6] + days(2)], days(1, 2)),
    "one row at the edge": ([days(1) + MIDNIGHT, MIDNIGHT + days(2)], days(1, 2) + MIDNIGHT),
    "two rows at the edge": (
        [days(1) + MIDNIGHT, dearer(MIDNIGHT) + days(2)],
        days(1, 2) + MIDNIGHT + dearer(MIDNIGHT),
    ),
    "other rows in half the hours": ([hours(0, 12), hours(6, 18, OTHER)], hours(0, 12) + hours(6, 18, OTHER)),
    "a growing file": ([hours(0, 2), days(1), days(1, 3)], days(1, 3)),
    "a correction": ([days(1), days(1, 1, OTHER)], days(1, 1, OTHER)),
    "a correction without the last day": ([days(1, 3), days(1, 2)], days(1, 2)),
    "a correction without the middle": ([days(1, 3), days(1) + days(3)], days(1) + days(3)),
    "a correction of the last day": ([days(1, 3), days(1, 2) + days(4)], days(1, 2) + days(4)),
    "a correction of the zone": ([days(1), shifted(days(1), 5)], shifted(days(1), 5)),
    "the zone on a regular clock": (
        [days(2, 3, GRID), shifted(days(2, 3, GRID), -8)],
        shifted(days(2, 3, GRID), -8),
    ),
    "an earlier delivery corrected": ([days(1), days(2), dearer(days(1))], dearer(days(1)) + days(2)),
    "one day of an earlier delivery": (
        [days(1, 3), days(4), dearer(days(2))],
        days(1) + dearer(days(2)) + days(3, 4),
    ),
    "all deliveries in one": ([days(1), days(2), days(3), days(1, 4)], days(1, 4)),
    "put back": ([days(1), days(2), days(1), days(3)], days(1, 3)),
    "a window put back": ([days(1, 2), dearer(days(2, 3)), days(1, 2)], days(1, 2) + dearer(days(3))),
    "put back after its correction": ([days(1), dearer(days(1)), days(2), days(1)], days(1, 2)),
}


@pytest.mark.parametrize("take", [by_command, by_workers])
@pytest.mark.parametrize("name", SEQUENCES)
def test_no_row_is_lost_or_counted_twice(pacing, monkeypatch, name, take):
    if take is by_workers:
        monkeypatch.setattr(bids, "_ROWS_AT_ONCE", 300)
    deliveries, expected = SEQUENCES[name]
    workspace = open_workspace(home=pacing.home)
    for rows in deliveries:
        deliver(rows)
        assert take(workspace) == []
    assert stored(pacing) == sorted(expected)
    assert take(workspace, force=True) == []
    assert stored(pacing) == sorted(expected)


def forget_as_advised(pacing, message):
    paths = shlex.split(re.search("`pacing forget (.*?)`", message)[1])
    forget(open_workspace(home=pacing.home), map(Path, paths))


@pytest.mark.parametrize("later", [days(3), days(2, 3), shifted(days(1, 2), 48)])
def test_rows_that_stay_are_named_with_the_way_to_take_them_out(pacing, later):
    pacing("ingest", deliver(days(1, 2)))
    forget_as_advised(pacing, pacing("ingest", deliver(later)).err)
    assert stored(pacing) == later


def test_a_day_that_a_correction_drops_is_named(pacing):
    pacing("ingest", deliver(days(1, 3)))
    assert "takes away its rows on 2024-01-03" in pacing("ingest", deliver(days(1, 2))).err


def test_forgetting_the_path_takes_out_only_its_latest_delivery(pacing):
    for day in (1, 2, 3):
        pacing("ingest", deliver(days(day)))
    message = pacing("forget", LATEST).err
    assert stored(pacing) == days(1, 2)
    forget_as_advised(pacing, message)
    assert stored(pacing) == days(1)
    assert "Earlier deliveries" in pacing("forget", LATEST, status=1).err


def test_a_copy_of_a_delivery_that_lost_rows_does_not_bring_them_back(pacing):
    pacing("ingest", deliver(days(1, 2)))
    shutil.copy(LATEST, "inbox/backup.csv")
    deliver(days(2, 3))
    for flags in ([], ["--force"], []):
        pacing("ingest", "inbox", *flags)
        assert stored(pacing) == days(1, 3)


def test_another_file_may_not_repeat_an_earlier_delivery(pacing):
    for day in (1, 2):
        pacing("ingest", deliver(days(day)))
    forget_as_advised(pacing, pacing("ingest", deliver(days(1)[1:], "b.csv"), status=1).err)
    pacing("ingest", "b.csv")
    assert stored(pacing) == days(1, 2)[1:]


@pytest.mark.parametrize(
    ("archives", "expected"),
    [
        ([{"a": days(1)}, {"a": days(2)}, {"b": days(3)}], days(1, 3)),
        ([{"1": days(1), "2": days(2)}, {"2": days(2), "3": days(3)}], days(1, 3)),
        (
            [{"1": days(1), "2": days(2)}, {"2": dearer(days(2)), "3": days(3)}],
            days(1) + dearer(days(2)) + days(3),
        ),
        (
            [
                {"a": days(1, 2)[::2], "b": days(1, 2)[1::2]},
                {"a": days(2, 3)[::3], "b": sorted({*days(2, 3)} - {*days(2, 3)[::3]})},
            ],
            days(1, 3),
        ),
        ([{"a": days(1)}, {"renamed": days(1)[1:]}], days(1)[1:]),
    ],
)
def test_an_archive_is_one_delivery_whatever_its_members_are_called(pacing, archives, expected):
    for members in archives:
        with zipfile.ZipFile("latest.zip", "w") as archive:
            for name, rows in members.items():
                archive.writestr(f"{name}.csv", "\n".join(lines(rows)))
        pacing("ingest", "latest.zip")
    assert stored(pacing) == sorted(expected)


def test_an_exports_parts_are_one_delivery(pacing):
    for cuts in ((0, 8, 16, 24), (0, 5, 12, 24), (24, 30, 40, 48), (40, 50, 60, 72)):
        for part in range(3):
            deliver(hours(*cuts[part : part + 2]), f"out/part-0000{part}.csv")
        pacing("ingest", "out")
        assert stored(pacing) == hours(0, cuts[-1])


def test_a_day_that_comes_again_sheds_its_rejected_lines(pacing):
    bad = [f"2024-01-0{day} 10:00:00,free" for day in (1, *[2] * 40)]
    pacing("ingest", write_log(LATEST, lines(days(1, 2)), bad))
    pacing("ingest", deliver(days(2, 3)))
    assert stored(pacing) == days(1, 3)
    verdicts = validate(open_workspace(home=pacing.home)).verdicts.values()
    assert [(verdict.rejected_rows, verdict.why_blocked) for verdict in verdicts] == [
        (1, ""),
        (0, ""),
        (0, ""),
    ]
    assert pl.read_parquet(pacing.stored("quarantine"))["text"].to_list() == bad[:1]


def test_a_new_delivery_may_not_change_the_currency(pacing):
    pacing("ingest", deliver(days(1)), "--currency", "EUR")
    pacing("ingest", deliver(dearer(days(1))), "--currency", "GBP")
    assert "GBP" in pacing("ingest", deliver(days(2)), "--currency", "EUR", status=1).err
    assert stored(pacing) == dearer(days(1))


def test_a_window_over_a_damaged_day_waits_until_that_is_restored(pacing):
    workspace = open_workspace(home=pacing.home)
    pacing("ingest", deliver(days(1, 2)))
    file = pacing.stored("bids/day=2024-01-02/bids.parquet")
    backup = file.read_bytes()
    file.write_bytes(backup[:100])
    deliver(days(2, 3))
    assert "Restore that day" in by_workers(workspace)[0]
    file.write_bytes(backup)
    assert by_workers(workspace) == []
    assert stored(pacing) == days(1, 3)


def test_other_settings_are_said_not_to_reach_earlier_deliveries(pacing):
    for day in (1, 2):
        pacing("ingest", deliver(days(day)))
    assert "on 2024-01-01, keep the log settings" in pacing("ingest", LATEST, "--price-unit", "cpm").err
