"""Recognising the numbered files into which data tools split one export."""

import re

_PART = re.compile(
    r"""
    (?P<before> (.*[/\\])?
      ( part[-_.]?([a-z]-)?                   # Spark, Hadoop
      | data_(\d+_)*                          # Snowflake, DuckDB
      | (?=\d{6}_\d)                          # Hive
      | ([^/\\]*\D)?(?=0{6}\d{6}(\.|$))       # BigQuery
      | [^/\\]*(?=\d{5}-of-\d{5})             # Beam
      | ([^/\\]*\D)?(?=\d{4}_part_\d) ) )     # Redshift
    \d+ (?P<after> [^/\\]*)
    """,
    re.VERBOSE,
)


def export_of(path: str) -> str | None:
    """The path without the part's number, which all parts of an export share. None for any other file."""
    part = _PART.fullmatch(path)
    return f"{part['before']}*{part['after']}" if part else None
