"""Editing a copy of this package, under a lake that is up to date."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.command import ROOT, write_log, write_settings


@pytest.mark.slow
def test_a_change_to_the_rules_changes_the_results_and_rewording_recomputes_nothing(pacing):
    for folder in ("pipeline", "sql"):
        shutil.copytree(ROOT / folder, Path("copy", folder), ignore=shutil.ignore_patterns("__pycache__"))

    def edit(file, old, new):
        path = Path("copy/pipeline", file)
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def backtest():
        # The loops run as Python, since a copy would have to compile them all.
        variables = {"PYTHONPATH": "copy", "NUMBA_DISABLE_JIT": "1", "PYTHONDONTWRITEBYTECODE": "1"}
        script = "from pipeline.cli.app import main; main()"
        command = [sys.executable, "-c", script, "backtest", *pacing.options()]
        subprocess.run(command, env=os.environ | variables, check=True)
        pacing("load")
        return pacing.rows("SELECT run_id, budget_micros FROM daily_results")

    write_settings("[campaigns.all]\nmarket_share = 1\n[variants.pid]\n")
    pacing("run", write_log("a.txt", 0))
    [(run, budget)] = pacing.rows("SELECT run_id, budget_micros FROM daily_results")
    edit("pacing/replay/advice.py", "Bids are in micros", "A bid is in micros")
    edit("pacing/market/auctions.py", '"""One auction for each', '# A remark.\n    """An auction for each')
    edit("pacing/market/auctions.py", "Remove `phrases`", "Take `phrases` out")
    assert backtest() == [(run, budget)]
    edit("pacing/market/auctions.py", '"price_micros": prices[held]', '"price_micros": 2 * prices[held]')
    assert backtest()[0][1] == 2 * budget
