"""The two ways to put a separator or a quote inside a field. Patterns are valid in Python and in Polars."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quoting:
    """`field` matches one field with the separator after it, and `line` a whole line with no stray quote."""

    field: str
    line: str
    backslashes: bool = False


def as_pattern(delimiter: str) -> str:
    return f"\\x{ord(delimiter[0]):02x}" if delimiter.isascii() else delimiter


def doubled_quotes(separator: str) -> Quoting:
    """As RFC 4180 has it, and spreadsheets."""
    quoted = ' *"(?:[^"]|"")*" *'
    sound = f'{quoted}| *(?:[^ "{separator}][^{separator}]*)?'
    return Quoting(f"{quoted}{separator}|[^{separator}]*{separator}", _line_of(sound, separator))


def backslash_escapes(separator: str) -> Quoting:
    """As Spark, Hive, MySQL and ClickHouse write by default."""
    quoted, bare = r' *"(?:[^"\\]|\\.)*" *', rf"(?:[^\\{separator}]|\\.)*"
    sound = rf'{quoted}| *(?:(?:[^ "\\{separator}]|\\.){bare})?'
    return Quoting(f"(?:{quoted}|{bare}){separator}", _line_of(sound, separator), backslashes=True)


def escape_sign(separator: str) -> str:
    """What shows that a line may have backslash escapes."""
    return rf"""\\["'{separator}]"""


def _line_of(field: str, separator: str) -> str:
    return f"^(?:{field})(?:{separator}(?:{field}))*$"
