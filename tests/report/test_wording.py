import pytest

from pipeline.report.wording import points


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
