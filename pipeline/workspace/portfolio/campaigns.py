"""The campaigns that a campaigns file makes: each row is a budget for some of one campaign's days."""

import logging
from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date
from pathlib import Path
from typing import Any
from unicodedata import normalize

from pydantic import ValidationError

from pipeline.core.errors import RefusedLogError, SettingsError
from pipeline.logs.fields.dates import read_dates
from pipeline.logs.tables.cells import CellTable, read_cells
from pipeline.pacing.market.campaign import Campaign
from pipeline.workspace.portfolio.budgets import DailyBudgets
from pipeline.workspace.portfolio.columns import AMOUNTS, DATES, KNOWN, MAX_LINES, RULES
from pipeline.workspace.portfolio.rows import (
    KEEP_PAUSED,
    campaign_rows,
    listed,
    stopped_rows,
    warn_of_stopped,
)
from pipeline.workspace.portfolio.shared_budgets import (
    budget_of,
    check_shared_budgets_are_named,
    shared_budget_names,
    united,
)
from pipeline.workspace.portfolio.values import Values, read_values
from pipeline.workspace.stated_currency import StatedCurrency

log = logging.getLogger(__name__)

_MAX_NAME = 200
_TOTALS_ALLOWED = 100
"""How many names a table may have beyond its campaigns, for its rows of totals."""


def read_campaigns(
    path: Path, taken: Collection[str], *, keep_paused: bool, variants: int, max_lanes: int
) -> tuple[dict[str, Campaign], StatedCurrency | None]:
    """`taken` are the names that the settings file defines itself."""
    try:
        table = read_cells(path, KNOWN, max_lines=MAX_LINES, max_labels=max_lanes + _TOTALS_ALLOWED)
        if table.encoding.guessed:
            log.info("%s is not UTF-8. Reading it as %s.", path, table.encoding)
        table = campaign_rows(table)
        if table.ignored:
            log.warning(
                "%s: ignoring the columns that are no campaign keys: %s.", path, listed(table.ignored)
            )
        shared = shared_budget_names(table)
        stopped = {} if keep_paused else stopped_rows(table)
        if stopped:
            warn_of_stopped(table, stopped)
        paused = table.only([row for row, status in stopped.items() if status == "paused"])
        table, values, currency = read_values(table.without(stopped), is_whole=not stopped)
        if not table.lines:
            others = f"none that runs. To keep the others, set {KEEP_PAUSED}" if stopped else "only totals"
            raise RefusedLogError(f"{path} has no campaigns, {others}")
        check_shared_budgets_are_named(table)
        members = _members(table, _rows_by_name(table), shared, taken)
        if (lanes := (len(members) + len(taken)) * variants) > max_lanes:
            raise RefusedLogError(
                f"{path}: campaigns × variants is {lanes:,} lanes; the limit is {max_lanes:,}"
            )
        budgets = _BudgetRows(table, values)
        campaigns = {name: budgets.shared_campaign(name, rows) for name, rows in members.items()}
        _check_paused_days(paused, campaigns)
        if pooled := [name for name in dict.fromkeys(shared.values()) if name in campaigns]:
            log.info(
                "%s: the campaigns on a shared budget are one, under its name: %s.", path, listed(pooled)
            )
    except OSError as error:
        raise SettingsError(f"Cannot read the campaigns file {path}: {error.strerror}.") from error
    except RefusedLogError as error:
        raise SettingsError(f"{error}.") from error
    return campaigns, currency


def _rows_by_name(table: CellTable) -> dict[str, list[int]]:
    rows_of: dict[str, list[int]] = defaultdict(list)
    for row, name in enumerate(table.cells["campaign"]):
        rows_of[name].append(row)
    spellings: dict[str, str] = {}
    for name, rows in rows_of.items():
        if not name or len(name) > _MAX_NAME:
            raise table.fault(rows[0], "campaign", f"each row needs a name of 1 to {_MAX_NAME} characters")
        other = spellings.setdefault(" ".join(normalize("NFKC", name).casefold().split()).rstrip("."), name)
        if other != name:
            raise table.fault(
                rows[0],
                "campaign",
                f"{name!r} may or may not be {other!r} of line {table.lines[rows_of[other][0]]}. Spell "
                "them alike, or further apart",
            )
    return rows_of


def _members(
    table: CellTable, rows_of: Mapping[str, list[int]], shared: Mapping[str, str], taken: Collection[str]
) -> dict[str, list[list[int]]]:
    """For each name that results will have, the rows of each campaign that goes under it."""
    members: dict[str, list[list[int]]] = defaultdict(list)
    budget_under: dict[str, str] = {}
    for own_name, rows in rows_of.items():
        budgets = (
            {one if (one := budget_of(table, row)) in shared else "" for row in rows} if shared else {""}
        )
        budget = max(budgets)
        name = shared.get(budget, own_name)
        column = table.columns("budget_name", "budget_id")[0] if budget else "campaign"
        if len(budgets) > 1:
            raise table.fault(
                rows[0],
                column,
                f"{own_name!r} is on the budget {name!r} in only some of its rows. Use two names",
            )
        if budget_under.setdefault(name, budget) != budget:
            line = table.lines[members[name][0][0]]
            raise table.fault(rows[0], column, f"{name!r} names another budget on line {line}. Rename one")
        if name in taken:
            raise table.fault(rows[0], column, f"{name!r} is in the settings file too. Keep one")
        members[name].append(rows)
    return members


def _check_paused_days(paused: CellTable, campaigns: Mapping[str, Campaign]) -> None:
    """Leaving out a paused row must not hand its days to a wider row of the same campaign."""
    paused = paused.only([row for row, name in enumerate(paused.cells["campaign"]) if name in campaigns])
    cells = {}
    for row in range(len(paused.lines)):
        if column := next((column for column in DATES if paused.text(row, column)), None):
            cells[row] = column, paused.cells[column][row]
    days = read_dates(paused, cells.values(), ends=("last_day",))
    for row, cell in cells.items():
        if campaigns[paused.cells["campaign"][row]].flight_on(days[cell]):
            raise paused.fault_in(
                row,
                "campaign",
                f"is paused on {days[cell]}, but another row gives it a budget then. Delete this row, and "
                "give the others only the days on which it runs",
            )


class _BudgetRows:
    def __init__(self, table: CellTable, values: Values) -> None:
        self.table, self.values = table, values
        nothing = [None] * len(self.table.lines)
        self._days, self._firsts, self._lasts, self._shares = (
            self.values.get(column, nothing) for column in (*DATES, "market_share")
        )
        self._budgets = DailyBudgets(table, values)
        self._dividing, self._segments = table.columns("part", "identity"), table.columns("segment")
        self._rules = {column: cells for column, cells in self.values.items() if column in RULES}

    def shared_campaign(self, name: str, members: list[list[int]]) -> Campaign:
        if len(members) == 1:
            return self.campaign(members[0])
        return united(self.table, name, {rows[0]: self.campaign(rows) for rows in members})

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
        budget = self._budgets.of(row)
        return {
            "budget": budget.amount if budget else None,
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
            if around:
                self._check_overlap(around[-1][2], row)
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

    def _check_overlap(self, wider: int, row: int) -> None:
        """Some rows cannot override one another: their budgets add up, or are one budget repeated."""
        table = self.table
        same_days = self._span(wider)[:2] == self._span(row)[:2]
        for column in self._dividing + (self._segments if same_days else []):
            texts = table.cells[column][wider], table.cells[column][row]
            if all(texts) and texts[0] != texts[1]:
                raise table.fault_in(
                    max(wider, row),
                    column,
                    f"is a second row for {table.cells['campaign'][row]!r}, after line "
                    f"{table.lines[min(wider, row)]}, and their budgets might be one or add up. Export the "
                    "table without this column, with one row for each campaign",
                )
        if not same_days and not self._days[wider]:
            budget = self._budgets.of(wider)
            if budget and budget.period == "lifetime":
                raise table.fault_in(
                    wider,
                    budget.column,
                    f"is a lifetime budget, but line {table.lines[row]} gives some of its days another. Give "
                    "each row its own days",
                )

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
        budget = self._budgets.of(row)
        if not place:
            if not budget and self._shares[row] is None and self.table.columns("other_budget"):
                cause = (
                    "the row has no budget of its own. If that is set on its ad sets or on its campaign, "
                    "write the campaign's whole budget here"
                )
            return self.table.fault(row, self.table.columns(*AMOUNTS)[0], cause)
        column = budget.column if budget and place[0] == "budget" else str(place[0])
        if column == "market_share" and self._shares[row] > 1:
            cause = "must be at most 1, or a percentage with its % sign"
        elif place[0] in AMOUNTS and self.values[column][row] == 0:
            cause = "must be above 0. Leave out the days on which a campaign does not run"
        return self.table.fault(row, column, f"{self.table.cells[column][row][:60]!r}: {cause}")
