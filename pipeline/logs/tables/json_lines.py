"""The rows of JSON Lines. Keys of nested objects are named with dots: `bid.price`."""

import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.logs.tables.headers import key_of
from pipeline.logs.tables.lines import line_chunks
from pipeline.logs.tables.row_reader import Chunk, Column, Records, RowReader, faults_where
from pipeline.logs.tables.text import SAMPLE_ROWS, TextFile

# Polars fails a whole batch for one bad line, so it gets only lines that this pattern proves harmless.
_STRING = r'"(?:[^"\\\x00-\x1f]|\\["\\/bfnrt]|\\u(?:[0-9a-cA-CefEF][0-9a-fA-F]|[dD][0-7])[0-9a-fA-F]{2})*"'
_NUMBER = r"-?(?:[1-8][0-9]{18}|(?:0|[1-9][0-9]{0,17})(?:\.[0-9]+)?(?:[eE][+-]?[0-9]{1,2})?)"
_SCALAR = f"(?:{_STRING}|{_NUMBER}|true|false|null)"
_FLAT_OBJECT = rf"^ *\{{ *{_STRING} *: *{_SCALAR} *(?:, *{_STRING} *: *{_SCALAR} *)*\}} *$"
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)

_Fields = dict[str, str | None]


def is_json(text: TextFile) -> bool:
    return 2 * sum(line.lstrip().startswith("{") for line in text.head[:20]) >= len(text.head[:20])


def is_json_document(text: TextFile) -> bool:
    """One array or one indented object, rather than an object on each line."""
    first = text.head[0].strip()
    return re.match(r"\[\s*(\{|$)", first) is not None or (first == "{" and not is_json(text))


def sample_objects(text: TextFile, sought_keys: Iterable[str]) -> list[Column]:
    """The first values under each key. `sought_keys` are looked for beyond the first lines too."""
    columns = _columns_in(text.head)
    if not columns:
        raise RefusedLogError(f"{text.name}: no line is a JSON object; JSON Lines has one on each line")
    # A log of responses may start with a long run of them that hold no bid.
    unseen = {*map(key_of, sought_keys), "impid"} - _keys_of(columns) - {""}
    for chunk in () if text.head_is_whole else line_chunks(text):
        mentions = chunk.frame["text"]
        while unseen and len(mentions := mentions.filter(mentions.str.contains(_any_key(unseen)))):
            columns = _columns_in(mentions.head(SAMPLE_ROWS)) | columns
            named = mentions.head(SAMPLE_ROWS).str.extract_all(_any_key(unseen)).explode().unique()
            # A key that holds an object gives no column of its own name, and must not be sought for ever.
            unseen -= {*map(key_of, named), *_keys_of(columns)}
            mentions = mentions.slice(SAMPLE_ROWS)
    # One damaged line must not make a second price column out of "pr;ice".
    commonest: dict[str, int] = {}
    for key, column in columns.items():
        commonest[key_of(key)] = max(len(column.values), commonest.get(key_of(key), 0))
    return [column for key, column in columns.items() if 10 * len(column.values) >= commonest[key_of(key)]]


def _keys_of(columns: Mapping[str, Column]) -> set[str]:
    return {key_of(name) for column in columns.values() for name in (column.name, column.leaf)}


def _any_key(keys: Iterable[str]) -> str:
    return '(?i)"(?:{})" *:'.format("|".join("[_ -]?".join(key) for key in sorted(keys)))


def _columns_in(lines: Iterable[str]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for line in lines:
        with suppress(RecursionError):
            for key, list_path, value in _leaves(_decoded(line) or {}, "", ""):
                column = columns.setdefault(key, Column(key, [], list_path, secondary=bool(list_path)))
                column.values.extend([value.strip()] if value else [])
    return columns


class JsonLinesReader(RowReader):
    """Where the price lies in a list, each item of that list is a row."""

    def __init__(self, text: TextFile, columns: Mapping[str, Column]) -> None:
        self.name = text.name
        self.description = f"JSON Lines, {text.encoding}"
        self.encoding_is_unknown = text.encoding.unknown
        self.sample = {role: column.values for role, column in columns.items()}
        self._text = text
        self._keys = {role: column.name for role, column in columns.items()}
        self._wanted = set(self._keys.values())
        self._parents = {key[:dot] for key in self._wanted for dot, sign in enumerate(key) if sign == "."}
        self._titles = next(number for number, line in enumerate(text.head) if re.search('[{}"]', line))

    def chunks(self) -> Iterator[Chunk]:
        titles = self._titles
        for chunk in line_chunks(self._text):
            skipped = min(titles, len(chunk.frame))
            titles -= skipped
            yield replace(chunk, frame=chunk.frame.slice(skipped), header_lines=skipped)

    def records(self, chunk: Chunk) -> Records:
        flat = chunk.frame["text"].str.contains(_FLAT_OBJECT)
        frame = self._decode_one_by_one(chunk.frame.filter(~flat))
        if flat.any():
            frame = frame.merge_sorted(self._decode_together(chunk.frame.filter(flat)), "line")
        faults = faults_where(frame["broken"], "not a JSON object")
        if faults:
            damaged = frame["broken"] & frame["text"].str.contains("\ufffd", literal=True)
            faults = faults_where(damaged, "line is not in the file's encoding") + faults
        return Records(frame.drop("broken"), faults, len(frame) - len(chunk.frame))

    def _decode_together(self, lines: pl.DataFrame) -> pl.DataFrame:
        buffer = io.BytesIO()
        lines.select("text").write_csv(buffer, include_header=False, quote_style="never")
        objects = pl.read_ndjson(buffer.getvalue(), schema=dict.fromkeys(self._keys.values(), pl.String))
        columns = (objects.get_column(key).alias(role) for role, key in self._keys.items())
        return lines.with_columns(*columns, broken=False)

    def _decode_one_by_one(self, lines: pl.DataFrame) -> pl.DataFrame:
        places: list[int] = []
        rows: list[_Fields | None] = []
        for place, line in enumerate(lines["text"].to_list()):
            decoded = _decoded(line)
            found = [None] if decoded is None else self._rows(decoded, "")
            rows += found
            places += [place] * len(found)
        columns = (
            pl.Series(role, [fields.get(key) if fields else None for fields in rows], pl.String)
            for role, key in self._keys.items()
        )
        broken = pl.Series("broken", [fields is None for fields in rows], pl.Boolean)
        return lines[pl.Series(places, dtype=pl.UInt32)].with_columns(*columns, broken)

    def _rows(self, decoded: dict[str, object], prefix: str) -> list[_Fields]:
        """The wanted fields, once for each item of the lists that lead to the price."""
        rows: list[_Fields] = [{}]
        for key, value in decoded.items():
            name = prefix + key
            if name in self._wanted and not isinstance(value, dict):
                for row in rows:
                    row[name] = _as_text(value)
            elif name in self._parents:
                holds_price = self._keys["price"].startswith(f"{name}.")
                listed = value if holds_price and isinstance(value, list) else [value]
                items = [item for item in listed if isinstance(item, dict)]
                if inner := [fields for item in items for fields in self._rows(item, f"{name}.")]:
                    rows = [row | fields for row in rows for fields in inner]
        return rows


def _decoded(line: str) -> dict[str, object] | None:
    try:
        decoded = _DECODER.decode(line.rstrip(", \t"))
        if re.search(r"\\u[dD]", line):
            json.dumps(decoded, ensure_ascii=False).encode()  # Half a surrogate pair.
    except (ValueError, RecursionError):
        return None
    return decoded if isinstance(decoded, dict) else None


def _leaves(decoded: dict[str, object], prefix: str, list_path: str) -> Iterator[tuple[str, str, str | None]]:
    """Each single value, after its name and the list that it lies in."""
    for key, value in decoded.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.", list_path)
        elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
            for item in value[:SAMPLE_ROWS]:
                yield from _leaves(item, f"{prefix}{key}.", prefix + key)
        else:
            yield prefix + key, list_path, _as_text(value)


def _as_text(value: object) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value)
