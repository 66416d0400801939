"""The `[log]` settings: how to read a log where detection is not enough."""

import re
from datetime import date, datetime
from typing import Literal, get_args
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, field_validator

LogFormatName = Literal["yahoo", "ipinyou", "csv", "tsv", "jsonl", "parquet"]
PriceUnit = Literal["each", "cpm", "cents", "micros", "nanos", "cpm-cents", "cpm-micros", "cpm-nanos"]
DateOrder = Literal["day-first", "month-first"]

PRICE_UNITS: tuple[str, ...] = get_args(PriceUnit)
EPOCH = "epoch"
ELAPSED_UNITS = {
    "hours": 3600 * 10**9,
    "minutes": 60 * 10**9,
    "seconds": 10**9,
    "milliseconds": 10**6,
    "microseconds": 10**3,
    "nanoseconds": 1,
}
"""The values of `time_format` for times that count from `time_origin`, with their nanoseconds."""
DELIMITER_NAMES = {"tab": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}


class LogOptions(BaseModel):
    """A field left at None is detected from each file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format: LogFormatName | None = Field(
        default=None, description="Format of the log: yahoo, ipinyou, csv, tsv, jsonl or parquet."
    )
    time_column: str | None = Field(
        default=None, min_length=1, description="Column with the time; DATE+TIME joins two columns."
    )
    price_column: str | None = Field(default=None, min_length=1, description="Column with the price.")
    phrase_column: str | None = Field(
        default=None, description="Column with the phrase that campaigns target; empty for none."
    )
    auction_column: str | None = Field(
        default=None,
        description="Column with the id that rival bids share; A+B joins columns; empty for none.",
    )
    value_column: str | None = Field(
        default=None, description="Column with the value that scales each bid; empty for none."
    )
    click_column: str | None = Field(
        default=None, description="Column that counts each row's clicks or conversions; empty for none."
    )
    keep_rows: str | None = Field(
        default=None, description="Replay only rows with these values, as in 'event=imp,win; status=ok'."
    )
    ignore_columns: str | None = Field(
        default=None, description="Columns that say nothing of what a row or its price is, as in 'type,unit'."
    )
    price_unit: PriceUnit | None = Field(
        default=None,
        description="Unit of the price: each, cents, micros, nanos, cpm, or cpm-micros and the like.",
    )
    currency: str | None = Field(default=None, description="Three-letter code of the currency, such as EUR.")
    time_format: str | None = Field(
        default=None,
        description="A strptime pattern such as '%d.%m.%Y %H:%M', 'epoch', or a unit after time_origin.",
    )
    time_origin: str | None = Field(
        default=None, description="The date, or date and time, from which the log counts its seconds."
    )
    date_order: DateOrder | None = Field(
        default=None, description="How to read a date like 01/02/2024: day-first or month-first."
    )
    time_zone: str | None = Field(
        default=None, description="Zone to which epoch times and times with an offset are converted."
    )
    encoding: str | None = Field(default=None, description="Text encoding, such as utf-8 or cp1251.")
    delimiter: str | None = Field(
        default=None, description="Field separator: one character, or tab, comma, semicolon, pipe or space."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="Decimal mark: '.' or ','.")

    @property
    def kept_values(self) -> dict[str, list[str]]:
        """What `keep_rows` lists for each column."""
        kept: dict[str, list[str]] = {}
        for rule in filter(str.strip, (self.keep_rows or "").split(";")):
            name, _, values = rule.partition("=")
            kept.setdefault(name.strip(), []).extend(values.split(","))
        return kept

    @field_validator("keep_rows")
    @classmethod
    def _column_and_values(cls, rules: str | None) -> str | None:
        for rule in filter(str.strip, (rules or "").split(";")):
            if not re.fullmatch(r"\s*[^=!\s][^=!]*=[^=]*", rule):
                raise ValueError(f"{rule!r} is not a column and its values, as in 'event=imp,win; status=ok'")
        return rules

    @field_validator("format", "price_unit", "date_order", mode="before")
    @classmethod
    def _any_case(cls, choice: object) -> object:
        return re.sub("[_ ]", "-", choice.lower()) if isinstance(choice, str) else choice

    @field_validator("currency")
    @classmethod
    def _currency_code(cls, code: str | None) -> str | None:
        if code is not None and not re.fullmatch("[A-Za-z]{3}", code):
            raise ValueError(f"{code!r} is not a three-letter currency code such as EUR")
        return code and code.upper()

    @field_validator("time_format")
    @classmethod
    def _whole_time(cls, pattern: str | None) -> str | None:
        if pattern is None or pattern.lower() in (EPOCH, "%s"):
            return pattern and EPOCH
        if pattern.lower() in ELAPSED_UNITS:
            return pattern.lower()
        if not all(re.search(f"%-?[{directives}]", pattern) for directives in ("YyFD", "dejFD", "HIklTR")):
            raise ValueError(
                f"{pattern!r} is neither 'epoch', nor a pattern with year, day and hour such as "
                f"'%d.%m.%Y %H:%M', nor a unit after time_origin: {', '.join(ELAPSED_UNITS)}"
            )
        return pattern

    @field_validator("time_origin", mode="before")
    @classmethod
    def _moment(cls, origin: object) -> object:
        """TOML gives a date that is not quoted as a date."""
        if origin is None or origin == "":
            return origin
        try:
            text = origin.isoformat() if isinstance(origin, date) else str(origin).strip()
            return datetime.fromisoformat(text).isoformat(" ")
        except ValueError:
            raise ValueError(f"{origin!r} is not a date such as 2024-03-14 or '2024-03-14 06:00'") from None

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is None or zone.upper() == "UTC":
            return zone and "UTC"
        try:
            ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"unknown time zone {zone!r}; use a name such as Europe/Berlin") from None
        return zone

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is not None:
            try:
                b"time".decode(encoding, "replace")
            except (LookupError, ValueError):
                raise ValueError(f"unknown encoding {encoding!r}; use a name such as cp1252") from None
        return encoding

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        if delimiter is None:
            return None
        character = DELIMITER_NAMES.get(delimiter.lower()) or _control_character(delimiter) or delimiter
        if len(character) != 1 or character.isalnum() or character in '"\r\n\0':
            raise ValueError(
                f"{delimiter!r} is neither one separating character nor one of {', '.join(DELIMITER_NAMES)}"
            )
        return character


def _control_character(spelled: str) -> str | None:
    """As Hive, Spark and shells spell one."""
    if re.fullmatch(r"\\(t|[0-3]?[0-7]{1,2}|x[0-9a-fA-F]{2}|u00[0-9a-fA-F]{2})", spelled):
        return spelled.encode().decode("unicode_escape")
    match = re.fullmatch(r"(?:\^|CTRL-)([A-Z_])", spelled.upper())
    return chr(ord(match[1]) - ord("@")) if match else None


def setting(name: str) -> str:
    """Name a setting in a message, both as a flag and as a key of the settings file."""
    flag = "log-format" if name == "format" else name.replace("_", "-")
    return f"--{flag} ({name} under [log])"
