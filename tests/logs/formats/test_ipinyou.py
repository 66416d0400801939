from dataclasses import replace
from pathlib import Path

import pytest

from tests.logs.samples import FORMATTED, IPINYOU, read, refusal

REAL_LOGS = Path(__file__).parents[4] / "shared" / "data"


@pytest.mark.parametrize(
    ("name", "rows", "fen"),
    [
        ("ipinyou/imp.20130606.txt", 6_000, 451_967),
        ("ipinyou/imp.20130607.txt", 6_000, 435_009),
        ("ipinyou/imp.20130608.txt", 6_000, 484_939),
        ("ipinyou/imp.20130609.txt", 6_000, 486_785),
        ("ipinyou-formatted/train.log.txt", 99, 5_283),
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


def test_click_among_impressions_is_rejected(tmp_path):
    click = IPINYOU.respelled(2, lambda _: "2")[0]
    assert read(tmp_path, IPINYOU.text([*IPINYOU.cells, click])).faults == [
        (61, "log type is not an impression")
    ]


def test_naming_the_pay_price_keeps_its_unit(tmp_path):
    assert read(tmp_path, FORMATTED.text(), {"price_column": "payprice"}).rows.equals(FORMATTED.rows)
