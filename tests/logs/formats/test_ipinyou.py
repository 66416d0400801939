import io
from dataclasses import replace
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

from tests.logs.samples import FORMATTED, IPINYOU, as_parquet, read, refusal

REAL_LOGS = Path(__file__).parents[4] / "shared" / "data"


@pytest.mark.parametrize(
    ("name", "rows", "fen"),
    [
        ("ipinyou/imp.20130606.txt", 6_000, 451_967),
        ("ipinyou/imp.20130607.txt", 6_000, 435_009),
        ("ipinyou/imp.20130608.txt", 6_000, 484_939),
        ("ipinyou/imp.20130609.txt", 6_000, 486_785),
        ("ipinyou-formatted/train.log.txt", 99, 5_283),
        ("ipinyou-season3/test.log.txt", 4_171, 430_744),
    ],
)
def test_real_logs_give_their_known_totals(tmp_path, name, rows, fen):
    if not (REAL_LOGS / name).exists():
        pytest.skip("the iPinYou sample is not distributed with the project")
    reading = read(tmp_path, (REAL_LOGS / name).read_bytes())
    assert (len(reading.rows), sum(reading.prices), reading.faults) == (rows, fen * 10, [])
    assert reading.reader.currency == "CNY"


@pytest.mark.parametrize(
    "sample", [IPINYOU, replace(FORMATTED, header=[*FORMATTED.header, "nclick", "nconv"])]
)
def test_test_files_have_two_more_columns(tmp_path, sample):
    assert read(tmp_path, sample.text([[*row, "0", "0"] for row in sample.cells])).rows.equals(sample.rows)


def test_quotes_in_free_text_and_empty_tags_are_ordinary(tmp_path):
    content = IPINYOU.text().replace("Browser", '"Browser').replace("page", 'page"', 9).replace("101,102", "")
    assert read(tmp_path, content).rows.equals(IPINYOU.rows)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (IPINYOU.respelled(2, lambda _: "2"), "click log"),
        (IPINYOU.respelled(2, lambda _: "3"), "conversion log"),
        ([[*row[:2], *row[3:20], *row[22:]] for row in IPINYOU.cells], "bid log"),
        (IPINYOU.respelled(1, lambda _: "2.01306E+16"), "rounded by a spreadsheet"),
    ],
)
def test_files_that_would_be_misread_are_refused(tmp_path, cells, cause):
    assert cause in refusal(tmp_path, IPINYOU.text(cells))


def test_click_among_impressions_is_left_out_and_another_log_type_rejected(tmp_path):
    others = [IPINYOU.respelled(2, lambda _, code=code: code)[0] for code in "237"]
    reading = read(tmp_path, IPINYOU.text([*IPINYOU.cells, *others]))
    assert reading.rows.equals(IPINYOU.rows)
    assert (reading.reader.counts.left_out_rows, reading.faults) == (
        2,
        [(63, "log type is not an impression")],
    )


def test_naming_the_pay_price_keeps_its_unit(tmp_path):
    assert read(tmp_path, FORMATTED.text(), {"price_column": "payprice"}).rows.equals(FORMATTED.rows)


TABLE = pd.read_csv(io.StringIO(FORMATTED.text()), sep="\t", dtype={"bidid": str})
RAW = TABLE.iloc[:, 3:]
FEW = TABLE[["click", "bidid", "timestamp", "slotprice", "bidprice", "payprice"]]
CONTEST_NAMES = (
    "Bid ID,Timestamp,Log Type,iPinYou ID,User-Agent,IP,Region ID,City ID,Ad Exchange,Domain,URL,"
    "Anonymous URL,Ad Slot ID,Ad Slot Width,Ad Slot Height,Ad Slot Visibility,Ad Slot Format,"
    "Ad Slot Floor Price,Creative ID,Bidding Price,Paying Price,Landing Page URL,Advertiser ID,User Tags"
)
CONTEST = RAW.set_axis(CONTEST_NAMES.split(","), axis=1)
ISO_TIMES = [str(time) for time in IPINYOU.rows["time"]]


def headless(table):
    return table.to_csv(sep="\t", header=False, index=False)


LAYOUTS = {
    "formatted, no header": (headless(TABLE), {}),
    "formatted test file, no header": (headless(TABLE.assign(nclick=0, nconv=0)), {}),
    "no tags": (headless(TABLE.iloc[:, :-1]), {}),
    "season 1": (headless(RAW.iloc[:, :22]), {}),
    "raw with one more": (headless(RAW.assign(click=0)), {}),
    "pandas index": (TABLE.to_csv(), {}),
    "pandas index, no header": (TABLE.to_csv(header=False), {}),
    "pandas numbers for names": (RAW.set_axis(range(24), axis=1).to_csv(), {}),
    "pandas floats": (TABLE.astype({"payprice": float, "logtype": float, "advertiser": float}).to_csv(), {}),
    "other names": (RAW.set_axis([f"f_{chr(97 + at)}" for at in range(24)], axis=1).to_csv(index=False), {}),
    "contest names": (CONTEST.to_csv(index=False), {}),
    "few contest names": (CONTEST[["Timestamp", "Bidding Price", "Paying Price"]].to_csv(), {}),
    "few": (FEW.to_csv(index=False), {}),
    "two": (TABLE[["timestamp", "payprice"]].to_csv(index=False), {}),
    "few with parsed times": (FEW.assign(timestamp=ISO_TIMES).to_csv(), {}),
    "few, price named": (FEW.to_csv(), {"price_column": "payprice"}),
    "parquet": (as_parquet(pl.from_pandas(TABLE)), {}),
    "json lines": (FEW.to_json(orient="records", lines=True), {}),
    "columns by number": (headless(TABLE), {"time_column": "5", "price_column": "24"}),
    "as tsv": (FORMATTED.text(), {"format": "tsv"}),
    "as tsv by number": (IPINYOU.text(), {"format": "tsv", "time_column": "2", "price_column": "21"}),
    "with phrases": (FORMATTED.text(), {"phrase_column": "domain"}),
    "parsed times, no header": (headless(RAW.assign(timestamp=ISO_TIMES)), {}),
    "said to be": (headless(FEW), {"format": "ipinyou", "time_column": "3", "price_column": "6"}),
}


@pytest.mark.parametrize(("content", "options"), LAYOUTS.values(), ids=LAYOUTS.keys())
def test_any_layout_keeps_its_units(tmp_path, content, options):
    reading = read(tmp_path, content, options)
    assert reading.rows["time", "price_micros"].equals(IPINYOU.rows["time", "price_micros"])
    assert (reading.reader.currency, reading.faults) == ("CNY", [])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (headless(FEW), {"time_column": "3", "price_column": "6"}),
        (TABLE.assign(time=ISO_TIMES)[["time", "payprice"]].to_csv(index=False), {}),
        (headless(TABLE[["timestamp", "payprice"]]), {"time_column": "1", "price_column": "2"}),
        (FEW.drop(columns="bidprice").rename(columns={"payprice": "market_price"}).to_csv(), {}),
        (FEW.assign(payprice=FEW["payprice"] / 100).to_csv(), {"price_column": "payprice"}),
    ],
    ids=["trimmed, no header", "only the name", "two, no header", "renamed", "converted"],
)
def test_likely_ipinyou_price_needs_its_unit(tmp_path, content, options):
    assert "may be an iPinYou price" in refusal(tmp_path, content, options)
    assert read(tmp_path, content, options | {"price_unit": "micros"}).reader.kind == "own"


def test_own_log_with_a_pay_price_keeps_its_own_unit(tmp_path):
    content = "bid_id,timestamp,pay_price\na,2024-03-05 10:00,2\n"
    assert read(tmp_path, content).prices == [2_000_000]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (TABLE.assign(pctr=0.25).to_csv(), {}),
        (TABLE.assign(score=0.25).to_csv(), {"value_column": "score"}),
        (headless(TABLE.assign(score=0.25)), {"value_column": "28"}),
    ],
)
def test_value_column_is_read(tmp_path, content, options):
    reading = read(tmp_path, content, options)
    assert reading.reader.kind == "ipinyou"
    assert reading.rows.equals(IPINYOU.rows.with_columns(value=0.25, clicks=FORMATTED.rows["clicks"]))


@pytest.mark.parametrize("sample", [IPINYOU, FORMATTED])
def test_another_of_its_prices_is_in_fen_too(tmp_path, sample):
    assert set(read(tmp_path, sample.text(), {"price_column": "bidprice"}).prices) == {3_000}


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"price_unit": "cpm"}, "--price-unit"),
        ({"currency": "USD"}, "--currency"),
        ({"format": "ipinyou", "phrase_column": "domain"}, "--phrase-column"),
        ({"value_column": "pctr"}, "--value-column"),
        ({"time_column": "when"}, "--time-column"),
    ],
)
def test_option_that_cannot_apply_is_refused(tmp_path, options, flag):
    assert flag in refusal(tmp_path, IPINYOU.text(), options)


@pytest.mark.parametrize("dropped", [1, 3, 4])
def test_layout_with_columns_cut_from_its_middle_is_not_guessed(tmp_path, dropped):
    assert "by number" in refusal(
        tmp_path, IPINYOU.text([row[:3] + row[3 + dropped :] for row in IPINYOU.cells])
    )
