"""Both DAGs through a real scheduler, night after night, as `make airflow` starts it."""

import os
from pathlib import Path

import pytest
import sqlalchemy as sa

from scripts.airflow_api import DAGS
from scripts.local_airflow import local_airflow
from scripts.processes import free_port
from tests import servers
from tests.command import Pacing, bad_lines, day, day_lines, write_log, write_settings
from tests.dags.compose import compose_services, create_databases
from tests.dags.schedules import dags_just_run

pytestmark = pytest.mark.slow


def test_an_empty_night_a_bad_night_and_the_nights_after(pacing, tmp_path, postgres, own_pacer_switch):
    pacing.warehouse = postgres.new_database()
    inbox = tmp_path / "inbox"
    inbox.mkdir()
    variables = {
        "AIRFLOW__CORE__DAGS_FOLDER": str(dags_just_run(tmp_path / "dags")),
        "PACING_HOME": str(pacing.home),
        "PACING_INBOX": str(inbox),
        "PACING_CONFIG": str(tmp_path / "pacing.toml"),
        "PYTHONPATH": str(tmp_path),
        "AIRFLOW_CONN_PACING_WAREHOUSE": pacing.warehouse,
    }
    with local_airflow(tmp_path / "airflow", free_port(), variables) as api:

        def night(dag, params=None):
            return api.finished(dag, api.trigger(dag, params))

        def states(run, task):
            return {
                one["rendered_map_index"]: one["state"] for one in api.tasks(run) if one["task_id"] == task
            }

        for dag in DAGS:
            api.unpause(dag)
        assert [api.finished(dag, "scheduled")["state"] for dag in DAGS] == ["success", "success"]

        log = write_log(inbox / "a.txt", 0, day_lines(1, per_period=1), 2, bad_lines(2, 40), 3)
        for path in (log, write_log(inbox / "junk.txt", ["\0\1" * 50] * 3)):
            os.utime(path, (0, 0))
        write_log(inbox / "growing.txt.part", 4)
        own_pacer_switch.write_text("fail")
        ingest = night("ingest_bid_logs")
        assert ingest["state"] == "failed"
        assert states(ingest, "read_logs") == {"a.txt": "success", "junk.txt": "success"}
        assert states(ingest, "make_days") == {f"{day(0)} to {day(3)}": "success"}
        assert "junk.txt" in api.log(ingest, "alert_on_refusals")
        backtest = api.finished("backtest_pacing", "asset_triggered")
        assert backtest["state"] == "failed"
        assert states(backtest, "backtest_days") == {f"{day(0)} to {day(3)}": "failed"}
        alert = api.log(backtest, "alert_on_days")
        assert f"failed on {day(1)}." in alert
        assert f"{day(2)} is blocked" in alert
        counts = pacing.rows("SELECT day, COUNT(*) FROM daily_results GROUP BY day ORDER BY day")
        assert counts == [(day(0), 3), (day(1), 2), (day(3), 3)]

        own_pacer_switch.unlink()
        retry = night("backtest_pacing")
        assert (retry["state"], states(retry, "backtest_days")) == ("success", {day(1): "success"})
        quiet = night("ingest_bid_logs")
        assert (quiet["state"], states(quiet, "announce_changes")) == ("success", {None: "skipped"})

        forced = night("backtest_pacing", {"from": day(1), "to": day(3), "force": True, "days_per_task": 1})
        assert states(forced, "backtest_days") == {day(1): "success", day(3): "success"}
        assert forced["state"] == "success"

        with Path("pacing.toml").open("a") as settings:
            settings.write("\n[campaigns.rival]\nmarket_share = 0.3\n[market]\nshared = true\n")
        assert night("backtest_pacing", {"days_per_task": 2})["state"] == "success"
        assert pacing.rows("SELECT COUNT(*) FROM daily_results WHERE shared") == [(18,)]

    command = Pacing(Path("by-command"))
    command("run", log, status=1)
    assert pacing.results() == command.results()
    assert sorted(path.name for path in (pacing.home / "reports" / "default").iterdir()) == [
        "backtest.html",
        "quality.html",
    ]
    logs = (tmp_path / "airflow").rglob("*.log")
    assert not [path for path in logs if servers.PASSWORD in path.read_text()]


def test_the_analyst_role_reads_every_view_and_cannot_write(pacing, tmp_path, postgres):
    write_settings()
    pacing.warehouse, analyst = create_databases(postgres, compose_services(tmp_path))
    pacing("run", write_log("a.txt", 0))
    with sa.create_engine(analyst, poolclass=sa.NullPool).connect() as connection:
        connection.execute(sa.text("SET TRANSACTION READ WRITE"))
        assert connection.scalar(sa.text("SELECT COUNT(*) FROM leaderboard")) == 2
        with pytest.raises(sa.exc.ProgrammingError, match="permission denied"):
            connection.execute(sa.text("DELETE FROM daily_results"))
