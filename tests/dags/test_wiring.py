"""The DAG files' own code, in one child process, with a stand-in for the supervisor that reaches the API."""

import json
import os
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from tests.command import ROOT, Pacing, write_log
from tests.dags.schedules import dags_just_run

pytestmark = pytest.mark.slow

JUST_BEFORE_THE_NIGHTLY_RUN = datetime(2026, 5, 5, 3, 29, tzinfo=UTC)

_PROBE = """
import json, os, runpy, sys
from airflow.sdk.definitions._internal.contextmanager import DagContext
from airflow.sdk.exceptions import AirflowRuntimeError, ErrorType
from airflow.sdk.execution_time import supervisor, task_runner
from airflow.sdk.execution_time.comms import ConnectionResult, ErrorResponse, GetConnection, GetVariableKeys
from airflow.sdk.execution_time.comms import VariableKeysResult
from airflow.sdk.execution_time.secrets.execution_api import ExecutionAPISecretsBackend

sys.path.insert(0, sys.argv[1])
DagContext.current_autoregister_module_name = "__main__"
for name in ("ingest_bid_logs", "backtest_pacing"):
    runpy.run_path(f"{sys.argv[1]}/{name}.py")
dags = [dag for dag, _ in DagContext.autoregistered_dags]
from pacing_wiring import workspace


class Stub:
    def __init__(self, *answers, keys=VariableKeysResult(keys=[], total_entries=0)):
        self.answers, self.keys = list(answers), keys

    def get_connection(self, conn_id):
        answer = self.answers.pop(0) if self.answers[1:] else self.answers[0]
        if isinstance(answer, Exception):
            raise answer
        return answer

    def send(self, msg):
        if isinstance(msg, GetVariableKeys):
            return Stub(self.keys).get_connection("")
        return self.get_connection("") if isinstance(msg, GetConnection) else None


def warehouse(api, vault=Stub(None)):
    task_runner.SUPERVISOR_COMMS = api
    supervisor.ensure_secrets_backend_loaded = lambda: [vault, ExecutionAPISecretsBackend()]
    try:
        return workspace(with_warehouse=True).warehouse_url
    except Exception as error:
        return f"raises {type(error).__name__}"


def with_a_failing_vault():
    os.environ["AIRFLOW__SECRETS__BACKEND"] = "some.Vault"
    outcomes = [warehouse(Stub(absent), vault=Stub(TimeoutError()))]
    (workspace().home / "warehouse.db").touch()
    outcomes.append(warehouse(Stub(absent)))
    del os.environ["AIRFLOW__SECRETS__BACKEND"]
    return outcomes


absent = ErrorResponse(error=ErrorType.CONNECTION_NOT_FOUND)
down = ErrorResponse(error=ErrorType.API_SERVER_ERROR)
extras = {"cursor": "dictcursor", "sslmode": "require", "keepalives": 1}
fields = {"conn_type": "postgres", "host": "db", "schema": "w", "extra": json.dumps(extras)}
found = ConnectionResult(conn_id="c", login=None, password=None, port=None, **fields)
print(json.dumps({
    "queues": sorted({task.queue for dag in dags for task in dag.tasks}),
    "crons": [getattr(dag.timetable, "timetable", dag.timetable).expression for dag in dags],
    "no connection": [warehouse(Stub(absent)), warehouse(Stub(AirflowRuntimeError(absent)))],
    "failures": [
        warehouse(Stub(down, keys=down)),
        warehouse(Stub(AirflowRuntimeError(down), keys=AirflowRuntimeError(down))),
        warehouse(Stub(BrokenPipeError(), keys=BrokenPipeError())),
    ],
    "vault": with_a_failing_vault(),
    "back up": warehouse(Stub(down, found)),
    "found": warehouse(Stub(found)),
    "not found after use": warehouse(Stub(absent)),
}))
"""


@pytest.fixture(scope="module")
def probed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wiring")
    variables = os.environ | {
        "AIRFLOW_HOME": str(folder / "airflow"),
        "AIRFLOW__OPERATORS__DEFAULT_QUEUE": "ours",
        "PACING_HOME": str(folder / "home"),
    }
    Pacing(folder / "home")("ingest", write_log(folder / "a.txt", 0))
    dags = dags_just_run(folder / "dags", JUST_BEFORE_THE_NIGHTLY_RUN)
    output = subprocess.check_output([sys.executable, "-c", _PROBE, dags], env=variables, text=True)
    return json.loads(output.splitlines()[-1])


def test_a_failed_look_up_is_not_taken_for_no_connection(probed):
    assert probed["no connection"] == [None, None]
    retried = ["AirflowRuntimeError"] * 2 + ["BrokenPipeError"]
    assert probed["failures"] == [f"raises {error}" for error in retried]
    assert probed["back up"] == probed["found"]
    assert probed["not found after use"] == "raises WarehouseError"


def test_with_a_secrets_backend_not_found_never_starts_a_sqlite_warehouse(probed):
    assert probed["vault"] == ["raises WarehouseError", None]


def test_the_dags_import_only_airflows_public_modules():
    imported = {
        module
        for file in (ROOT / "dags").glob("*.py")
        for module in re.findall(r"(?:from|import) (airflow[\w.]*)", file.read_text())
    }
    assert imported == {"airflow.sdk", "airflow.sdk.exceptions"}


def test_only_libpqs_own_extras_reach_it(probed):
    assert probed["found"] == "postgresql://db/w?keepalives=1&sslmode=require"


def test_every_task_is_on_the_default_queue_of_the_installation(probed):
    assert probed["queues"] == ["ours"]


def test_no_schedule_strikes_while_a_test_runs(probed):
    from croniter import croniter

    now = JUST_BEFORE_THE_NIGHTLY_RUN
    waits = [croniter(cron, now).get_next(datetime) - now for cron in probed["crons"]]
    assert [wait > timedelta(hours=20) for wait in waits] == [True, True]
