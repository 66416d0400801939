import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pipeline import Campaign, replay
from pipeline.core.errors import SettingsError
from pipeline.pacing.market import auctions
from tests.pacing.markets import bids_of, random_bids, run_one, variant

EVERYTHING = Campaign(market_share=1)


def market_of(bids, campaign=EVERYTHING):
    result, trace = run_one(bids, campaign, variant("asap"))
    return result["budget_micros"], trace["auctions"].to_list()[:2]


def test_yahoo_holds_an_auction_for_each_period_and_phrase():
    assert market_of(bids_of([0, 0, 0, 1], [5, 9, 20, 100], phrase_id=[1, 1, 2, 1])) == (129, [2, 1])


def test_repeated_bid_ids_are_auctions_of_their_own():
    assert market_of(bids_of([0, 0], [5, 9], bid_id=["x", "x"])) == (14, [2, 0])


def test_rival_bids_meet_in_the_period_of_the_first():
    bids = bids_of([0, 1, 1, 1], [5, 9, 20, 100], auction_id=["x", "x", None, None])
    assert market_of(bids) == (129, [1, 2])


def test_an_id_that_comes_again_hours_later_is_another_auction():
    bids = bids_of([0, 0, 1, 40], [5, 9, 20, 100], auction_id=["x", "x", "y", "x"])
    assert market_of(bids) == (129, [1, 1])


def test_rival_bids_take_the_first_phrase_that_is_named():
    bids = bids_of([0, 0, 0], [5, 9, 2], auction_id=["x"] * 3, phrase=[None, "靴", "a"])
    assert market_of(bids, Campaign(market_share=1, phrases=["靴"])) == (9, [1, 0])


def test_targeting_compares_phrases_as_text():
    bids = bids_of([0, 0, 1], [5, 9, 20], phrase=["1", "2", None])
    assert market_of(bids, Campaign(market_share=1, phrases=[1])) == (5, [1, 0])


@pytest.mark.parametrize("columns", [{"bid_id": ["x"]}, {"phrase": [None]}])
def test_targeting_needs_a_log_with_phrases(columns):
    with pytest.raises(SettingsError, match="no phrases"):
        replay(bids_of([0], [5], **columns), {"c": Campaign(budget=1, phrases=[1])})


@pytest.mark.parametrize("value", [None, 0.0, 0.1])
def test_equal_values_are_as_good_as_none(value):
    plain = random_bids(0, 500)
    valued = plain.with_columns(bids_of([0] * 500, [0] * 500, value=[value] * 500)["value"])
    assert_frame_equal(*(run_one(bids, EVERYTHING, variant("smoothing"))[1] for bids in (plain, valued)))


def test_a_dense_day_worked_in_parts_gives_the_same_auctions(monkeypatch):
    ids = [None if row % 5 == 0 else str(row % 700) for row in range(3000)]
    bids = random_bids(0).with_columns(auction_id=pl.Series(ids))
    whole = auctions.hold_auctions(bids, in_order=True)
    monkeypatch.setattr(auctions, "_ROWS_AT_ONCE", 220)
    assert_frame_equal(auctions.hold_auctions(bids, in_order=True), whole)
