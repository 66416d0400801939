"""From a file on disk to the plain logs in it. Compression and archives are recognised by content."""

import bz2
import errno
import gzip
import hashlib
import lzma
import os
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from io import BufferedIOBase
from itertools import islice
from pathlib import Path
from typing import IO, TypeVar

import zstandard

from pipeline.core.errors import RefusedLogError
from pipeline.logs import limits
from pipeline.logs.files import job_output
from pipeline.logs.files.finding import is_auxiliary, is_tool_folder, note_abandoned

_BLOCK_BYTES = 1 << 20
_MARKER_BLOCKS = 16
# Zstandard's incremental decoder has no output limit; 2 kB of input give at most 64 MB.
_ZSTD_INPUT_BYTES = 2048
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zstandard.ZstdError,
)
_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)

Blocks = Iterator[bytes]
Item = TypeVar("Item")


class UnreadableLogError(RefusedLogError):
    """The system failed to read a file. That says nothing of its content, so a later try may succeed."""


class _NoLogsError(Exception):
    """An archive or a table that is whole, but not one to read logs from."""


@dataclass(frozen=True)
class LogFile:
    """One log as a plain, seekable file. `digest` and `size` are those of the decompressed content."""

    name: str
    member: str
    path: Path
    digest: str
    size: int
    is_ascii: bool = False
    """Noted while hashing, which spares detecting the encoding a pass of its own over the file."""


class _Fingerprint:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self.is_ascii = True

    def add(self, block: bytes) -> None:
        self.hash.update(block)
        self.is_ascii = self.is_ascii and block.isascii()


def unpack(path: Path, scratch: Path) -> Generator[LogFile, None, None]:
    """Yield each log in `path`. A copy made in `scratch` lasts until the next log is asked for.

    Damage to an archive may show only after some of its members have been yielded.
    """
    with _refusing_damage(str(path)):
        packed_bytes = path.stat().st_size
        if refusal := job_output.table_around(path):
            raise _NoLogsError(refusal)
    found = False
    for log in _Unpacker(path, scratch, packed_bytes).logs():
        found = True
        yield log
    if not found:
        raise RefusedLogError(f"{path}: the archive holds no log files")


class _Unpacker:
    def __init__(self, source: Path, scratch: Path, packed_bytes: int) -> None:
        self._source = source
        self._scratch = scratch
        self._allowance = max(limits.UNPACK_ALLOWANCE_BYTES, packed_bytes * limits.MAX_UNPACK_RATIO)
        self._unpacked_by_depth = [0] * limits.MAX_NESTING
        self._member_count = 0

    def logs(self) -> Iterator[LogFile]:
        return self._logs_in(self._source, "", None, 0)

    def _logs_in(
        self, path: Path, member: str, content: _Fingerprint | None, depth: int
    ) -> Iterator[LogFile]:
        name = f"{self._source}:{member}" if member else str(self._source)
        with _refusing_damage(name), path.open("rb") as stream:
            head = stream.read(512)
        members = _members(path, head)
        if members is None:
            with _refusing_damage(name):
                if content is None:
                    content = _Fingerprint()
                    for block in _blocks(lambda: path.open("rb")):
                        content.add(block)
                size = path.stat().st_size
            yield LogFile(name, member, path, content.hash.hexdigest(), size, content.is_ascii)
            return
        if depth >= limits.MAX_NESTING:
            raise RefusedLogError(f"{name}: archives are nested over the limit of {limits.MAX_NESTING} deep")
        seen: dict[str, int] = {}
        for inner, blocks in _guarded(members, name):
            self._count_member()
            if inner and _is_passed_over(inner):
                continue
            seen[inner] = seen.get(inner, 0) + 1
            label = inner if seen[inner] == 1 else f"{inner} ({seen[inner]})"
            with self._copy(_guarded(blocks, name), depth) as (copy, copied):
                yield from self._logs_in(copy, "/".join(filter(None, (member, label))), copied, depth + 1)

    def _count_member(self) -> None:
        self._member_count += 1
        if self._member_count > limits.MAX_ARCHIVE_MEMBERS:
            raise RefusedLogError(
                f"{self._source}: holds more than the limit of {limits.MAX_ARCHIVE_MEMBERS:,} files"
            )

    @contextmanager
    def _copy(self, blocks: Iterator[bytes], depth: int) -> Iterator[tuple[Path, _Fingerprint]]:
        self._scratch.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="unpack-", dir=self._scratch) as folder:
            copy, content = Path(folder, "content"), _Fingerprint()
            with copy.open("wb") as target:
                for block in blocks:
                    self._unpacked_by_depth[depth] += len(block)
                    if self._unpacked_by_depth[depth] > self._allowance:
                        raise RefusedLogError(
                            f"{self._source}: decompresses to over {limits.MAX_UNPACK_RATIO} times its size, "
                            "the limit on that ratio; if it really is a log, decompress it first"
                        )
                    content.add(block)
                    target.write(block)
            yield copy, content


@contextmanager
def naming_read_errors(name: str, scratch: Path | None = None) -> Iterator[None]:
    """Refuse the file with the system's own cause, if that is what went wrong within."""
    try:
        yield
    except UnreadableLogError:
        raise
    except Exception as error:
        if (number := _system_error(error)) is None:
            raise
        place = f" in the scratch folder {scratch}" if scratch and number in _WRITE_ERRORS else ""
        raise UnreadableLogError(f"{name}: cannot be read: {os.strerror(number)}{place}") from error


def _system_error(error: BaseException | None) -> int | None:
    """The errno behind an error. zipfile, tarfile and Arrow report a failed read as damage of their own.

    Decompressors raise an OSError for damage too, but give it no number. A damaged archive can ask for a seek
    to a place that no file has, which is the one number that blames the content.
    """
    while error:
        if isinstance(error, OSError):
            quoted = re.search(r"\[errno (\d+)\]", str(error))
            number = error.errno or (int(quoted[1]) if quoted else None)
            if number and number != errno.EINVAL:
                return number
        error = error.__cause__ or error.__context__
    return None


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        with naming_read_errors(name):
            yield
    except (_NoLogsError, NotImplementedError) as error:
        raise RefusedLogError(f"{name}: {error}") from error
    except _DAMAGE as error:
        raise RefusedLogError(f"{name}: is truncated or corrupt ({error}); fetch it again") from error


def _guarded(items: Iterator[Item], name: str) -> Iterator[Item]:
    """Turn errors in producing items into refusals, but not errors in using them, such as a full disk."""
    with _refusing_damage(name):
        yield from items


def _is_passed_over(member: str) -> bool:
    *folders, name = re.split(r"[/\\]", member)
    return is_auxiliary(name) or any(map(is_tool_folder, folders))


def _members(path: Path, head: bytes) -> Iterator[tuple[str, Blocks]] | None:
    """The members of an archive, or the one nameless member of a compressed file; None for a plain file."""
    if head.startswith(b"\x1f\x8b"):
        return iter([("", _blocks(partial(gzip.open, path)))])
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P|.{0,5}\Z)", head, re.DOTALL):
        return iter([("", _stream_blocks(path, bz2.BZ2Decompressor))])
    if head.startswith(b"\xfd7zXZ\0"):
        return iter([("", _stream_blocks(path, lzma.LZMADecompressor))])
    if re.match(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", head):
        return iter([("", _zstd_blocks(path))])
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_members(path)
    if head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head:
        return _tar_members(path)
    return None


def _blocks(opener: Callable[[], IO[bytes] | BufferedIOBase | None]) -> Blocks:
    stream = opener()
    if stream is not None:
        with stream:
            while block := stream.read(_BLOCK_BYTES):
                yield block


def _stream_blocks(
    path: Path, new_stream: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor]
) -> Blocks:
    # bz2.open and lzma.open take damage at the start of a later stream for the end of the file.
    stream = new_stream()
    with path.open("rb") as file:
        while packed := file.read(_BLOCK_BYTES):
            while packed := packed.lstrip(b"\0") if stream.eof else packed:
                if stream.eof:
                    stream = new_stream()
                yield stream.decompress(packed, _BLOCK_BYTES)
                while not (stream.eof or stream.needs_input):
                    yield stream.decompress(b"", _BLOCK_BYTES)
                packed = stream.unused_data if stream.eof else b""
    if not stream.eof:
        raise EOFError("the data ends in the middle of a stream")


def _zstd_blocks(path: Path) -> Blocks:
    # The library's own stream reader takes a truncated frame for the end of the file.
    decompressor = zstandard.ZstdDecompressor(max_window_size=1 << 31)
    frame = decompressor.decompressobj()
    with path.open("rb") as stream:
        while packed := stream.read(_ZSTD_INPUT_BYTES):
            while packed:
                if frame.eof:
                    frame = decompressor.decompressobj()
                yield frame.decompress(packed)
                packed = frame.unused_data if frame.eof else b""
    if not frame.eof:
        raise EOFError("the data ends in the middle of a frame")


def _zip_members(path: Path) -> Iterator[tuple[str, Blocks]]:
    with zipfile.ZipFile(path) as archive:
        if "[Content_Types].xml" in archive.namelist() or "META-INF/manifest.xml" in archive.namelist():
            raise _NoLogsError("is a spreadsheet or an office document; save it as CSV")
        if any(entry.flag_bits & 1 for entry in archive.infolist()):
            raise _NoLogsError("is encrypted; unpack it with its password first")
        sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
        dead = _abandoned(sizes, lambda name: _blocks(partial(archive.open, name)))
        for entry in archive.infolist():
            if not entry.filename.endswith("/") and entry.filename not in dead:
                yield _printable(entry.filename), _blocks(partial(archive.open, entry))


def _tar_members(path: Path) -> Iterator[tuple[str, Blocks]]:
    with tarfile.open(path, "r:") as archive, path.open("rb") as stream:
        entries = archive.getmembers()
        # tarfile takes a missing or garbled header for the end of the archive.
        stream.seek(archive.offset)
        if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise EOFError("the end-of-archive mark is missing")
        sizes = {entry.name: entry.size for entry in entries if entry.isfile()}
        dead = _abandoned(sizes, lambda name: _blocks(partial(archive.extractfile, name)))
        for entry in entries:
            if entry.isfile() and entry.name not in dead:
                yield _printable(entry.name), _blocks(partial(archive.extractfile, entry))


def _abandoned(sizes: dict[str, int], blocks: Callable[[str], Blocks]) -> set[str]:
    if refusal := job_output.table_among(sizes):
        raise _NoLogsError(refusal)
    dead = job_output.abandoned(sizes, lambda name: b"".join(islice(blocks(name), _MARKER_BLOCKS)))
    note_abandoned(dead, "an archive")
    return dead


def _printable(member: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in member)
