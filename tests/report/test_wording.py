import pytest

from pipeline.report.wording import money, part, points, price_unit


@pytest.mark.parametrize(
    ("difference", "plain", "signed"),
    [
        (0.0167, "1.67", "+1.67"),
        (0.00006, "0.01", "+0.01"),
        (0.00004, "0.00", "0.00"),
        (-0.00004, "0.00", "0.00"),
        (-0.0017, "−0.17", "−0.17"),
    ],
)
def test_points_have_a_sign_only_if_they_do_not_round_to_zero(difference, plain, signed):
    assert (points(difference), points(difference, signed=True)) == (plain, signed)


def test_small_prices_are_given_per_thousand():
    assert price_unit([{"price_per_win": None}, {"price_per_win": 0.00069}]) == ("CPM", 1000)
    assert price_unit([{"price_per_win": 0.9}, {"price_per_win": 0.01}]) == ("per win", 1)
    assert money(0.00069, 1000) == "0.690"


def test_nearly_all_is_not_all():
    assert [part(share) for share in (0, 0.0004, 0.5, 0.9996, 1)] == ["0%", "1%", "50%", "99%", "100%"]
