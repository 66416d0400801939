"""How the data-quality page accounts for a log's lines."""

import pytest
from playwright.sync_api import expect

from tests.browser import chromium, opened
from tests.command import day, write_log, write_settings

pytestmark = pytest.mark.slow


def deliver(pacing, *offsets):
    """Each day has 24 impressions, 6 clicks and 3 blocked bids."""
    kinds = {"impression,won": 24, "click,won": 6, "impression,blocked": 3}
    lines = [
        f"{day(offset)} {hour:02}:00:00,{kind},1.{hour}"
        for offset in offsets
        for kind, rows in kinds.items()
        for hour in range(rows)
    ]
    pacing("ingest", write_log("latest.csv", ["time,event_type,bid_status,price", *lines]))


def test_rows_that_were_delivered_again_are_not_shown_as_clicks_and_a_missing_day_has_no_price(pacing):
    write_settings("[campaigns.all]\nbudget = 1\n[variants.asap]\n")
    deliver(pacing, 0, 1)
    deliver(pacing, 1, 3, 4)
    pacing("run")
    with chromium() as browser, opened(browser, pacing.home / "reports/default/quality.html", 400) as page:
        expect(page.locator(".tiles .card")).to_have_text(
            [
                *("0 days passed", "4 days with warnings", "0 days blocked", "1 day missing"),
                *("96 rows stored", "0 rows rejected", "45 rows left out", "24 rows replaced"),
            ]
        )
        earlier = page.locator("tr", has_text="earlier delivery")
        expect(earlier.locator("td.number")).to_have_text(["67", "1", "24", "0", "18", "24"])
        expect(page.locator("#prices .mark-line path")).to_have_count(2)
