"""Files that the report stage keeps: replacing one in a single step, and telling whether it is up to date.

A kept file ends with a checksum of its text and its inputs. So one that was made from other inputs, or was
damaged since, reads as missing.
"""

from contextlib import suppress
from pathlib import Path

from pipeline.core.atomic_file import replace_file
from pipeline.core.digest import checksum


def write_page(path: Path, page: str) -> None:
    _replace(path, page.encode(errors="replace"))


def keep(path: Path, inputs: str, text: str) -> None:
    content = text.encode(errors="replace")
    _replace(path, content + _last_line(inputs, content))


def read_kept(path: Path, inputs: str) -> str | None:
    """The text that `keep` wrote for the same inputs, if it is intact."""
    with suppress(OSError):
        data = path.read_bytes()
        content = data.rpartition(b"\n<!-- ")[0]
        if data == content + _last_line(inputs, content):
            return content.decode()
    return None


def _last_line(inputs: str, content: bytes) -> bytes:
    """An HTML comment, so that a page can be opened as it is."""
    return f"\n<!-- {checksum(inputs.encode() + content)} -->\n".encode()


def _replace(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.unfinished")
    replace_file(path, lambda file: file.write(data), draft=draft, sync=False)
