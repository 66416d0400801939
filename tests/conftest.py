import os
import sys

import pytest

from tests import servers
from tests.command import FEW_LANES, Pacing, write_settings
from tests.own_pacer import OWN_VARIANT, write_own_pacer


@pytest.fixture(autouse=True, scope="session")
def _isolated_environment():
    """No test follows the developer's own settings, or finds a real cloud account."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("PACING_", "AWS_", "AIRFLOW"))]:
            patch.delenv(name)
        for name, value in servers.aws_variables("http://127.0.0.1:1").items():
            patch.setenv(name, value)
        yield


@pytest.fixture
def pacing(tmp_path, monkeypatch):
    """The command, run in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Pacing(tmp_path / "home")


@pytest.fixture
def own_pacer_switch(pacing, tmp_path, monkeypatch):
    """Settings with an own pacer among the variants, and the file that makes it misbehave."""
    write_settings(FEW_LANES + OWN_VARIANT)
    monkeypatch.syspath_prepend(tmp_path)
    yield write_own_pacer(tmp_path)
    sys.modules.pop("moody", None)


@pytest.fixture(scope="session")
def postgres():
    with servers.postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def on_each_database(request, pacing):
    """The command, once for each kind of warehouse."""
    if request.param == "postgresql":
        pacing.warehouse = request.getfixturevalue("postgres").new_database()
    return pacing


@pytest.fixture(scope="session")
def s3_endpoint(tmp_path_factory):
    with servers.moto(tmp_path_factory.mktemp("moto")) as endpoint:
        yield endpoint


@pytest.fixture
def s3_lake(s3_endpoint, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3_endpoint)
    return servers.new_lake(s3_endpoint)
