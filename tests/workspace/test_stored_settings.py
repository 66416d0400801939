import json
import shutil
import sys
from datetime import date, datetime
from pathlib import Path

import pytest

from pipeline.nightly.fan_out import FanOut
from pipeline.pacing.pacers import registry
from pipeline.workspace import open_workspace
from pipeline.workspace.settings import Settings
from tests.command import FEW_LANES, ROOT, bad_lines, day, write_log, write_settings

LENIENT = FEW_LANES + "[quality]\nmax_rejected_share = 0.5\n[ranking]\ntolerance = 0.3\n"
SAID = "stored settings of dataset default"


def stored(pacing):
    return open_workspace(home=pacing.home).settings


def test_a_run_without_the_settings_file_keeps_every_result(pacing):
    write_settings(LENIENT)
    assert SAID not in pacing("run", write_log("a.txt", 0, bad_lines(0, 50), 1)).err
    results, run_ids = pacing.results(), pacing.run_ids()
    board = pacing.rows("SELECT * FROM leaderboard")
    Path("pacing.toml").unlink()
    for command in ("run", "backtest", "validate", "status"):
        assert pacing(command).err.count(f"{SAID}: campaigns, quality, ranking, variants") == 1
    assert (pacing.results(), pacing.run_ids()) == (results, run_ids)
    assert pacing.rows("SELECT * FROM leaderboard") == board
    pacing("run", write_log("b.txt", 2))
    assert set(pacing.run_ids()) - set(run_ids) == {(day(2), "shoes", "paper"), (day(2), "shoes", "ours")}


def test_every_kind_of_value_comes_back_as_it_was(pacing):
    write_settings("""
        [campaigns."été"]
        phrases = [1, "1a"]
        plan = "traffic"
        first_day = 2002-06-15
        flights = [{budget = 0.1, first_day = 2002-06-16}]
        [variants.pid]
        kp = 1
        [[quality.expectations]]
        type = "expect_column_values_to_be_between"
        column = "time"
        min_value = 2002-06-15T00:00:00
        max_value = inf
        meta = {since = 2002-06-15}
    """)
    given = open_workspace(home=pacing.home)
    given.store_settings()
    Path("pacing.toml").unlink()
    assert stored(pacing) == given.settings
    arguments = stored(pacing).quality.expectations[0].arguments
    assert (arguments["min_value"], arguments["meta"]) == (
        datetime(2002, 6, 15),
        {"since": date(2002, 6, 15)},
    )


def test_sections_left_at_their_defaults_follow_a_later_release(pacing, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(registry, "_BUILT_INS", ("smoothing", "hindsight"))
        pacing("run", write_log("a.txt", 0))
    assert SAID not in pacing("run").err
    assert {variant for _, _, variant in pacing.run_ids()} == set(Settings().variants)


def test_an_empty_settings_file_goes_back_to_the_defaults(pacing):
    for text in (LENIENT, ""):
        write_settings(text)
        open_workspace(home=pacing.home).store_settings()
    Path("pacing.toml").unlink()
    assert stored(pacing) == Settings()


@pytest.mark.parametrize("spoilt", [["settings.json"], ["settings.json", "definitions.json"]])
def test_damaged_settings_are_taken_from_the_results(pacing, spoilt):
    write_settings(LENIENT)
    pacing("run", write_log("a.txt", 0, bad_lines(0, 50)))
    run_ids = pacing.run_ids()
    Path("pacing.toml").unlink()
    for name in spoilt:
        pacing.stored(name).write_text('{"campa')
    assert "settings.json is damaged" in pacing("run").err
    assert pacing.run_ids() == run_ids
    assert stored(pacing).quality.max_rejected_share == 0.5


@pytest.fixture
def version_1(pacing, tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "formats" / "synthetic-v1.zip", tmp_path)
    Path("pacing.toml").unlink()


def test_a_lake_of_version_1_keeps_its_campaigns_and_variants(pacing, version_1):
    lanes = set(pacing.run_ids())
    assert f"{SAID}: campaigns, variants" in pacing("run", status=1).err  # It has a blocked day.
    assert set(pacing.run_ids()) == lanes
    assert stored(pacing).campaigns["hats"].phrases == (1, 2, 3)


def test_a_lake_of_version_1_with_its_defaults_follows_this_release(pacing, version_1):
    shutil.copy(Path(__file__).with_name("default-definitions-v1.json"), pacing.stored("definitions.json"))
    assert stored(pacing) == Settings()
    definitions = json.loads(pacing.stored("definitions.json").read_text())
    definitions["variants"]["pid"]["parameters"]["kp"] = 0.5
    pacing.stored("definitions.json").write_text(json.dumps(definitions))
    assert stored(pacing).variants["pid"].parameters["kp"] == 0.5


def test_a_pacer_that_is_not_here_stops_a_backtest_and_no_reader(pacing, own_pacer_switch, tmp_path):
    pacing("run", write_log("a.txt", 0))
    run_ids, trace = pacing.run_ids(), pacing("trace", day(0)).out
    Path("pacing.toml").unlink()
    (tmp_path / "moody.py").unlink()
    del sys.modules["moody"]
    for command in ("run", "backtest"):
        message = pacing(command, status=2).err
        assert all(part in message for part in ("moody:", "results are kept", "PYTHONPATH"))
    pacing("load", "--force")
    pacing("report", "--force")
    assert pacing.states() == {day(0): "current"}
    assert (pacing.run_ids(), pacing("trace", day(0)).out) == (run_ids, trace)


def test_a_query_needs_no_lake(pacing):
    write_settings()
    pacing("run", write_log("a.txt", 0))
    Path("pacing.toml").unlink()
    pacing.lake = "pacing-data/a.txt"
    Path("pacing-data").write_text("A file where the lake's folder should be.")
    assert pacing.rows("SELECT COUNT(*) FROM daily_results") == [(2,)]


def test_validate_and_load_store_only_the_section_that_they_apply(pacing):
    write_settings()
    pacing("run", write_log("a.txt", 0))
    write_settings(LENIENT.replace("shoes", "hats"))
    pacing("validate")
    pacing("load")
    Path("pacing.toml").unlink()
    kept = stored(pacing)
    assert (list(kept.campaigns), kept.quality.max_rejected_share, kept.ranking.tolerance) == (
        ["shoes"],
        0.5,
        0.3,
    )


CPM = FEW_LANES + '[log]\nprice_unit = "cpm"\n'
READ_WITHOUT = "was read without --price-unit"


def own_log(number, header="time,price"):
    return write_log(f"{number}.csv", [header, f"2024-01-0{number} 10:00:00,2"])


def prices(pacing):
    return pacing.bids().sort("time")["price_micros"].to_list()


def test_the_next_log_is_read_alike_without_the_settings_file(pacing):
    write_settings(CPM)
    pacing("ingest", own_log(1))
    Path("pacing.toml").unlink()
    for number in (2, 3):
        said = pacing("ingest", own_log(number)).err
        assert prices(pacing) == [2_000] * number
        assert f"{SAID}: log" in said
        assert READ_WITHOUT not in said


def test_a_scheduled_ingest_stores_and_follows_the_log_section(pacing, tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    write_settings(CPM)
    for number in (1, 2):
        Path(own_log(number)).rename(inbox / f"{number}.csv")
        steps = FanOut(open_workspace(home=pacing.home), inbox, settle_seconds=0, most_tasks=1)
        batches = steps.find_logs()
        steps.read_logs(batches[0])
        steps.commit_logs(batches)
        Path("pacing.toml").unlink(missing_ok=True)
    assert prices(pacing) == [2_000] * 2


@pytest.mark.parametrize("flags", [[], ["--force"], ["--currency", "EUR"]])
def test_stored_log_settings_leave_ingested_files_as_they_were_read(pacing, flags):
    pacing("ingest", own_log(1, "time,cost"))
    pacing("ingest", own_log(2), "--price-unit", "cents")
    write_settings(CPM + 'price_column = "price"')
    pacing("ingest", own_log(3))
    Path("pacing.toml").unlink()
    said = pacing("ingest", "1.csv", "2.csv", "3.csv", own_log(4), *flags).err
    assert flags or "Skipped 3 of 4" in said
    assert prices(pacing) == [2_000_000, 20_000, 2_000, 2_000]


@pytest.mark.parametrize("settings", [None, FEW_LANES])
def test_a_flag_holds_for_its_files_and_later_logs_get_a_warning(pacing, settings):
    if settings:
        write_settings(settings)
    pacing("ingest", own_log(1), "--price-unit", "cpm")
    for number in (2, 3):
        assert f"{number}.csv {READ_WITHOUT}" in pacing("ingest", own_log(number)).err
    assert READ_WITHOUT not in pacing("ingest", own_log(4), "--price-unit", "each").err
    assert prices(pacing) == [2_000, 2_000_000, 2_000_000, 2_000_000]


def test_a_flag_does_not_replace_the_stored_log_section(pacing):
    write_settings(CPM)
    pacing("run", write_log("a.txt", 0), "--price-unit", "each")
    Path("pacing.toml").unlink()
    assert stored(pacing).log.price_unit == "cpm"


def test_a_store_without_a_log_section_takes_that_of_its_latest_run(pacing):
    write_settings(CPM)
    pacing("run", write_log("a.txt", 0))
    Path("pacing.toml").unlink()
    as_in_1_1 = json.loads(pacing.stored("settings.json").read_text())
    del as_in_1_1["log"]
    pacing.stored("settings.json").write_text(json.dumps(as_in_1_1))
    assert stored(pacing).log.price_unit == "cpm"
    write_settings("")
    pacing("ingest", write_log("b.txt", 1))
    Path("pacing.toml").unlink()
    assert stored(pacing).log.price_unit is None
