"""The compose file's topology as plain processes, with workers killed while they run a task."""

import os
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil
import pytest

from scripts.airflow_api import DAGS
from scripts.processes import wait_for
from tests.command import Pacing, day, day_lines, write_log
from tests.dags.compose import cluster, compose_services, create_databases
from tests.dags.schedules import dags_just_run

INGEST, BACKTEST = DAGS

# Added to the test's copy of the wiring: the first worker to come to one day notes its process, and hangs.
_HANG_ON_A_DAY = """
_fan_out = fan_out


def fan_out():
    import time

    from pipeline.ingest.incoming import IncomingWriter

    def hanging(writer, before, recipe, make=IncomingWriter.prepare):
        note = Path({note!r})
        if str(recipe.day) == {day!r} and not note.exists():
            note.write_text(str(os.getpid()))
            time.sleep(300)
        make(writer, before, recipe)

    IncomingWriter.prepare = hanging
    return _fan_out()
"""


@pytest.mark.cluster
def test_a_killed_worker_loses_and_doubles_no_day(pacing, tmp_path, postgres, s3_lake, own_pacer_switch):
    services = compose_services(tmp_path)
    _, pacing.warehouse = create_databases(postgres, services)
    inbox, dags = tmp_path / "inbox", dags_just_run(tmp_path / "dags")
    inbox.mkdir()
    with (dags / "pacing_wiring.py").open("a") as wiring:
        wiring.write(_HANG_ON_A_DAY.format(note=str(tmp_path / "making"), day=day(45)))
    variables = {
        "AIRFLOW__CORE__DAGS_FOLDER": str(dags),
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
        logs = [
            deliver(inbox / "a.txt", *range(60)),
            deliver(inbox / "b.txt", *(day_lines(offset, seed=1) for offset in range(40, 104))),
            deliver(inbox / "c.txt", day_lines(45, seed=2), day_lines(104, per_period=1)),
        ]
        run_id = api.trigger(INGEST)
        kill_worker_of(hanging_task(tmp_path / "making"), running, INGEST)
        print("Killed a worker while it made a day that three files share.")
        running.add_worker()
        run = api.finished(INGEST, run_id)
        assert run["state"] == "success"
        assert sorted(tries(api, run, "read_logs")) == ["a.txt", "b.txt", "c.txt"]
        assert max(tries(api, run, "make_days").values()) == 2
        print(f"The ingest succeeded. Tries for each batch of days: {tries(api, run, 'make_days')}")

        task = hanging_task(tmp_path / "hanging")
        logs.append(deliver(inbox / "d.txt", day_lines(3, seed=1), 105))
        assert api.finished(INGEST, api.trigger(INGEST))["state"] == "success"
        kill_worker_of(task, running, BACKTEST)
        print("Ingested another file while the backtest ran, and killed a worker in the middle of that.")
        run = api.finished(BACKTEST, "asset_triggered")
        assert run["state"] == "success"
        assert len(tries(api, run, "backtest_days")) == 2
        assert max(tries(api, run, "backtest_days").values()) == 2
        [*_, later] = wait_for("the second event to start a run", lambda: runs_of(api, "asset_triggered")[1:])
        assert api.finished(BACKTEST, later["dag_run_id"])["state"] == "success"
        print("Both backtests succeeded.")

        before = pacing.run_ids()
        backfill(api, {"from": day(1), "to": day(2), "force": True, "days_per_task": 1})
        run = api.finished(BACKTEST, "backfill")
        assert (run["state"], sorted(tries(api, run, "backtest_days"))) == ("success", [day(1), day(2)])
        assert {key[0] for key, now in pacing.run_ids().items() if now != before[key]} == {day(1), day(2)}
        print("A backfill with other params computed just its days again.")

    command = Pacing(Path("by-command"))
    command("run", *logs)
    assert len(pacing.results()) == 106 * 3
    assert pacing.results() == command.results()
    assert pacing.rows(f"SELECT rows FROM day_quality WHERE day = '{day(45)}'") == [(3 * 288,)]
    print(f"The analyst reads {len(pacing.results())} rows, equal to those of `pacing run`.")


def deliver(path, *parts):
    log = write_log(path.with_suffix(".part"), *parts)
    os.utime(log, (0, 0))
    return log.rename(path)


def hanging_task(note):
    return psutil.Process(int(wait_for("a task to hang", lambda: note.exists() and note.read_text(), 400)))


def kill_worker_of(task, running, dag):
    def queued():
        tasks = running.api.tasks(running.api.runs(dag)[-1])
        return [one for one in tasks if one["state"] in ("scheduled", "queued")]

    [worker] = [parent for parent in task.parents() if parent.pid in [one.pid for one in running.workers]]
    wait_for("no task to be queued", lambda: not queued())
    for process in [worker, *worker.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def tries(api, run, task):
    return {one["rendered_map_index"]: one["try_number"] for one in api.tasks(run) if one["task_id"] == task}


def runs_of(api, kind):
    return [run for run in api.runs(BACKTEST) if run["run_type"] == kind]


def backfill(api, params):
    """Of one night, some days ago."""
    end = datetime.now(UTC).replace(minute=30) - timedelta(3)
    dates = {"from_date": (end - timedelta(1)).isoformat(), "to_date": end.isoformat()}
    api.call("/api/v2/backfills", {"dag_id": BACKTEST, "dag_run_conf": params, "max_active_runs": 1, **dates})
