"""Made-up rows under the names and units that ad platforms use. Each holds a price of 2,500 micros."""

from datetime import datetime
from decimal import Decimal

import pyarrow as pa
import pytest

from tests.logs.samples import as_json_lines, as_parquet, own_log, read, refusal

TIME = "2024-03-14 10:00:07"
MOMENT = datetime(2024, 3, 14, 10, 0, 7)
XANDR = f"auction_id_64\tdate_time\tbuyer_bid\tbuyer_spend\tmedia_cost_dollars_cpm\n81\t{TIME}\t3\t2.5\t2.5\n"
DV360 = "Event Time,DBM Bid Price (USD),DBM Media Cost (USD)\n1710410407000000,2500000,2500000\n"
EXPORTS = {
    "dv360": (DV360, {}),
    "dv360 bid": (DV360, {"price_column": "DBM Bid Price (USD)"}),
    "ad manager": ("Time^AdUnitId^EstimatedBackfillRevenue\n2024-03-14-10:00:07^5^0.0025\n", {}),
    "xandr": (XANDR, {}),
    "xandr spend": (XANDR, {"price_column": "buyer_spend"}),
    "trade desk": (f"LogEntryTime\tMediaCostInBucks\tTTDCostInUSD\n{TIME}.0000000\t0.0025\t0.003\n", {}),
    "prebid": (as_json_lines([{"responseTimestamp": 1710410407000, "cpm": 2.5, "originalCpm": 3}]), {}),
    "prebid event": (as_json_lines([{"event": "bidWon", "args": {"timestamp": TIME, "cpm": 2.5}}]), {}),
    "openrtb bid": (f"ts,id,impid,price,crid\n{TIME},b,1,2.5,c\n", {}),
    "openrtb bid object": (as_json_lines([{"ts": TIME, "bid": {"impid": "1", "price": 2.5, "w": 300}}]), {}),
    "openrtb flattened": (f"ts,seatbid_0_bid_0_price\n{TIME},2.5\n", {"price_column": "2"}),
    "clickhouse types": (f"time\tprice\nDateTime\tNullable(Float64)\n{TIME}\t0.0025\n", {}),
    "not openrtb": (f"ts,imp_id,price\n{TIME},1,0.0025\n", {}),
}


@pytest.mark.parametrize(("content", "options"), EXPORTS.values(), ids=EXPORTS.keys())
def test_platform_export_has_its_own_unit(tmp_path, content, options):
    reading = read(tmp_path, content, options)
    assert (reading.times, reading.prices, reading.faults) == ([MOMENT], [2_500], [])


@pytest.mark.parametrize(
    ("header", "price"),
    [
        *((name, "2500000") for name in ("cost_nanos", "costNanos", "PRICENANOS", "bid_price_usd_nanos")),
        *((name, "2500000") for name in ("cpm_micros", "bidCPMMicros", "pricecpmmicros", "micros_cpm")),
        ("cost_nanos", "2.5e+06"),
        ("cost_nanos", "2500000.0"),
        ("cost_nanos", "2,500,000"),
        ("cpm_nanos", "2500000000"),
        ("cpm_cents", "250"),
        ("WinningPriceCPMInBucks", "2.5"),
        ("winningpricecpminbucks", "2.5"),
        ("cost_microusd", "2500"),
        ("microsoft_cost", "0.0025"),
    ],
)
def test_header_gives_a_compound_unit(tmp_path, header, price):
    content = own_log(prices=[price], header=f"time\t{header}")
    assert read(tmp_path, content, {"price_column": header}).prices == [2_500]


@pytest.mark.parametrize("unit", ["nanos", "cpm-micros", "CPM_micros"])
def test_nanos_round_to_the_nearest_micro(tmp_path, unit):
    reading = read(tmp_path, own_log(prices=["499", "501", "1500", "2500", "0", "-1"]), {"price_unit": unit})
    assert (reading.prices, reading.faults) == ([0, 1, 2, 2, 0], [(7, "price is negative")])


def response(name, *seats):
    bids = [
        {"bid": [{"id": "b", "impid": imp, "price": price, "w": 3} for imp, price in seat]} for seat in seats
    ]
    return {"ts": TIME, "id": name, "cur": "EUR", "seatbid": bids}


RESPONSES = [
    response("a", [("1", 1.0), ("2", 2.0)], [("1", 3.0)]),
    response("b"),
    response("c", [("1", -4.0), ("1", 5.0)]),
]


@pytest.mark.parametrize("wrap", [lambda row: row, lambda row: {"response": row}], ids=["bare", "wrapped"])
@pytest.mark.parametrize("write", [as_json_lines, lambda rows: as_parquet(pa.Table.from_pylist(rows))])
def test_each_bid_of_an_openrtb_response_is_a_row(tmp_path, write, wrap):
    reading = read(tmp_path, write(list(map(wrap, RESPONSES))))
    assert reading.prices == [1_000, 2_000, 3_000, 5_000]
    assert reading.auctions == [[0, 2], [1], [3]]
    assert reading.faults == [(3, "price is negative")]
    assert (reading.reader.currency, reading.reader.counts.unpriced_rows) == ("EUR", 1)


@pytest.mark.parametrize(
    "name", [None, "seatbid.bid.price", "seatbid[].bid[].price", "seatbid[*].bid[*].price"]
)
def test_first_bid_may_come_late(tmp_path, name):
    content = as_json_lines([response("none")] * 400 + RESPONSES[:1])
    assert read(tmp_path, content, {"price_column": name}).prices == [1_000, 2_000, 3_000]


def test_prebid_auction_lists_its_bids(tmp_path):
    bids = [{"adUnitCode": unit, "cpm": cpm} for unit, cpm in [("top", 1), ("side", 2), ("top", 3)]]
    end = {"auctionId": "a", "timestamp": TIME, "adUnits": [{"code": "top"}], "bidsReceived": bids}
    reading = read(tmp_path, as_json_lines([end]))
    assert (reading.prices, reading.auctions) == ([1_000, 2_000, 3_000], [[0, 2], [1]])
    assert "cannot be paired" in refusal(tmp_path, as_json_lines([end]), {"phrase_column": "adUnits.code"})


@pytest.mark.parametrize("write", [as_json_lines, lambda rows: as_parquet(pa.Table.from_pylist(rows))])
def test_price_at_the_top_beats_those_in_a_list(tmp_path, write):
    assert read(tmp_path, write([{"time": TIME, "price": 1, "bids": [{"price": 2}] * 2}])).prices == [10**6]


@pytest.mark.parametrize("kind", [pa.decimal256(76, 38), pa.decimal128(38, 9), pa.decimal128(38, 30)])
def test_wide_decimals_inside_structs(tmp_path, kind):
    prices = pa.array([Decimal("0.0025"), Decimal(0), Decimal(100), Decimal("1e-6"), None], kind)
    bids = pa.StructArray.from_arrays([prices, pa.array([Decimal(70)] * 5, kind)], ["price", "auction_id"])
    reading = read(tmp_path, as_parquet({"event": [{"time": MOMENT}] * 5, "bid": bids}))
    assert (reading.prices, reading.faults) == ([2_500, 0, 10**8, 1], [(5, "price is missing")])
    assert set(reading.rows["auction_id"]) == {"70"}


def test_fraction_of_an_amount_is_not_taken_for_the_price(tmp_path):
    content = as_json_lines([{"ts": TIME, "cost": {"units": 1, "nanos": 5}}])
    assert "'cost.units'" in refusal(tmp_path, content, {"price_column": "cost.nanos"})


@pytest.mark.parametrize(
    ("names", "price"),
    [
        ("auction_id_64,media_cost_cpm,media_cost", "media_cost"),
        ("TimeUsec2,KeyPart,BidPrice", None),
        ("MediaCostInBucks,FloorPrice,WinningPrice", "WinningPrice"),
        ("adUnitCode,bidderCode,price", None),
    ],
)
def test_unknown_amount_in_a_feed_needs_its_unit(tmp_path, names, price):
    content, options = f"time,{names}\n{TIME},1,1,2.5\n", {"price_column": price}
    assert "--price-unit" in refusal(tmp_path, content, options)
    assert read(tmp_path, content, options | {"price_unit": "cpm"}).prices == [2_500]


@pytest.mark.parametrize(
    ("names", "options"),
    [
        ("TimeUsec2,KeyPart", {}),
        ("TimeUsec2,KeyPart", {"auction_column": "KeyPart"}),
        ("request_id,imp_id", {}),
    ],
)
def test_key_of_several_columns(tmp_path, write, names, options):
    content = write(f"{names},cpm", "1,a,3", "1,b,3", "2,a,3", "1,a,4")
    assert read(tmp_path, content, options).auctions == [[0, 3], [1], [2]]
    assert read(tmp_path, content, {"auction_column": ""}).auctions == [[0], [1], [2], [3]]


def test_xandr_codes(tmp_path, write):
    names = "auction_id_64,bid_reject_reason,imp_type,buyer_bid"
    content = write(names, "1,0,7,2.5", "1,102,7,40", "2,0,1,0")
    reading = read(tmp_path, content, {"price_column": "buyer_bid"})
    assert (reading.prices, reading.reader.counts.left_out_rows) == ([2_500], 2)
