"""Values come from the days before, and clicks are an outcome: from a log to the report."""

import random

import polars as pl
import pytest

from pipeline import Campaign, Pacer, replay
from pipeline.backtest import market_batches
from pipeline.lake import bids as stored_bids
from tests.command import day, write_log, write_settings

SETTINGS = '[campaigns.shoes]\nbudget = 100\n[variants.paper]\npacer = "guarded"\n[variants.asap]\n'
VARIANTS = {"paper": "guarded", "asap": "asap"}


def log(offset, columns="", seed=0):
    chance = random.Random(f"{offset}/{seed}")
    cells = {"value": lambda: (1 + seed + offset) * chance.random(), "clicks": lambda: chance.random() < 0.1}
    names = columns.split()
    lines = [
        ",".join(
            map(str, [f"{day(offset)} {minute // 60:02}:{minute % 60:02}", chance.randint(20, 200) / 100])
        )
        + "".join(f",{cells[name]() + 0}" for name in names)
        for minute in range(0, 1440, 3)
    ]
    return write_log(f"{offset}.csv", [",".join(["time", "price", *names]), *lines])


def in_a_notebook(pacing, columns):
    bids = pl.concat(map(pl.read_parquet, sorted(pacing.stored("bids").rglob("*.parquet"))), how="diagonal")
    results = replay(bids, {"shoes": Campaign(budget=100)}, VARIANTS).results
    return sorted(results.select(pl.col("day").cast(pl.String), "variant", *columns).rows())


def test_a_day_with_values_is_stale_when_the_week_before_it_changes(pacing):
    write_settings(SETTINGS)
    pacing("run", *(log(offset, "value") for offset in (1, 8, 9)))
    before = pacing.run_ids()
    pacing("run", log(1, "value", seed=1))
    assert {lane[0] for lane, run in pacing.run_ids().items() if before[lane] != run} == {day(1), day(8)}
    pacing("run", log(0), log(10))
    stored = pacing.rows("SELECT day, variant, spend_micros, value_won FROM daily_results")
    assert sorted(stored) == in_a_notebook(pacing, ["spend_micros", "value_won"])


def test_later_values_change_no_earlier_bid():
    earlier, today = (pl.read_csv(log(offset, "value"), try_parse_dates=True) for offset in (0, 1))
    evening = pl.col("time").dt.hour() >= 18
    richer = today.with_columns(pl.col("value") * pl.when(evening).then(50).otherwise(1))
    campaigns = {"goal": Campaign(budget=100, max_cost_per_value=0.6, auction="second-price")}
    traces = (replay(pl.concat([earlier, each]), campaigns).traces for each in (today, richer))
    calm, rich = (each.filter(pl.col("period") < 72) for each in traces)
    assert calm.equals(rich)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(pacing):
    """The logs are written to the current folder."""


def test_clicks_reach_the_results_the_leaderboards_and_the_report(on_each_database):
    pacing = on_each_database
    write_settings(SETTINGS)
    assert "per click" not in pacing("run", log(0)).out
    assert pacing.rows("SELECT DISTINCT clicks, cost_per_click FROM leaderboard") == [(None, None)]
    assert "per click" in pacing("run", log(1, "clicks"), log(2, "clicks")).out
    stored = sorted(pacing.rows("SELECT day, variant, clicks, spend_micros FROM daily_results"))
    assert stored == in_a_notebook(pacing, ["clicks", "spend_micros"])
    clicks, spend = map(sum, zip(*(row[2:] for row in stored[2:] if row[1] == "paper"), strict=True))
    assert (stored[0][2], 10 < clicks < 50) == (None, True)
    for view in ("leaderboard", "overall_leaderboard"):
        shown = pacing.rows(f"SELECT clicks, cost_per_click FROM {view} WHERE variant = 'paper'")
        assert shown == [(clicks, pytest.approx(spend / 10**6 / clicks))]
    assert f"Its wins brought {clicks} clicks" in (pacing.home / "reports/default/backtest.html").read_text()
    assert "holds up" in pacing("stress").out


@pytest.mark.parametrize("keys", [{}, {"feedback": "won-prices", "auction": "second-price"}])
def test_clicks_change_no_bid_and_no_other_result(keys):
    frame = pl.read_csv(log(0, "clicks"), try_parse_dates=True)
    campaigns = {"shoes": Campaign(budget=100, **keys)}
    clicked, plain = (
        replay(frame.rename({"clicks": "click"}), campaigns),
        replay(frame.drop("clicks"), campaigns),
    )
    assert clicked.traces.equals(plain.traces)
    assert clicked.results["clicks"].sum() > 0
    for name in plain.results.drop("day", "campaign", "variant", "clicks").columns:
        assert clicked.results[name].to_list() == pytest.approx(plain.results[name].to_list()), name


def test_a_frame_whose_value_is_an_outcome_gets_a_warning(monkeypatch):
    class Idle(Pacer):
        def propose(self, view):
            return 0

    warnings = []
    monkeypatch.setattr(
        "pipeline.pacing.replay.notebook.log.warning", lambda *said: warnings.append(said[-1])
    )
    frame = pl.read_csv(log(0, "clicks"), try_parse_dates=True)
    replay(frame.rename({"clicks": "value"}), variants={"idle": Idle()})
    assert "probably an outcome" in warnings[0]


def impressions(offset, outcome):
    """An iPinYou table with few prices, in which only the bid ids order a period's auctions."""
    chance, stamp = random.Random(offset), day(offset).replace("-", "")
    lines = [
        f"{chance.getrandbits(128):032x},{stamp}{hour:02}0000000,{chance.randint(1, 30)},"
        f"{chance.choice([0, 0, 0, 1, 2])}"
        for hour in range(24)
        for _ in range(120)
    ]
    return write_log(f"{offset}.csv", [f"bidid,timestamp,payprice,{outcome}", *lines])


CAPPED = "[campaigns.capped]\nmarket_share = 0.5\nmax_period_spend = 0.002\nmax_bid = 0.0002\n"


def test_a_day_too_dense_to_hold_gives_the_same_clicks(pacing, monkeypatch):
    write_settings(CAPPED + '[campaigns.late]\nmarket_share = 0.1\nspend_delay = 2\nplan = "traffic"\n')
    pacing("run", impressions(0, "click"), impressions(1, "click"))
    query = "SELECT day, campaign, variant, wins, spend_micros, clicks FROM daily_results"
    held, heights, prepare_day = sorted(pacing.rows(query)), [], market_batches.prepare_day
    assert len({row[-1] for row in held}) > 20

    def counting(when, bids, *rest):
        heights.append(bids.height)
        return prepare_day(when, bids, *rest)

    monkeypatch.setattr(stored_bids, "_ROWS_AT_ONCE", 1000)
    monkeypatch.setattr(market_batches, "prepare_day", counting)
    pacing("backtest", "--force")
    pacing("load")
    assert max(heights) <= 24 * 30
    assert sorted(pacing.rows(query)) == held
    assert "holds up" in pacing("stress").out


@pytest.mark.parametrize("outcome", ["click", "pctr"])
def test_bid_ids_order_the_auctions_whatever_the_other_campaigns(pacing, outcome):
    query = "SELECT variant, spend_micros, value_won, clicks FROM daily_results WHERE campaign = 'capped'"
    write_settings(CAPPED)
    pacing("run", impressions(0, outcome))
    alone = sorted(pacing.rows(query))
    write_settings(CAPPED + '[campaigns.other]\nbudget = 1\nauction = "second-price"\n')
    pacing("run", "--force")
    assert sorted(pacing.rows(query)) == alone
