"""The three writers that replace a file in one step."""

import errno
import os
import stat
from datetime import date

import pytest

from pipeline import Campaign, Live
from pipeline.core.atomic_file import replace_file
from pipeline.lake.local import LocalStore
from pipeline.report.page_files import write_page


def save_state(path):
    Live("asap", Campaign(budget=1), date(2024, 1, 1), mean_auctions=10).save(path)


@pytest.mark.parametrize(
    ("write", "expected"),
    [
        (lambda path: write_page(path, "new"), []),
        (save_state, ["draft"]),
        (lambda path: LocalStore(path.parent).write(path.name, b"new"), ["draft", "folder"]),
    ],
    ids=["page", "live", "lake"],
)
def test_each_writer_syncs_what_it_must_and_follows_the_umask(tmp_path, monkeypatch, write, expected):
    path, synced = tmp_path / "file", []
    path.write_bytes(b"old")

    def sync(descriptor):
        status = os.fstat(descriptor)
        is_folder = stat.S_ISDIR(status.st_mode)
        assert (
            (path.read_bytes() != b"old") if is_folder else (path.read_bytes() == b"old" and status.st_size)
        )
        synced.append("folder" if is_folder else "draft")

    monkeypatch.setattr(os, "fsync", sync)
    usual = os.umask(0o027)
    try:
        write(path)
    finally:
        os.umask(usual)
    assert synced == expected
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == [path]


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failure_leaves_the_old_content_and_no_draft(tmp_path, error):
    def fill(file):
        file.write(b"half")
        raise error

    path = tmp_path / "file"
    path.write_bytes(b"old")
    with pytest.raises(type(error)):
        replace_file(path, fill, draft=tmp_path / "draft", sync=True)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"file": b"old"}
