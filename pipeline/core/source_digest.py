"""Digests of this program's source, which go into the key of whatever is kept for later.

Each is worked out once a process, since the code that runs is the code as it was imported.
"""

import ast
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from pipeline.core.bundled import PACKAGE, bundled
from pipeline.core.digest import checksum, digest


@cache
def program_digest() -> str:
    """Changes with any edit to the code, SQL or templates. For what is cheap to make again."""
    files = [*_files(PACKAGE), *_files(bundled("sql"))]
    return digest([checksum(path.read_bytes()) for path in files])


@cache
def logic_digest(*places: str, without: tuple[str, ...] = ()) -> str:
    """Changes only with what the Python in these files and folders does. For what is costly to make again.

    `places` and `without` are paths within the package, such as `pacing/market` or `core/units.py`.
    """
    left_out = {path for place in without for path in _files(PACKAGE / place)}
    files = [path for place in places for path in _files(PACKAGE / place) if path not in left_out]
    return digest([_logic_of_file(path) for path in files if path.suffix == ".py"])


def _files(place: Path) -> Iterator[Path]:
    if not place.is_dir():
        yield place
        return
    for path in sorted(place.iterdir()):
        if path.name not in ("__pycache__", "_bundled") and not path.name.startswith("."):
            yield from _files(path)


@cache
def _logic_of_file(path: Path) -> str:
    """A digest of the lines of code, less comment lines, docstrings and the wording of what is raised.

    Lines, unlike bytecode or a dump of the syntax tree, are the same under every version of Python.
    """
    lines = path.read_text("utf-8").split("\n")
    for statement in _statements(ast.parse("\n".join(lines))):
        if isinstance(statement, ast.Raise) and isinstance(statement.exc, ast.Call):
            kept = f"{' ' * statement.col_offset}raise {ast.unparse(statement.exc.func)}"
        elif isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant):
            kept = ""
        else:
            continue
        if not lines[statement.lineno - 1][: statement.col_offset].strip():  # Else it shares its line.
            span = range(statement.lineno - 1, statement.end_lineno or 0)
            lines[span.start : span.stop] = [kept] + [""] * (len(span) - 1)
    return digest([line for line in lines if line.strip()[:1] not in ("", "#")])


def _statements(block: ast.AST) -> Iterator[ast.AST]:
    for part in ("body", "orelse", "finalbody", "handlers", "cases"):
        for statement in getattr(block, part, ()):
            yield statement
            yield from _statements(statement)
