"""The one currency that a campaigns file's amounts are in, as far as it says."""

import re
from collections.abc import Iterator, Mapping

from pipeline.core.errors import RefusedLogError
from pipeline.logs.fields.amounts import parse_amount
from pipeline.logs.tables import currencies
from pipeline.logs.tables.cells import Cell, CellTable
from pipeline.logs.tables.headers import currency_in, words_of
from pipeline.workspace.portfolio.columns import MONEY
from pipeline.workspace.portfolio.platforms import CURRENCY_NAMES, OTHER_HEADINGS
from pipeline.workspace.stated_currency import StatedCurrency

_Mention = tuple[str, str]
"""A sign or a code, and where it stands."""


def stated_currency(table: CellTable, signs: Mapping[str, Cell]) -> StatedCurrency | None:
    """`signs` are those beside the amounts. Two currencies refuse the table."""
    stated = None
    for label, where in _mentions(table, signs):
        if (narrower := _narrowed(stated, label, where)) is None:
            raise RefusedLogError(
                f"{where} is in {label}, but other amounts are in {stated and stated.label}. Give all in the "
                "log's currency"
            )
        stated = narrower
    # Spend may have been converted, so it cannot overrule the budgets.
    for label, where in _hints(table):
        stated = _narrowed(stated, label, where) or stated
    has_money = any(any(table.cells[column]) for column in table.columns(*MONEY))
    return stated if has_money else None


def _narrowed(stated: StatedCurrency | None, label: str, where: str) -> StatedCurrency | None:
    codes = currencies.narrowed(stated.codes if stated else (), currencies.currencies_of(label))
    if stated and codes == stated.codes:
        return stated
    return StatedCurrency(codes=codes, label=label, where=where) if codes else None


def _mentions(table: CellTable, signs: Mapping[str, Cell]) -> Iterator[_Mention]:
    for column in table.columns("currency"):
        for text in filter(None, dict.fromkeys(table.cells[column])):
            label = CURRENCY_NAMES.meaning(text) or (text if currencies.currencies_of(text) else _named(text))
            if not label:
                raise table.fault_at(
                    column, text, "is no currency that is known here. Write a code such as USD"
                )
            yield label, _where(table, column, text)
    for column in table.columns(*MONEY):
        if label := currency_in(table.headings[column]):
            yield label, f"{table.name}, column {table.headings[column]}: the heading"
    for label, cell in signs.items():
        yield label, _where(table, *cell)
    for heading, sample in () if table.columns("currency") else table.ignored.items():
        if currencies.CODES.issuperset(map(str.upper, sample)) and not OTHER_HEADINGS.meaning(heading):
            yield from _in_sample(table, heading, {text: text for text in sample})


def _hints(table: CellTable) -> Iterator[_Mention]:
    """What the title lines and the columns of spend say."""
    for title in table.titles:
        if "currency" in words_of(title) and (label := _named(title)):
            yield label, f"{table.name}: the title {title[:60]!r}"
    for heading, sample in table.ignored.items():
        if OTHER_HEADINGS.meaning(heading) == "spend":
            if label := _named(heading):
                yield label, f"{table.name}, column {heading}: the heading"
            signs = {text: amount.label for text in sample if (amount := parse_amount(text))}
            yield from _in_sample(table, heading, signs)


def _in_sample(table: CellTable, heading: str, labels: Mapping[str, str | None]) -> Iterator[_Mention]:
    for text, label in labels.items():
        if label:
            yield label, f"{table.name}, line {table.ignored[heading][text]}, column {heading}: {text!r}"


def _named(text: str) -> str | None:
    """The currency in a longer text. Meta's may be any code, though "YTD" and the like are none."""
    code = re.fullmatch(r"(?i:amount spent) \((?!.TD)([A-Z]{3})\)", text)
    label = code[1] if code else currency_in(text)
    return label and label.upper()


def _where(table: CellTable, column: str, text: str) -> str:
    return f"{table.place(table.cells[column].index(text), column)}: {text[:60]!r}"
