import sys
import tomllib

import pytest

from tests.command import ROOT


@pytest.fixture
def refusal(pacing, monkeypatch):
    monkeypatch.delitem(sys.modules, "pipeline.lake.s3", raising=False)
    monkeypatch.delitem(sys.modules, "pipeline.lake.s3_objects", raising=False)
    pacing.lake = "s3://bucket/lake"
    return lambda: pacing("status", status=2).err


def test_without_boto3_the_extra_is_named(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "boto3", None)
    assert "`s3` extra" in refusal()


def test_an_old_boto3_is_told_the_version_that_the_extra_asks_for(refusal, monkeypatch):
    monkeypatch.delattr("s3transfer.exceptions.S3DownloadFailedError")
    (needed,) = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]["s3"]
    assert needed in refusal()
    assert "extra" not in refusal()
