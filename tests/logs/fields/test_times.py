from datetime import datetime

import pytest

from pipeline.logs.tables import text
from tests.logs.samples import own_log, read, refusal

MOMENT = datetime(2024, 3, 15, 14, 5, 9)
SPELLINGS = {
    "2024-03-15T14:05:09": MOMENT,
    "2024-03-15 14:05:09.25": MOMENT.replace(microsecond=250_000),
    "2024-03-15 14:05:09,250": MOMENT.replace(microsecond=250_000),
    "2024-03-15T14:05:09.123456789Z": MOMENT.replace(microsecond=123_456),
    "2024-03-15T14:05:09+05:30": MOMENT,
    "2024-03-15 14:05:09 -0800": MOMENT,
    "2024-03-15 14:05:09+00": MOMENT,
    "2024-03-15 14:05:09 UTC": MOMENT,
    "2024-03-15 14:05": MOMENT.replace(second=0),
    "2024/3/15 14:05:09": MOMENT,
    "20240315T140509Z": MOMENT,
    "20240315140509": MOMENT,
    "3/15/2024 2:05:09 PM": MOMENT,
    "3/15/24 2:05 pm": MOMENT.replace(second=0),
    "03/15/2024 12:05:09 AM": MOMENT.replace(hour=0),
    "03/15/2024 12:05:09 p.m.": MOMENT.replace(hour=12),
    "15/03/2024 14:05:09": MOMENT,
    "15.03.2024, 14:05:09": MOMENT,
    "15-03-2024 14:05:09": MOMENT,
    "15-Mar-24 14:05:09": MOMENT,
    "15/Mar/2024:14:05:09 +0000": MOMENT,
    "Fri, 15 Mar 2024 14:05:09 GMT": MOMENT,
    "March 15, 2024 at 2:05:09\u202fPM": MOMENT,
}
EPOCHS = {
    "1710511509": MOMENT,
    "1710511509.25": MOMENT.replace(microsecond=250_000),
    "1710511509250": MOMENT.replace(microsecond=250_000),
    "1,710,511,509,250": MOMENT.replace(microsecond=250_000),
    "1710511509123456": MOMENT.replace(microsecond=123_456),
    "1710511509123456789": MOMENT.replace(microsecond=123_456),
    "1.710511509e9": MOMENT,
}


@pytest.mark.parametrize(("spelled", "moment"), (SPELLINGS | EPOCHS).items())
def test_a_file_of_one_spelling(tmp_path, spelled, moment):
    assert read(tmp_path, own_log(times=[spelled] * 2)).times == [moment] * 2


@pytest.mark.parametrize(("spelled", "moment"), SPELLINGS.items())
def test_an_odd_row_is_read_as_a_file_of_them_would_be(tmp_path, spelled, moment):
    assert read(tmp_path, own_log(times=["2024-03-15 00:00:00"] * 60 + [spelled])).times[-1] == moment


@pytest.mark.parametrize(
    ("spelled", "reason"),
    [
        ("", "time is missing"),
        ("2024-02-30 10:00:00", "time is not readable"),
        ("2024-03-15 24:10:00", "time is not readable"),
        ("2024-03-15 14:05:0", "time is not readable"),
        ("2024-03-15 14:05 AM", "time is not readable"),
        ("2024-03-15", "time has a date but no time of day"),
        ("1970-01-01 00:00:00", "time is not in the years 1990 to 2099"),
        ("9999-12-31 23:59:59", "time is not in the years 1990 to 2099"),
        ("01/02/2024 10:00", "date could be day-first or month-first"),
    ],
)
def test_bad_time_costs_its_row(tmp_path, spelled, reason):
    assert read(tmp_path, own_log(times=[str(MOMENT)] * 3 + [spelled])).faults == [(5, reason)]


def test_date_order_is_decided_by_the_whole_file(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_BYTES", 4000)
    early = ["01/02/2024 10:00"] * 400
    assert read(tmp_path, own_log(times=[*early, "13/02/2024 10:00"])).times[0] == datetime(2024, 2, 1, 10)
    assert read(tmp_path, own_log(times=[*early, "01/13/2024 10:00"])).times[0] == datetime(2024, 1, 2, 10)


def test_one_date_against_the_rest_is_a_typo(tmp_path):
    reading = read(tmp_path, own_log(times=["13/02/2024 10:00"] * 5 + ["02/13/2024 10:00"]))
    assert reading.faults == [(7, "date has day and month swapped")]


@pytest.mark.parametrize(
    ("times", "advice"),
    [
        (["01/02/2024 10:00", "03/02/2024 10:00"], "--date-order"),
        (["01.02.2024 10:00"], "--date-order"),
        (["01/02/2024 10:00"] * 5000 + ["31/02/2024 10:00"], "--date-order"),
        (["13/02/2024 10:00", "02/14/2024 10:00"] * 3, "mixes day-first dates"),
        (["24-03-15 10:00"], "--time-format"),
        (["24/03/15 10:00", "24/03/16 10:00"], "--time-format"),
        (["2024-03-15", "2024-03-16"], "no time of day"),
        (["20240315"], "no time of day"),
        (["14:05:09"], "--time-format"),
        (["2024031514"], "epoch seconds or a date and an hour"),
        (["1.71051E+12"], "rounded by a spreadsheet"),
        (["2024-03-15T10:00Z", "2024-03-15T10:00+05:30"], "--time-zone"),
        (["2024-03-15T10:00Z", "2024-03-15T12:00+01:00", "2024-03-15T12:00Z"], "--time-zone"),
    ],
)
def test_times_in_doubt_are_refused(tmp_path, times, advice):
    assert advice in refusal(tmp_path, own_log(times=times))


@pytest.mark.parametrize(
    ("spelled", "options", "moment"),
    [
        ("01/02/2024 10:00", {"date_order": "day-first"}, datetime(2024, 2, 1, 10)),
        ("01/02/2024 10:00", {"date_order": "month-first"}, datetime(2024, 1, 2, 10)),
        ("01/01/2024 10:00", {}, datetime(2024, 1, 1, 10)),
        ("24-03-15 14:05:09", {"time_format": "%y-%m-%d %H:%M:%S"}, MOMENT),
        ("15.3.2024 14h05 9.5", {"time_format": "%d.%m.%Y %Hh%M %S.%f"}, MOMENT.replace(microsecond=500_000)),
        ("Fri Mar 15 14:05:09 +0100 2024", {"time_format": "%a %b %d %H:%M:%S %z %Y"}, MOMENT),
        ("2024-03-15T14:05:09Z", {"time_format": "%Y-%m-%dT%H:%M:%S%z"}, MOMENT),
        ("2024-03-15 13:05:09+00:00", {"time_format": "%F %T%z", "time_zone": "Europe/Berlin"}, MOMENT),
        ("2024031514", {"time_format": "%Y%m%d%H"}, datetime(2024, 3, 15, 14)),
        ("2024031514", {"time_format": "epoch"}, datetime(2034, 2, 20, 6, 58, 34)),
        ("1710511509", {"time_zone": "America/New_York"}, MOMENT.replace(hour=10)),
        ("2024-03-15T19:35:09+05:30", {"time_zone": "UTC"}, MOMENT),
        ("2024-03-15 14:05:09", {"time_zone": "Asia/Tokyo"}, MOMENT),
    ],
)
def test_settings_decide(tmp_path, spelled, options, moment):
    assert read(tmp_path, own_log(times=[spelled]), options).times == [moment]


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (["2024-10-27T02:30:00+02:00", "2024-10-27T02:30:00+01:00"], {}),
        (["2024-10-27T00:30:00Z", "2024-10-27T01:30:00Z"], {"time_zone": "Europe/Berlin"}),
    ],
)
def test_the_hour_that_daylight_saving_repeats_holds_both_passes(tmp_path, times, options):
    assert read(tmp_path, own_log(times=times), options).times == [datetime(2024, 10, 27, 2, 30)] * 2


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Date,Time,Price\n15/03/2024,14:05:09,1\n", {}),
        ("date,time,price\n2024-03-15 00:00:00,2:05:09 PM,1\n", {}),
        ("date,timestamp,price\n2024-03-14,2024-03-15 14:05:09,1\n", {}),
        ("tag,uhr,price\n2024-03-15,14:05:09,1\n", {"time_column": "tag+uhr"}),
    ],
)
def test_date_and_time_in_two_columns(tmp_path, content, options):
    assert read(tmp_path, content, options).times == [MOMENT]
