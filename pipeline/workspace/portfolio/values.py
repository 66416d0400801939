"""What the cells of a campaigns file say, with its total rows left out. Each distinct text is read once."""

import math
import re
from collections.abc import Callable
from typing import Any

from pipeline.logs.fields.amounts import read_amounts
from pipeline.logs.fields.dates import read_dates
from pipeline.logs.tables.cells import TOTAL_LABEL, CellTable, kind_of
from pipeline.workspace.portfolio.columns import (
    AMOUNTS,
    BUDGETS,
    DATES,
    MONEY,
    NUMBERS,
    RULES,
    STATUS_COLUMNS,
)
from pipeline.workspace.portfolio.currency import stated_currency
from pipeline.workspace.portfolio.platforms import BUDGET_TYPES
from pipeline.workspace.portfolio.rows import filled_rows
from pipeline.workspace.stated_currency import StatedCurrency

Values = dict[str, list[Any]]
"""Each column's values, row by row. None stands for an empty cell."""

_FORMULA_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?]|#+)")
_WITH_PERIOD = re.compile(r"(?i)(.{1,40}?) ?(?:[/(]|\b(?:per|a) | ) ?((?:campaign )?[a-z]+)\.?\)?")


def read_values(table: CellTable, *, is_whole: bool) -> tuple[CellTable, Values, StatedCurrency | None]:
    """The table without its totals, the values of what is left, and their currency.

    Totals can be checked only if the table `is_whole`, with no campaign left out.
    """
    texts = {
        column: _distinct(table, column) for column in table.columns("campaign", *DATES, *AMOUNTS, *RULES)
    }
    numbers = {
        (column, _number_in(column, text)): (column, text)
        for column in table.columns(*NUMBERS)
        for text in texts[column]
    }
    for plan in texts.get("plan", ()):
        numbers |= {("plan", weight): ("plan", plan) for weight in _split(plan) if "|" in plan}
    amounts, signs = read_amounts(
        table,
        numbers,
        money=table.columns(*MONEY),
        shares=("market_share", "plan"),
        fractions=("market_share",),
    )
    currency = stated_currency(table, signs)
    dates = read_dates(
        table, [(column, text) for column in DATES for text in texts.get(column, ())], ends=("last_day",)
    )

    def reader(column: str) -> Callable[[str], object]:
        if column in DATES:
            return lambda text: dates[column, text]
        if column == "spend_delay":
            return lambda text: int(value) if (value := amounts[column, text]).is_integer() else value
        if kind_of(column) in NUMBERS:
            return lambda text: amounts[column, _number_in(column, text)]
        if column == "phrases":
            return lambda text: tuple(_phrase(table, text, phrase) for phrase in _split(text))
        if column == "plan":
            return lambda text: (
                tuple(amounts[column, weight] for weight in _split(text)) if "|" in text else _choice(text)
            )
        return str if column == "campaign" else _choice

    values = {}
    for column, distinct in texts.items():
        read = dict(zip(distinct, map(reader(column), distinct), strict=True))
        values[column] = list(map(read.get, table.cells[column]))
    if totals := _named_totals(table, values, check=is_whole):
        values = {column: _drop(cells, totals) for column, cells in values.items()}
        table = table.without(totals)
    return table, values, currency


def split_budget(text: str) -> tuple[str, str | None]:
    """The amount in a cell such as `$40.00/day`, and its budget type if it has one."""
    match = None if text[-1:].isdigit() else _WITH_PERIOD.fullmatch(text)
    period = BUDGET_TYPES.meaning(match[2]) if match else None
    return (match[1], period) if match and period else (text, None)


def _number_in(column: str, text: str) -> str:
    return split_budget(text)[0] if kind_of(column) in BUDGETS else text


def _distinct(table: CellTable, column: str) -> list[str]:
    texts = [text for text in dict.fromkeys(table.cells[column]) if text]
    for text in texts:
        if text[0] == "#" and _FORMULA_ERROR.fullmatch(text):
            raise table.fault_at(column, text, "is a spreadsheet's error, not a value")
        if "\n" in text:
            raise table.fault_at(column, text, "has a line break in it, or a quote is missing")
    return texts


def _split(text: str) -> list[str]:
    return [part.strip() for part in text.split("|") if part.strip()]


def _choice(text: str) -> str:
    return re.sub(r"[\s_]+", "-", text.lower())


def _phrase(table: CellTable, cell: str, phrase: str) -> int | str:
    """A column of ids with gaps comes back from pandas or a spreadsheet as 12.0."""
    if whole := re.fullmatch(r"(0|[1-9][0-9]{0,17})(?:[.,]00?)?", phrase):
        return int(whole[1])
    if re.fullmatch(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+", phrase):
        raise table.fault_at(
            "phrases", cell, "holds an id that a spreadsheet rounded. Format the column as text"
        )
    if re.fullmatch(r"[0-9]+(?:[\s.,;'’]+[0-9]+)+", phrase):
        raise table.fault_at(
            "phrases", cell, "could be one id or several. Write ids in plain digits, with | between them"
        )
    return phrase


def _named_totals(table: CellTable, values: Values, *, check: bool) -> set[int]:
    """The rows of totals. A campaign may be called Total too, so they must hold only numbers that add up."""
    names = values["campaign"]
    known = set(names)
    labels = {
        name
        for name in known
        if name and (match := TOTAL_LABEL.fullmatch(name)) and (match["of"] is None or match["of"] in known)
    }
    marked = table.labelled_totals
    if not labels and not marked:
        return set()
    described = filled_rows(table, *DATES, *STATUS_COLUMNS, *(rule for rule in RULES if rule not in NUMBERS))
    rows = (row for row, line in enumerate(table.lines) if names[row] in labels or line in marked)
    totals = [row for row in rows if row not in described]
    for column in table.columns(*AMOUNTS) if check else ():
        amounts = values[column]
        whole = sum(amount or 0 for amount in _drop(amounts, set(totals)))
        for before, row in zip([-1, *totals], totals, strict=False):
            part = sum(amount or 0 for amount in amounts[before + 1 : row])
            if amounts[row] and not any(
                math.isclose(amounts[row], sum_, rel_tol=0.005) for sum_ in (part, whole)
            ):
                label = marked.get(table.lines[row], names[row])
                raise table.fault(
                    row,
                    column,
                    f"{label!r} looks like a total, but the rows above add up to {part:g}. Delete the "
                    "row or, if it is a campaign, rename it",
                )
    return set(totals)


def _drop(cells: list[Any], rows: set[int]) -> list[Any]:
    return [cell for row, cell in enumerate(cells) if row not in rows]
