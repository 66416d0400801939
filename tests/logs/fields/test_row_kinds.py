import pyarrow as pa
import pytest

from pipeline.logs.files.finding import EmptyLogError
from pipeline.logs.tables import text
from tests.logs.samples import YAHOO, as_json_lines, as_parquet, read, refusal

TIME = "2024-03-14 10:00:07"


def log(names, *rows):
    return f"time,{names}\n" + "".join(f"{TIME},{row}\n" for row in rows)


@pytest.mark.parametrize("absent", ["", "NULL", "\\N", "NaN", "<nil>"])
@pytest.mark.parametrize("price", ["clearing_price", "winPrice", "cost"])
def test_lost_bids_are_counted_apart(tmp_path, price, absent):
    content = log(f"bid_price,{price}", "3,2", *[f"1,{absent}"] * 9, "3,free")
    reading = read(tmp_path, content, {"price_column": price})
    assert (reading.prices, reading.faults) == ([2_000_000], [(12, "price is not a number")])
    assert reading.reader.counts.unpriced_rows == 9


@pytest.mark.parametrize(
    ("name", "won", "lost"),
    [
        ("won", "1", "0"),
        ("win", "1.0", "0.00E+00"),
        ("is_win", "True", "False"),
        ("status", "WON", "outbid"),
        ("loss_reason", "0", "102"),
    ],
)
def test_outcome_tells_a_lost_bid_from_a_damaged_win(tmp_path, name, won, lost):
    rows = [
        f"{won},2",
        f"{won},0",
        f"{lost},3",
        f"{won},",
        *(f"{lost},{none}" for none in ("", "0.00", "-1")),
    ]
    reading = read(tmp_path, log(f"{name},price", *rows))
    assert (reading.prices, reading.faults) == ([2_000_000, 0, 3_000_000], [(5, "price is missing")])
    assert reading.reader.counts.unpriced_rows == 3


def test_status_code_says_nothing_of_winning(tmp_path):
    assert read(tmp_path, log("status,price", "0,0", "0,1", "0,")).faults == [(4, "price is missing")]


def test_lost_bid_may_lack_the_key(tmp_path):
    reading = read(tmp_path, as_json_lines([{"ts": TIME}] * 3 + [{"ts": TIME, "win_price": 1}]) + "{broken\n")
    assert (reading.reader.counts.unpriced_rows, reading.faults) == (3, [(5, "not a JSON object")])


def test_log_of_lost_bids_alone_says_so(tmp_path):
    assert "none of its 2 rows has a price" in refusal(tmp_path, log("clearing_price", "", ""))


def outcome(reading):
    """The prices in units of the currency, and the number of rows left out."""
    assert reading.faults == []
    return [micros / 1e6 for micros in reading.prices], reading.reader.counts.left_out_rows


KEPT_AND_LEFT_OUT = [
    ("event", "impression", "click conversion view viewable pixel video_start firstQuartile video"),
    ("event_type", "imp", "click pc_conv pv_conv 25_pct skip error imp_tracker"),
    ("Event Type", "VIEW", "CLICK CONVERSION"),
    ("eventType", "bidResponse", "bidRejected bidTimeout auctionInit bidRequested adRenderSucceeded"),
    ("type", "win", "click install"),
    ("BidRejectionReason", "Winner Outbid", "Floor Other Publisher_blocked No_consent Optimized_pricing"),
    ("bid_status", "won LOST valid", "BLOCKED timed_out below-floor rejected invalid_creative"),
    ("status", "rendered targetingSet 200", "bidRejected timeout"),
    ("loss_reason", "0 102 103", "1 2 100 101 205"),
    ("reject_reason", "0", "3 301"),
    ("rejection_reason", "none not_rejected lost_to_higher_bid", "lost_below_floor missing_markup"),
    ("ssp_bid_status", "ok", "blocked"),
    ("filter_reason", "none", " ".join(f"below_floor_{cents}" for cents in range(40))),
    ("is_valid", "true", "false"),
    ("blocked", "0", "1"),
    ("ergebnis", "won outbid", "blocked"),
]


@pytest.mark.parametrize(("name", "kept", "left_out"), KEPT_AND_LEFT_OUT, ids=lambda text: text[:20])
def test_rows_that_set_no_price_are_left_out(tmp_path, write, name, kept, left_out):
    kept, left_out = kept.split(), left_out.split()
    content = write(f"{name},price", *(f"{word},40" for word in left_out), *(f"{word},2" for word in kept))
    reading = read(tmp_path, content)
    assert outcome(reading) == ([2] * len(kept), len(left_out))
    assert f"kind of row from {name!r} (leaving out {left_out[0]!r}" in reading.reader.description


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("status", "200 204 500"),
        ("status", "active paused"),
        ("event", "bid bid"),
        ("event", "view view"),
        ("event", "bid_request bid_request"),
        ("event", "rtb_v2 rtb_v2"),
        ("event", " ".join(f"id{number}" for number in range(40))),
        ("type", "banner video native"),
        ("type", "auction deal"),
        ("log_type", "1 2"),
        ("state", "CA TX"),
        ("timeout", "300 1000"),
        ("winner", "acme Blockbuster Failsafe"),
        ("advertiser", "Wonderland Failsafe"),
        ("campaign_goal", "impression click"),
        ("creative_status", "approved rejected"),
    ],
    ids=lambda text: text[:20],
)
def test_look_alike_columns_change_nothing(tmp_path, name, values):
    rows = [f"{value},2" for value in values.split()]
    assert outcome(read(tmp_path, log(f"{name},price", *rows))) == ([2] * len(rows), 0)


@pytest.mark.parametrize(
    ("name", "known", "unknown"),
    [
        ("event", "impression", "zap"),
        ("event_type", "1", "2"),
        ("type", "imp", "zap"),
        ("status", "ok", "held"),
        ("loss_reason", "0", "1001"),
        ("reject_reason", "0", "102"),
        ("ereignis", "impression", "click"),
    ],
)
def test_unknown_value_is_refused_with_two_ways_out(tmp_path, name, known, unknown):
    content = log(f"{name},price", f"{known},2", f"{unknown},40")
    message = refusal(tmp_path, content)
    assert f"line 3 has {unknown!r} in the column {name!r}" in message.replace("2 has '1'", "3 has '2'")
    assert "--keep-rows" in message
    assert "--ignore-columns" in message
    assert outcome(read(tmp_path, content, {"keep_rows": f"{name}={known.upper()}"})) == ([2], 1)
    assert outcome(read(tmp_path, content, {"ignore_columns": f"other, {name}"})) == ([2, 40], 0)


def test_values_may_first_occur_late(tmp_path, monkeypatch, write):
    monkeypatch.setattr(text, "CHUNK_BYTES", 4_000)
    early = ["ok,2"] * 700
    assert outcome(read(tmp_path, write("status,price", *early, "blocked,40"))) == ([2] * 700, 1)
    assert "has 'held'" in refusal(tmp_path, write("status,price", *early, "held,40"))
    assert outcome(read(tmp_path, write("event,price", *["view,9"] * 700, "imp,2"))) == ([2], 700)


def test_json_keys_may_first_occur_late(tmp_path):
    plain = {"ts": TIME, "price": 2}
    rows = [plain] * 400 + [plain | {"state": {"of": "CA"}}] * 400 + [plain | {"rejectionReason": "floor"}]
    assert outcome(read(tmp_path, as_json_lines(rows))) == ([2] * 800, 1)


@pytest.mark.parametrize("container", [as_json_lines, lambda rows: as_parquet(pa.Table.from_pylist(rows))])
def test_nested_columns(tmp_path, container):
    bids = [{"price": 2, "status": "won"}, {"price": 40, "status": "blocked"}]
    rows = [
        {"ts": TIME, "meta": {"type": kind}, "campaign": {"status": "rejected"}, "bids": bids}
        for kind in ("bid", "click")
    ]
    assert outcome(read(tmp_path, container(rows))) == ([2], 3)


def test_rows_left_out_need_nothing_else_and_excuse_no_bad_rows(tmp_path):
    content = log("event,price,currency", "imp,2,USD", "click,,", "conversion,n.a.,EUR") + ",click,0,\n"
    assert outcome(read(tmp_path, content + "time,event,price,currency\n")) == ([2], 3)
    assert "2 of 3 rows are bad" in refusal(tmp_path, content + f"{TIME},imp,free,USD\n" * 2)


def test_currency_named_after_the_price_is_held_to_one(tmp_path):
    content = log("cost,cost_currency", "2,USD", "2,USD", "2,EUR")
    assert "line 4 has a price in EUR" in refusal(tmp_path, content)
    assert outcome(read(tmp_path, content, {"keep_rows": "cost_currency=USD"})) == ([2, 2], 1)


def test_damaged_line_costs_only_its_row(tmp_path):
    reading = read(tmp_path, log("event,blocked,price", *["imp,0,2"] * 3, "im") + "soon,zap,0,2\n")
    assert reading.faults == [(5, "too few fields"), (6, "time is not readable")]


def test_log_of_clicks_alone_is_empty_unless_they_are_kept(tmp_path):
    content = log("event,price", "click,2")
    with pytest.raises(EmptyLogError, match=r"leaving out 'click'.*--keep-rows"):
        read(tmp_path, content)
    assert outcome(read(tmp_path, content, {"keep_rows": "event=click"})) == ([2], 0)


def test_events_of_one_auction_count_it_once(tmp_path):
    assert outcome(read(tmp_path, log("event,cost", "request,1", "bid,0", "win,2", "imp,"))) == ([2], 3)
    assert "counted twice" in refusal(tmp_path, log("event,price", "win,2", "impression,2"))
    named = "auction_id,event,price"
    assert read(tmp_path, log(named, "a,bid,1", "a,bid,2", "a,win,2")).auctions == [[0, 1, 2]]
    assert read(tmp_path, log(named, "a,bidResponse,3", "a,bidWon,2")).auctions == [[0, 1]]
    paid_less = log(named, "a,bid,3", "a,win,2")
    assert "different prices" in refusal(tmp_path, paid_less)
    assert outcome(read(tmp_path, paid_less, {"keep_rows": "event=win"})) == ([2], 1)


def test_any_column_can_choose_the_rows(tmp_path, write):
    content = write("keyword,code,price", "hat,1,1", "hat,,2", "hat,2,3", "cap,1,4")
    assert outcome(read(tmp_path, content, {"keep_rows": "keyword=hat; code=1,"})) == ([1, 2], 2)
    assert "which --keep-rows" in refusal(tmp_path, content, {"keep_rows": "kind=bid"})


def test_status_beside_a_yahoo_log(tmp_path):
    rows = [[*YAHOO.cells[0], "blocked"], *([*row, "ok"] for row in YAHOO.cells)]
    reading = read(tmp_path, "time\tphrase\taccount\tprice\tauto\tstatus\n" + YAHOO.text(rows))
    assert reading.rows.equals(YAHOO.rows)
