"""A log gives the same rows however a person, Windows or a spreadsheet saved it again."""

import csv
from dataclasses import replace

import pytest
from polars.testing import assert_frame_equal

from pipeline.logs.tables import lines, text
from tests.logs.samples import FORMATTED, IPINYOU, OWN, TIMES, YAHOO, every_sample, read


def _european(number):
    return number.translate(str.maketrans(",.", ".,"))


def _grouped(number):
    whole, point, fraction = number.partition(".")
    return f"{int(whole):,}{point}{fraction}"


def _prices(spell, delimiter=None):
    return lambda sample: sample.text(sample.respelled(sample.price, spell), delimiter=delimiter)


def _spaced(gap):
    def resave(sample):
        rows = [*([sample.header] if sample.header else []), *sample.cells]
        quote = sample is OWN and gap == " "
        cells = [[f'"{cell}"' if quote and " " in cell else cell for cell in row] for row in rows]
        return "".join(gap.join(row) + "\n" for row in cells)

    return resave


RESAVES = {
    "clean": lambda sample: sample.text(),
    "utf-8 with a mark": lambda sample: sample.text().encode("utf-8-sig"),
    "utf-16": lambda sample: sample.text().replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda sample: sample.text().encode("utf-16-le"),
    "utf-16 big-endian": lambda sample: sample.text().encode("utf-16-be"),
    "utf-32": lambda sample: sample.text().encode("utf-32"),
    "cp1252": lambda sample: f"Relevé des enchères\n{sample.text()}".encode("cp1252"),
    "crlf": lambda sample: sample.text().replace("\n", "\r\n"),
    "cr": lambda sample: sample.text().replace("\n", "\r"),
    "doubled cr": lambda sample: sample.text().replace("\n", "\r\r\n"),
    "mixed line ends": lambda sample: sample.text().replace("\n", "\r\n", 20),
    "no last newline": lambda sample: sample.text().rstrip("\n"),
    "dos end mark": lambda sample: sample.text() + "\x1a",
    "blank rows": lambda sample: "\n \n" + sample.text().replace("\n", "\n\n \t\n", 9) + "\n\n",
    "rows of separators": lambda sample: sample.text() + (sample.delimiter * 4 + "\n") * 3,
    "titles": lambda sample: 'Bid report, June\n"Exported: 2013-07-01 09:00"\n\n' + sample.text(),
    "comments": lambda sample: "# time and price of bids\n" + sample.text() + "# end\n",
    "total row": lambda sample: sample.text() + sample.delimiter.join(["Total", "", "1234.5"]) + "\n",
    "excel's separator hint": lambda sample: "sep=;\n" + sample.text(delimiter=";"),
    "commas": lambda sample: sample.text(delimiter=","),
    "tabs": lambda sample: sample.text(delimiter="\t"),
    "semicolons": lambda sample: sample.text(delimiter=";"),
    "pipes": lambda sample: sample.text(delimiter="|"),
    "single spaces": _spaced(" "),
    "wide spaces": _spaced("    "),
    "padded fields": lambda sample: sample.text(delimiter=";").replace(";", " ; "),
    "all quoted": lambda sample: sample.text(quoting=csv.QUOTE_ALL),
    "trailing separators": lambda sample: sample.text().replace("\n", sample.delimiter + "\n"),
    "some trailing separators": lambda sample: sample.text().replace("\n", sample.delimiter * 2 + "\n", 9),
    "decimal commas": _prices(_european, ";"),
    "quoted decimal commas": _prices(_european, ","),
    "thousands commas": _prices(_grouped),
    "thousands points": _prices(lambda price: _european(_grouped(price)), ";"),
    "thousands spaces": _prices(lambda price: _european(_grouped(price).replace(",", "\u202f")), ";"),
    "no leading zero": _prices(lambda price: price.removeprefix("0") if "." in price else price),
    "exponents": _prices(lambda price: f"{float(price):.6E}"),
    "sign before": lambda sample: _prices((("¥" if sample.kind == "ipinyou" else "$") + "{}").format)(sample),
    "code after": lambda sample: _prices(("{} " + ("CNY" if sample.kind == "ipinyou" else "USD")).format)(
        sample
    ),
}


def assert_reads_as(folder, content, sample):
    reading = read(folder, content)
    assert reading.reader.kind == sample.kind
    assert reading.faults == []
    assert_frame_equal(reading.rows, sample.rows, check_exact=True)


@every_sample
@pytest.mark.parametrize("resave", RESAVES.values(), ids=RESAVES.keys())
def test_resaved_log_gives_the_clean_rows(tmp_path, sample, resave):
    assert_reads_as(tmp_path, resave(sample), sample)


@pytest.mark.parametrize("name", ["utf-16", "crlf", "cr", "cp1252", "blank rows", "titles", "all quoted"])
def test_chunk_boundaries_change_nothing(tmp_path, monkeypatch, name):
    monkeypatch.setattr(text, "_to_line_end", lambda file, size: 257)
    monkeypatch.setattr(lines, "CHUNK_ROWS", 2)
    assert_reads_as(tmp_path, RESAVES[name](OWN), OWN)


@every_sample
def test_exports_joined_end_to_end(tmp_path, sample):
    halves = (sample.cells[:30], sample.cells[30:])
    joined = b"".join(f"Bids\n{sample.text(half)}".encode("utf-8-sig") for half in halves)
    assert_reads_as(tmp_path, joined, sample)


@pytest.mark.parametrize(
    "header",
    [
        "timestamp phrase_id account_id price auto",
        "TIME KEYWORD ADVERTISER BID FLAG",
        "Zeit Wort Konto Preis Art",
    ],
)
@pytest.mark.parametrize("delimiter", ["\t", ","])
def test_yahoo_with_a_header_is_still_yahoo(tmp_path, header, delimiter):
    assert_reads_as(tmp_path, replace(YAHOO, header=header.split()).text(delimiter=delimiter), YAHOO)


@pytest.mark.parametrize(
    "sample",
    [OWN, FORMATTED, replace(YAHOO, header=["time", "phrase", "account", "price", "auto"])],
    ids=["own", "formatted", "yahoo"],
)
def test_named_columns_may_come_in_any_order_and_case(tmp_path, sample):
    header = [name.upper() for name in reversed(sample.header)]
    assert_reads_as(
        tmp_path, replace(sample, header=header).text([row[::-1] for row in sample.cells]), sample
    )


@pytest.mark.parametrize("pattern", ["%Y-%m-%d %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d.%m.%Y %H:%M:%S"])
@pytest.mark.parametrize("sample", [YAHOO, OWN], ids=["yahoo", "own"])
def test_times_in_another_locale(tmp_path, sample, pattern):
    cells = [[f"{time:{pattern}}", *row[1:]] for time, row in zip(TIMES, sample.cells, strict=True)]
    assert_reads_as(tmp_path, sample.text(cells), sample)


@pytest.mark.parametrize(
    "resave",
    [
        lambda clean: clean.expandtabs(4),
        lambda clean: clean.expandtabs(8),
        lambda clean: clean.replace("\t", "  ", 12),
    ],
    ids=["stops of 4", "stops of 8", "three lines only"],
)
def test_yahoo_with_tabs_turned_into_spaces(tmp_path, resave):
    assert_reads_as(tmp_path, resave(YAHOO.text()), YAHOO)


@pytest.mark.parametrize("spell", [_grouped, "{}.0".format])
def test_whole_numbers_as_a_spreadsheet_formats_them(tmp_path, spell):
    assert_reads_as(tmp_path, YAHOO.text(YAHOO.respelled(2, spell)), YAHOO)
    for position in (IPINYOU.time, 22):
        assert_reads_as(tmp_path, IPINYOU.text(IPINYOU.respelled(position, spell)), IPINYOU)
