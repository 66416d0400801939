"""The compiled loops behind `scan`. They accept only what is beyond doubt, and flag every other line."""

import numpy as np
from numpy.typing import NDArray

from pipeline.core.arrays import Ints
from pipeline.core.compiler import compiled

Bytes = NDArray[np.uint8]

UNUSED, TEXT, NUMBER, TIME = range(4)
"""The kinds of field."""
PLAN_WIDTH = 6
KIND, SLOT, LOWEST, HIGHEST, PLACES, MARK = range(PLAN_WIDTH)
"""The columns of a plan, which has a row for each field of a line."""
NO_MARK = -1

_TEMPLATE_WIDTH = 4
_LEAST_BYTE, _MOST_ABOVE, _CALENDAR_WEIGHT, _MICROS_WEIGHT = range(_TEMPLATE_WIDTH)
"""The columns of a time's template, which has a row for each of its bytes."""
_PART_BITS = 8
_PART_MASK = (1 << _PART_BITS) - 1
_PARTS = "smhDMY"
_SECOND, _MINUTE, _HOUR, _DAY, _MONTH, _YEAR = range(0, len(_PARTS) * _PART_BITS, _PART_BITS)
"""The bit at which each part of a time starts, in the one integer that sums their digits."""
_MICRO_PLACES = 6
_BYTE_VALUES = 256

_NEWLINE, _QUOTE, _APOSTROPHE, _BACKSLASH, _ZERO = b"\n\"'\\0"
_ORIGIN, _STEP = np.uint64(0), np.uint64(1)
"""Positions are unsigned, or Numba would test each one for a negative index."""
_MOST_DIGITS = 12
_TENS = 10 ** np.arange(_MICRO_PLACES + 1)
_MONTH_DAYS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS_BEFORE_MONTH = np.cumsum(_MONTH_DAYS) - _MONTH_DAYS


@compiled
def scan_lines(
    block: Bytes,
    delimiter: int,
    plan: Ints,
    template: Ints,
    values: Ints,
    starts: Ints,
    plain: NDArray[np.bool_],
) -> int:
    """Read each plain line of a block that ends in a newline into the next column of `values`.

    A text takes two slots, for its start and its end.
    Returns the number of plain lines, or -1 if a quoted field may span lines.
    """
    stops = np.zeros(_BYTE_VALUES, np.bool_)
    stops[delimiter] = stops[_NEWLINE] = stops[_QUOTE] = stops[_BACKSLASH] = True
    width, at, rows = len(plan), _ORIGIN, 0
    for line in range(len(plain)):
        starts[line] = at
        field, quotes, sound, stop = 0, 0, True, delimiter
        while stop != _NEWLINE:
            kind, start, value = plan[field, KIND] if field < width else UNUSED, at, -1
            if kind == NUMBER:
                value, at = _number(block, at, plan[field, PLACES], plan[field, MARK])
            elif kind == TIME and int(at) + len(template) < len(block):
                value = _time(block, at, template)
                at += np.uint64(len(template) if value >= 0 else 0)
            read = at
            while True:
                while not stops[block[at]]:
                    at += _STEP
                stop = block[at]
                if stop != _QUOTE and stop != _BACKSLASH:
                    break
                at += _STEP
                quotes += stop == _QUOTE
                sound &= stop != _QUOTE and block[at] != delimiter and block[at] != _APOSTROPHE
            if kind == TEXT:
                values[plan[field, SLOT], rows], values[plan[field, SLOT] + 1, rows] = start, at
            elif kind != UNUSED:
                values[plan[field, SLOT], rows] = value
                sound &= read == at and plan[field, LOWEST] <= value <= plan[field, HIGHEST]
            field, at = field + 1, at + _STEP
        if quotes % 2:
            return -1
        plain[line] = sound and field == width
        rows += plain[line]
    starts[len(plain)] = at
    return rows


@compiled
def copy_texts(block: Bytes, starts: Ints, offsets: Ints, target: Bytes) -> None:
    for row in range(len(starts)):
        shift = starts[row] - offsets[row]
        for at in range(offsets[row], offsets[row + 1]):
            target[np.uint64(at)] = block[np.uint64(at + shift)]


def _number(block: Bytes, start: np.uint64, places: int, mark: int) -> tuple[int, np.uint64]:
    """The number that starts here, or -1, and where it ends."""
    value, at, digits, written = 0, start, 0, -1
    while True:
        byte = int(block[at])
        if _ZERO <= byte <= _ZERO + 9:
            value, digits, written = 10 * value + byte - _ZERO, digits + 1, written + (written >= 0)
        elif byte == mark and written < 0:
            written = 0
        else:
            break
        at += _STEP
    padded = block[start] == _ZERO and digits - max(written, 0) > 1
    if padded or written > places or not 0 < digits <= _MOST_DIGITS:
        return -1, at
    return int(value * _TENS[places - max(written, 0)]), at


def _time(block: Bytes, start: np.uint64, template: Ints) -> int:
    """Microseconds since 1970, right for the years to 2099; -1 for a time that does not exist."""
    calendar, micros, fits = 0, 0, True
    for at in range(len(template)):
        digit = int(block[start + np.uint64(at)]) - template[at, _LEAST_BYTE]
        fits &= 0 <= digit <= template[at, _MOST_ABOVE]
        calendar += digit * template[at, _CALENDAR_WEIGHT]
        micros += digit * template[at, _MICROS_WEIGHT]
    year, month, day = calendar >> _YEAR, calendar >> _MONTH & _PART_MASK, calendar >> _DAY & _PART_MASK
    hour, minute = calendar >> _HOUR & _PART_MASK, calendar >> _MINUTE & _PART_MASK
    second = calendar >> _SECOND & _PART_MASK
    leap = year % 4 == 0
    if not (fits and 1 <= month <= 12 and 1 <= day <= _MONTH_DAYS[month] + (leap and month == 2)):
        return -1
    if hour > 23 or minute > 59 or second > 59:
        return -1
    leap_days = (year - 1969) // 4 + (leap and month > 2)
    days = 365 * (year - 1970) + leap_days + _DAYS_BEFORE_MONTH[month] + day - 1
    return int((((days * 24 + hour) * 60 + minute) * 60 + second) * 10**_MICRO_PLACES + micros)


def time_template(spelled: str) -> Ints:
    """For each byte of a time: the values that it may have, and what its digit adds to each of two sums.

    One sum packs the year, month, day, hour, minute and second. The other is the microseconds.
    """
    rows = []
    for at, sign in enumerate(spelled):
        weight = 10 ** spelled[at + 1 :].count(sign)
        calendar = weight << _PART_BITS * _PARTS.index(sign) if sign in _PARTS else 0
        micros = 10 ** (_MICRO_PLACES - 1 - spelled[:at].count(sign)) if sign == "f" else 0
        rows.append((_ZERO, 9, calendar, micros) if calendar or micros else (ord(sign), 0, 0, 0))
    return np.array(rows, np.int64).reshape(-1, _TEMPLATE_WIDTH)
