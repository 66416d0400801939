import csv
import io
import json
import shutil
import sys
from pathlib import Path

import pytest

from pipeline.backtest import market_batches
from tests.browser import chromium, opened
from tests.command import FEW_LANES, Pacing, bad_lines, day, write_log, write_settings

COLUMNS = (
    "scenario campaign variant mean_pacing_error mean_bound_error mean_value_share mean_spent_share on_pace "
    "score"
)
SCENARIOS = ["as-logged", "burst", "outage", "price-jump", "price-drop", "totals-only", "late-spend"]
SCENARIOS += ["budget-raise", "budget-cut", "pause"]
PICKY = """
from pipeline import Pacer

class Picky(Pacer):
    def propose(self, view):
        print("thinking")
        if view.feedback == "totals":
            raise ValueError("<b>no prices</b>")
        return view.opening_bid * 5
"""


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Three good days, a blocked one and one that is not validated."""
    folder = tmp_path_factory.mktemp("stress")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        write_settings()
        pacing = Pacing(folder / "home")
        pacing("run", write_log("log.txt", 0, 1, 2, 3, bad_lines(3, 100)), status=1)
        pacing("ingest", write_log("late.txt", 4))
    return pacing.home


@pytest.fixture
def pacing(pacing, stored):
    shutil.copytree(stored, pacing.home)
    write_settings()
    return pacing


def page_of(pacing):
    return pacing.home / "reports" / "default" / "stress.html"


def rows_of(outcome):
    return {tuple(row.values())[:3]: tuple(row.values())[3:] for row in json.loads(outcome.out)}


def test_it_reads_each_day_once_changes_nothing_and_says_what_it_left_out(pacing, monkeypatch):
    def files():
        return {path: path.read_bytes() for path in pacing.home.rglob("*") if path.is_file()}

    read, read_day, before = [], market_batches.StoredBids, files()
    monkeypatch.setattr(
        market_batches, "StoredBids", lambda *given: read.append(given[2]) or read_day(*given)
    )
    outcome = pacing("stress", "--format", "csv")
    rows = list(csv.reader(io.StringIO(outcome.out)))
    assert rows[0] == COLUMNS.split()
    assert [row[0] for row in rows[1:]] == [name for name in SCENARIOS for _ in range(2)]
    assert sorted(map(str, read)) == [day(0), day(1), day(2)]
    assert files() == before | {page_of(pacing): page_of(pacing).read_bytes()}
    for said in (f"as blocked: {day(3)}.", f"has checked them: {day(4)}.", "holds up"):
        assert said in outcome.err
        assert said in page_of(pacing).read_text()
    assert "synthetic data" not in outcome.err + page_of(pacing).read_text()


@pytest.mark.parametrize(
    ("scenario", "key"),
    [("as-logged", ""), ("totals-only", 'feedback = "totals"'), ("late-spend", "spend_delay = 2")],
)
def test_a_scenario_gives_the_leaderboard_of_a_backtest_with_its_key(pacing, scenario, key):
    """No variant here reads earlier days, yet `totals` takes n from them."""
    settings = '[variants.paper]\npacer = "smoothing"\n[campaigns.shoes]\nmarket_share = 0.1\n'
    write_settings(settings)
    stressed = rows_of(pacing("stress", "--from", day(2), "--to", day(2), "--format", "json"))
    write_settings(settings + key)
    pacing("backtest", "--to", day(2))
    pacing("load")
    columns = "pacing_error, bound_error, value_share, spent_share"
    (expected,) = pacing.rows(f"SELECT {columns} FROM daily_results WHERE day = '{day(2)}'")
    assert stressed[scenario, "shoes", "paper"][:4] == pytest.approx(expected)


def test_a_failing_pacer_loses_only_that_scenario_and_names_stay_text(pacing, tmp_path, monkeypatch):
    name = "=<img src=x onerror=alert(1)>\x1b[31m" + "w" * 80
    Path("picky.py").write_text(PICKY)
    monkeypatch.syspath_prepend(tmp_path)
    quoted = json.dumps(name)
    write_settings(
        f'{FEW_LANES}[campaigns.{quoted}]\nbudget = 9\n[variants.{quoted}]\npacer = "picky:Picky"\n'
    )
    outcome, table = pacing("stress", "--format", "json", status=1), pacing("stress", status=1)
    del sys.modules["picky"]
    assert {key[0] for key in rows_of(outcome) if key[2] == name} == {*SCENARIOS, "shared"} - {"totals-only"}
    assert f"Left out of totals-only. {day(0)}: Variant" in outcome.err
    assert "failed" in table.out
    assert "\x1b" not in table.out + table.err
    with chromium() as browser, opened(browser, page_of(pacing), width=360) as page:
        assert page.locator("table.error").first.locator("tbody tr", has_text="<img src=x").count() == 1
        assert page.locator("table.error").first.locator("td.missing").all_inner_texts() == ["failed"]
        assert "<b>no prices</b>" in page.locator(".notice").first.inner_text()


def test_many_campaigns_give_a_short_table_and_a_small_page(pacing):
    campaigns = [
        f"[campaigns.c{at}]\nbudget = {5 + at}\nphrases = [{1 + at % 9}]\nfirst_day = {day(at % 3)}"
        for at in range(200)
    ]
    later = f"[campaigns.later]\nbudget = 1\nphrases = [1, 2]\nfirst_day = {day(8)}"
    write_settings("\n".join([*campaigns, later, "[variants.pid]"]))
    outcome = pacing("stress")
    assert "gives the 2,200 rows" in outcome.out
    assert outcome.out.splitlines()[1] == "pid holds up best."
    assert len(outcome.out.splitlines()) < 15
    assert "no budget on these days: later." in outcome.err
    assert "The 8 hardest on pid, of 200." in page_of(pacing).read_text()
    assert page_of(pacing).stat().st_size < 100_000


def test_a_damaged_day_is_left_out_and_fails_the_command(pacing):
    (path,) = pacing.stored("bids").glob(f"*{day(2)}*/*.parquet")
    path.write_bytes(b"spoiled")
    outcome = pacing("stress", status=1)
    assert f"{day(0)} to {day(1)}" in outcome.out
    assert f"Left out: {day(2)}." in outcome.err
    assert f"Left out: {day(2)}." in pacing("stress", "--from", day(2), status=1).err


def test_with_nothing_to_replay_it_says_why(pacing):
    assert f"in that range. The dataset holds {day(0)} to" in pacing("stress", "--from", day(3), status=1).err
    assert "after the last" in pacing("stress", "--from", day(2), "--to", day(1), status=2).err
    assert "other" in pacing("stress", "--dataset", "other", status=1).err
    write_settings(f"[campaigns.later]\nbudget = 1\nfirst_day = {day(50)}\n[variants.pid]")
    assert "No campaign has a budget" in pacing("stress", status=1).err
    assert not page_of(pacing).exists()


def test_synthetic_data_is_labelled(pacing):
    pacing("ingest", write_log("log.txt", 0), "--dataset", "synthetic")
    pacing("validate", "--dataset", "synthetic")
    assert "(synthetic data)" in pacing("stress", "--dataset", "synthetic").out
    assert "(synthetic data)" in pacing("stress", "--dataset", "synthetic", "--format", "csv").err
    assert "(synthetic data)" in (pacing.home / "reports" / "synthetic" / "stress.html").read_text()


def test_a_few_rows_in_one_period_name_no_variant(pacing):
    Path("few.csv").write_text(
        "time,price\n" + "".join(f"2024-01-01 00:01:{at // 2:02},{at + 1}\n" for at in range(99))
    )
    write_settings("[variants.asap]\n[variants.pid]")
    pacing("run", "few.csv", "--dataset", "few")
    said = " ".join(pacing("stress", "--dataset", "few").out.split())
    assert "Too little data to name a variant. It takes 1 day with auctions in 16 of the 96 periods" in said
    assert "The log has 99 auctions, in at most 1 period a day." in said
    assert "asap" not in said
    assert "holds up" not in (pacing.home / "reports/few/stress.html").read_text()
