import subprocess
import sys

import pytest

import pipeline.validate.validator  # noqa: F401 (so that this process runs the checks itself)
from pipeline.validate.stage import validate
from pipeline.validate.validator_process import ValidatorProcess
from pipeline.workspace import open_workspace
from tests.command import Pacing, bad_lines, day_lines, write_log

_VALIDATE = """
import sys
from pipeline.validate.stage import validate
from pipeline.workspace import open_workspace
validate(open_workspace(home=sys.argv[1]))
print("great_expectations" in sys.modules)
"""


@pytest.mark.slow
def test_the_second_process_gives_the_same_verdicts(pacing, tmp_path):
    log = write_log("a.txt", 0, 1, bad_lines(1, 30), 2, 3, day_lines(5, scale=3, periods=range(50)))
    aside = Pacing(tmp_path / "aside")
    for command in (pacing, aside):
        command("ingest", log)
    pacing("validate", status=1)
    assert subprocess.check_output([sys.executable, "-c", _VALIDATE, aside.home], text=True) == "False\n"
    assert aside.stored("verdicts.json").read_bytes() == pacing.stored("verdicts.json").read_bytes()


def test_a_second_process_that_dies_costs_only_time(pacing, monkeypatch):
    pacing("ingest", write_log("a.txt", 0))
    workspace = open_workspace(home=pacing.home)
    process = ValidatorProcess(workspace.settings.quality)
    with monkeypatch.context() as patch:
        patch.setattr(ValidatorProcess, "_used", False)
        patch.setattr(sys, "executable", "false")
        patch.delitem(sys.modules, "great_expectations")
        process.start()
    assert process.started
    assert [verdict.status for verdict in validate(workspace, process=process).verdicts.values()] == [
        "passed"
    ]
