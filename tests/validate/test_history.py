"""A day's verdict does not depend on how the days arrive."""

import pytest
from great_expectations.expectations import ExpectColumnValuesToBeUnique

from pipeline.core.errors import SettingsError
from pipeline.ingest.stage import ingest
from pipeline.validate.stage import validate
from pipeline.workspace import open_workspace
from tests.command import day_lines, write_log, write_settings

ROWS = [280, 281, 282, 281, 283, 284, 100, 285]


class ExpectNoTwoDaysAlike(ExpectColumnValuesToBeUnique):
    """Defining it registers it."""


EXPECTATIONS = {
    "z": ('"expect_column_value_z_scores_to_be_less_than"\nthreshold = 2\ndouble_sided = true', [6]),
    "outliers": ('"expect_column_values_to_not_be_outliers"', [6]),
    "unique": ('"expect_column_values_to_be_unique"', [3]),
    "increasing": ('"expect_column_values_to_be_increasing"', [3, 6]),
    "own": ('"expect_no_two_days_alike"', [3]),
    "each": ('"expect_column_values_to_be_between"\nmax_value = 282', [4, 5, 7]),
    "mostly": ('"expect_column_values_to_be_between"\nmax_value = 282\nmostly = 0.75', [5, 7]),
    "condition": (
        '"expect_column_values_to_be_between"\nmin_value = 200\ncondition_parser = "pandas"\n'
        'row_condition = "volume_ratio < 0.999"',
        [6],
    ),
}


def expect(*expectations):
    write_settings("".join(f"[[quality.expectations]]\n{one}\n" for one in expectations))


def log(offset, rows):
    return write_log(f"{offset}.txt", day_lines(offset)[:rows])


def failing_days(home, *deliveries):
    workspace = open_workspace(home=home)
    for logs in deliveries:
        ingest(workspace, logs)
        verdicts = validate(workspace).verdicts.values()
    failures = [{check.check_name for check in verdict.failures} for verdict in verdicts]
    return {name: [at for at, names in enumerate(failures) if name in names] for name in EXPECTATIONS}


@pytest.mark.filterwarnings("ignore:.*(row_condition|condition_parser):DeprecationWarning")
def test_a_day_is_judged_among_the_days_up_to_it_however_they_arrive(pacing):
    expect(*(f'name = "{name}"\ncolumn = "rows"\ntype = {text}' for name, (text, _) in EXPECTATIONS.items()))
    logs = [log(offset, rows) for offset, rows in enumerate(ROWS)]
    expected = {name: days for name, (_, days) in EXPECTATIONS.items()}
    arrivals = {"backfill": [logs], "nightly": [[one] for one in logs], "late": [logs[2:], logs[:2]]}
    wrong = {
        (arrival, name): days
        for arrival, deliveries in arrivals.items()
        for name, days in failing_days(arrival, *deliveries).items()
        if days != expected[name]
    }
    assert wrong == {}


def test_a_change_to_a_day_reaches_later_days_only_through_an_expectation_that_compares(pacing):
    logs = [log(offset, 280) for offset in range(10)]
    for kind, judged in (("to_not_be_null", 1), ("to_be_unique", 10)):
        expect(f'column = "rows"\ntype = "expect_column_values_{kind}"')
        workspace = open_workspace(home=kind)
        ingest(workspace, [log(0, 280), *logs])
        validate(workspace)
        ingest(workspace, [write_log(logs[0], day_lines(0)[:280], ["06/15/2002 23:59:59\t1\t1\tfree\t0"])])
        assert len(validate(workspace).judged) == judged


def test_a_measure_that_early_days_lack_can_be_compared(pacing):
    compared = EXPECTATIONS["z"][0], *(EXPECTATIONS[name][0] for name in ("outliers", "increasing", "mostly"))
    expect(*(f'column = "volume_ratio"\ntype = {text}' for text in compared))
    workspace = open_workspace(home=pacing.home)
    ingest(workspace, [write_log("a.txt", *range(5))])
    assert {verdict.status for verdict in validate(workspace).verdicts.values()} == {"passed"}


@pytest.mark.parametrize("on", ["days", "bids"])
@pytest.mark.parametrize(
    "expectation",
    [
        '"expect_column_values_to_match_like_pattern"\ncolumn = "day"\nlike_pattern = "2%"',
        '"expect_column_values_to_not_match_like_pattern_list"\ncolumn = "day"\nlike_pattern_list = ["2%"]',
        '"unexpected_rows_expectation"\nunexpected_rows_query = "SELECT * FROM {batch}"',
        '"expect_table_row_count_to_equal_other_table"\nother_table_name = "t"',
        '"expect_query_results_to_match_comparison"\nbase_query = "SELECT 1"\n'
        'comparison_query = "SELECT 1"\ncomparison_data_source_name = "lake"',
    ],
)
def test_an_expectation_that_needs_sql_is_refused_and_the_verdicts_stay(pacing, on, expectation):
    pacing("ingest", log(0, 288))
    before = validate(open_workspace(home=pacing.home)).verdicts
    expect(f'on = "{on}"\ntype = {expectation}')
    workspace = open_workspace(home=pacing.home)
    with pytest.raises(SettingsError, match="only on a SQL database"):
        validate(workspace)
    assert workspace.lake.verdicts().days == before
