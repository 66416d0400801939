"""Which rows of a campaigns file are campaigns that run: not totals, ad groups, keywords or paused ones."""

import logging
import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import islice

from pipeline.core.errors import RefusedLogError
from pipeline.logs.tables.cells import TOTAL_LABEL, CellTable, kind_of
from pipeline.logs.tables.headers import words_of
from pipeline.logs.tables.non_data import EMPTY_CELLS
from pipeline.workspace.portfolio import platforms
from pipeline.workspace.portfolio.columns import AMOUNTS, DATES, RULES, STATUS_COLUMNS
from pipeline.workspace.portfolio.platforms import ANSWERS, ROW_TYPES, STATUSES, Vocabulary

log = logging.getLogger(__name__)

KEEP_PAUSED = "keep_paused_campaigns = true"
_NAMES_SHOWN = 10


def campaign_rows(table: CellTable) -> CellTable:
    """The rows that define campaigns, with every placeholder for "nothing" made an empty cell."""
    table = _without_placeholders(table)
    table = _with_unclear_columns_named(_without_totals(table))
    _check_ignored_columns(table)
    parts = _parts(table)
    if parts:
        log.warning(
            "%s: passing over %s rows of ad groups, keywords, ads and the like. They give no phrases.",
            table.name,
            f"{len(parts):,}",
        )
    return table.without(parts)


def stopped_rows(table: CellTable) -> dict[int, str]:
    """The rows that do not run, each with its status. Dates decide for one that has ended or is to start."""
    if not table.columns(*STATUS_COLUMNS):
        return {}
    stopped: dict[int, str] = {}
    dated = {
        "ended": filled_rows(table, "day", "last_day"),
        "pending": filled_rows(table, "day", "first_day"),
    }
    for column in table.columns(*STATUS_COLUMNS):
        way_out = f"Write enabled, paused or removed, delete the column, or set {KEEP_PAUSED}"
        if kind_of(column) == "status":
            statuses = meanings(table, column, STATUSES, f"is no status that is known here. {way_out}")
        else:
            stops = "yes" if kind_of(column) == "is_stopped" else "no"
            answers = meanings(
                table, column, ANSWERS, "is neither yes nor no. Write one, or delete the column"
            )
            statuses = ["paused" if answer == stops else None for answer in answers]
        for row, status in enumerate(statuses):
            if status and status != "running" and row not in dated.get(status, ()):
                stopped.setdefault(row, status)
    return stopped


def warn_of_stopped(table: CellTable, stopped: Collection[int]) -> None:
    names = list(dict.fromkeys(table.cells["campaign"][row] for row in sorted(stopped)))
    log.warning(
        "%s: left out %s paused, removed or otherwise not running: %s. To keep such campaigns, set %s.",
        table.name,
        f"{len(names):,} campaigns that are" if names[1:] else "1 campaign that is",
        listed(names),
        KEEP_PAUSED,
    )


def listed(names: Collection[str]) -> str:
    """The first few, for a message."""
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(repr(name[:60]) for name in islice(names, _NAMES_SHOWN)) + more


def meanings(table: CellTable, column: str, vocabulary: Vocabulary, unknown: str) -> list[str | None]:
    """Each row's meaning, or None for an empty cell. Any other text refuses the table as `unknown`."""
    found = {text: vocabulary.meaning(text) for text in dict.fromkeys(table.cells[column]) if text}
    for text, meaning in found.items():
        if meaning is None:
            raise table.fault_at(column, text, unknown)
    return list(map(found.get, table.cells[column]))


def filled_rows(table: CellTable, *kinds: str) -> set[int]:
    return {row for column in table.columns(*kinds) for row, text in enumerate(table.cells[column]) if text}


def _without_placeholders(table: CellTable) -> CellTable:
    def is_empty(kind: str, text: str) -> bool:
        if kind == "campaign":
            return not text.strip("-–—")
        if text in EMPTY_CELLS or text == platforms.ERASED:
            return True
        words = platforms.PLACEHOLDERS.get(kind)
        return bool(words and (text[0].isalpha() or text == "0") and words.meaning(text) is not None)

    cells = dict(table.cells)
    for column, texts in table.cells.items():
        kind = kind_of(column)
        if empty := {text for text in set(texts) if text and is_empty(kind, text)}:
            cells[column] = ["" if text in empty else text for text in texts]
    return replace(table, cells=cells)


def _without_totals(table: CellTable) -> CellTable:
    """Drops what is surely a total. What is one only if its amounts add up is left for `read_values`."""
    names, maybe = table.cells["campaign"], dict(table.labelled_totals)
    totals = _rows_with(table, "campaign", filter(platforms.TOTALS.fullmatch, set(names)))
    totals |= {
        row
        for row, line in enumerate(table.lines)
        if line in maybe and platforms.TOTALS.fullmatch(maybe[line])
    }
    totals -= filled_rows(table, *STATUS_COLUMNS) if totals else set()
    for column in table.columns(*DATES, *STATUS_COLUMNS, "row_type", "segment"):
        labelled = _rows_with(table, column, filter(TOTAL_LABEL.fullmatch, set(table.cells[column])))
        if labelled and kind_of(column) == "segment":  # A campaign's only row is no subtotal of its others.
            split = {name for row, name in enumerate(names) if row not in labelled}
            maybe |= {table.lines[row]: table.cells[column][row] for row in labelled}
            labelled = {row for row in labelled if names[row] in split}
        totals |= labelled
    said = [table.cells[column] for column in table.columns(*AMOUNTS, *RULES)]
    totals |= {
        row for row in _rows_with(table, "campaign", [""]) if all(cells[row] in ("", "0") for cells in said)
    }
    return replace(table, labelled_totals=maybe).without(totals)


def _rows_with(table: CellTable, column: str, texts: Iterable[str]) -> set[int]:
    wanted = set(texts)
    return {row for row, text in enumerate(table.cells[column]) if text in wanted} if wanted else set()


def _with_unclear_columns_named(table: CellTable) -> CellTable:
    cells, headings, ignored = dict(table.cells), dict(table.headings), dict(table.ignored)
    for column in table.columns("unclear"):
        texts, heading = cells.pop(column), headings.pop(column)
        distinct = set(texts) - {""}
        for kind, (vocabulary, telling) in platforms.UNCLEAR_COLUMNS.items():
            if not telling.isdisjoint(map(vocabulary.meaning, distinct)):
                cells[f"{kind} {column}"], headings[f"{kind} {column}"] = texts, heading
                break
        else:
            ignored |= {heading: {}} if distinct else {}
    for column in table.columns("sharing"):  # "Shared budget" holds either a yes or the budget's name.
        if "budget_name" not in cells and not all(map(ANSWERS.meaning, set(cells[column]) - {""})):
            cells["budget_name"], headings["budget_name"] = cells.pop(column), headings.pop(column)
    return replace(table, cells=cells, headings=headings, ignored=ignored)


def _check_ignored_columns(table: CellTable) -> None:
    """A column that matters, under a heading that is not known, shows by its values."""
    for heading, sample in () if table.columns("row_type") else table.ignored.items():
        texts = [text for text in sample if text not in EMPTY_CELLS]
        for kind, (vocabulary, matters, telling) in platforms.TELLING_VALUES.items():
            found = [vocabulary.meaning(text) for text in texts]
            # "Monthly" may be how often a campaign is billed, unless the heading speaks of the budget.
            is_named_so = kind.split()[0] in words_of(heading)
            for text, meaning in zip(texts, found, strict=True):
                is_suspect = (is_named_so and meaning in matters) or (all(found) and re.match(telling, text))
                if is_suspect and not platforms.OTHER_HEADINGS.meaning(heading):
                    raise RefusedLogError(
                        f"{table.name}, line {sample[text]}, column {heading}: {text!r} looks like a {kind}. "
                        f"If it is one, name the column {kind!r}. Otherwise delete the column"
                    )


def _parts(table: CellTable) -> set[int]:
    """A bulk file has rows for what is within each campaign, known by their type or by having no budget."""
    if not table.columns("row_type", "part"):
        return set()
    names, with_amount = table.cells["campaign"], filled_rows(table, *AMOUNTS)
    parts: set[int] = set()
    for column in table.columns("row_type"):
        unknown = "is no kind of row that is known here. Write Campaign, or delete the row"
        parts |= {
            row for row, kind in enumerate(meanings(table, column, ROW_TYPES, unknown)) if kind == "other"
        }
    if not table.columns("row_type"):
        funded, said = {names[row] for row in with_amount}, with_amount | filled_rows(table, *RULES)
        funded.add(platforms.ACCOUNT_LEVEL)
        shared_budgets = {row for row in filled_rows(table, "budget_name") if not names[row]}
        return shared_budgets | {row for row, name in enumerate(names) if name in funded and row not in said}
    defined = {name for row, name in enumerate(names) if row not in parts}
    for row in sorted(parts & with_amount):
        if names[row] and names[row] not in defined:
            raise table.fault(
                row, "campaign", f"{names[row]!r} has a budget here, but no row of the type Campaign. Add one"
            )
    return parts
