import random
from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from pipeline.logs.tables import plain_fields
from tests.logs.samples import YAHOO, read, refusal

LINE = "07/01/2002 09:15:00\t39\t0\t.85\t1\n"


def test_published_layout_is_month_first_and_keeps_repeats(tmp_path):
    reading = read(tmp_path, LINE * 2)
    assert reading.rows.rows() == [(datetime(2002, 7, 1, 9, 15), 850_000, 39, 0, True)] * 2
    assert (reading.reader.kind, reading.reader.currency) == ("yahoo", "USD")


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (LINE.replace("\t39", "\t0"), "phrase id is out of range"),
        (LINE.replace("\t39", "\t3.9"), "phrase id is not a whole number"),
        (LINE.replace("\t0\t", "\t99999999999\t"), "account id is out of range"),
        (LINE.replace("\t1\n", "\t2\n"), "auto flag is not 0 or 1"),
        (LINE.replace("07/01", "13/01"), "date has day and month swapped"),
    ],
)
def test_bad_first_row_is_quarantined_not_taken_for_a_title(tmp_path, line, reason):
    assert read(tmp_path, line + LINE * 3).faults == [(1, reason)]


def test_file_that_turns_out_day_first_is_refused_unless_set(tmp_path):
    content = LINE * 80 + LINE.replace("07/01", "13/01") * 20
    assert "--date-order" in refusal(tmp_path, content)
    assert read(tmp_path, content, {"date_order": "day-first"}).times[0] == datetime(2002, 1, 7, 9, 15)


def test_own_log_of_the_same_shape_is_not_taken_for_yahoo(tmp_path):
    content = replace(YAHOO, header=["time", "phrase_id", "auction_id", "price", "clicked"]).text()
    assert read(tmp_path, content).reader.kind == "own"
    assert read(tmp_path, content, {"format": "yahoo"}).rows.equals(YAHOO.rows)


def test_forced_format_that_does_not_fit_is_refused(tmp_path):
    assert "not in the yahoo format" in refusal(
        tmp_path, "time,price\n2024-03-05 10:00,1\n", {"format": "yahoo"}
    )


def test_own_log_with_an_empty_sixth_column_is_not_taken_for_yahoo(tmp_path):
    wider = replace(YAHOO, header=["time", "phrase_id", "auction_id", "price", "clicked", "note"])
    assert read(tmp_path, wider.text([[*row, ""] for row in YAHOO.cells])).reader.kind == "own"


def test_file_of_mostly_bad_rows_is_refused_for_them(tmp_path):
    assert "30 of 31 rows are bad" in refusal(tmp_path, LINE + "junk\n" * 30)
    assert "price is not a number" in refusal(tmp_path, LINE.replace(".85", "free"))


def test_own_log_with_a_numeric_phrase_is_not_taken_for_yahoo(tmp_path):
    content = "time\tkeyword\taccount\tbid\tauto\n" + LINE + LINE.replace("39", "jeans") * 3
    assert read(tmp_path, content, {"date_order": "month-first"}).rows["phrase"][-1] == "jeans"


@pytest.mark.parametrize("role", ["time", "price", "phrase", "auction", "value"])
def test_column_setting_is_refused_rather_than_ignored(tmp_path, role):
    assert f"--{role}-column" in refusal(tmp_path, LINE, {"format": "yahoo", f"{role}_column": "3"})
    assert f"--{role}-column" in refusal(tmp_path, LINE, {f"{role}_column": "other"})


def test_column_setting_may_confirm_the_layout(tmp_path):
    assert read(tmp_path, LINE, {"phrase_column": "2", "value_column": ""}).reader.kind == "yahoo"


@pytest.mark.parametrize("scan_from_bytes", [0, 2**62], ids=["scanned", "ordinary"])
def test_synthetic_log_in_the_shape_of_the_readme(tmp_path, monkeypatch, scan_from_bytes):
    """Bids are stamped in quarter hours, and a price under a dollar has no leading zero."""
    monkeypatch.setattr(plain_fields, "SCAN_FROM_BYTES", scan_from_bytes)
    chance = random.Random(1)
    times = [datetime(2002, 7, 1) + timedelta(minutes=15 * (row // 5)) for row in range(1_000)]
    rows = [
        (
            time,
            10_000 * chance.randint(1, 150),
            chance.randint(1, 1_000),
            chance.randrange(10_475),
            row % 3 == 0,
        )
        for row, time in enumerate(times)
    ]
    content = "".join(
        f"{time:%m/%d/%Y %H:%M:%S}\t{phrase}\t{account}\t{f'{micros / 1e6:.2f}'.lstrip('0')}\t{auto:d}\n"
        for time, micros, phrase, account, auto in rows
    )
    reading = read(tmp_path, content)
    assert "\t.85\t" in content
    assert (reading.reader.kind, reading.rows.rows(), reading.faults) == ("yahoo", rows, [])
