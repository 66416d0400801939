import json
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import polars as pl
import pyarrow as pa
import pytest
from polars.testing import assert_frame_equal

from pipeline.logs.tables import parquet_file as parquet
from tests.logs.samples import OWN, as_parquet, read, refusal

FRAME = OWN.rows.select("time", "phrase", "auction_id", "value", price=pl.col("price_micros") / 1e6)
TIME = "2024-03-05 10:00"


CONTAINERS = {
    "csv": FRAME.write_csv(),
    "tsv": FRAME.write_csv(separator="\t"),
    "json lines": FRAME.write_ndjson(),
    "json lines with nested extras": FRAME.with_columns(tags=pl.lit([1, 2])).write_ndjson(),
    "json lines of text": "\n".join(json.dumps(dict(zip(OWN.header, row, strict=True))) for row in OWN.cells),
    "parquet": as_parquet(FRAME),
    "parquet of text": as_parquet(FRAME.cast(pl.String)),
    "parquet of other types": as_parquet(
        FRAME.with_columns(
            pl.col("time").dt.cast_time_unit("ns").dt.replace_time_zone("Asia/Tokyo"),
            pl.col("phrase").cast(pl.Categorical),
            pl.col("auction_id").cast(pl.Binary),
            pl.col("price").cast(pl.Float32),
            tags=pl.lit([1, 2]),
        )
    ),
    "parquet with epoch and decimals": as_parquet(
        FRAME.with_columns(pl.col("time").dt.epoch("ms"), pl.col("price").cast(pl.Decimal(12, 2)))
    ),
    "parquet with date and time": as_parquet(
        FRAME.with_columns(date=pl.col("time").dt.date(), time=pl.col("time").dt.time())
    ),
}


@pytest.mark.parametrize("content", CONTAINERS.values(), ids=CONTAINERS.keys())
def test_every_container_gives_the_same_rows(tmp_path, monkeypatch, content):
    monkeypatch.setattr(parquet, "CHUNK_ROWS", 25)
    assert_frame_equal(read(tmp_path, content).rows, OWN.rows, check_exact=True)


def test_absent_columns_are_null(tmp_path):
    rows = read(tmp_path, f"TS,Cost\n{TIME},1\n").rows
    assert rows.schema == OWN.rows.schema
    assert rows.row(0) == (datetime(2024, 3, 5, 10), 1_000_000, None, None, None)


def test_description_says_how_the_file_was_read(tmp_path):
    reading = read(tmp_path, "Time;Keyword;CPM\n15.03.2024 10:00;hat;2,50 €\n".encode("utf-16"))
    assert reading.reader.description == (
        "Own log, semicolon-separated, utf-16; time from 'Time', price from 'CPM', phrase from 'Keyword'; "
        "price unit cpm, currency EUR, decimal comma; times %d.%m.%Y %H:%M (day-first), wall clock as written"
    )


@pytest.mark.parametrize("names", ["bid,cost", "price,second_price", "price,Price", "cpm,spend"])
def test_two_possible_prices_are_asked_about(tmp_path, names):
    message = refusal(tmp_path, f"time,{names}\n{TIME},1,2\n")
    assert "more than one column could be the price" in message
    assert "--price-column" in message


def test_columns_that_only_mention_a_price_are_no_rivals(tmp_path):
    content = f"time,bid_id,floor_price,price,cost_model\n{TIME},7,1,2,cpc\n"
    assert read(tmp_path, content).prices == [2_000_000]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (f"wann,preis\n{TIME},1\n", {}, "no column is recognised as the time among 'wann', 'preis'"),
        (f"time,preis\n{TIME},1\n", {}, "--price-column"),
        (f"time_utc,time_local,price\n{TIME},{TIME},1\n", {}, "more than one column could be the time"),
        (f"time,price\n{TIME},1\n", {"value_column": "ctr"}, "has no column 'ctr'"),
        (f"time,price\n{TIME},1\n", {"time_column": "when"}, "has no column 'when'"),
        (f"{TIME},1\n", {}, "by number"),
    ],
)
def test_missing_or_doubtful_column_is_refused(tmp_path, content, options, cause):
    assert cause in refusal(tmp_path, content, options)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (f"Wann,bid,cost,Wort\n{TIME},9,2,hat\n", {"time_column": "wann", "price_column": "COST"}),
        (f"hat,{TIME},2\n", {"time_column": "2", "price_column": "3", "phrase_column": "1"}),
        (f"time~price~wort~value\n{TIME}~2~hat~high\n", {"delimiter": "~", "value_column": ""}),
        (json.dumps({"time": TIME, "wort": "hat", "won": {"at": 2}}), {"price_column": "won.at"}),
    ],
)
def test_settings_map_columns(tmp_path, content, options):
    rows = read(tmp_path, content, {"phrase_column": "wort"} | options).rows
    assert rows.rows() == [(datetime(2024, 3, 5, 10), 2_000_000, "hat", None, None)]


def test_header_that_sorting_moved_down_loses_no_row(tmp_path):
    assert read(tmp_path, f"{TIME},1\n{TIME},2\ntime,price\n").prices == [1_000_000, 2_000_000]


def test_values(tmp_path):
    values = ["0.5", "", "NULL", "1.5%", "0", "-1", "NaN", "inf"]
    reading = read(tmp_path, "time,price,pCTR\n" + "".join(f"{TIME},1,{value}\n" for value in values))
    assert reading.rows["value"].to_list() == [0.5, None, None, 0.015, 0]
    assert reading.faults == [
        (7, "value is negative"),
        (8, "value is not a number"),
        (9, "value is not a number"),
    ]


def test_unrelated_rows_never_share_an_auction_id(tmp_path):
    ids = ["007", "7", "null", "", "1.23457E+17"]
    reading = read(tmp_path, "time,price,auction_id\n" + "".join(f"{TIME},1,{text}\n" for text in ids))
    assert reading.rows["auction_id"].to_list() == ["007", "7", None, None]
    assert reading.faults == [(6, "auction id was rounded by a spreadsheet")]


def test_ids_that_passed_through_floats_are_whole_again(tmp_path):
    frame = pl.DataFrame({"time": TIME, "price": 1, "phrase_id": [39.0, None]})
    for content in (frame.write_csv(), frame.write_ndjson(), as_parquet(frame)):
        assert read(tmp_path, content).rows["phrase"].to_list() == ["39", None]


def test_decimal_setting_does_not_touch_typed_numbers(tmp_path):
    frame = pl.DataFrame({"time": TIME, "price": [1.234]})
    for content in (frame.write_ndjson(), as_parquet(frame)):
        assert read(tmp_path, content, {"decimal": ","}).prices == [1_234_000]


def test_bad_json_line_costs_its_row(tmp_path):
    good = f'{{"time": "{TIME}", "price": 1}}'
    bad = [good[:-3], "[1]", good.replace("1}", "NaN}"), good.replace("1}", "1e999}"), "[" * 9000]
    bad += [good.replace("1}", '1, "note": "\\ud800"}'), good.replace("price", "cents")]
    reading = read(tmp_path, "\n".join([good] * 7 + bad))
    assert reading.rejected["reason"].to_list() == [
        *("not a JSON object", "not a JSON object", "price is not a number", "price is too large"),
        *("not a JSON object", "not a JSON object", "price is missing"),
    ]


def test_parquet_rows_are_numbered_from_one(tmp_path):
    times = [datetime(2024, 3, 5)] * 4 + [None, datetime(9999, 1, 1)]
    prices = [Decimal(1), Decimal(-1), *[Decimal(1)] * 4]
    assert read(tmp_path, as_parquet({"time": times, "price": prices})).faults == [
        (2, "price is negative"),
        (5, "time is missing"),
        (6, "time is not in the years 1990 to 2099"),
    ]


@pytest.mark.parametrize("zone", [UTC, timezone(timedelta(hours=5, minutes=30))])
def test_parquet_times_keep_their_zone_unless_one_is_set(tmp_path, zone):
    moment = datetime(2024, 3, 5, 10, tzinfo=zone)
    content = as_parquet({"time": [moment], "price": [1]})
    assert read(tmp_path, content).times == [datetime(2024, 3, 5, 10)]
    in_tokyo = moment.astimezone(timezone(timedelta(hours=9))).replace(tzinfo=None)
    assert read(tmp_path, content, {"time_zone": "Asia/Tokyo"}).times == [in_tokyo]


def test_truncated_or_empty_parquet_is_refused(tmp_path):
    assert "truncated or corrupt" in refusal(tmp_path, as_parquet(FRAME)[:-20])
    assert "no rows" in refusal(tmp_path, as_parquet(FRAME.clear()))


def test_json_key_may_first_appear_late(tmp_path):
    rows = [{"time": TIME, "price": 1}] * 400 + [{"time": TIME, "price": 1, "Auction_ID": 7}]
    assert read(tmp_path, "\n".join(map(json.dumps, rows))).rows["auction_id"][-1] == "7"


def test_misspelt_json_key_costs_its_row(tmp_path):
    rows = [{"time": TIME, "pr;ice": 1}] + [{"time": TIME, "price": 1}] * 20
    assert read(tmp_path, "\n".join(map(json.dumps, rows))).faults == [(1, "price is missing")]


@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_sentinel_parquet_time_costs_its_row(tmp_path, unit, zone):
    good = pa.scalar(datetime(2024, 3, 5), pa.timestamp(unit)).value
    times = pa.array([2**63 - 1, -(2**63) + 1, good, good], pa.timestamp(unit, zone))
    reading = read(tmp_path, as_parquet({"time": times, "price": [1] * 4}))
    assert reading.faults == [(line, "time is not in the years 1990 to 2099") for line in (1, 2)]


@pytest.mark.parametrize(
    ("container", "options"),
    [
        ("parquet", {"delimiter": ";"}),
        ("parquet", {"encoding": "cp1252"}),
        ("parquet", {"time_format": "epoch"}),
        ("json lines", {"delimiter": ";"}),
        ("csv", {"time_format": "%d/%m/%Y %H:%M", "date_order": "month-first"}),
    ],
)
def test_option_that_cannot_apply_is_refused(tmp_path, container, options):
    assert f"{next(iter(options))} under [log]" in refusal(tmp_path, CONTAINERS[container], options)
