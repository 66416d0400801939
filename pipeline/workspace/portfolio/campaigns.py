"""The campaigns that a campaigns file makes: each row is a budget for some of one campaign's days."""

import logging
from collections import defaultdict
from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import Any
from unicodedata import normalize

from pydantic import ValidationError

from pipeline.core.errors import RefusedLogError, SettingsError
from pipeline.logs.tables.cells import CellTable, read_cells
from pipeline.pacing.market.campaign import Campaign, Flight
from pipeline.workspace.portfolio.columns import KNOWN
from pipeline.workspace.portfolio.values import read_values

log = logging.getLogger(__name__)


def read_campaigns(path: Path, taken: Collection[str] = ()) -> dict[str, Campaign]:
    """`taken` are the names that the settings file defines itself."""
    try:
        table = read_cells(path, KNOWN)
        if table.encoding.guessed:
            log.info("%s is not UTF-8. Reading it as %s.", path, table.encoding)
        if table.ignored:
            log.warning(
                "%s: ignoring the columns that are no campaign keys: %s.", path, ", ".join(table.ignored)
            )
        return _campaigns(_BudgetRows(table), taken)
    except OSError as error:
        raise SettingsError(f"Cannot read the campaigns file {path}: {error.strerror}.") from error
    except RefusedLogError as error:
        raise SettingsError(f"{error}.") from error


def _campaigns(budgets: "_BudgetRows", taken: Collection[str]) -> dict[str, Campaign]:
    table = budgets.table
    rows_of: dict[str, list[int]] = defaultdict(list)
    for row, name in enumerate(budgets.values["campaign"]):
        rows_of[name].append(row)
    if not rows_of:
        raise RefusedLogError(f"{table.name} has no campaigns, only totals")
    spellings: dict[str, str] = {}
    for name, rows in rows_of.items():
        if not name or len(name) > 200:
            raise table.fault(rows[0], "campaign", "each row needs a name of 1 to 200 characters")
        other = spellings.setdefault(" ".join(normalize("NFKC", name).casefold().split()).rstrip("."), name)
        if other != name:
            raise table.fault(
                rows[0],
                "campaign",
                f"{name!r} may or may not be {other!r} of line {table.lines[rows_of[other][0]]}. Spell "
                "them alike, or further apart",
            )
        if name in taken:
            raise table.fault(rows[0], "campaign", f"{name!r} is in the settings file too. Keep one")
    return {name: budgets.campaign(rows) for name, rows in rows_of.items()}


class _BudgetRows:
    def __init__(self, table: CellTable) -> None:
        self.table, self.values = read_values(table)
        nothing = [None] * len(self.table.lines)
        self._days, self._firsts, self._lasts, self._budgets, self._shares = (
            self.values.get(column, nothing)
            for column in ("day", "first_day", "last_day", "budget", "market_share")
        )
        self._rules = {
            column: cells
            for column, cells in self.values.items()
            if column in Campaign.model_fields and column not in Flight.model_fields
        }

    def campaign(self, rows: list[int]) -> Campaign:
        spans = sorted(map(self._span, rows))
        self._check_spans(spans)
        undated = [row for first, last, row in spans if (first, last) == (date.min, date.max)]
        leading = next(iter(undated or (row for row in rows if not self._days[row])), rows[0])
        fields = {
            column: cells[leading] for column, cells in self._rules.items() if cells[leading] is not None
        }
        if undated or (len(rows) == 1 and not self._days[leading]):
            fields |= self._flight(leading)
            spans = [span for span in spans if span[2] != leading]
        try:
            campaign = Campaign(**fields, flights=[self._flight(row) for _, _, row in spans])  # type: ignore[arg-type]
        except ValidationError as error:
            raise self._fault(error, leading, [row for _, _, row in spans]) from error
        self._check_rules(campaign, leading, rows)
        return campaign

    def _span(self, row: int) -> tuple[date, date, int]:
        first, last, day = self._firsts[row] or date.min, self._lasts[row] or date.max, self._days[row]
        if first > last:
            raise self.table.fault(row, "last_day", f"{last} is before first_day, {first}")
        if day and not first <= day <= last:
            raise self.table.fault(row, "day", f"{day} is not between this row's first_day and last_day")
        return (day, day, row) if day else (first, last, row)

    def _flight(self, row: int) -> dict[str, Any]:
        return {
            "budget": self._budgets[row],
            "market_share": self._shares[row],
            "first_day": self._days[row] or self._firsts[row],
            "last_day": self._days[row] or self._lasts[row],
        }

    def _check_spans(self, spans: list[tuple[date, date, int]]) -> None:
        """A row within another's days overrides it. Any other overlap gives a day two budgets."""
        around: list[tuple[date, date, int]] = []
        for span in sorted(spans, key=lambda span: (span[0], date.max - span[1])):
            first, last, row = span
            while around and around[-1][1] < first:
                around.pop()
            if around and (around[-1][:2] == (first, last) or around[-1][1] < last):
                earlier, later = sorted((around[-1][2], row))
                days = "" if first == date.min else f" on {first}"
                raise self.table.fault(
                    later,
                    "campaign",
                    f"{self.values['campaign'][row]!r} already has a budget{days}, from line "
                    f"{self.table.lines[earlier]}. Delete one row, or give each its own days",
                )
            around.append(span)

    def _check_rules(self, campaign: Campaign, leading: int, rows: list[int]) -> None:
        for column, cells in self._rules.items():
            held = getattr(campaign, column)
            for row in rows:
                value = cells[row]
                if value is None or value == held or (column == "phrases" and set(value) == set(held or ())):
                    continue
                raise self.table.fault(
                    row,
                    column,
                    f"{self.table.cells[column][row][:60]!r} differs from line {self.table.lines[leading]}. "
                    "Only the budget can change from day to day: make the rows agree, or use two names",
                )

    def _fault(self, error: ValidationError, leading: int, flights: list[int]) -> RefusedLogError:
        problem = error.errors()[0]
        row, place = leading, problem["loc"]
        if place[:1] == ("flights",):
            row, place = flights[int(place[1])], place[2:]
        cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if not place:
            return self.table.fault(row, "budget" if "budget" in self.values else "market_share", cause)
        column = str(place[0])
        if column == "market_share" and self._shares[row] > 1:
            cause = "must be at most 1, or a percentage with its % sign"
        elif column in Flight.model_fields and self.values[column][row] == 0:
            cause = "must be above 0. Leave out the days on which a campaign does not run"
        return self.table.fault(row, column, f"{self.table.cells[column][row][:60]!r}: {cause}")
