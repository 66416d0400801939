"""What the containers are given of the host's variables."""

import os

import pytest

from tests.dags.compose import compose_services

PASSED = {
    "AWS_SESSION_TOKEN": "dummy",
    "AWS_REGION": "us-east-1",
    "AWS_ENDPOINT_URL_S3": "http://127.0.0.1:1",
    "AWS_REQUEST_CHECKSUM_CALCULATION": "when_required",
    "AWS_EC2_METADATA_DISABLED": "true",
    "PACING_SETTLE_SECONDS": "5",
}


@pytest.fixture(autouse=True)
def _no_aws_variables(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)


def test_variables_that_are_set_reach_the_workers_and_so_does_the_bundle(tmp_path, monkeypatch):
    bundle = tmp_path / "our authority.pem"
    bundle.touch()
    given = PASSED | {"AWS_CA_BUNDLE": str(bundle)}
    for name, value in given.items():
        monkeypatch.setenv(name, value)
    worker = compose_services(tmp_path)["worker"]
    assert {name: worker["environment"].get(name) for name in given} == given
    (mount,) = [volume for volume in worker["volumes"] if volume["source"] == str(bundle)]
    assert (mount["target"], mount["read_only"]) == (worker["environment"]["AWS_CA_BUNDLE"], True)


def test_variables_that_are_unset_are_not_made_empty(tmp_path):
    environment = compose_services(tmp_path)["worker"]["environment"]
    assert {value for name, value in environment.items() if name.startswith("AWS_")} == {None}
