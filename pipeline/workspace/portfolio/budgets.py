"""Each row's budget for one day. What an amount is for may stand in its heading, its cell, or beside it."""

import math
from typing import NamedTuple

from pipeline.core.units import MICROS
from pipeline.logs.tables.cells import CellTable
from pipeline.logs.tables.headers import key_of
from pipeline.workspace.portfolio.columns import BUDGETS
from pipeline.workspace.portfolio.platforms import BUDGET_TYPES, PERIOD_IN_HEADING
from pipeline.workspace.portfolio.rows import meanings
from pipeline.workspace.portfolio.values import Values, split_budget

_DAYS = {"daily": 1, "weekly": 7, "monthly": 30, "quarterly": 90, "yearly": 365}
_WAY_OUT = "Give a daily budget, or a lifetime budget with its first and last day"


class Budget(NamedTuple):
    column: str
    period: str
    amount: float


class DailyBudgets:
    def __init__(self, table: CellTable, values: Values) -> None:
        self.table, self.values = table, values
        self._columns = {column: _period_of(table.headings[column]) for column in table.columns(*BUDGETS)}
        self._in_cells = {
            text: period
            for column in self._columns
            for text in set(table.cells[column])
            if (period := split_budget(text)[1])
        }
        self._types = {
            column: meanings(table, column, BUDGET_TYPES, f"is no budget type that is known here. {_WAY_OUT}")
            for column in table.columns("budget_type")
        }
        self._all_daily = not (self._types or self._in_cells or set(self._columns.values()) - {None, "daily"})

    def of(self, row: int) -> Budget | None:
        """The amount is for one day, whatever the period. None if the row has no budget."""
        given = [column for column in self._columns if self.values[column][row] is not None]
        if len(given) > 1:  # Platforms write 0 for the kind of budget that a campaign does not have.
            given = [column for column in given if self.values[column][row]] or given[:1]
        if not given:
            return None
        if len(given) == 1 and self._all_daily:
            return Budget(given[0], "daily", self.values[given[0]][row])
        chosen, *others = sorted(
            (self._daily(row, column, alone=len(given) == 1) for column in given),
            key=lambda budget: budget.period != "daily",
        )
        if chosen.period not in ("daily", "lifetime"):
            column = next((column for column, types in self._types.items() if types[row]), chosen.column)
            raise self.table.fault_in(row, column, f"is a {chosen.period} budget. {_WAY_OUT}")
        for other in others:
            # A budget for a longer time changes nothing if the daily ones cannot use it up.
            if other.amount < chosen.amount or (
                other.period == chosen.period and other.amount != chosen.amount
            ):
                raise self.table.fault_in(
                    row,
                    other.column,
                    f"is a second budget, which does not agree with {self.table.headings[chosen.column]}. "
                    "Empty one of the two cells",
                )
        return chosen

    def _daily(self, row: int, column: str, *, alone: bool) -> Budget:
        period = self._period(row, column, alone=alone)
        amount = self.values[column][row]
        if period != "lifetime":
            return Budget(column, period, amount / _DAYS[period])
        first, last = (
            self.values[end][row] if end in self.values else None for end in ("first_day", "last_day")
        )
        if not first or not last:
            raise self.table.fault_in(
                row,
                column,
                f"is a lifetime budget, but has no {'end' if first else 'start'} date. {_WAY_OUT}",
            )
        if math.isfinite(amount * MICROS):  # Rounded down, so that the days never add up to more.
            amount = round(amount * MICROS) // ((last - first).days + 1) / MICROS
        return Budget(column, period, amount)

    def _period(self, row: int, column: str, *, alone: bool) -> str:
        """Of several budgets in a row, a column of types speaks only for those that do not say themselves."""
        own = [self._columns[column], self._in_cells.get(self.table.cells[column][row])]
        said = [(column, period) for period in own if period]
        if alone or not said:
            said += [(other, period) for other, types in self._types.items() if (period := types[row])]
        for other, period in said[1:]:
            if period != said[0][1]:
                raise self.table.fault_in(
                    row,
                    other,
                    f"makes the budget {period}, but the column {self.table.headings[said[0][0]]} makes it "
                    f"{said[0][1]}. Make them agree",
                )
        return said[0][1] if said else "daily"


def _period_of(heading: str) -> str | None:
    word = PERIOD_IN_HEADING.search(key_of(heading))
    return BUDGET_TYPES.meaning(word[0]) if word else None
