import numpy as np
import pytest

from pipeline.report.bootstrap import FEWEST_DAYS, Difference, paired_difference


def test_too_few_days_give_no_interval():
    difference = paired_difference(np.full(FEWEST_DAYS - 1, 0.5))
    assert difference == Difference(0.5)
    assert not difference.clear


def test_the_interval_is_repeatable_and_holds_the_mean():
    daily = np.random.default_rng(1).normal(1, 0.3, 60)
    difference = paired_difference(daily)
    assert difference == paired_difference(daily)
    assert 0.8 < difference.low < daily.mean() < difference.high < 1.2
    assert difference.clear


def test_one_disastrous_day_does_not_hide_a_loss_on_every_day():
    assert paired_difference(np.array([0.005] * 27 + [0.13])).clear


@pytest.mark.parametrize("days", [14, 28, 365])
def test_equal_variants_are_rarely_told_apart_though_neighbouring_days_are_alike(days):
    daily = np.random.default_rng(days).normal(size=(300, days))
    for at in range(1, days):
        daily[:, at] += 0.5 * daily[:, at - 1]
    assert np.mean([paired_difference(row).clear for row in daily]) < 0.1
