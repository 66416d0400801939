"""Machine code on disk never outlives the source that it came from, and losing it costs only time."""

import importlib
import sys

import numpy as np
import pytest

from pipeline.core import compiler

LOOP = """
from pipeline.core.compiler import compiled
from made_up_rule import RUNGS, scaled

@compiled
def total(numbers):
    return sum([scaled(number) for number in numbers]) + RUNGS[0]
"""
RULE = """
import numpy as np

FACTOR, RUNGS = 2, np.array([100])

def scaled(number):
    return number * FACTOR
"""


@pytest.fixture
def total_with(tmp_path, monkeypatch):
    """Run the loop as a new process would, with this text in the other file that it draws on."""

    def forget():
        compiler._cache_root.cache_clear()
        for name in ("made_up_loop", "made_up_rule"):
            sys.modules.pop(name, None)

    def total(rule=RULE):
        (tmp_path / "made_up_rule.py").write_text(rule)
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("made_up_loop").total(np.array([1, 2]))

    (tmp_path / "made_up_loop.py").write_text(LOOP)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kept"))
    yield total
    forget()


def kept_files(tmp_path):
    return {path: path.stat().st_mtime_ns for path in (tmp_path / "kept").rglob("*.nb?")}


def test_a_change_in_another_file_reaches_the_loop_and_no_change_compiles_nothing(total_with, tmp_path):
    assert total_with() == 106
    before = kept_files(tmp_path)
    assert total_with(RULE + "# A comment.") == 106
    assert kept_files(tmp_path) == before != {}
    assert total_with(RULE.replace("= 2,", "= 3,")) == 109
    assert total_with(RULE.replace("[100]", "[200]")) == 206
    assert total_with(RULE.replace("* FACTOR", "+ FACTOR")) == 107


@pytest.mark.parametrize(("suffix", "content"), [(".nbi", b""), (".nbi", b"junk"), (".nbc", b"")])
def test_a_damaged_file_is_made_again(total_with, tmp_path, suffix, content):
    total_with()
    (damaged,) = (path for path in kept_files(tmp_path) if path.suffix == suffix)
    damaged.write_bytes(content)
    assert total_with() == 106
    assert len(damaged.read_bytes()) > len(content)


def test_a_read_only_install_uses_the_users_folder_or_names_the_way_out(total_with, tmp_path, monkeypatch):
    (no_folder := tmp_path / "file").touch()
    warnings = []
    monkeypatch.setattr(compiler.log, "warning", warnings.append)
    monkeypatch.setattr(compiler, "PACKAGE", no_folder / "pipeline")
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "kept"))
    assert (total_with(), bool(kept_files(tmp_path)), warnings) == (106, True, [])
    monkeypatch.setenv("XDG_CACHE_HOME", str(no_folder))
    assert total_with() == 106
    assert "NUMBA_CACHE_DIR" in warnings[0]
