"""Which format a file is in."""

from pipeline.core.errors import RefusedLogError
from pipeline.logs.files.signatures import checked_start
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


def detect_layout(file: LogFile, options: LogOptions) -> Layout:
    start = checked_start(file.name, file.path)
    if options.format == "parquet" or (start.startswith(b"PAR1") and options.format in (None, "ipinyou")):
        _refuse_options(file, "Parquet", options, "delimiter", "encoding")
        return _by_column_names(sample_parquet(file), options)

    text = TextFile(file.name, file.path, options.encoding, is_ascii=file.is_ascii)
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
            # An iPinYou log is recognised under csv and tsv too, so that its prices stay in fen.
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
