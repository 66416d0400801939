from datetime import date, timedelta

import numpy as np
import pytest

from pipeline import Variant
from pipeline.recommend import summary
from pipeline.recommend.recommendation import Recommendation, TunedPacer
from pipeline.recommend.scores import Scores
from pipeline.recommend.trials import Trial
from pipeline.recommend.workload import Workload
from pipeline.report.bootstrap import paired_difference
from pipeline.stress.ranking import StressScore

DAYS = [date(2002, 6, 15) + timedelta(at) for at in range(14)]
SWINGS = np.repeat([0.05, -0.05], 7)


def found(on_pace=1, **daily):
    """The first pacer is the choice. Each has these scores on the later days, and scores their mean."""
    later, pacers = Scores(), []
    for name, scores in daily.items():
        mean = float(np.mean(scores))
        standings = {
            "as-logged": {"wins": 1, "score": mean, "on_pace_share": on_pace, "goal_met_share": None}
        }
        later.by_name[name] = StressScore(name, False, name == "nonuniform", standings, mean)
        if len(scores) == len(DAYS):
            later.without_day[name] = {day: np.delete(scores, at).mean() for at, day in enumerate(DAYS)}
        pacers.append(TunedPacer(name, [Trial(name, Variant(pacer=name), True, later.by_name[name])]))
    return Recommendation(Workload(DAYS, DAYS[: len(scores)], 1, []), pacers, later, None, None, [], [])


def test_with_few_days_near_scores_are_tied_and_a_higher_one_is_named_with_a_caution():
    few = found(pid=[0.7], dual=[0.698], mystique=[0.702], adaptive=[0.73], asap=[0.6], nonuniform=[0.9])
    assert summary.headline(few) == (
        "Ship pid, with its current settings. On the later days it is tied with dual and mystique. "
        "But check first: other settings beat it on the later days."
    )
    assert summary.reasons(few)[1:] == [
        "But the best trial of adaptive scores higher there, by 3.00 points.",
        "With only 1 later day, small gaps may be chance.",
    ]
    assert [row.note for row in summary.rows(few)] == [
        *("recommended", "tied", "tied", "higher later", "", "own plan")
    ]


def test_with_an_interval_a_noisy_gap_is_a_tie_and_a_steady_one_is_clear():
    steady = np.full(14, 0.7)
    many = found(pid=steady, dual=steady + 0.02 + SWINGS, adaptive=steady + 0.02 + SWINGS / 50)
    assert "it is tied with dual." in summary.headline(many)
    assert "adaptive is clearly better there, by 2.00 points (95% interval" in summary.reasons(many)[1]


def test_the_headline_warns_if_tuning_loses_on_the_later_days():
    both = found(tuned=[0.6], pid=[0.8])
    tuned, as_given = (each.best for each in both.pacers)
    tuned.is_current = False
    both.pacers[:] = [TunedPacer("pid", [tuned, as_given])]
    assert summary.headline(both).startswith("Ship pid, with these settings. But check first")
    assert "On those days, tuning loses 20.00 points on pid as given." in summary.reasons(both)


def test_a_choice_that_is_off_pace_is_said_to_be():
    assert "As logged, it is on pace for 40% of the budget." in summary.reasons(found(0.4, pid=[0.3]))


def test_where_the_score_is_a_mean_of_days_the_interval_is_the_reports():
    lead = found(pid=0.72 + SWINGS, dual=np.full(14, 0.7)).later.lead("pid", "dual")
    expected = paired_difference(0.02 + SWINGS)
    assert (lead.mean, lead.low, lead.high) == pytest.approx((expected.mean, expected.low, expected.high))
