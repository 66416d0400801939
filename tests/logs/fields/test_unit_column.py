import pytest

from tests.logs.samples import read, refusal


@pytest.mark.parametrize("name", ["pricing_model", "Price Type", "unit", "bid_unit"])
def test_each_row_is_read_in_its_own_unit(tmp_path, write, name):
    rows = ["per impression,0.002"] * 400 + ["CPM,2.5", "each,-1.0", "cpm,-2.0", "dCPM,3.0"]
    reading = read(tmp_path, write(f"{name},price", *rows))
    assert reading.prices == [2_000] * 400 + [2_500, 3_000]
    assert reading.rejected["reason"].to_list() == ["price is negative"] * 2
    assert f"price unit cpm or each by {name!r}" in reading.reader.description


@pytest.mark.parametrize(
    ("names", "rows", "options", "line"),
    [
        ("pricing_model,price", ["CPM,2", "CPC,1"], {}, 3),
        ("pricing_model,price", ["CPM,2", "CPC,1"], {"price_unit": "cpm"}, 3),
        ("pricing_model,price", ["CPM,2", "each,1"], {"price_unit": "cpm"}, 3),
        ("pricing_model,price", ["CPM,2", ",1"], {}, 3),
        ("pricing_model,price", ["CPA,2"], {}, 2),
        ("pricing_model,price", ["vCPM,2"], {}, 2),
        ("pricing_model,price", ["barter,2"], {}, 2),
        ("pricing_model,price,event", ["CPC,2,impression"], {}, 2),
        ("pricing_model,cost", ["CPM,2"], {}, 2),
        ("pricing_model,price_micros", ["CPM,2"], {}, 2),
        ("unit,bid_cpm", ["each,2"], {}, 2),
        ("bid_type,price", ["CPM,2", "barter,1"], {}, 3),
    ],
)
def test_doubt_is_refused(tmp_path, names, rows, options, line):
    content = f"time,{names}\n" + "".join(f"2024-03-14 10:00,{row}\n" for row in rows)
    name, first = names.partition(",")[0], rows[0].partition(",")[0]
    assert f"line {line} has {rows[-1].partition(',')[0]!r} in the column {name!r}" in refusal(
        tmp_path, content, options
    )
    assert read(tmp_path, content, {"keep_rows": f"{name}={first}", "price_unit": "cpm"}).prices == [2_000]
    assert len(read(tmp_path, content, {"ignore_columns": name}).rows) == len(rows)


@pytest.mark.parametrize(
    ("names", "rows", "options", "micros"),
    [
        ("unit,price", ["top,2", "micro_banner,2", "1000,2"], {}, 2_000_000),
        ("bid_type,price", ["manual,2", "auto,2"], {}, 2_000_000),
        ("pricing_model,price", ["first_price,2", "second_price,2"], {}, 2_000_000),
        ("price_unit,price", ["USD,2", ",2"], {}, 2_000_000),
        ("pricing_model,price,keyword", ["CPC,2,hat"], {}, 2_000_000),
        ("pricing_model,ecpm", ["CPC,2", "CPM,2"], {}, 2_000),
        ("pricing_model,cost", ["CPC,2", "CPM,2"], {"price_unit": "each"}, 2_000_000),
        ("cost_unit,cost", ["CPM,2"], {}, 2_000),
        ("unit,price", ["cents,2"], {}, 20_000),
        ("unit,price", ["CPM,2"], {"price_unit": "cpm"}, 2_000),
    ],
)
def test_column_that_leaves_no_doubt(tmp_path, write, names, rows, options, micros):
    assert read(tmp_path, write(names, *rows), options).prices == [micros] * len(rows)


def test_two_columns_must_agree(tmp_path, write):
    assert "different units" in refusal(tmp_path, write("pricing_model,unit,price", "CPM,micros,2"))
