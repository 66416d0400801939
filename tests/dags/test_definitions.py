"""The DAG files and the compose file, read without starting anything."""

import json
import os
import subprocess
import sys

import pytest

from tests.command import ROOT
from tests.dags.compose import compose_services

_PARSE = """
import json, runpy, sys
from airflow.sdk.definitions._internal.contextmanager import DagContext
sys.path.insert(0, sys.argv[1])
DagContext.current_autoregister_module_name = "__main__"
for name in ("ingest_bid_logs", "backtest_pacing"):
    runpy.run_path(f"{sys.argv[1]}/{name}.py")
dags = {
    dag.dag_id: {
        "params": sorted(dag.params),
        "described": bool(dag.doc_md and dag.tags) and all(task.doc_md for task in dag.tasks),
        "limited": all(task.execution_timeout for task in dag.tasks),
        "not retried": [task.task_id for task in dag.tasks if not task.retries],
    }
    for dag, _ in DagContext.autoregistered_dags
}
print(json.dumps({"dags": dags, "modules": list(sys.modules)}))
"""


@pytest.mark.slow
def test_parsing_imports_nothing_heavy_and_touches_no_storage(tmp_path):
    variables = os.environ | {
        "AIRFLOW_HOME": str(tmp_path / "airflow"),
        "PACING_HOME": str(tmp_path / "home"),
    }
    output = subprocess.check_output([sys.executable, "-c", _PARSE, ROOT / "dags"], env=variables, text=True)
    parsed = json.loads(output.splitlines()[-1])
    assert not {"pipeline", "polars", "pyarrow", "great_expectations"} & set(parsed["modules"])
    assert not (tmp_path / "home").exists()
    sound = {"described": True, "limited": True}
    assert parsed["dags"] == {
        "ingest_bid_logs": sound | {"params": ["force"], "not retried": ["alert_on_refusals"]},
        "backtest_pacing": sound
        | {"params": ["days_per_task", "force", "from", "to"], "not retried": ["alert_on_days"]},
    }


def test_the_compose_file_is_valid_checked_scalable_and_on_loopback(tmp_path):
    services = compose_services(tmp_path)
    assert set(services) == {
        "postgres",
        "redis",
        "migrate",
        "api-server",
        "scheduler",
        "dag-processor",
        "worker",
    }
    assert [name for name, service in services.items() if "healthcheck" not in service] == ["migrate"]
    assert {port["host_ip"] for service in services.values() for port in service.get("ports", [])} == {
        "127.0.0.1"
    }
    assert not {"ports", "container_name", "hostname"} & set(services["worker"])
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0
