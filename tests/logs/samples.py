"""Small synthetic logs whose right rows are known, and a way to read a log whole."""

import csv
import io
import json
from dataclasses import dataclass
from datetime import datetime, timedelta

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.core.errors import RefusedLogError
from pipeline.logs.files.unpack import unpack
from pipeline.logs.options import LogOptions
from pipeline.logs.reader import LogReader, open_log

ROWS = 60
START = datetime(2013, 6, 11, 0, 3, 7)
TIMES = [START + timedelta(seconds=5_407 * number) for number in range(ROWS)]
CENTS = [(137 * number * number + 85) % 900 + 123_400 * (number % 7 == 3) for number in range(ROWS)]
PHRASES = ["red shoes", "café crème", "größe 42", "hat"]
IPINYOU_HEADER = (
    "click weekday hour bidid timestamp logtype ipinyouid useragent IP region city adexchange domain url "
    "urlid slotid slotwidth slotheight slotvisibility slotformat slotprice creative bidprice payprice "
    "keypage advertiser usertag"
)


@dataclass(frozen=True)
class Sample:
    """`cells` are the rows as text; `time` and `price` are positions in them."""

    kind: str
    header: list[str] | None
    cells: list[list[str]]
    delimiter: str
    time: int
    price: int
    rows: pl.DataFrame

    def text(self, cells=None, *, delimiter=None, quoting=csv.QUOTE_MINIMAL):
        buffer = io.StringIO()
        writer = csv.writer(
            buffer, delimiter=delimiter or self.delimiter, lineterminator="\n", quoting=quoting
        )
        writer.writerows([*([self.header] if self.header else []), *(self.cells if cells is None else cells)])
        return buffer.getvalue()

    def respelled(self, position, spell):
        return [[*row[:position], spell(row[position]), *row[position + 1 :]] for row in self.cells]

    def line_of(self, row):
        return row + 1 + bool(self.header)


def _dollars(cents):
    return f"{cents // 100}.{cents % 100:02}"


def _yahoo():
    rows = pl.DataFrame(
        {
            "time": TIMES,
            "price_micros": [cents * 10_000 for cents in CENTS],
            "phrase_id": pl.Series([1 + number * 37 % 1000 for number in range(ROWS)], dtype=pl.Int32),
            "account_id": pl.Series([number * 177 for number in range(ROWS)], dtype=pl.Int32),
            "auto_bid": [number % 3 == 0 for number in range(ROWS)],
        }
    )
    cells = [
        [f"{time:%m/%d/%Y %H:%M:%S}", str(phrase), str(account), _dollars(micros // 10_000), str(int(auto))]
        for time, micros, phrase, account, auto in rows.iter_rows()
    ]
    return Sample("yahoo", None, cells, "\t", 0, 3, rows)


def _ipinyou(*, formatted):
    fen = [cents % 2000 for cents in CENTS]
    rows = pl.DataFrame(
        {
            "time": [time + timedelta(milliseconds=13 * number) for number, time in enumerate(TIMES)],
            "price_micros": [price * 10 for price in fen],
            "bid_id": [f"ab{number * 7919:030x}" for number in range(ROWS)],
            "advertiser_id": [str(9001 + number % 3) for number in range(ROWS)],
        }
    )
    middle = ["user", "Browser/5.0", "10.0.0.*", "7", "8", "1", "site", "page", "null", "slot", "300", "250"]
    cells = [
        [
            *(["0", "2", "00"] if formatted else []),
            *(bid, f"{time:%Y%m%d%H%M%S%f}"[:-3], "1", *middle, "0", "1", "5", "creative", "300"),
            *(str(micros // 10), "landing", advertiser, "101,102"),
        ]
        for time, micros, bid, advertiser in rows.iter_rows()
    ]
    header = IPINYOU_HEADER.split() if formatted else None
    rows = rows.with_columns(clicks=pl.lit(0, pl.Int64)) if formatted else rows
    return Sample("ipinyou", header, cells, "\t", 1 + 3 * formatted, 20 + 3 * formatted, rows)


def _own():
    rows = pl.DataFrame(
        {
            "time": TIMES,
            "price_micros": [cents * 10_000 for cents in CENTS],
            "phrase": [PHRASES[number % 4] for number in range(ROWS)],
            "auction_id": [f"a{number // 2}" for number in range(ROWS)],
            "value": [(number + 1) / 1000 for number in range(ROWS)],
        }
    )
    cells = [
        [str(time), phrase, _dollars(micros // 10_000), f"{value:.3f}", auction]
        for time, micros, phrase, auction, value in rows.iter_rows()
    ]
    return Sample("own", ["timestamp", "keyword", "price", "value", "auction_id"], cells, ",", 0, 2, rows)


YAHOO, IPINYOU, FORMATTED, OWN = _yahoo(), _ipinyou(formatted=False), _ipinyou(formatted=True), _own()
SAMPLES = {"yahoo": YAHOO, "ipinyou": IPINYOU, "formatted": FORMATTED, "own": OWN}
every_sample = pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES.keys())


@dataclass(frozen=True)
class Reading:
    reader: LogReader
    rows: pl.DataFrame
    rejected: pl.DataFrame

    @property
    def prices(self):
        return self.rows["price_micros"].to_list()

    @property
    def times(self):
        return self.rows["time"].to_list()

    @property
    def auctions(self):
        """The numbers of the rows in each auction."""
        groups = {}
        for number, name in enumerate(self.rows["auction_id"]):
            groups.setdefault(name or number, []).append(number)
        return list(groups.values())

    @property
    def faults(self):
        return self.rejected.select("line", "reason").rows()


def read(folder, content, options=None, stray_days=frozenset()):
    """Read text or bytes as one log, checking what must hold for every log that is not refused."""
    path = folder / "log"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    for file in unpack(path, folder / "scratch"):
        reader = open_log(file, LogOptions(**(options or {})), stray_days)
        batches = list(reader.batches())
    rows = pl.concat(batch.rows for batch in batches)
    rejected = pl.concat(batch.rejected for batch in batches)
    counts = reader.counts
    assert (counts.accepted_rows, counts.rejected_rows) == (len(rows), len(rejected))
    skipped = counts.unpriced_rows + counts.left_out_rows
    assert counts.lines == counts.header_lines + len(rows) + len(rejected) + skipped
    assert rows["time"].null_count() == rows["price_micros"].null_count() == 0
    assert rejected.null_count().row(0) == (0, 0, 0, 0)
    return Reading(reader, rows, rejected)


def refusal(folder, content, options=None):
    with pytest.raises(RefusedLogError) as caught:
        read(folder, content, options)
    assert str(caught.value).startswith(str(folder / "log"))
    return str(caught.value)


def as_parquet(table):
    buffer = io.BytesIO()
    pq.write_table(table.to_arrow() if isinstance(table, pl.DataFrame) else pa.table(table), buffer)
    return buffer.getvalue()


def as_json_lines(objects):
    return "".join(json.dumps(entry) + "\n" for entry in objects)


def own_log(*, times=None, prices=None, header="time\tprice"):
    """A two-column log with the given times or prices."""
    times = times or ["2024-03-05 10:00:00"] * len(prices)
    delimiter = ";" if ";" in header else "\t"
    rows = zip(times, prices or ["1"] * len(times), strict=True)
    return "".join(f"{line}\n" for line in [header, *map(delimiter.join, rows)])
