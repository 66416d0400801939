from datetime import date, datetime

import polars as pl
import pytest

from pipeline.ingest.commit.profile import profile_bids
from pipeline.lake.manifest import StoredDay
from pipeline.lake.verdicts import Profile
from pipeline.validate import validator
from pipeline.validate.measures import measure_days
from pipeline.workspace.settings import Quality
from tests.command import FEW_LANES, bad_lines, day, day_lines, write_log, write_settings


def failures(pacing):
    return set(pacing.rows("SELECT day, check_name FROM quality_checks WHERE NOT passed"))


@pytest.mark.parametrize(
    ("lines", "checks"),
    [
        (day_lines(4), []),
        (day_lines(4) + bad_lines(4, 1), ["rejected_rows"]),
        (day_lines(4, periods=[period for period in range(96) if period != 40]), ["empty_periods"]),
        (day_lines(4, periods=range(80)), ["empty_periods", "partial_day"]),
        (day_lines(4, per_period=9), ["volume_drift"]),
        (day_lines(4, per_period=1), ["volume_drift"]),
        (day_lines(4, scale=3), ["price_drift"]),
        (day_lines(4) + day_lines(4)[:1], ["duplicate_rows"]),
        (day_lines(7), ["missing_days"]),
    ],
)
def test_each_warning_fires_on_its_day_alone_and_the_day_is_still_backtested(pacing, lines, checks):
    write_settings()
    pacing("run", write_log("a.txt", 0, 1, 2, 3, lines))
    [(last, status)] = pacing.rows("SELECT day, status FROM day_quality ORDER BY day DESC LIMIT 1")
    assert failures(pacing) == {(last, check) for check in checks}
    assert status == ("warning" if checks else "passed")
    assert pacing.rows("SELECT COUNT(DISTINCT day) FROM daily_results") == [(5,)]


@pytest.mark.parametrize(("bad", "status"), [(15, "warning"), (16, "blocked")])
def test_exactly_five_percent_rejected_does_not_block(pacing, bad, status):
    write_settings()
    pacing("run", write_log("a.txt", day_lines(0)[:285], bad_lines(0, bad)), status=int(status == "blocked"))
    assert pacing.rows("SELECT status, rows, rejected_rows FROM day_quality") == [(status, 285, bad)]


def test_a_day_that_becomes_blocked_loses_its_results_until_the_threshold_is_raised(pacing):
    write_settings()
    pacing("run", write_log("a.txt", 0, 1, 2))
    before = pacing.results()
    outcome = pacing("run", write_log("a.txt", 0, 1, bad_lines(1, 32), 2), status=1)
    assert f"{day(1)} is blocked" in outcome.err
    assert "10.00% of the day's rows were rejected" in outcome.err
    assert "Leaderboard" in outcome.out
    assert {row[0] for row in pacing.results()} == {day(0), day(2)}
    assert not pacing.stored(f"traces/day={day(1)}").exists()
    assert "blocked" in pacing("trace", day(1), status=1).err
    pacing("run", "--from", day(2))
    write_settings(FEW_LANES + "[quality]\nmax_rejected_share = 0.2")
    pacing("run")
    assert pacing.results() == before


def test_a_day_with_only_rejected_rows_is_blocked_not_missing(pacing):
    write_settings()
    pacing("run", write_log("a.txt", 0, bad_lines(1, 40), 2), status=1)
    assert pacing.states() == {day(0): "current", day(1): "blocked", day(2): "current"}


def test_nulls_bad_values_and_wrong_counts_in_stored_rows_block():
    today = date(2002, 6, 15)
    bids = pl.DataFrame(
        {
            "period": [0, 0, 7],
            "time": [datetime(2002, 6, 15), datetime(2002, 6, 16), datetime(2002, 6, 15)],
            "phrase_id": [1, 0, None],
            "account_id": [0, 0, 0],
            "price_micros": [-1, 5, 5],
            "auto_bid": [True] * 3,
            "source_id": [1] * 3,
        }
    )
    profile = profile_bids([bids], today, "yahoo")
    assert (profile.null_values, profile.out_of_range_values) == (1, 4)
    huge = Profile(rows=1, price_sum_micros=1e16, period_rows=[1])
    days = {today: StoredDay(rows=4), date(2002, 6, 16): StoredDay(rows=1)}
    measures = measure_days(days, dict(zip(days, [profile, huge], strict=True)), 7)
    blocking = [
        {check.check_name for check in checks if not check.passed and check.severity == "blocking"}
        for checks in validator.Validator(Quality()).check_days(list(measures.values()))
    ]
    assert blocking == [{"counts_reconcile", "no_nulls", "values_in_range"}, {"price_sum"}]


def test_users_expectations_judge_days_and_rows(pacing):
    write_settings(
        FEW_LANES
        + """
        [[quality.expectations]]
        name = "busy"
        type = "expect_column_values_to_be_between"
        column = "rows"
        min_value = 288
        severity = "blocking"
        [[quality.expectations]]
        name = "cheap"
        on = "bids"
        type = "expect_column_max_to_be_between"
        column = "price_micros"
        max_value = 50_000_000
        """
    )
    dear = ["06/17/2002 12:00:00\t1\t1\t99\t0"]
    assert "busy" in pacing("run", write_log("a.txt", 0, day_lines(1)[1:], 2, dear), status=1).err
    assert failures(pacing) == {(day(1), "busy"), (day(2), "cheap")}
    assert pacing.rows("SELECT observed FROM quality_checks WHERE NOT passed ORDER BY day") == [
        (287,),
        (99e6,),
    ]


@pytest.mark.parametrize(
    ("expectation", "named"),
    [
        ('type = "expect_miracles"', "expect_miracles"),
        ('type = "expect_column_values_to_not_be_null"\ncolumn = "nope"', "nope"),
        ('type = "expect_column_values_to_not_be_null"\ncolum = "rows"', "colum"),
        ('type = "expect_column_mean_to_be_between"\ncolumn = "rows"\nmin_value = 1', "all days together"),
    ],
)
def test_a_wrong_expectation_is_a_settings_error(pacing, expectation, named):
    write_settings(f"[[quality.expectations]]\n{expectation}")
    assert named in pacing("run", write_log("a.txt", 0), status=2).err


def test_only_days_whose_verdict_could_change_are_judged_again(pacing):
    pacing("ingest", write_log("a.txt", 0, 1))
    assert f"Validated {day(0)}:" in pacing("validate", "--to", day(0)).err
    assert f"Validated {day(1)}:" in pacing("validate").err
    assert "Nothing to validate" in pacing("validate").err
    assert f"Validated {day(0)} to {day(1)}" in pacing("validate", "--force").err


@pytest.mark.parametrize(
    ("ids", "long", "reused"),
    [("a a b c", 0, 0), ("z x y z", 0, 1), ("a b a b", 1, 1), ("x a a y", 1, 0), ("- - - -", 0, 0)],
)
def test_an_id_that_lasts_is_warned_of_unless_it_is_replayed_as_separate_auctions(pacing, ids, long, reused):
    times = ["10:14", "10:16", "11:17", "13:01"]
    rows = [f"2024-01-01 {time},{name},1" for time, name in zip(times, ids.split(), strict=True)]
    own = 'name = "own"\ntype = "expect_column_values_to_be_between"\ncolumn = "reused_ids"\nmax_value = 0'
    write_settings(f"[[quality.expectations]]\n{own}")
    header = ["time,auction_id,price"]
    pacing("ingest", write_log("a.csv", header, rows[:2]), write_log("b.csv", header, rows[2:]))
    assert ("replayed as separate auctions: 1 on 2024-01-01" in pacing("validate").err) == bool(reused)
    pacing("load")
    select = "SELECT observed, passed FROM quality_checks WHERE check_name = '{}'"
    assert pacing.rows(select.format("long_auctions")) == [(long, not long)]
    assert pacing.rows(select.format("own")) == [(reused, not reused)]
