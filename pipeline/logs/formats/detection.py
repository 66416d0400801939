"""Which format a file is in."""

from pipeline.core.errors import RefusedLogError
from pipeline.logs.files.unpack import LogFile
from pipeline.logs.formats import ipinyou, own, yahoo
from pipeline.logs.formats.layout import Layout
from pipeline.logs.formats.sampled import SampledLog, sample_json, sample_parquet
from pipeline.logs.options import LogOptions, setting
from pipeline.logs.tables.first_lines import grids
from pipeline.logs.tables.json_lines import is_json, is_json_document
from pipeline.logs.tables.text import TextFile

_FIXED_FORMATS = {"ipinyou": ipinyou.detect, "yahoo": yahoo.detect}
"""The detectors of delimited formats, by `--log-format`. A file that none knows is the user's own log."""
_OWN_FORMATS = (None, "csv", "tsv")

_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"%PDF-": "a PDF document, not a log",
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


def detect_layout(file: LogFile, options: LogOptions) -> Layout:
    with file.path.open("rb") as stream:
        start = stream.read(32)
    for signature, what in _OTHER_FILES.items():
        if start.startswith(signature):
            raise RefusedLogError(f"{file.name}: is {what}")
    if options.format == "parquet" or (start.startswith(b"PAR1") and options.format in (None, "ipinyou")):
        _refuse_options(file, "Parquet", options, "delimiter", "encoding")
        return _by_column_names(sample_parquet(file), options)

    text = TextFile(file, options.encoding)
    if options.format in (None, "jsonl", "ipinyou"):
        if is_json_document(text):
            raise RefusedLogError(
                f"{file.name}: is one JSON document; write it as JSON Lines, with one object on each line"
            )
        if options.format == "jsonl" or is_json(text):
            _refuse_options(file, "JSON Lines", options, "delimiter")
            return _by_column_names(sample_json(text, options), options)
    return _delimited(text, options)


def _delimited(text: TextFile, options: LogOptions) -> Layout:
    tried = []
    for grid in grids(text, options):
        tried.append(grid)
        for name, detect in _FIXED_FORMATS.items():
            # Whatever it is read as, an iPinYou log keeps its units.
            wanted = options.format in ((name, *_OWN_FORMATS) if name == "ipinyou" else (name, None))
            if wanted and (layout := detect(grid, options)):
                return layout
        if options.format != "yahoo" and (sampled := own.sample_under_header(grid, options)):
            return _by_column_names(sampled, options)
    if options.format in _OWN_FORMATS or (options.format == "ipinyou" and options.price_column):
        return _by_column_names(own.sample_without_known_header(text, tried, options), options)
    raise RefusedLogError(
        f"{text.name}: its first lines are not in the {options.format} format, which {setting('format')} "
        f"asks for; it starts {text.head[0][:80]!r}"
    )


def _by_column_names(sampled: SampledLog, options: LogOptions) -> Layout:
    if layout := ipinyou.layout_of(sampled, options):
        return layout
    if options.format == "ipinyou":
        raise RefusedLogError(
            f"{sampled.name}: is not in the ipinyou format, which {setting('format')} asks for: it has no "
            f"column 'payprice'. Name its price with {setting('price_column')}"
        )
    return own.layout_of(sampled, options)


def _refuse_options(file: LogFile, container: str, options: LogOptions, *senseless: str) -> None:
    for option in senseless:
        if getattr(options, option):
            raise RefusedLogError(f"{file.name}: is {container}, so {setting(option)} cannot apply; drop it")
