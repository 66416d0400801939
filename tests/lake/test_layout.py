import gc
import json

import duckdb
import polars as pl
import pyarrow.parquet as pq
import pytest

from pipeline.ingest.read import spill
from pipeline.lake import bids
from tests.command import Pacing, day, day_lines, write_log, write_settings


def test_a_day_is_one_file_with_a_row_group_for_each_period(pacing):
    pacing("ingest", write_log("a.txt", day_lines(0, periods=[95, 3, 0, 40])))
    [file] = pacing.stored(f"bids/day={day(0)}").iterdir()
    footer = pq.read_metadata(file)
    groups = [footer.row_group(index).column(0).statistics for index in range(footer.num_row_groups)]
    assert [(group.min, group.max) for group in groups] == [(0, 0), (3, 3), (40, 40), (95, 95)]


def test_a_dense_day_worked_in_stretches_gives_the_same_file_and_verdict(pacing, monkeypatch, tmp_path):
    pacing("ingest", write_log("a.txt", day_lines(0, periods=range(70))[::-1]))
    pacing("ingest", write_log("b.txt", day_lines(0, seed=1, periods=range(20, 40)), 1))
    pacing("validate")
    monkeypatch.setattr(bids, "_ROWS_AT_ONCE", 20)
    monkeypatch.setattr(spill, "_SEGMENT_ROWS", 7)
    parts = Pacing(tmp_path / "parts")
    parts("ingest", "a.txt")
    parts("ingest", "b.txt")
    parts("validate")
    for name in (f"bids/day={day(0)}/bids.parquet", "verdicts.json"):
        assert parts.stored(name).read_bytes() == pacing.stored(name).read_bytes()


def test_a_days_footer_is_freed_without_a_garbage_collection(pacing):
    def footers():
        return sum(type(thing) is pq.FileMetaData for thing in gc.get_objects())

    write_settings()
    log = write_log("a.txt", 0, 1)
    gc.disable()
    try:
        before = footers()
        pacing("run", log)
        assert footers() <= before
    finally:
        gc.enable()


def test_duckdb_reads_the_lake_unaided(pacing):
    pacing("ingest", write_log("a.txt", 0, 1))
    expected = sum(round(float(line.split("\t")[3]) * 100) for line in day_lines(1)[15:18]) * 10_000
    select = (
        f"SELECT SUM(price_micros) FROM '{pacing.stored('bids')}/*/*.parquet' WHERE day = ? AND period = 5"
    )
    assert duckdb.execute(select, [day(1)]).fetchone() == (expected,)


@pytest.mark.parametrize("command", [["run"], ["status"], ["ingest", "a.txt"], ["load"], ["trace", day(0)]])
def test_a_newer_lake_is_refused_untouched(pacing, command):
    pacing("ingest", write_log("a.txt", 0))
    newer = json.dumps({"format_version": 99, "sources": "of another shape"})
    pacing.stored("manifest.json").write_text(newer)
    assert "format version 99" in pacing(*command, status=1).err
    assert pacing.stored("manifest.json").read_text() == newer
    assert pacing.bids().height == 288


def spoil(path, how):
    data = path.read_bytes()
    if how == "missing":
        path.unlink()
    elif how == "cut":
        path.write_bytes(data[: len(data) // 2])
    else:
        path.write_bytes(data[:40] + bytes(byte ^ 0xFF for byte in data[40:140]) + data[140:])


@pytest.mark.parametrize("how", ["missing", "cut", "flipped"])
def test_a_damaged_day_is_named_and_the_advice_mends_it(pacing, how):
    write_settings()
    log = write_log("a.txt", 0, 1, 2)
    pacing("run", log)
    before = pacing.results()
    file = pacing.stored(f"bids/day={day(1)}/bids.parquet")
    spoil(file, how)
    for command in ("status", "run", "run"):
        message = pacing(command, status=1).err
        assert str(file) in message
        assert f"pacing run --force {log.resolve()}" in message
    assert {row[0] for row in pacing.results()} == {day(0), day(2)}
    pacing("run", "--force", log)
    assert pacing.results() == before


@pytest.mark.parametrize("how", ["missing", "cut", "flipped"])
@pytest.mark.parametrize(
    "name",
    [
        f"results/day={day(1)}/results.parquet",
        f"traces/day={day(1)}/traces.parquet",
        "verdicts.json",
        "definitions.json",
    ],
)
def test_a_damaged_derived_file_is_rebuilt(pacing, name, how):
    write_settings()
    pacing("run", write_log("a.txt", 0, 1))
    before = pacing.results(), pacing("trace", day(1)).out
    spoil(pacing.stored(name), how)
    message = pacing("run").err
    assert how == "missing" or name in message
    pacing("load", "--force")
    assert (pacing.results(), pacing("trace", day(1)).out) == before


@pytest.mark.parametrize("how", ["missing", "cut"])
def test_without_its_manifest_a_lake_is_left_alone(pacing, how):
    pacing("ingest", write_log("a.txt", 0))
    spoil(pacing.stored("manifest.json"), how)
    assert "manifest.json" in pacing("run", write_log("b.txt", 1), status=1).err
    assert pacing.bids().height == 288


def test_an_ipinyou_day_has_a_value_column_only_if_its_logs_have_values(pacing):
    def ingest(name, day, extra):
        lines = [
            f"{name}{at},2013060{day}10{at:02}00000,5,300,{50 + at}" + ",0.01" * len(extra) for at in range(9)
        ]
        header = ",".join(["bidid,timestamp,slotprice,bidprice,payprice", *extra])
        pacing("ingest", write_log(f"{name}.csv", [header, *lines]))
        return pl.read_parquet(pacing.stored(f"bids/day=2013-06-0{day}/bids.parquet"))

    assert ingest("a", 6, []).columns == [
        "period",
        "time",
        "bid_id",
        "advertiser_id",
        "price_micros",
        "source_id",
    ]
    assert ingest("b", 7, ["pctr"])["value"].to_list() == [0.01] * 9
    assert ingest("c", 7, [])["value"].count() == 9
