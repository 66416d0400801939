from datetime import date, datetime

import polars as pl
import pytest

from pipeline.logs.tables import plain_fields
from tests.logs.samples import as_parquet, own_log, read, refusal

ORIGIN = {"time_origin": "2024-03-14"}


@pytest.mark.parametrize("write", [pl.DataFrame.write_csv, pl.DataFrame.write_ndjson, as_parquet])
@pytest.mark.parametrize(
    ("name", "count", "options"),
    [
        ("timestamp", 91_800, ORIGIN),
        ("timestamp", 91_800.0, {"time_origin": date(2024, 3, 14)}),
        ("timestamp", 1_799.5, {"time_origin": "2024-03-15 01:00:00.5"}),
        ("timestamp", 1_800, {"time_origin": "2024-03-15T00:00Z", "time_zone": "Europe/Berlin"}),
        ("timestamp", 1_800, {"time_origin": "2024-03-15T01:00+05:30"}),
        ("timestamp", 25.5, ORIGIN | {"time_format": "hours"}),
        ("timestamp", 91_800 * 10**9, ORIGIN | {"time_format": "nanoseconds"}),
        ("time_ms", 91_800_000, ORIGIN),
        ("time", 763_781_400, {"time_origin": "2000-01-01", "time_format": "seconds"}),
    ],
)
def test_counts_from_an_origin(tmp_path, monkeypatch, write, name, count, options):
    monkeypatch.setattr(plain_fields, "SCAN_FROM_BYTES", 0)
    content = write(pl.DataFrame({name: [count], "price": 1}))
    assert read(tmp_path, content, options).times == [datetime(2024, 3, 15, 1, 30)]


def test_odd_counts(tmp_path):
    counts = ["0", " 1.5 ", "3,600", "1e2", "7", "-1", "", "soon", "9" * 30]
    reading = read(tmp_path, own_log(times=counts), ORIGIN)
    assert [(time - datetime(2024, 3, 14)).total_seconds() for time in reading.times] == [
        0,
        1.5,
        3600,
        100,
        7,
    ]
    assert [line for line, _ in reading.faults] == [7, 8, 9, 10]
    assert reading.reader.description.endswith("times in seconds from 2024-03-14 00:00:00")


@pytest.mark.parametrize(
    ("time", "options"),
    [
        ("720", {}),
        ("720", {"time_format": "epoch"}),
        ("720", {"time_format": "seconds"}),
        ("720", ORIGIN | {"time_format": "epoch"}),
        ("1710374400", ORIGIN),
        ("2024-03-14 10:00", ORIGIN),
    ],
)
def test_refusal_names_the_origin(tmp_path, time, options):
    assert "--time-origin" in refusal(tmp_path, own_log(times=[time] * 3), options)
