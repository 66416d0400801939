import pytest
from pydantic import ValidationError

from pipeline.logs.options import LogOptions


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("time_zone", "Mars/Olympus"),
        ("time_zone", "../etc"),
        ("encoding", "klingon"),
        ("encoding", "base64"),
        ("currency", "dollars"),
        ("time_format", "YYYY-MM-DD HH:mm"),
        ("time_format", "%Y-%m-%d"),
        ("delimiter", "||"),
        ("decimal", ";"),
        ("price_unit", "bushels"),
        ("keep_rows", "event"),
        ("keep_rows", "event!=click"),
        ("keep_rows", "event=imp,status=ok"),
        ("time_origin", "14/03/2024"),
        ("price_colum", "cost"),
    ],
)
def test_senseless_setting_is_named(name, value):
    with pytest.raises(ValidationError, match=name):
        LogOptions.model_validate({name: value})


def test_spellings_are_normalised_and_survive_a_round_trip():
    options = LogOptions.model_validate({"price_unit": "CPM", "currency": "eur", "delimiter": "tab"})
    assert options.model_dump(exclude_none=True) == {
        "price_unit": "cpm",
        "currency": "EUR",
        "delimiter": "\t",
    }
    assert LogOptions.model_validate(options.model_dump()) == options
