import gzip
import os
import random
import shutil
import zipfile
from pathlib import Path

import polars as pl
import pytest

from pipeline.ingest.read import parse, spill
from tests.command import ROOT, Pacing, bad_lines, day, day_lines, write_log, write_settings

PER_DAY = 288


def rows_by_day(pacing):
    return {str(stored): rows for stored, rows in pacing.bids()["day"].value_counts().iter_rows()}


def test_bad_rows_are_quarantined_and_lines_reconcile(pacing):
    lines = day_lines(0)
    log = write_log("a.txt", lines[:10], [""], bad_lines(0, 1), lines[10:])
    assert "288 rows accepted, 1 rejected" in pacing("ingest", log).err
    rejected = pl.read_parquet(pacing.stored("quarantine"))
    assert rejected.select("path", "line", "text").rows() == [(str(log.resolve()), 12, bad_lines(0, 1)[0])]
    assert "price" in rejected["reason"][0]
    pacing("load")
    assert pacing.rows("SELECT lines, header_lines, accepted_rows, rejected_rows FROM source_files") == [
        (289, 0, 288, 1)
    ]


def test_content_seen_under_another_name_is_skipped(pacing):
    log = write_log("logs/a.txt", 0)
    pacing("ingest", log)
    Path("logs/b.txt.gz").write_bytes(gzip.compress(log.read_bytes()))
    shutil.copy(log, "logs/c.txt")
    assert "Skipped 3 of 3" in pacing("ingest", "logs").err
    assert rows_by_day(pacing) == {day(0): PER_DAY}


def test_files_that_share_a_day_add_up_and_a_changed_one_replaces_only_its_own_rows(pacing):
    pacing("ingest", write_log("a.txt", 0, 1))
    pacing("ingest", write_log("b.txt", day_lines(0, seed=1)))
    assert rows_by_day(pacing) == {day(0): 2 * PER_DAY, day(1): PER_DAY}
    Path("b.txt").unlink()
    pacing("ingest", write_log("a.txt", day_lines(0, per_period=1)))
    assert rows_by_day(pacing) == {day(0): PER_DAY + 96}
    assert not pacing.stored(f"bids/day={day(1)}").exists()


def test_a_change_that_keeps_size_and_time_is_noticed(pacing):
    log = write_log("a.txt", ["06/15/2002 00:00:01\t1\t1\t1.00\t0"])
    pacing("ingest", log)
    before = log.stat()
    log.write_text(log.read_text().replace("1.00", "2.00"))
    os.utime(log, ns=(before.st_atime_ns, before.st_mtime_ns))
    pacing("ingest", log)
    assert pacing.bids()["price_micros"].to_list() == [2_000_000]


def test_a_backup_of_a_corrected_file_does_not_double_its_days(pacing):
    log = write_log("logs/a.txt", 0)
    pacing("ingest", "logs")
    shutil.copy(log, "logs/0-backup.txt")
    write_log(log, day_lines(0)[:-1])
    for _ in range(2):
        pacing("ingest", "logs")
        assert rows_by_day(pacing) == {day(0): PER_DAY - 1}
    assert "earlier version" in pacing("ingest", "logs", "--force").err
    shutil.copy("logs/0-backup.txt", log)
    pacing("ingest", "logs")
    assert rows_by_day(pacing) == {day(0): PER_DAY}


def test_a_rotated_log_keeps_its_rows_even_once_rotation_deletes_it(pacing):
    for offset in range(4):
        if offset:
            Path("logs/a.log").replace("logs/a.log.1")
        write_log("logs/a.log", offset)
        pacing("ingest", "logs")
        assert rows_by_day(pacing) == {day(kept): PER_DAY for kept in range(offset + 1)}
    pacing("load")
    [(oldest,)] = pacing.rows(f"SELECT path FROM source_files WHERE first_day = '{day(0)}'")
    write_settings()
    pacing("forget", oldest)
    assert sorted(rows_by_day(pacing)) == [day(1), day(2), day(3)]


@pytest.mark.parametrize("copied_first", [False, True])
def test_a_renamed_file_can_be_corrected_and_its_old_name_reused(pacing, copied_first):
    pacing("ingest", write_log("logs/a.txt", 0))
    (shutil.copy if copied_first else shutil.move)("logs/a.txt", "logs/b.txt")
    pacing("ingest", "logs")
    Path("logs/a.txt").unlink(missing_ok=True)
    pacing("ingest", write_log("logs/b.txt", day_lines(0, scale=1.1)))
    assert rows_by_day(pacing) == {day(0): PER_DAY}
    write_log("logs/a.txt", day_lines(0, seed=1))
    pacing("ingest", "logs")
    assert rows_by_day(pacing) == {day(0): 2 * PER_DAY}


def test_a_log_taken_for_an_old_copy_is_named_and_the_advice_brings_it_back(pacing):
    write_settings()
    pacing("ingest", write_log("logs/export.txt", 0))
    shoes = Path("logs/export.txt").rename("logs/shoes.txt").resolve()
    write_log("logs/export.txt", day_lines(0, seed=1))
    assert f"pacing forget {shoes}" in pacing("ingest", "logs").err
    pacing("forget", shoes)
    pacing("ingest", "logs")
    assert rows_by_day(pacing) == {day(0): 2 * PER_DAY}


def test_a_moved_file_with_hardly_a_row_left_the_same_is_warned_of(pacing):
    old = write_log("here/a.txt", 0).resolve()
    pacing("ingest", old)
    old.unlink()
    new = write_log("there/a.txt", day_lines(0)[:1], day_lines(0, seed=1, periods=range(1, 96)))
    assert f"pacing forget {old}" in pacing("ingest", new).err


@pytest.mark.parametrize("restored", [False, True])
def test_a_damaged_day_holds_back_no_other_and_the_advice_completes_it(pacing, restored):
    write_settings()
    a, b = write_log("a.txt", 0, 1).resolve(), write_log("b.txt", day_lines(1, seed=1)).resolve()
    pacing("run", a, b)
    file = pacing.stored(f"bids/day={day(1)}/bids.parquet")
    backup = file.read_bytes()
    file.write_bytes(backup[:100])
    write_log(b, day_lines(1, seed=2), 2)  # As many rows as before on the damaged day.
    message = pacing("run", b, write_log("c.txt", 3), status=1).err
    assert (
        f"backup and run `pacing run --force {b}`, or rebuild it with `pacing run --force {a} {b}`" in message
    )
    assert {row[0] for row in pacing.results()} == {day(0), day(2), day(3)}
    if restored:
        file.write_bytes(backup)
        assert f"up to date with `pacing run --force {b}`" in pacing("run", status=1).err
    pacing("run", "--force", *([b] if restored else [a, b]))
    clean = Pacing(Path("clean"))
    clean("run", a, b, "c.txt")
    assert pacing.results() == clean.results()


def test_a_file_can_be_forgotten_although_one_of_its_days_is_damaged(pacing):
    write_settings()
    pacing("run", write_log("a.txt", 0), write_log("b.txt", day_lines(0, seed=1), 1))
    pacing.stored(f"bids/day={day(0)}/bids.parquet").unlink()
    pacing("forget", "b.txt")
    assert pacing.rows("SELECT day, status FROM day_quality") == [(day(0), "blocked")]
    pacing("run", "--force", "a.txt")
    assert rows_by_day(pacing) == {day(0): PER_DAY}


@pytest.mark.parametrize(
    "header", ["timestamp,line_item,advertiser_id,win_price,won", "time,keyword_id,account_id,cost,clicked"]
)
def test_an_own_log_shaped_like_yahoos_stays_an_own_log(pacing, header):
    rows = [line.replace("\t", ",") for line in day_lines(0)]
    assert "Own log" in pacing("ingest", write_log("a.csv", [header], rows)).err


@pytest.mark.parametrize(
    ("dates", "status"), [(["03/01", "03/02", "03/03"], 1), (["10/03", "11/03", "12/03"], 0)]
)
def test_one_row_settles_the_date_order_only_if_the_days_then_lie_together(pacing, dates, status):
    rows = [f"{written}/2024 {hour:02}:00,1.00" for written in dates for hour in range(24)]
    outcome = pacing(
        "ingest", write_log("a.csv", ["time,price"], rows, ["13/03/2024 10:00,1.00"]), status=status
    )
    assert ("--date-order" if status else "2024-03-10 to 2024-03-13") in outcome.err


def test_two_files_that_swap_names_lose_nothing(pacing):
    one, other = day_lines(0), day_lines(0, seed=1)
    pacing("ingest", write_log("a.txt", one), write_log("b.txt", other))
    pacing("ingest", write_log("a.txt", other), write_log("b.txt", one))
    assert rows_by_day(pacing) == {day(0): 2 * PER_DAY}


def test_an_archive_that_loses_a_member_loses_its_rows(pacing):
    for members in ((0, 1), (1,)):
        with zipfile.ZipFile("logs.zip", "w") as archive:
            for offset in members:
                archive.writestr(f"{offset}.txt", "\n".join(day_lines(offset)))
        pacing("ingest", "logs.zip")
        assert rows_by_day(pacing) == {day(offset): PER_DAY for offset in members}


def test_a_refused_file_stores_nothing_keeps_its_old_rows_and_holds_back_no_other(pacing):
    pacing("ingest", write_log("a.gz", 0))
    Path("a.gz").write_bytes(gzip.compress(write_log("whole", 1, 2, 3).read_bytes())[:-2000])
    outcome = pacing("ingest", "a.gz", "absent.txt", write_log("b.txt", 5), status=1)
    assert "a.gz" in outcome.err
    assert "absent.txt" in outcome.err
    assert rows_by_day(pacing) == {day(0): PER_DAY, day(5): PER_DAY}


def test_a_name_that_is_not_text_is_refused(pacing):
    write_log(os.fsdecode(b"logs/caf\xe9.txt"), 0)
    write_log("logs/plain.txt", 1)
    assert "Rename it" in pacing("ingest", "logs", status=1).err
    assert rows_by_day(pacing) == {day(1): PER_DAY}


def test_a_dataset_keeps_to_one_kind_and_one_currency(pacing):
    own = write_log("own.csv", ["time,price", "2024-01-01 10:00:00,1.5"])
    pacing("ingest", own, "--currency", "EUR")
    assert "--dataset" in pacing("ingest", write_log("a.txt", 0), status=1).err
    other = write_log("other.csv", ["time,price", "2024-01-02 10:00:00,1.5"])
    assert "GBP" in pacing("ingest", other, "--currency", "GBP", status=1).err
    pacing("ingest", "a.txt", "--dataset", "second")
    assert pacing.bids().height == 1


def test_reading_settings_stick_to_a_file_until_they_are_changed(pacing):
    log = write_log("own.csv", ["time,price", "2024-01-01 10:00:00,2"])
    for flags, micros in (
        ([], 2_000_000),
        (["--price-unit", "cpm"], 2_000),
        ([], 2_000),
        (["--force"], 2_000),
    ):
        pacing("ingest", log, *flags)
        assert pacing.bids()["price_micros"].to_list() == [micros]
    write_settings()
    assert "Name the files" in pacing("run", "--price-unit", "cents").err
    pacing("ingest", write_log(log, ["time,price", "2024-01-01 10:00:00,3"]))
    assert pacing.bids()["price_micros"].to_list() == [3_000]


@pytest.mark.parametrize("wild", ["01/01/1970", "06/15/2012", "06/15/2003", "01/01/0001"])
def test_one_wild_timestamp_makes_no_missing_days(pacing, wild):
    pacing("ingest", write_log("a.txt", 0, [f"{wild} 00:00:00\t1\t1\t1.00\t0"], 1))
    assert list(pacing.states()) == [day(0), day(1)]


def test_too_many_days_are_refused(pacing, monkeypatch):
    monkeypatch.setattr(parse, "MAX_DAYS", 2)
    assert "limit" in pacing("ingest", write_log("a.txt", 0, 1, 2), status=1).err


def test_shuffling_or_splitting_a_log_changes_no_result(pacing, monkeypatch):
    write_settings(
        '[campaigns.first]\nmarket_share = 0.1\n[campaigns.second]\nbudget = 9\nauction = "second-price"'
    )
    lines = [line for offset in range(3) for line in day_lines(offset, per_period=8)]
    pacing("run", write_log("whole.txt", lines))
    random.Random(1).shuffle(lines)
    monkeypatch.setattr(spill, "_BUFFER_BYTES", 1)
    pieces = Pacing(Path("pieces"))
    for start in range(3):
        pieces("run", write_log(f"{start}.txt", lines[start::3]))
    assert pieces.results() == pacing.results()
    assert pieces.bids().drop("source_id").equals(pacing.bids().drop("source_id"))


def test_running_the_current_folder_leaves_our_own_files_alone(pacing):
    write_settings()
    write_log("a.txt", 0)
    pacing("run", ".")
    assert "Skipped 1 of 1" in pacing("run", "**/*").err
    write_log(pacing.home / "demo" / "b.txt", 1)
    assert "Skipped 1 of 1" in pacing("run", ".").err


def test_forget_takes_a_file_out_everywhere(pacing):
    write_settings()
    clean = Pacing(Path("clean"))
    clean("run", write_log("right.txt", 0, 1))
    pacing("run", "right.txt", write_log("wrong.txt", day_lines(1, seed=1), bad_lines(1, 1), 2))
    Path("wrong.txt").unlink()
    pacing("forget", "wrong.txt")
    assert pacing.results() == clean.results()
    assert pacing.rows("SELECT COUNT(*) FROM source_files") == [(1,)]
    assert not pacing.stored("quarantine").exists()
    assert "was not ingested" in pacing("forget", "wrong.txt", status=1).err
    shutil.move("right.txt", "moved.txt")
    pacing("forget", "moved.txt")
    assert pacing.rows("SELECT day FROM day_quality") == pacing.results() == []
    pacing("run", "moved.txt")
    assert pacing.results() == clean.results()


def test_the_real_ipinyou_days_are_stored_exactly(pacing):
    folder = ROOT.parent / "shared" / "data" / "ipinyou"
    if not folder.is_dir():
        pytest.skip("The iPinYou sample is not beside this checkout.")
    pacing("run", folder)
    stored = pacing.bids().group_by("day").agg(pl.len(), pl.col("price_micros").sum()).sort("day")
    assert stored.drop("day").rows() == [(6000, 10 * fen) for fen in (451_967, 435_009, 484_939, 486_785)]
    assert pacing.rows("SELECT COUNT(DISTINCT day) FROM daily_results") == [(4,)]
    assert set(pacing.rows("SELECT variant FROM leaderboard WHERE error_rank = 1")) == {("adaptive",)}
    [(error,)] = pacing.rows("SELECT AVG(pacing_error) FROM daily_results WHERE variant = 'smoothing'")
    assert error == pytest.approx(0.23, abs=0.02)


def test_empty_logs_are_passed_over_unless_one_is_named_outright(pacing):
    write_log("logs/a.txt", 0)
    for name in ("logs/b.txt", "part-00001-c000.csv", "export-000000000001.csv", "mistake.csv"):
        Path(name).touch()
    with zipfile.ZipFile("logs.zip", "w") as archive:
        archive.writestr("c.txt", "")
        archive.writestr("d.txt", "\n".join(day_lines(1)))
    given = ["logs", "logs.zip", "part-00001-c000.csv", "export-000000000001.csv"]
    assert pacing("ingest", *given).err.count("Passed over") == 4
    assert "Skipped 5 of 5" in pacing("ingest", *given).err
    assert "is empty" in pacing("ingest", "mistake.csv", status=1).err
    Path("logs/a.txt").write_text("")
    assert "earlier rows stay" in pacing("ingest", "logs/*").err
    assert rows_by_day(pacing) == {day(0): PER_DAY, day(1): PER_DAY}


def test_a_folder_of_empty_logs_is_no_run(pacing):
    write_log("logs/a.txt").write_text("")
    assert "no log with rows" in pacing("run", "logs", status=1).err


def test_the_campaigns_file_is_not_taken_for_a_log(pacing):
    Path("campaigns.csv").write_text("campaign,day,budget,max_bid\nshoes,2002-06-15,10,2\n")
    write_settings('campaigns_file = "campaigns.csv"')
    write_log("a.txt", 0)
    assert "campaigns.csv" not in pacing("ingest", ".").err
