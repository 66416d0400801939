"""Fields that name something: phrases and auction ids."""

import re
from collections.abc import Sequence

import polars as pl

from pipeline.core.errors import RefusedLogError
from pipeline.logs.fields.parsed import Parsed
from pipeline.logs.options import setting
from pipeline.logs.tables.row_reader import RowReader, faults_where

ROUNDED_ID = "auction id was rounded by a spreadsheet"
PLACEHOLDER = (
    r"(?i)^(?:[(<\[{]?(?:null|nil|none|nan|nat|n/?a|undefined|unknown|missing|empty|blank|default|false|true"
    r"|not[ _-]?(?:set|available|applicable)|no[ _-]?(?:id|value)|unset|redacted|object object)?[)>\]}]?"
    r"|#n/a|\\+n|[-?_.*]+|-1(?:\.0+)?|''|\"\"|0{8}-[0-]+|0{16,}|ᴺᵁᴸᴸ"
    r"|\$?\{+[\w.]+\}+|%%\w+%%|\[[a-z_]+\])$"
)
"""What programs write where they have no id, and macros that nobody filled in. Valid in Python and Polars."""

_ROUNDED = r"^[0-9][.,][0-9]+[eE]\+?[0-9]{2}$"


def parse_phrases(records: pl.DataFrame, reader: RowReader) -> Parsed:
    phrases = _trimmed(records, reader, "phrase")
    phrases = phrases.set(phrases.is_in(["", "\\N"]), None)
    if not phrases.str.contains(r"[^\x00-\x7f]").any():
        return Parsed(phrases)
    damaged = phrases.str.contains("\ufffd", literal=True)
    if reader.encoding_is_unknown and damaged.sum() > 1:
        raise RefusedLogError(
            f"{reader.name}: line {records['line'].filter(damaged)[0]} is not UTF-8, and the phrases do not "
            f"show which code page it is in; set {setting('encoding')}, for example to cp1251 or gbk"
        )
    return Parsed(phrases.str.normalize("NFC"), faults_where(damaged, "phrase is not in the file's encoding"))


def parse_auction_ids(records: pl.DataFrame, reader: RowReader, roles: Sequence[str]) -> Parsed:
    """Rows that share an id become one auction, so neither "null" nor a rounded number may pass for one.

    The columns of several roles are joined with bars. A row that lacks any of them has no id.
    """
    parts, faults = [], []
    for role in roles:
        part = _trimmed(records, reader, role)
        parts.append(part.set(part.str.contains(PLACEHOLDER), None))
        damaged = part.str.contains("\ufffd", literal=True)
        faults += faults_where(part.str.contains(_ROUNDED), ROUNDED_ID)
        faults += faults_where(damaged, "auction id is not in the file's encoding")
    if len(parts) == 1:
        return Parsed(parts[0], faults)
    escaped = (pl.lit(part).str.replace_many(["\\", "|"], ["\\\\", "\\|"]) for part in parts)
    return Parsed(pl.select(pl.concat_str(escaped, separator="|")).to_series(), faults)


def _trimmed(records: pl.DataFrame, reader: RowReader, role: str) -> pl.Series:
    """The texts without padding. Where pandas or a spreadsheet wrote every id like 39.0, as whole numbers."""
    trimmed = records[role].str.strip_chars(" \t\n\0\xa0\u3000")
    sample = [text for text in reader.sample[role][:50] if not re.match(PLACEHOLDER, text)]
    if sample and all(re.fullmatch("[0-9]+[.,]00?", text) for text in sample):
        trimmed = trimmed.str.replace("^([0-9]+)[.,]00?$", "$1")
    return trimmed
