"""The compose file as Docker Compose resolves it, and its topology as plain processes."""

import json
import os
import subprocess
from collections.abc import Callable
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from scripts.airflow_api import AirflowApi
from scripts.processes import BIN, free_port, listens, serving, wait_for
from scripts.write_env import write_env
from tests.command import ROOT
from tests.programs import find_program


def compose_services(folder):
    write_env(folder / ".env")
    command = [
        find_program("docker-compose"),
        "-f",
        ROOT / "docker-compose.yml",
        "--env-file",
        folder / ".env",
    ]
    return json.loads(subprocess.check_output([*command, "config", "--format", "json"]))["services"]


def create_databases(postgres, services):
    """Run the script that the PostgreSQL container runs, and return the loader's and the analyst's URLs."""
    secrets = services["postgres"]["environment"]
    [script] = [volume["source"] for volume in services["postgres"]["volumes"] if volume["type"] == "bind"]
    postgres.psql("--file", script, variables=secrets)
    return (
        postgres.url("warehouse", "pacing", secrets["WAREHOUSE_PASSWORD"]),
        postgres.url("warehouse", "analyst", secrets["ANALYST_PASSWORD"]),
    )


@dataclass
class Cluster:
    api: AirflowApi
    add_worker: Callable[[], None]
    workers: list


@contextmanager
def cluster(folder, services, postgres, variables):
    """Commands and settings are the compose file's; only hosts, ports and folders are swapped."""
    find_program("redis-server")
    redis_port, api_port = free_port(), free_port()
    swaps = {
        "postgres:5432": f"127.0.0.1:{postgres.port}",
        "redis:6379": f"127.0.0.1:{redis_port}",
        "api-server:8080": f"127.0.0.1:{api_port}",
        "/opt/pacing": str(ROOT),
    }

    def launch(service, name=None, arguments=()):
        """Each process gets a home of its own, so that workers share no disk but the inbox and settings."""
        own = folder / (name or service)
        own.mkdir()
        environment = os.environ | {
            "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
            "AIRFLOW_HOME": str(own),
        }
        for key, value in services[service]["environment"].items():
            for old, new in (swaps | {"/opt/airflow": str(own), "/data": str(own)}).items():
                value = value and value.replace(old, new)
            environment |= {key: value} if value else {}
        environment |= {"AIRFLOW__API__HOST": "127.0.0.1", "AIRFLOW__API__PORT": str(api_port)}
        environment |= {"AIRFLOW__LOGGING__BASE_LOG_FOLDER": str(folder / "logs"), **variables}
        command = [word.replace("$$", "$") for word in services[service]["command"]]
        return serving([*command, *arguments], own / "output.log", environment)

    with ExitStack() as running:
        local = ["--bind", "127.0.0.1", "--port", str(redis_port), "--dir", str(folder)]
        running.enter_context(launch("redis", arguments=local))
        wait_for("Redis", lambda: listens(redis_port))
        with launch("migrate") as migration:
            assert migration.wait(300) == 0
        for service in ("api-server", "scheduler", "dag-processor"):
            running.enter_context(launch(service))
        api = AirflowApi(api_port, services["api-server"]["environment"]["AIRFLOW_ADMIN_PASSWORD"])
        api.wait_until_ready()
        workers = []

        def add_worker():
            name = f"worker-{len(workers) + 1}"
            workers.append(running.enter_context(launch("worker", name, ["--celery-hostname", name])))

        add_worker()
        add_worker()
        yield Cluster(api, add_worker, workers)
