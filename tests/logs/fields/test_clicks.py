from dataclasses import replace

import polars as pl
import pytest

from pipeline.logs.tables import text
from tests.logs.samples import FORMATTED, IPINYOU, YAHOO, read, refusal


@pytest.mark.parametrize(
    ("name", "cells", "options"),
    [
        ("click", ["1", "0", ""], {}),
        ("Clicks", ["1.0", "0.0", ""], {}),
        ("click", ["true", "false", ""], {}),
        ("conversions", ["1", "0", "NULL"], {"click_column": "conversions"}),
    ],
)
def test_clicks_are_counts(tmp_path, write, name, cells, options):
    reading = read(tmp_path, write(f"{name},price", *(f"{cell},2" for cell in cells)), options)
    assert (reading.rows["clicks"].to_list(), reading.rows["clicks"].dtype) == ([1, 0, 0], pl.Int64)
    assert f"clicks from {name!r}" in reading.reader.description


@pytest.mark.parametrize(
    ("cell", "options"),
    [("https://example.com/c", {}), ("1710374400", {}), ("2024-03-14", {}), ("1", {"click_column": ""})],
)
def test_column_of_something_else_is_not_clicks(tmp_path, write, cell, options):
    reading = read(tmp_path, write("click,price", f"{cell},2", ",2"), options)
    assert (len(reading.rows), "clicks" in reading.rows) == (2, False)


def test_something_else_that_shows_late_costs_the_column_and_no_row(tmp_path, write, caplog):
    first = read(tmp_path, write("click,price", *[",2"] * 400, "c-77,2"))
    second = first.reader.second_reading({first.times[0].date(): 401})
    rows = pl.concat(batch.rows for batch in second.batches())
    assert (len(rows), "clicks" in rows, "clicks" in second.description) == (401, False, False)
    assert second.second_reading({first.times[0].date(): 401}) is None
    assert caplog.text.count("--click-column") == 1


def test_repeated_header_does_not_cost_the_column(tmp_path):
    assert read(tmp_path, "time,click,price\n2024-03-14 10:00,1,2\n" * 2).reader.second_reading({}) is None


def test_named_column_rejects_what_is_no_count(tmp_path, write):
    content = write("click,price", *(f"{cell},2" for cell in ["0", "1", "2", "500", "-1", "0.5", "lots"]))
    reading = read(tmp_path, content, {"click_column": "click"})
    assert reading.rows["clicks"].to_list() == [0, 1, 2, 500]
    assert reading.rejected["reason"].to_list() == ["clicks is not a count"] * 3


@pytest.mark.parametrize("sample", [FORMATTED, replace(FORMATTED, header=None)], ids=["header", "none"])
def test_ipinyou_formatted_logs_have_clicks(tmp_path, sample):
    cells = [[str(int(number == 7)), *row[1:]] for number, row in enumerate(sample.cells)]
    assert read(tmp_path, sample.text(cells)).rows["clicks"].to_list() == [int(row[0]) for row in cells]


def test_other_fixed_formats_have_none(tmp_path):
    assert "clicks" not in read(tmp_path, IPINYOU.text()).rows
    assert "--click-column" in refusal(tmp_path, YAHOO.text(), {"click_column": "5"})


@pytest.mark.parametrize(
    ("last", "options", "warned"),
    [("1", {}, True), ("0", {}, False), ("0.5", {}, False), ("1", {"click_column": "value"}, False)],
)
def test_values_of_only_0_and_1_get_a_warning(tmp_path, monkeypatch, caplog, last, options, warned):
    monkeypatch.setattr(text, "CHUNK_BYTES", 4_000)
    values = ["1" if last == "0.5" else "", *["0"] * 400, last]
    read(tmp_path, "time,price,value\n" + "".join(f"2024-03-14 10:00,2,{one}\n" for one in values), options)
    assert ("--click-column" in caplog.text) == warned
