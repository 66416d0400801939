"""How people and spreadsheets spell a date and its time. The patterns are valid in Python and in Polars.

`time_spellings.py` applies them to a log's columns with Polars. `read_dates` applies them to a table in
which no cell may be wrong, so one order of day, month and year must fit all of it.
"""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import date

from pipeline.logs.limits import FIRST_YEAR
from pipeline.logs.tables.cells import Cell, CellTable

OFFSET = r"Z|UTC|GMT|(?:UTC|GMT)?[+-][01][0-9](?::?[0-5][0-9])?"
YEAR_LAST = r"(?P<first>[0-9]{1,2})[-/.] ?(?P<second>[0-9]{1,2})[-/.] ?(?P<last_year>[0-9]{4}|[0-9]{2})"
CLOCK = (
    r"(?P<hour>[0-9]{1,2})[:.](?P<minute>[0-9]{2})(?:[:.](?P<seconds>[0-9]{2})(?P<fraction>[.,][0-9]{1,9})?)?"
    r"(?: ?(?P<half>[AP]\.?M\.?))?"
)
_DATE = (
    r"(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? )?(?:"
    r"(?P<year>[0-9]{4})[-/.年](?P<month>[0-9]{1,2})[-/.月](?P<day>[0-9]{1,2})日?"
    rf"|{YEAR_LAST}"
    r"|(?P<day_before>[0-9]{1,2})\.?[-/ ](?P<name_after>[A-Z]{3,9})\.?[-/ ](?P<year_after>[0-9]{4}|[0-9]{2})"
    r"|(?P<name_before>[A-Z]{3,9})\.? (?P<day_after>[0-9]{1,2})(?:ST|ND|RD|TH)?,? (?P<year_named>[0-9]{4})"
    r")"
)
WRITTEN = rf"(?i)^{_DATE}(?:(?:,? (?:AT |- )?|[T_:-]){CLOCK} ?(?P<zone>{OFFSET})?)?$"

_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in range(3, len(name) + 1)
}
FIRST_SHORT_YEAR = FIRST_YEAR % 100
"""A year of two digits is in the 1900s from this one on, and in the 2000s below it."""

_ORDERS = ("day-first", "month-first", "year-first")
_HOW = "Write dates as YYYY-MM-DD"


def read_dates(table: CellTable, cells: Iterable[Cell], *, ends: Collection[str]) -> dict[Cell, date]:
    """The day of each cell. The columns of `ends` hold last days, which may be written with 23:59."""
    readings = {cell: _readings(table, *cell, is_end=cell[0] in ends) for cell in cells}
    orders, proof = list(_ORDERS), ""
    for (column, text), found in readings.items():
        left = [order for order in orders if order in found]
        if not left:
            raise table.fault_at(
                column, text, f"is {next(iter(found))}, but {proof!r} is {orders[0]}. {_HOW}"
            )
        if left != orders:
            orders, proof = left, text
    for cell, found in readings.items():
        if len(days := sorted({found[order] for order in orders})) > 1:
            raise table.fault_at(
                *cell,
                f"is ambiguous: it could be {days[0]} or {days[1]}, and no other date in the file shows "
                f"which. {_HOW}",
            )
    return {cell: found[orders[0]] for cell, found in readings.items()}


def _readings(table: CellTable, column: str, text: str, *, is_end: bool) -> dict[str, date]:
    """The day under each order of its parts that gives one."""
    if re.fullmatch("[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{8}", text):
        with suppress(ValueError):
            return dict.fromkeys(_ORDERS, date.fromisoformat(text))
    if re.fullmatch("[0-9]{5}(?:[.,][0-9]+)?", text):
        raise table.fault_at(column, text, f"is a spreadsheet's number for a date. {_HOW}")
    found = {}
    if match := re.match(WRITTEN, " ".join(text.split())):
        if not _is_whole_day(match, is_end=is_end):
            raise table.fault_at(column, text, f"has a time of day, but budgets are for whole days. {_HOW}")
        for order, (year, month, day) in _parts(match).items():
            century = 0 if len(year) > 2 else 1900 if int(year) >= FIRST_SHORT_YEAR else 2000
            with suppress(ValueError):
                found[order] = date(century + int(year), int(month), int(day))
    if not found:
        raise table.fault_at(column, text, f"is not a date. {_HOW}")
    return found


def _parts(match: re.Match[str]) -> dict[str, tuple[str, str, str]]:
    """The year, month and day under each order in which the date may be written."""
    if match["first"]:
        first, second, last = match["first"], match["second"], match["last_year"]
        parts = {"day-first": (last, second, first), "month-first": (last, first, second)}
        if len(first) == len(last) == 2 and "." not in match[0][:3]:
            parts["year-first"] = (first, second, last)
        return parts
    if match["year"]:
        return dict.fromkeys(_ORDERS, (match["year"], match["month"], match["day"]))
    month = MONTH_NUMBERS.get((match["name_after"] or match["name_before"]).upper(), 0)
    year, day = match["year_after"] or match["year_named"], match["day_before"] or match["day_after"]
    return dict.fromkeys(_ORDERS, (year, str(month), day))


def _is_whole_day(match: re.Match[str], *, is_end: bool) -> bool:
    """Exports write a date as its midnight, and the end of a flight as the day's last minute."""
    if not match["hour"]:
        return True
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * match["half"].upper().startswith("P")
    return (hour, match["minute"]) == (0, "00") or (is_end and (hour, match["minute"]) == (23, "59"))
