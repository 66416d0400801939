"""The example of docs/portfolios.md, run as the page gives it."""

import shutil
from pathlib import Path

import pytest

from pipeline.backtest.stage import backtest_days, new_run_id, prepare_backtest, stale_days
from pipeline.ingest.stage import ingest
from pipeline.nightly.batches import batch_labels, batch_range
from pipeline.report.stage import write_backtest_report
from pipeline.validate.stage import validate
from pipeline.warehouse.load import load
from pipeline.workspace import open_workspace
from pipeline.workspace.settings import Settings
from tests.command import Pacing, day
from tests.doc_examples import code_blocks, run_commands

BLOCKS = dict(code_blocks("docs/portfolios.md"))
OVERALL = "SELECT * FROM overall_leaderboard ORDER BY variant"
DAYS = {"brand": range(7), "shoes": range(5), "hats": range(3, 7), "flash sale": (1, 5)}


def running_on(*offsets):
    """`brand` bids on everything, so all the campaigns of a day can meet."""
    return {(name, offset) for name, days in DAYS.items() for offset in offsets if offset in days}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """Its folder, and what its last command prints."""
    folder = tmp_path_factory.mktemp("example")
    (folder / "campaigns.csv").write_text(BLOCKS["csv"])
    (folder / "pacing.toml").write_text(BLOCKS["toml"])
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        printed = run_commands(BLOCKS["sh"])
    return folder, printed[-1]


@pytest.fixture
def pacing(example, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(example[0], tmp_path / "example"))
    return Pacing(Path("pacing-data").absolute())


def test_each_campaign_has_results_on_its_own_days_and_there_is_one_answer(example, pacing):
    budgets = pacing.rows("SELECT campaign, day, budget_micros / 1000000 FROM daily_results")
    assert {row for row in budgets if row[0] != "brand"} == {
        *(("shoes", day(offset), 90 if offset == 2 else 40) for offset in range(5)),
        *(("hats", day(offset), 150) for offset in range(3, 7)),
        ("flash sale", day(1), 300),
        ("flash sale", day(5), 500),
    }
    assert len(budgets) == (7 + 5 + 4 + 2) * len(Settings().variants)
    assert pacing.rows("SELECT DISTINCT campaign FROM daily_results WHERE goal_met IS NOT NULL") == [
        ("hats",)
    ]
    [(winner, error)] = pacing.rows(
        "SELECT variant, mean_pacing_error FROM overall_leaderboard WHERE rank = 1"
    )
    assert example[1].splitlines()[2].split()[:2] == ["1", winner]
    rows = pacing.rows(f"SELECT budget_micros, pacing_error FROM daily_results WHERE variant = '{winner}'")
    assert error == pytest.approx(
        sum(budget * gap for budget, gap in rows) / sum(budget for budget, _ in rows)
    )


def test_the_functions_of_the_dags_give_the_commands_rows(pacing, tmp_path, monkeypatch):
    """Each task opens its own workspace, from variables alone and in another folder."""
    log, nightly = Path("bids.txt").absolute(), Pacing(tmp_path / "nightly")
    monkeypatch.setenv("PACING_CONFIG", str(Path("pacing.toml").absolute()))
    monkeypatch.setenv("PACING_HOME", str(nightly.home))
    monkeypatch.chdir(tmp_path)
    ingest(open_workspace(), [log])
    validate(open_workspace())
    prepare_backtest(open_workspace())
    run = new_run_id()
    for label in reversed(batch_labels(stale_days(open_workspace()), 3, 1024)):
        assert not backtest_days(open_workspace(), batch_range(label), run).problems()
    load(open_workspace())
    write_backtest_report(open_workspace())
    assert nightly.results() == pacing.results()
    assert nightly.rows(OVERALL) == pacing.rows(OVERALL)


@pytest.mark.parametrize(
    ("old", "new", "computed", "gone"),
    [
        ("shoes,90,", "shoes,95,", {("shoes", 2), ("brand", 2)}, set()),
        (",0.40", ",0.35", running_on(3, 4, 5, 6), set()),
        (
            "500,,2002-06-20",
            "500,,2002-06-21",
            running_on(5, 6) ^ {("flash sale", 5), ("flash sale", 6)},
            {("flash sale", 5)},
        ),
        (",", ";", set(), set()),
    ],
    ids=["a day's budget", "a goal", "a moved day", "another separator"],
)
def test_an_edit_computes_only_what_it_touches(pacing, old, new, computed, gone):
    def campaign_days(keys):
        return {(campaign, int(when[-2:]) - 15) for when, campaign, _ in keys}

    before = pacing.run_ids()
    Path("campaigns.csv").write_text(BLOCKS["csv"].replace(old, new))
    pacing("run")
    after = pacing.run_ids()
    assert campaign_days(key for key in after if after[key] != before.get(key)) == computed
    assert campaign_days(before.keys() - after.keys()) == gone
    results = pacing.results()
    pacing("run", "--force")
    assert pacing.results() == results


def test_without_the_settings_file_the_tables_campaigns_stay(pacing):
    before = pacing.run_ids()
    for name in ("pacing.toml", "campaigns.csv"):
        Path(name).unlink()
    assert "Nothing to backtest" in pacing("run").err
    assert pacing.run_ids() == before
