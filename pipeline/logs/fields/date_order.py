"""Whether 01/02/2024 is in January or February: shown by the rest of the log, or refused."""

import re
import string
from collections import Counter
from datetime import date

from pipeline.core.errors import RefusedLogError
from pipeline.logs.fields.dates import YEAR_LAST
from pipeline.logs.options import DateOrder, setting
from pipeline.logs.tables.row_reader import RowReader

_DATE = re.compile(YEAR_LAST + "(?![0-9])")
_TYPO_SHARE = 0.05


def infer_date_order(reader: RowReader, role: str) -> DateOrder:
    """By the dates that fit only one order. A few that contradict the rest are typos, and get rejected."""
    dates: Counter[tuple[int, int, int]] = Counter()
    examples: dict[tuple[int, int, int], str] = {}
    for texts in reader.all_values(role):
        starts = texts.str.strip_chars_start(string.ascii_letters + ", \t").str.head(13)
        for start, count in starts.rename("start").value_counts().sort("start").iter_rows():
            if match := _DATE.match(start):
                parts = int(match["first"]), int(match["second"]), int(match["last_year"])
                dates[parts] += count
                examples[parts] = match[0]
    _check_year_is_last(reader.name, examples)

    day_first = [parts for parts in dates if 1 <= parts[1] <= 12 < parts[0] <= 31]
    month_first = [parts for parts in dates if 1 <= parts[0] <= 12 < parts[1] <= 31]
    either = [parts for parts in dates if parts[0] != parts[1] and max(parts[:2]) <= 12]
    day_votes, month_votes, ambiguous_rows = (
        sum(dates[parts] for parts in group) for group in (day_first, month_first, either)
    )
    winner, loser = max(day_votes, month_votes), min(day_votes, month_votes)
    advice = f"set {setting('date_order')} to day-first or month-first"
    if loser > max(1, _TYPO_SHARE * winner) or loser == winner > 0:
        raise RefusedLogError(
            f"{reader.name}: mixes day-first dates ({examples[day_first[0]]}) with month-first ones "
            f"({examples[month_first[0]]}); mend the file, or {advice}"
        )
    order: DateOrder = "day-first" if day_votes > month_votes else "month-first"
    if either and winner < min(3, ambiguous_rows * _proving_share(either, order)):
        raise RefusedLogError(
            f"{reader.name}: dates such as {examples[either[0]]} are ambiguous: they could be day-first or "
            f"month-first, and the rest of the file does not show which; {advice}"
        )
    return order


def _proving_share(ambiguous: list[tuple[int, int, int]], order: DateOrder) -> float:
    """How many rows must prove an order, as a share of the ambiguous ones: one or two may be typos.

    A log covers neighbouring days, so more are needed for the order that spreads these dates further apart.
    """
    day_first, month_first = (
        max(ordinals) - min(ordinals)
        for ordinals in (
            [31 * (12 * parts[2] + parts[month]) + parts[1 - month] for parts in ambiguous]
            for month in (1, 0)
        )
    )
    chosen, other = (day_first, month_first) if order == "day-first" else (month_first, day_first)
    return 1 / 20 if chosen > other else 1 / 1000


def _check_year_is_last(name: str, examples: dict[tuple[int, int, int], str]) -> None:
    """24/01/15 may be a year, a month and a day. It likely is, if the days then lie far closer together."""
    short = [parts for parts in examples if parts[2] < 100]
    try:
        year_first = [date(2000 + year, month, day) for year, month, day in short]
    except ValueError:
        return
    years = [parts[2] for parts in short]
    packed_closer = (
        len(set(years)) > 1
        and (max(year_first) - min(year_first)).days < 365 * (max(years) - min(years)) - 300
    )
    if short and (packed_closer or "-" in examples[short[0]]):
        raise RefusedLogError(
            f"{name}: in dates such as {examples[short[0]]} the year could be first or last; "
            f"set {setting('time_format')}, for example to '%y-%m-%d %H:%M:%S'"
        )
