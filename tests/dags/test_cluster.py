"""The compose file's topology as plain processes, with a worker killed while it runs a task."""

import os
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from scripts.airflow_api import DAGS
from scripts.processes import wait_for
from tests.command import Pacing, day_lines, write_log
from tests.dags.compose import cluster, compose_services, create_databases


@pytest.mark.cluster
def test_a_killed_worker_loses_and_doubles_no_day(pacing, tmp_path, postgres, s3_lake, own_pacer_switch):
    services = compose_services(tmp_path)
    _, pacing.warehouse = create_databases(postgres, services)
    inbox = tmp_path / "inbox"
    inbox.mkdir()
    variables = {
        "PACING_LAKE": s3_lake,
        "PACING_INBOX": str(inbox),
        "PACING_CONFIG": str(tmp_path / "pacing.toml"),
        "PYTHONPATH": str(tmp_path),
    }
    with cluster(tmp_path, services, postgres, variables) as running:
        api = running.api
        assert [api.finished(dag, "scheduled")["state"] for dag in DAGS] == ["success", "success"]
        print("\nThe cluster is up, and its first, empty runs succeeded.")

        own_pacer_switch.write_text("hang")
        log = write_log(tmp_path / "a.txt", *range(104), day_lines(104, per_period=1))
        os.utime(log, (0, 0))
        log = log.rename(inbox / "a.txt")
        assert api.finished("ingest_bid_logs", api.trigger("ingest_bid_logs"))["state"] == "success"
        hanging = tmp_path / "hanging"
        task = psutil.Process(
            int(wait_for("the pacer to hang", lambda: hanging.exists() and hanging.read_text()))
        )
        [worker] = [parent for parent in task.parents() if parent.pid in [one.pid for one in running.workers]]
        wait_for("no task to be queued", lambda: not queued(api))
        for process in [worker, *worker.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        print("The asset started the backtest. Killed a worker in the middle of a task.")

        run = api.finished("backtest_pacing", "asset_triggered")
        tries = {
            one["rendered_map_index"]: one["try_number"] for one in api.tasks(run) if one["map_index"] >= 0
        }
        print(f"The run ended in {run['state']}. Tries for each batch: {tries}")
        assert run["state"] == "success"
        assert len(tries) == 2
        assert max(tries.values()) == 2

    command = Pacing(Path("by-command"))
    command("run", log)
    assert len(pacing.results()) == 105 * 3
    assert pacing.results() == command.results()
    print(f"The analyst reads {len(pacing.results())} rows, equal to those of `pacing run`.")


def queued(api):
    return [
        task
        for task in api.tasks(api.runs("backtest_pacing")[-1])
        if task["state"] in ("scheduled", "queued")
    ]
