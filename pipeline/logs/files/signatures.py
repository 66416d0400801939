"""Files that people mistake for text tables, told by their first bytes."""

from pathlib import Path

from pipeline.core.errors import RefusedLogError

_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"PK\x03\x04": "a workbook or a zip archive. Save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF-": "a PDF document, not a table",
    b"SQLite format 3": "an SQLite database; export the table as CSV",
    b"ARROW1": "an Arrow file; write it as Parquet",
    b"ORC\n": "an ORC file; export the table as Parquet or CSV",
    b"Obj\x01": "an Avro file; export the table as Parquet or CSV",
    b"\xff\x06\0\0sNaPpY": "compressed with Snappy; export it with gzip or Zstandard",
    b"\x04\x22\x4d\x18": "compressed with LZ4; export it with gzip or Zstandard",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"Rar!\x1a": "a RAR archive; unpack it first",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file itself",
}


def checked_start(name: str, path: Path) -> bytes:
    """The first bytes of a file, which is refused if it is of these kinds. Logs come here unpacked."""
    with path.open("rb") as file:
        start = file.read(max(map(len, _SIGNATURES)))
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            raise RefusedLogError(f"{name}: is {kind}")
    return start
