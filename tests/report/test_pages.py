import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from pipeline.report import detail
from tests.browser import chromium, opened
from tests.command import Pacing, bad_lines, call, day, day_lines, write_log, write_settings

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
            assert page.locator(".chart svg .role-mark path").count() > 10
    with opened(browser, report(year, "backtest"), 390) as page:
        ((first, score),) = year.rows("SELECT variant, score FROM overall_leaderboard WHERE rank = 1")
        expect(page.locator(".answer .headline").first).to_contain_text(first)
        for words in (f"scores {score:.1%}", "95% interval", "Hindsight scores"):
            expect(page.locator(".answer").first).to_contain_text(words)
        expect(page.locator("header")).to_contain_text("as given, on ordinary days")
        expect(page.locator("#paper-rule")).to_contain_text("multiplies the last bid")
        for words in ("hindsight's error", "tolerance", "asap"):
            expect(page.locator("#tradeoff")).to_contain_text(words)
        colours = page.locator("#drawn .swatch").evaluate_all(
            "(all) => all.map((one) => one.style.background)"
        )
        assert len(set(colours)) == len(colours) > 10
        expect(page.locator(".standings tr.bound").first).to_contain_text("bound, not ranked")
        expect(page.locator(".standings tr", has_text="nonuniform").first).to_contain_text("own plan")


def test_the_day_picker(browser, pacing, monkeypatch):
    write_settings()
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
    write_settings(
        f"[campaigns.a]\nbudget = 5\n[campaigns.{quoted}]\nbudget = 9\n"
        f'[variants.{quoted}]\npacer = "pid"\n[variants.dual]\n[ranking]\ntolerance = 0.0'
    )
    pacing("run", write_log("<img src=x>.txt", 0, [MARKUP]))
    with opened(browser, report(pacing, "backtest"), 390) as page:
        page.locator("#campaigns button").last.click()
        expect(page.locator("[data-campaign='1']").first).to_be_visible()
        expect(page.locator("[data-campaign='0']").first).to_be_hidden()
        for place in ("#campaigns", "#drawn", "#variant", "#tradeoff"):
            expect(page.locator(place)).to_contain_text(MARKUP)
        expect(page.locator(".answer").first).to_contain_text("No variant is on pace")
        expect(page.locator(".answer").first).to_contain_text("Too few days")
        page.locator("#tradeoff .mark-symbol path[aria-label*='onerror']").hover(force=True)
        expect(page.locator("#vg-tooltip-element")).to_contain_text(MARKUP)
        expect(page.locator("img")).to_have_count(0)
    with opened(browser, report(pacing, "quality"), 390) as page:
        expect(page.locator(".line code")).to_have_text(MARKUP)
        expect(page.locator("td[data-label='Line']")).to_have_text("289")
        expect(page.locator("img")).to_have_count(0)


def test_a_finding_that_repeats_is_told_once(browser, year):
    ((days,),) = year.rows(
        "SELECT COUNT(*) FROM quality_checks WHERE check_name = 'rejected_rows' AND NOT passed"
    )
    with opened(browser, report(year, "quality")) as page:
        expect(page.locator(".repeat h3").first).to_contain_text(f"rejected_rows, on {days} of 363 days")
        assert page.locator("main").text_content().count("Correct the file if they matter") == 1
        page.locator("a.day.warning").first.click()
        expect(page.locator(".finding:target")).to_be_visible()


def test_many_campaigns_lead_with_the_overall_answer(browser, pacing, monkeypatch):
    monkeypatch.setattr("pipeline.backtest.compute.TRACED_LANES", 1)
    campaigns = "".join(
        f"[campaigns.c{at}]\nbudget = {1 + at}\nphrases = [{1 + at % 9}]\nlast_day = {day(at % 2)}\n"
        + ("max_cost_per_value = 0.7\nspend_delay = 8\n" if at % 3 else "")
        for at in range(20)
    )
    write_settings(campaigns + "[variants.pid]\n[variants.dual]\n[variants.asap]\n[variants.hindsight]")
    printed = pacing("run", write_log("a.txt", 0, 1, 2)).out
    ((winner, error),) = pacing.rows(
        "SELECT variant, mean_pacing_error FROM overall_leaderboard WHERE rank = 1"
    )
    assert printed == pacing("run").out
    assert not list(pacing.stored("traces").rglob("*.parquet"))
    for words in ("20 campaigns, 2 days", f"{error:.2%}", "overspend"):
        assert words in printed
    assert len(json.loads(pacing("run", "--format", "json").out)) == 20 * 4
    with opened(browser, report(pacing, "backtest"), 390) as page:
        for words in ("All 20 campaigns", winner, f"{error:.2%}", "meets the goal for"):
            expect(page.locator(".answer").first).to_contain_text(words)
        expect(page.locator("main")).not_to_contain_text("Not yet backtested")
        expect(page.locator("#campaigns button")).to_have_count(12)
        worst = page.locator("#weak-spots button").last
        worst.click()
        expect(page.locator("#campaigns [aria-pressed=true]")).to_have_text(worst.text_content())
        expect(page.locator("#no-lanes")).to_be_hidden()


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


def test_unpriced_rows_are_counted_and_the_lines_still_reconcile(pacing):
    write_settings()
    rows = [f"{day(0)} {hour:02}:00:00,3,{price}" for hour in range(24) for price in ("2", "", "")]
    pacing(
        "run",
        write_log("bids.csv", ["time,bid_price,clearing_price", *rows]),
        "--price-column",
        "clearing_price",
    )
    assert pacing.rows("SELECT lines, accepted_rows, rejected_rows, unpriced_rows FROM source_files") == [
        (73, 24, 0, 48)
    ]
    page = report(pacing, "quality").read_text()
    assert "<b>48</b> rows unpriced" in page
    assert "does not add up" not in page


def test_data_docs_on_request(pacing):
    write_settings()
    pacing("run", write_log("a.txt", 0))
    page = Path(pacing("report", "--data-docs").out.splitlines()[-1])
    assert "rejected_share" in page.read_text()
