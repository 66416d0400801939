"""Campaigns that draw on one budget are paced as one campaign, which bids on the phrases of them all."""

from collections import defaultdict
from collections.abc import Mapping

from pipeline.logs.tables.cells import CellTable
from pipeline.pacing.market.campaign import Campaign
from pipeline.workspace.portfolio.platforms import ANSWERS


def shared_budget_names(table: CellTable) -> dict[str, str]:
    """The name of each budget that several campaigns have, by `budget_of`.

    Platforms also name the budget of a single campaign, which then keeps its own name.
    """
    users: dict[str, set[str]] = defaultdict(set)
    names = {}
    for row in range(len(table.lines)) if table.columns("budget_id", "budget_name") else ():
        if budget := budget_of(table, row):
            users[budget].add(table.cells["campaign"][row])
            names[budget] = table.text(row, "budget_name") or f"Budget {budget}"
    return {budget: name for budget, name in names.items() if len(users[budget]) > 1}


def budget_of(table: CellTable, row: int) -> str:
    return table.text(row, "budget_id") or table.text(row, "budget_name")


def check_shared_budgets_are_named(table: CellTable) -> None:
    for column in table.columns("sharing"):
        for row, text in enumerate(table.cells[column]):
            if text and not budget_of(table, row) and ANSWERS.meaning(text) != "no":
                raise table.fault_in(
                    row, column, "does not say which budget is shared. Add a column Budget name"
                )


def united(table: CellTable, name: str, members: Mapping[int, Campaign]) -> Campaign:
    """`members` are the campaigns on the budget of this name, by their first rows."""
    (first_row, first), *others = members.items()
    for row, other in others:
        for key in Campaign.model_fields:
            if key != "phrases" and getattr(other, key) != getattr(first, key):
                raise table.fault(
                    row,
                    table.columns("budget_name", "budget_id")[0],
                    f"the campaigns on the budget {name!r} are paced as one, but this one differs from line "
                    f"{table.lines[first_row]} in its {'budgets by day' if key == 'flights' else key}. Make "
                    "them agree, or give each a budget of its own",
                )
    if any(member.phrases is None for member in members.values()):
        return first.model_copy(update={"phrases": None})
    phrases = dict.fromkeys(phrase for member in members.values() for phrase in member.phrases or ())
    return first.model_copy(update={"phrases": tuple(phrases)})
