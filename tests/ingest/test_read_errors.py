"""A failure to read a file is named, and passes. Damage stays refused."""

import bz2
import errno
import gzip
import io
import itertools
import lzma
import os
import tarfile
import zipfile
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq
import pytest
import zstandard

from pipeline.ingest.read.spill import Spill
from pipeline.ingest.stage import ingest
from pipeline.nightly.alerts import newly_refused_files
from pipeline.nightly.fan_out import FanOut
from pipeline.nightly.inbox import ready_logs
from pipeline.workspace import open_workspace

TEXT = b"time,price\n" + b"".join(b"2024-01-01 %02d:00,1.5\n" % hour for hour in range(24))


def written(write):
    write(sink := io.BytesIO())
    return sink.getvalue()


def as_zip(sink):
    with zipfile.ZipFile(sink, "w") as archive:
        archive.writestr("a.csv", TEXT)


def as_tar(sink):
    with tarfile.open(fileobj=sink, mode="w") as archive:
        entry = tarfile.TarInfo("a.csv")
        entry.size = len(TEXT)
        archive.addfile(entry, io.BytesIO(TEXT))


PACKED = {
    "gzip": gzip.compress(TEXT),
    "bzip2": bz2.compress(TEXT),
    "xz": lzma.compress(TEXT),
    "zstd": zstandard.compress(TEXT),
    "zip": written(as_zip),
    "tar": written(as_tar),
    "parquet": written(pl.read_csv(TEXT).write_parquet),
}


def deliver(content):
    Path("inbox").mkdir(exist_ok=True)
    Path("inbox/log").write_bytes(content)
    return Path("inbox/log").resolve()


def hourly_run(home):
    """How many files the run was offered, and what it alerts on."""
    workspace = open_workspace(home=home)
    steps = FanOut(workspace, Path("inbox"), settle_seconds=0, most_tasks=1)
    files = steps.find_logs()
    for batch in files:
        steps.read_logs(batch)
    steps.commit_logs(files)
    return len(files), newly_refused_files(workspace.lake)


def fail_reads(patch, log, sound_opens, number):
    """Once the log has been opened that many times, each read of it fails."""
    opens, real_open, real_parquet = itertools.count(), io.open, pq.ParquetFile

    class Failing(io.FileIO):
        def readinto(self, *_):
            raise OSError(number, os.strerror(number))

        readall = readinto

    def opening(file, mode="r", *more, **options):
        if str(file) != str(log) or next(opens) < sound_opens:
            return real_open(file, mode, *more, **options)
        stream = io.BufferedReader(Failing(file))
        return stream if "b" in mode else io.TextIOWrapper(stream, "utf-8")

    for name in ("io.open", "builtins.open", "tarfile.bltn_open"):
        patch.setattr(name, opening)
    patch.setattr(pq, "ParquetFile", lambda file, **options: real_parquet(opening(file, "rb"), **options))


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("kind", ["plain", *PACKED])
def test_a_read_error_is_named_wherever_it_strikes(pacing, monkeypatch, kind):
    log = deliver(PACKED.get(kind, TEXT))
    for sound_opens in itertools.count():
        number = (errno.EIO, errno.ESTALE, errno.EACCES)[sound_opens % 3]
        workspace = open_workspace(home=f"home-{sound_opens}")
        with monkeypatch.context() as patch:
            fail_reads(patch, log, sound_opens, number)
            refusals = ingest(workspace, [log]).refusals
        if not refusals:
            break
        offered_again = ready_logs(workspace, Path("inbox"), 0)
        assert (refusals, offered_again) == ([f"{log}: cannot be read: {os.strerror(number)}"], [log])
    assert sound_opens > 1
    assert [day.rows for day in workspace.lake.manifest().days().values()] == [24]


def test_a_full_scratch_disk_alerts_once_and_the_file_is_stored_when_there_is_room(pacing, monkeypatch):
    def flush(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    deliver(TEXT)
    with monkeypatch.context() as patch:
        patch.setattr(Spill, "flush", flush)
        offered, [alert] = hourly_run(pacing.home)
        assert (offered, "No space left on device in the scratch folder" in alert) == (1, True)
        assert hourly_run(pacing.home) == (1, [])
    assert [hourly_run(pacing.home) for _ in range(2)] == [(1, []), (0, [])]
    assert pacing.bids().height == 24


@pytest.mark.parametrize("kind", PACKED)
def test_damage_behind_a_read_error_alerts_again_and_stays_refused(pacing, monkeypatch, kind):
    log = deliver(PACKED[kind][: min(600, len(PACKED[kind]) - 9)])
    with monkeypatch.context() as patch:
        fail_reads(patch, log, 0, errno.EIO)
        assert "Input/output error" in hourly_run(pacing.home)[1][0]
    assert "truncated or corrupt" in hourly_run(pacing.home)[1][0]
    assert hourly_run(pacing.home) == (0, [])
