"""Which rows are bids that lost, and so have no price to replay."""

import re
from collections.abc import Sequence

import polars as pl

from pipeline.logs.tables.headers import key_of, name_list
from pipeline.logs.tables.non_data import MISSING_TEXT
from pipeline.logs.tables.row_reader import Column

WIN_FLAGS = name_list("won win iswon iswin haswon didwin winner iswinner iswinning winflag wonflag bidwon")
LOSS_FLAGS = name_list("lost islost loss lossreason lossreasoncode losscode")
"""OpenRTB's loss reason is 0 for a win."""
OUTCOMES = name_list(
    "outcome bidoutcome auctionoutcome winloss bidresult auctionresult bidstatus result status"
)

_PAID = "clear|win|won|paid|pay|settle|charge|market|second"
_COSTS = "cost|spend|revenue"
_OWN_BID = "(?:^|our|max|dbm|dv360|buyer)bid(?:price|amount|cpm|micros|usd)*$"
_LOST = (
    r"(?i)^(?:bid[ _-]?)?(?:los[ste]|outbid|no[ _-]?(?:bid|win|fill)|not[ _-]?won|time[d _-]*out|filtered)"
)
_WON = r"(?i)^(?:bid[ _-]?)?(?:won|win)"
_ZEROS = r"(?:[.,]0+)?(?:e\+?0+)?"
_FALSE, _TRUE = f"(?i)^(?:0{_ZEROS}|f|false|no?)$", f"(?i)^(?:1{_ZEROS}|t|true|y|yes)$"
_NO_AMOUNT = r"^\D{0,4}0*[.,]?0+(?:[eE]-?[0-9]+)?\D{0,4}$|^-1(?:[.,]0+)?$"
_ABSENT = [*MISSING_TEXT, "undefined", "<NA>", "<nil>", "\\\\N"]


def is_known_only_for_wins(price: Column, columns: Sequence[Column]) -> bool:
    """Whether a row may well lack this price: a clearing price, a cost beside a bid, or a list of bids."""
    key = key_of(price.name)
    beside_a_bid = any(column is not price and re.search(_OWN_BID, key_of(column.name)) for column in columns)
    paid = re.search(_PAID, key) or (beside_a_bid and re.search(f"{_COSTS}|^price", key))
    return bool(paid or price.list_path)


def unpriced(records: pl.DataFrame, outcome: Column | None, only_for_wins: bool) -> pl.Series:
    """A win without a price is a fault. On a row marked as lost, 0 and -1 also stand for no price."""
    price = pl.col("price").str.strip_chars().fill_null("")
    absent = price.is_in(_ABSENT)
    if outcome is None:
        return records.select(absent).to_series()
    lost, won = _LOST, _WON  # Under a name such as `status`, a 0 could mean anything.
    if key_of(outcome.leaf) in WIN_FLAGS:
        lost, won = f"{lost}|{_FALSE}", f"{won}|{_TRUE}"
    elif key_of(outcome.leaf) in LOSS_FLAGS:
        lost, won = f"{lost}|{_TRUE}|^[1-9]", f"{won}|{_FALSE}"
    said = pl.col("outcome").str.strip_chars().fill_null("")
    marked = said.str.contains(lost) & (absent | price.str.contains(_NO_AMOUNT))
    return records.select(marked | (absent & ~said.str.contains(won) & only_for_wins)).to_series()
