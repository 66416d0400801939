"""PostgreSQL and S3 on loopback."""

import os
import shutil
import subprocess
import tempfile
import uuid
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from scripts.processes import BIN, free_port, listens, serving, wait_for
from tests.programs import find_program

PASSWORD = "only-for-this-test"


@dataclass
class Postgres:
    port: int

    def url(self, database, user="postgres", password=PASSWORD):
        return f"postgresql://{user}:{password}@127.0.0.1:{self.port}/{database}"

    def psql(self, *arguments, variables=None):
        command = [find_program("psql"), "--quiet", "--no-psqlrc", self.url("postgres"), *arguments]
        subprocess.run(command, check=True, env=os.environ | (variables or {}))

    def new_database(self):
        name = f"test_{uuid.uuid4().hex}"
        self.psql("--command", f"CREATE DATABASE {name}")
        return self.url(name)


@contextmanager
def postgres():
    # PostgreSQL refuses to run as root.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="pacing-postgres-") as name:
        folder = Path(name)
        server = Postgres(free_port())
        (folder / "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [find_program(program), "-D", folder / "data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run(
            "initdb",
            "-U",
            "postgres",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "-E",
            "UTF8",
            "--no-locale",
            "-N",
        )
        options = f"-p {server.port} -h 127.0.0.1 -k {folder} -F"
        run("pg_ctl", "start", "--wait", "-l", folder / "log", "-o", options)
        try:
            yield server
        finally:
            run("pg_ctl", "stop", "--mode=immediate")


def aws_variables(endpoint):
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }


@contextmanager
def moto(folder):
    port = free_port()
    with serving([BIN / "moto_server", "-H", "127.0.0.1", "-p", str(port)], folder / "moto.log"):
        wait_for("moto", lambda: listens(port), every=0.1)
        yield f"http://127.0.0.1:{port}"


def new_lake(endpoint):
    import boto3

    bucket = f"test-{uuid.uuid4().hex}"
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
    boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1", **keys).create_bucket(Bucket=bucket)
    return f"s3://{bucket}/lake"
