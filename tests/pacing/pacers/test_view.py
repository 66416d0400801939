"""The manual of the view is whole, and true about what is hidden."""

import dataclasses
import re
from pathlib import Path

import pytest

import pipeline
from pipeline import Campaign, Pacer, Proposal, View
from pipeline.pacing.market.curves import Curves
from pipeline.pacing.pacers.view import Quotes
from tests.pacing.markets import in_a_row, random_bids, run

PAGE = (Path(__file__).parents[3] / "docs" / "own-pacer.md").read_text("utf-8")


def documented(heading):
    """The names in the first column of the tables with this heading."""
    tables = re.findall(rf"^\| {heading} \|.*?\n\n", PAGE, re.DOTALL | re.MULTILINE)
    cells = [row.split("|")[1] for table in tables for row in table.splitlines()[2:-1]]
    return {name for cell in cells for name in re.findall(r"`(\w+)[`(]", cell)}


@pytest.mark.parametrize(
    ("kind", "heading"), [(View, "Member"), (Curves, "Member of the curves"), (Pacer, "Member of a pacer")]
)
def test_the_manual_lists_exactly_the_public_members(kind, heading):
    public = {name for name in dir(kind) if not name.startswith("_")}
    assert documented(heading) | set(re.findall(r"^\| `(\w+) = ", PAGE * (kind is Pacer), re.M)) == public


def test_the_manual_lists_the_fields_and_the_public_api():
    assert documented("Field of `Proposal`") == {field.name for field in dataclasses.fields(Proposal)}
    assert f"Its `{'` and `'.join(Quotes._fields)}` are tables" in PAGE
    assert set(re.findall(r"`(\w+)`", PAGE.partition("The public API is")[2])) == {
        *pipeline.__all__,
        "pipeline",
    }


@pytest.mark.parametrize(
    ("feedback", "shown"),
    [
        (
            "all-prices",
            {"price", "ceiling", "curves", "quotes", "value", "usual", "warm", "traffic", "own n"},
        ),
        ("won-prices", {"price", "ceiling", "curves", "quotes", "traffic"}),
        ("totals", {"traffic"}),
    ],
)
def test_feedback_hides_what_the_manual_says(feedback, shown):
    found = {}

    class Reading(Pacer):
        history_days = 1

        def propose(self, view):
            if view.period == 9:
                assert view.reported == len(view.spend) == 7
                members = {
                    "price": view.price_quantile(0.5),
                    "ceiling": view.ceiling_quantile(0.5),
                    "curves": view.last_curves().most,
                    "quotes": view.last_quotes(5000).wins[0],
                    "value": view.value_quantile(0.5),
                    "usual": view.usual_curves().most,
                    "warm": view.warm_bid != view.opening_bid,
                    "traffic": view.usual_auctions.sum(axis=0),
                    "own n": view.mean_auctions == 3000 / 96,
                }
                found.update({name: bool(lanes[-1]) for name, lanes in members.items()})
            return 1000

    days = in_a_row([random_bids(0, 1000, values=True), random_bids(1, 3000, values=True)])
    campaign = Campaign(market_share=0.5, feedback=feedback, spend_delay=2)
    assert not run(days, {"it": campaign}, {"reading": Reading()}).failures
    assert {name for name in found if found[name]} == shown
