"""What the names in ad platforms' feeds tell of a price's unit and of an auction's key."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from pipeline.logs.tables.headers import key_of, name_list
from pipeline.logs.tables.row_reader import Column


@dataclass(frozen=True)
class Platform:
    """`columns` matches the names that give its feeds away, and `units` the prices whose unit is known."""

    title: str
    columns: str
    units: dict[str, str] = field(default_factory=dict)


PLATFORMS = (
    Platform(
        "Xandr",
        "auctionid64|userid64|(buyer|seller)memberid|mediacostdollarscpm|(actual|biased)bidprice",
        {"buyerbid|buyerspend|ecp|eap|reserveprice": "cpm"},
    ),
    Platform(
        "Ad Manager",
        "(backfill)?keypart|timeusec2|bidbidder|bidbuyer|bidsellerreserveprice|estimatedbackfillrevenue",
        {"estimatedbackfillrevenue": "each"},
    ),
    # Its amounts are nanos while they are whole numbers. With fractions, they have been converted.
    Platform(
        "Display & Video 360",
        "(dbm|dv360).+",
        {"(dbm|dv360)(bidprice|(total)?mediacost|billablecost|revenue).*": "each"},
    ),
    Platform("The Trade Desk", "logentrytime|ttdcost.+|.+inbucks", {".*cost(inbucks|inusd)": "each"}),
    Platform("Prebid", "adunitcode|biddercode|timetorespond|originalcpm|pb[lmha]g"),
)

JOINED_KEYS = (
    (name_list("timeusec2 timeusec time"), name_list("keypart")),  # Ad Manager
    (name_list("bidrequestid requestid reqid"), name_list("impid impindex")),  # OpenRTB, as a table
)
"""Auction ids made of several columns, each under the first of its names that the log has."""
ONE_ROW_AN_AUCTION = name_list("estimatedbackfillrevenue")
"""The prices of feeds of impressions, in which the ads of one video break share a key."""


def platform_of(columns: Sequence[Column], least: int) -> Platform | None:
    """The platform that has at least this many of these columns."""
    keys = {key_of(column.leaf) for column in columns}
    counts = [sum(re.fullmatch(one.columns, key) is not None for key in keys) for one in PLATFORMS]
    return PLATFORMS[counts.index(max(counts))] if max(counts) >= least else None


def known_unit(price: Column, columns: Sequence[Column]) -> str | None:
    platform = platform_of(columns, least=1)
    units = platform.units.items() if platform else ()
    return next((unit for pattern, unit in units if re.fullmatch(pattern, key_of(price.leaf))), None)
