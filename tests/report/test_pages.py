import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from pipeline.report import detail
from tests.browser import chromium, opened
from tests.command import Pacing, bad_lines, call, day, day_lines, settle, write_log

pytestmark = pytest.mark.slow

MARKUP = "</script><img src=x onerror=alert(1)><!-- {{ 7*7 }} '\"]"


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def report(pacing, name):
    return pacing.home / "reports" / "default" / f"{name}.html"


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    pacing = Pacing(tmp_path_factory.mktemp("year"))
    log = pacing.home / "year.txt"
    dirt = ["--bad-rows", 0.004, "--outages", 3, "--missing-days", 2]
    assert call("generate", log, "--days", 365, "--rows-per-day", 2000, *dirt).status == 0
    pacing("run", log)
    return pacing


def test_a_years_reports_are_small_labelled_and_drawn(browser, year):
    for name, width in (("backtest", 1280), ("quality", 390)):
        assert report(year, name).stat().st_size < 8_000_000
        with opened(browser, report(year, name), width) as page:
            expect(page.locator("h1")).to_contain_text("synthetic data")
            expect(page.locator(".month")).to_have_count(13)
            assert page.locator(".chart svg .role-mark path").count() > 300
    with opened(browser, report(year, "backtest"), 390) as page:
        expect(page.locator(".answer .headline")).to_have_text(["adaptive paces best"] * 3)
        expect(page.locator(".answer").first).to_contain_text("95% interval")
        expect(page.locator(".standings tr.bound").first).to_contain_text("bound, not ranked")
        expect(page.locator(".standings tr", has_text="nonuniform").first).to_contain_text("own plan")


def test_the_day_picker(browser, pacing, monkeypatch):
    settle()
    monkeypatch.setattr(detail, "_MOST_DAYS", 3)
    pacing("run", write_log("a.txt", *range(6)))
    with opened(browser, report(pacing, "backtest")) as page:
        expect(page.locator("#day")).to_have_value(day(5))
        line = page.locator("#spend-chart .mark-line path").first
        latest = line.get_attribute("d")
        other = page.locator("button.day.embedded").first
        other.click()
        expect(page.locator("#day")).to_have_value(other.get_attribute("data-day"))
        expect(line).not_to_have_attribute("d", latest)
        expect(page.locator("#bid-chart .mark-line path")).to_have_count(2)
        page.locator("#drawn button", has_text="paper").click()
        expect(page.locator("#bid-chart .mark-line path")).to_have_count(1)
        left_out = page.locator("button.day:enabled:not(.embedded)").first
        left_out.click()
        wanted = left_out.get_attribute("data-day")
        expect(page.locator("#not-embedded")).to_contain_text(f"pacing report --day {wanted}")
    pacing("report", "--day", wanted)
    with opened(browser, report(pacing, "backtest")) as page:
        expect(page.locator("#day")).to_have_value(wanted)
    assert "Nothing was ingested" in pacing("report", "--day", day(30), status=1).err


def test_one_day_with_markup_in_names_and_rejected_lines(browser, pacing):
    quoted = json.dumps(MARKUP)
    settle(
        f"[campaigns.a]\nbudget = 5\n[campaigns.{quoted}]\nbudget = 9\n"
        f'[variants.{quoted}]\npacer = "pid"\n[variants.dual]'
    )
    pacing("run", write_log("<img src=x>.txt", 0, [MARKUP]))
    with opened(browser, report(pacing, "backtest"), 390) as page:
        page.locator("#campaigns button").last.click()
        expect(page.locator("[data-campaign='1']")).to_be_visible()
        expect(page.locator("[data-campaign='0']")).to_be_hidden()
        for place in ("#campaigns", "#drawn", "#variant", "#elasticity"):
            expect(page.locator(place)).to_contain_text(MARKUP)
        expect(page.locator(".answer .headline").first).to_have_text("No variant delivers")
        expect(page.locator(".answer").first).to_contain_text("Too few days")
        page.locator("#elasticity .mark-symbol path").last.hover(force=True)
        expect(page.locator("#vg-tooltip-element")).to_contain_text(MARKUP)
        expect(page.locator("img")).to_have_count(0)
    with opened(browser, report(pacing, "quality"), 390) as page:
        expect(page.locator(".line code")).to_have_text(MARKUP)
        expect(page.locator("td[data-label='Line']")).to_have_text("289")
        expect(page.locator("img")).to_have_count(0)


def test_no_results_at_all(browser, pacing):
    pacing("run", write_log("a.txt", day_lines(0), bad_lines(0, 32)), status=1)
    with opened(browser, report(pacing, "backtest")) as page:
        expect(page.locator("main")).to_contain_text("No results yet")
        expect(page.locator(".notice")).to_contain_text(f"1 blocked day ({day(0)})")
    with opened(browser, report(pacing, "quality")) as page:
        page.locator("a.day.blocked").click()
        expect(page.locator(".finding:target")).to_contain_text("observed 10.000%, expected at most 5%")
    pacing("forget", "a.txt")
    with opened(browser, report(pacing, "quality")) as page:
        expect(page.locator("main")).to_contain_text("No data yet")


def test_data_docs_on_request(pacing):
    settle()
    pacing("run", write_log("a.txt", 0))
    page = Path(pacing("report", "--data-docs").out.splitlines()[-1])
    assert "rejected_share" in page.read_text()
