from datetime import date, timedelta
from types import SimpleNamespace

import pytest

from pipeline import Campaign
from pipeline.recommend.workload import TRIALS, TooLittleDataError, plan_workload

FIRST = date(2002, 6, 15)
CAMPAIGN = Campaign(budget=1)


def planned(periods, *, campaigns=3, rows=50_000, trials=None, campaign=CAMPAIGN):
    """For each day, `periods` says how many have auctions."""
    profiles = {
        FIRST + timedelta(at): SimpleNamespace(rows=rows, period_rows=[1] * held)
        for at, held in enumerate(periods)
    }
    verdicts = {day: SimpleNamespace(profile=profile) for day, profile in profiles.items()}
    state = SimpleNamespace(verdicts=verdicts, days=profiles, usable=profiles)
    book = dict.fromkeys(map(str, range(campaigns)), campaign)
    return plan_workload(state, list(profiles), book, pacers=13, trials=trials)


@pytest.mark.parametrize(("days", "earlier", "later"), [(3, 2, 1), (4, 3, 1), (27, 19, 8), (28, 14, 14)])
def test_a_short_log_is_used_whole(days, earlier, later):
    workload = planned([96] * days)
    assert workload.earlier + workload.later == [FIRST + timedelta(at) for at in range(days)]
    assert (len(workload.earlier), len(workload.later)) == (earlier, later)
    assert (workload.trials, workload.notes) == (TRIALS, [])


def test_a_year_is_sampled_in_whole_weeks():
    workload = planned([96] * 365)
    assert sorted(day.weekday() for day in set(workload.earlier)) == sorted([*range(7)] * 3)
    assert (workload.earlier[-1] - workload.earlier[0]).days > 150
    assert workload.earlier[-1] < workload.later[0] < workload.later[-1] == FIRST + timedelta(364)
    assert workload.notes == ["To bound the work, it uses a sample of 35 of the 365 days."]


def test_many_campaigns_cut_the_days_and_then_the_trials_unless_those_are_given():
    some, many = planned([96] * 28, campaigns=40), planned([96] * 28, campaigns=5000)
    assert (len(some.earlier), some.trials) == (7, TRIALS)
    assert (len(many.earlier), len(many.later), many.trials) == (3, 3, 4)
    assert "6 of the 28 days, and fewer trials than the usual 24" in many.notes[-1]
    assert planned([96] * 28, campaigns=5000, trials=30).trials == 30


def test_a_stub_of_a_last_day_and_days_without_a_budget_are_not_checked_on():
    workload = planned([96] * 4 + [2])
    assert workload.later == [FIRST + timedelta(3)]
    assert "under 16 of the 96 periods: 2002-06-19" in workload.notes[0]
    ended = Campaign(budget=1, last_day=FIRST + timedelta(2))
    assert planned([96] * 9, campaign=ended).later == [FIRST + timedelta(2)]


@pytest.mark.parametrize(
    ("periods", "rows", "says"),
    [
        ([], 0, "It takes 3 days"),
        ([96, 96], 9000, "The log has 2 such days"),
        ([1, 1, 1], 9000, "in at most 1 period a day"),
        ([96] * 3, 200, "The earlier days are too thin"),
        ([96] * 3, 300, "The later days are too thin"),
    ],
)
def test_too_little_data_is_refused_with_what_it_takes(periods, rows, says):
    with pytest.raises(TooLittleDataError, match=says):
        planned(periods, rows=rows)
