"""Rows are rivals only within one auction."""

from datetime import datetime, timedelta

import pytest

from tests.logs.samples import read, refusal

START = datetime(2024, 3, 14)


def log(rows, names="auction_id"):
    """Each row is its second of the day and its ids."""
    lines = (f"{START + timedelta(seconds=second)},1,{ids}\n" for second, ids in rows)
    return f"time,price,{names}\n" + "".join(lines)


@pytest.mark.parametrize("slot", ["adUnitCode", "imp_id", "AD_UNIT_ID", "impression_id", "slot"])
def test_ad_units_of_one_request_are_separate_auctions(tmp_path, slot):
    content = log([(0, "a,top"), (0, "a,side"), (1, "a,top"), (1, "b,top")], f"auction_id,{slot}")
    assert read(tmp_path, content).auctions == [[0, 2], [1], [3]]
    named = read(tmp_path, content, {"auction_column": "auction_id"})
    assert named.auctions == [[0, 2], [1], [3]]
    assert f"auction from 'auction_id' + {slot!r}" in named.reader.description
    assert read(tmp_path, content, {"auction_column": "auction_id+"}).auctions == [[0, 1, 2], [3]]


def test_impression_id_of_the_winner_alone_splits_nothing(tmp_path):
    assert read(tmp_path, log([(0, "a,i"), (0, "a,")], "auction_id,impression_id")).auctions == [[0, 1]]


def test_setting_joins_columns_without_confusing_their_parts(tmp_path):
    content = log([(0, ids) for ids in ("a|b,c", "a,b|c", "a|b,c", "null,c", "null,c")], "request,place")
    assert read(tmp_path, content, {"auction_column": "request + 4"}).auctions == [[0, 2], [1], [3], [4]]
    assert "has no column 'spot'" in refusal(tmp_path, content, {"auction_column": "request+spot"})


def test_placeholder_is_no_id(tmp_path):
    placeholders = (
        "undefined,UNKNOWN,(not set),<nil>,<NA>,(null),[object Object],-1,\\N,?,${AUCTION_ID},%%ID%%,"
        "00000000-0000-0000-0000-000000000000"
    )
    ids = [*placeholders.split(","), "0", "nullah", "-12"]
    rows = read(tmp_path, log([(0, name) for name in ids])).rows
    assert rows["auction_id"].drop_nulls().to_list() == ["0", "nullah", "-12"]


def test_reused_ids_are_stored_as_written(tmp_path):
    rows = [(0, "a"), (10_000, "a"), (100_000, "a"), *((30 * row, "0") for row in range(40))]
    assert read(tmp_path, log(rows)).rows["auction_id"].to_list() == [name for _, name in rows]
