"""What validation keeps for later is not used by other code, or under --force."""

import json
import shutil
import subprocess
import sys

import pytest

from pipeline.lake import findings
from pipeline.validate.stage import validate
from pipeline.workspace import open_workspace
from tests.command import ROOT, day, write_log, write_settings


@pytest.mark.slow
def test_an_edit_to_the_profile_changes_stored_verdicts_and_is_not_hidden_by_findings(pacing, tmp_path):
    pacing("ingest", write_log("a.txt", 0))
    pacing("validate")
    pacing("ingest", write_log("b.txt", 1))  # Its profile waits among the findings.
    for folder in ("pipeline", "sql"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    profile = tmp_path / "pipeline/ingest/commit/profile.py"
    profile.write_text(profile.read_text().replace("nulls = sum(", "nulls = 1 + sum("))
    command = [sys.executable, "-c", "from pipeline.cli.app import main; main()", "validate"]
    ended = subprocess.run([*command, *pacing.options()], capture_output=True, text=True, check=False)
    assert ended.stderr.count("Null values in stored rows: 1.") == 2, ended.stderr


@pytest.fixture
def upgrade(monkeypatch):
    """Call it to give the libraries another version."""

    def change():
        monkeypatch.setattr(findings, "version", lambda name: f"{name} 99")
        findings.code_digest.cache_clear()

    yield change
    findings.code_digest.cache_clear()


def test_another_great_expectations_validates_again_and_recomputes_nothing(pacing, upgrade):
    write_settings()
    pacing("run", write_log("a.txt", 0, 1))
    runs = pacing.run_ids()
    upgrade()
    assert set(pacing.states().values()) == {"current"}
    assert f"Validated {day(0)} to {day(1)}" in pacing("run").err
    assert pacing.run_ids() == runs
    assert "Nothing to validate" in pacing("run").err


def test_run_with_force_measures_and_checks_its_days_afresh(pacing):
    write_settings()
    pacing("run", write_log("a.txt", 0, 1))
    verdicts = json.loads(pacing.stored("verdicts.json").read_text())
    for verdict in verdicts["days"].values():
        verdict["profile"]["low_price_micros"] = -1
    pacing.stored("verdicts.json").write_text(json.dumps(verdicts))
    assert f"Validated {day(1)}:" in pacing("run", "--force", "--from", day(1)).err
    stored = validate(open_workspace(home=pacing.home)).verdicts.values()
    assert [verdict.profile.low_price_micros > 0 for verdict in stored] == [False, True]
