import random
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from pipeline.ingest.find.export_parts import export_of
from pipeline.ingest.stage import ingest
from pipeline.lake import bids
from pipeline.nightly.inbox import ready_logs
from pipeline.workspace import open_workspace
from tests.command import day_lines, write_log, write_settings

OLD = [line for offset in range(3) for line in day_lines(offset)]


def own_rows(seed, rows, *, clock_seconds, prices, hours=2):
    """Only a time and a price, so that rows are often equal by chance."""
    chance = random.Random(seed)
    ticks = sorted(chance.randrange(hours * 3600 // clock_seconds) for _ in range(rows))
    start = datetime(2024, 1, 1)
    return [
        f"{start + timedelta(seconds=tick * clock_seconds)},{chance.randint(1, prices)}" for tick in ticks
    ]


@pytest.mark.parametrize(
    "new",
    [
        OLD + day_lines(3),
        OLD[:-1],
        OLD[300:500],
        day_lines(2) + day_lines(3) + day_lines(4),
        day_lines(0, seed=1) + OLD[288:],
        [line for at, line in enumerate(OLD) if at % 3][::-1],
        [line for offset in range(3) for line in day_lines(offset, scale=7)],
    ],
    ids=["grown", "cut", "excerpt", "next export", "a day redone", "thinned", "repriced"],
)
def test_a_log_both_moved_and_changed_is_refused_and_the_way_out_works(pacing, new):
    write_settings()
    old = write_log("here/old log.txt", OLD).resolve()
    pacing("ingest", old)
    old.unlink()
    message = pacing("ingest", write_log("there/b.txt", new), write_log("c.txt", 9), status=1).err
    assert f"pacing forget '{old}'" in message
    assert pacing.bids().height == len(OLD) + 288
    pacing("forget", old)
    pacing("ingest", "there/b.txt")
    assert pacing.bids().height == len(new) + 288


def test_two_versions_that_arrive_together_are_stored_once(pacing, monkeypatch):
    monkeypatch.setattr(bids, "_ROWS_AT_ONCE", 100)
    logs = write_log("a.txt", OLD), write_log("b.txt", OLD[1:]), write_log("c.txt", OLD[2:])
    assert pacing("ingest", *logs, status=1).err.count("repeats rows of") == 2
    assert pacing.bids().height == len(OLD)
    with zipfile.ZipFile("both.zip", "w") as archive:
        archive.writestr("v1.txt", "\n".join(day_lines(5)))
        archive.writestr("v2.txt", "\n".join(day_lines(5)[1:]))
    assert "out of the archive" in pacing("ingest", "both.zip", status=1).err


def test_a_log_of_a_few_rows_is_known_too(pacing):
    pacing("ingest", write_log("a.txt", OLD[:4]))
    pacing("ingest", write_log("b.txt", OLD[:5]), status=1)


@pytest.mark.parametrize(("clock_seconds", "prices"), [(1, 300), (1, 1), (60, 5), (60, 1), (900, 10)])
def test_two_servers_add_up_however_coarse_their_rows_but_a_copy_does_not(tmp_path, clock_seconds, prices):
    for seed in range(4):
        workspace = open_workspace(home=tmp_path / f"home-{seed}")
        one, other = (
            own_rows(f"{seed}{name}", 3000, clock_seconds=clock_seconds, prices=prices) for name in "ab"
        )
        for name, rows in (("one", one), ("other", other)):
            log = write_log(tmp_path / f"{name}.csv", ["time,price"], rows)
            assert ingest(workspace, [log]).refusals == []
            log.unlink()
        [refusal] = ingest(workspace, [write_log(tmp_path / "copy.csv", ["time,price"], one[:-5])]).refusals
        assert "one.csv" in refusal
        assert sum(day.rows for day in workspace.lake.manifest().days().values()) == 6000


def test_parts_that_were_dealt_equal_rows_add_up_but_a_second_export_does_not(pacing):
    rows = sorted(own_rows(1, 4000, clock_seconds=60, prices=2))
    for part in range(2):
        write_log(f"out/part-0000{part}-aaaa.csv", ["time,price"], rows[part::2])
    pacing("ingest", "out")
    write_log("out/part-00000-bbbb.csv", ["time,price"], rows[2::2])
    pacing("ingest", "out", status=1)
    assert pacing.bids().height == 4000


def test_exports_that_only_touch_add_up(pacing):
    late = day_lines(0, per_period=60, periods=[95], seed=1)[-20:]
    pacing("ingest", write_log("a.txt", day_lines(0, periods=range(95)), late), write_log("b.txt", late, 1))
    assert pacing.bids().height == 285 + 40 + 288


def test_the_inbox_offers_a_refused_version_again_once_the_old_one_is_forgotten(pacing):
    write_settings()
    pacing("ingest", write_log("a.txt", OLD))
    new = write_log("inbox/b.txt", OLD[1:]).resolve()
    pacing("ingest", new, status=1)
    assert ready_logs(open_workspace(home=pacing.home), Path("inbox"), 0) == []
    pacing("forget", "a.txt")
    assert ready_logs(open_workspace(home=pacing.home), Path("inbox"), 0) == [new]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("part-00000-3f2a-c000.snappy.parquet", "part-00017-3f2a-c000.snappy.parquet"),
        ("part-r-00000", "part-r-00001"),
        ("000000_0", "000001_0"),
        ("bids-2024-000000000000.csv.gz", "bids-2024-000000000011.csv.gz"),
        ("out-00000-of-00004.json", "out-00003-of-00004.json"),
        ("data_0_0_0.csv.gz", "data_0_0_1.csv.gz"),
        ("bids0000_part_00", "bids0001_part_00"),
    ],
)
def test_parts_of_one_export_are_known_by_name(one, other):
    assert export_of(f"/a/{one}") == export_of(f"/a/{other}") != export_of(f"/b/{other}")
    assert export_of("/part-1/bids-202401011200.csv") is export_of("/a/partners.csv") is None


DATED = [
    ("data_20240102.csv", "data_20240103.csv"),
    ("data_2024_01_02.csv", "data_2024_01_03.csv"),
    ("data_24_01_02.csv", "data_24_01_03.csv"),
    ("data_02-01-2024.csv", "data_03-01-2024.csv"),
    ("data_0102.csv", "data_0103.csv"),
    ("data_1704153600.csv", "data_1704240000.csv"),
    ("data_20240102_030000.csv", "data_20240102_040000.csv"),
    ("part-20240102.csv", "part-20240103.csv"),
    ("part_240102.csv", "part_240103.csv"),
    ("240102_1.csv", "240103_1.csv"),
    ("bids_1102_part_1.csv", "bids_1103_part_1.csv"),
]
NUMBERED = [("data_0.csv", "data_1.csv"), ("part1.csv", "part2.csv"), ("data_3_1_0.csv", "data_3_1_1.csv")]


@pytest.mark.parametrize(
    ("names", "new"),
    [*((names, OLD[1:]) for names in DATED), *((names, OLD[288:] + day_lines(3)) for names in NUMBERED)],
)
def test_a_name_does_not_hide_an_overlap(pacing, names, new):
    assert "repeats rows" in pacing("ingest", *map(write_log, names, (OLD, new)), status=1).err
    assert pacing.bids().height == len(OLD)


@pytest.mark.parametrize("names", NUMBERED)
def test_plainly_numbered_parts_that_were_dealt_equal_rows_add_up(pacing, names):
    rows = sorted(OLD + OLD[10:-10])
    pacing("ingest", write_log(names[0], rows[::2]), write_log(names[1], rows[1::2]))
    assert pacing.bids().height == len(rows)
