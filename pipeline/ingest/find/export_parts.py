"""Recognising the numbered files into which data tools split one export.

A part's number counts up from zero, so a date or a timestamp in its place makes no part.
"""

import re

_TOOLS_PART = re.compile(
    r"""
    (?P<before> (.*[/\\])?
      ( part[-_.]?([a-z]-)?(?=\d{5}(?!\d))    # Spark, Hadoop
      | data_(0_\d+|\d+_0)_(?=\d{1,3}(\.|$))  # Snowflake, with a 0 that no date has
      | (?=00\d{4}_\d)                        # Hive
      | ([^/\\]*\D)?(?=0{6}\d{6}(\.|$))       # BigQuery
      | [^/\\]*(?=\d{5}-of-\d{5})             # Beam
      | ([^/\\]*\D)?(?=00\d\d_part_\d) ) )    # Redshift
    \d+ (?P<after> [^/\\]*)
    """,
    re.VERBOSE,
)
_NUMBERED = re.compile(
    r"""
    (?P<before> (.*[/\\])?
      ( part[-_.]?([a-z]-)?                   # Arrow, Dask
      | data_(((\d|[1-9]\d|\d{8,})_)+(?!0\d))?  # DuckDB, Snowflake
      | ([^/\\]*\D)?(?=0\d{3}_part_\d) ) )    # Redshift, past a hundred slices
    (\d{1,3} | 00\d+ | 0\d{3}(?=_part_))
    (?! \d | [-_.]\d\d?[-_.]\d\d )            # The rest of a date, as in 02-01-2024
    (?P<after> [^/\\]*)
    """,
    re.VERBOSE,
)


def export_of(path: str, *, surely: bool = False) -> str | None:
    """The path without the part's number, which all parts of an export share. None for any other file.

    `surely` leaves out names such as `data_1.csv`, which people also give to one night's log after another.
    """
    part = _TOOLS_PART.fullmatch(path) or (None if surely else _NUMBERED.fullmatch(path))
    return f"{part['before']}*{part['after']}" if part else None
