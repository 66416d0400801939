"""The compiled scan changes nothing but the speed."""

import random
from datetime import datetime, timedelta

import pytest

from pipeline.core.errors import RefusedLogError
from pipeline.logs.tables import plain_fields, text
from pipeline.logs.tables.scan import Scanner
from tests.logs.samples import OWN, SAMPLES, own_log, read
from tests.logs.test_mutations import TROUBLE

LOGS = {name: sample.text() for name, sample in SAMPLES.items()} | {
    "decimal comma": "Title\n\n"
    + OWN.text(OWN.respelled(2, lambda price: price.replace(".", ",")), delimiter=";"),
    "epoch": OWN.text(OWN.respelled(0, lambda time: str(int(datetime.fromisoformat(time).timestamp())))),
    "lost bids": OWN.text(OWN.respelled(2, lambda price: price * (price < "5"))).replace(
        "price", "win_price"
    ),
    "broken row": OWN.text(OWN.respelled(1, lambda phrase: phrase.replace("größe ", "größe\n"))),
}
PIECES = [*TROUBLE, b"", b"0", b"1", b"3", b"60", b'""', b"\\'", b"\n\n", b"+"]


def outcome(folder, content):
    try:
        reading = read(folder, content)
    except RefusedLogError as refusal:
        return str(refusal)
    reader = reading.reader
    return (
        reading.rows.schema,
        reading.rows.rows(),
        reading.rejected.rows(),
        reader.counts,
        reader.description,
    )


@pytest.mark.parametrize("name", LOGS)
def test_scan_and_ordinary_path_agree_on_damaged_logs(tmp_path, monkeypatch, name):
    chance = random.Random(name)
    for trial in range(0, 18, 3):
        content = bytearray(LOGS[name].encode())
        for _ in range(trial):
            place = chance.randrange(len(content))
            content[place : place + chance.randint(0, 2)] = chance.choice(PIECES)
        monkeypatch.setattr(text, "CHUNK_BYTES", chance.choice([1_500, 1 << 20]))
        monkeypatch.setattr(plain_fields, "SCAN_FROM_BYTES", 2**62)
        ordinary = outcome(tmp_path, bytes(content))
        monkeypatch.setattr(plain_fields, "SCAN_FROM_BYTES", 0)
        assert outcome(tmp_path, bytes(content)) == ordinary


@pytest.fixture
def scanned_rows(monkeypatch):
    counts, scan = [], Scanner.scan

    def counting(*arguments):
        scanned = scan(*arguments)
        counts.append(len(scanned.plain))
        return scanned

    monkeypatch.setattr(plain_fields, "SCAN_FROM_BYTES", 0)
    monkeypatch.setattr(Scanner, "scan", counting)
    return counts


@pytest.mark.parametrize("name", SAMPLES)
def test_every_clean_row_is_scanned(tmp_path, scanned_rows, name):
    assert read(tmp_path, LOGS[name]).rows.equals(SAMPLES[name].rows)
    assert scanned_rows == [len(SAMPLES[name].rows)]


def test_a_small_file_is_not_scanned_however_much_was_read_before(tmp_path, monkeypatch, scanned_rows):
    monkeypatch.setattr(plain_fields, "SCAN_FROM_BYTES", len(LOGS["yahoo"]) + 1)
    for content in (LOGS["yahoo"] * 2, LOGS["yahoo"], LOGS["yahoo"]):
        read(tmp_path, content)
    assert scanned_rows == [2 * len(SAMPLES["yahoo"].rows)]


@pytest.mark.parametrize("name", ["yahoo", "ipinyou", "own"])
def test_scan_and_ordinary_path_agree_on_odd_numbers(tmp_path, monkeypatch, name):
    odd = ["01", "00", "0", "2", "1.", ".5", ".", "1.0", "0.0000005", "+1", "-0", " 1", "1e0", "", "1..2"]
    odd += ["2147483648", "1000000", "1000000.01", "9" * 12, "9" * 25]
    sample = SAMPLES[name]
    places = [place for place in (1, 2, 3, 4, 20) if place < len(sample.cells[0])]
    spoilt = [[*sample.cells[0][:at], cell, *sample.cells[0][at + 1 :]] for at in places for cell in odd]
    monkeypatch.setattr(plain_fields, "SCAN_FROM_BYTES", 2**62)
    ordinary = outcome(tmp_path, sample.text(sample.cells * 2 + spoilt))
    monkeypatch.setattr(plain_fields, "SCAN_FROM_BYTES", 0)
    assert outcome(tmp_path, sample.text(sample.cells * 2 + spoilt)) == ordinary
    assert len(ordinary[1]) > 120


def test_calendar_is_right_for_every_day(tmp_path, scanned_rows):
    times = [
        datetime(1990, 1, 1) + timedelta(days=day, microseconds=2_000_003 * day) for day in range(40_177)
    ]
    impossible = ["2023-02-29 00:00", "2024-04-31 00:00", "2024-01-01 24:00", "2100-01-01 00:00"]
    written = [f"{time:%Y-%m-%d %H:%M:%S.%f}" for time in times] + [
        f"{time}:00.000000" for time in impossible
    ]
    assert read(tmp_path, own_log(times=written)).times == times
    assert scanned_rows == [len(times)]
