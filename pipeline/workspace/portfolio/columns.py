"""The columns of a campaigns file, and the headings that they go by."""

from pipeline.logs.tables.cells import KnownColumns
from pipeline.pacing.market.campaign import Campaign, Flight
from pipeline.workspace.portfolio.platforms import HEADINGS, OTHER_HEADINGS, TOTALS

BUDGETS = ("budget", "other_budget")
AMOUNTS = ("budget", "market_share", "other_budget")
MONEY = (*BUDGETS, "max_bid", "max_period_spend", "max_cost_per_value")
NUMBERS = (*MONEY, "market_share", "spend_delay", "standing_hours")
DATES = ("day", "first_day", "last_day")
RULES = tuple(key for key in Campaign.model_fields if key not in (*Flight.model_fields, "flights"))
STATUS_COLUMNS = ("status", "is_running", "is_stopped")

MAX_LINES = 2_000_000
"""Room for a budget for each of 5,000 campaigns on each day of a year."""

_COLUMNS = ("campaign", "day", *Flight.model_fields, *RULES, "currency")
_OWN_HEADINGS = {
    "campaign": ("campaignname",),
    "budget": ("dailybudget",),
    "day": ("date",),
    "first_day": ("start", "startdate", "startday", "firstdate", "from"),
    "last_day": ("end", "enddate", "endday", "lastdate", "to"),
    "phrases": ("phrase", "phraseid", "phraseids", "keywords"),
    "currency": ("currencycode",),
}
KNOWN = KnownColumns(
    {column.replace("_", ""): column for column in _COLUMNS}
    | {heading: column for column, headings in _OWN_HEADINGS.items() for heading in headings},
    label="campaign",
    amounts=AMOUNTS,
    by_pattern=HEADINGS.meaning,
    repeatable=(
        *STATUS_COLUMNS,
        "sharing",
        *("other_budget", "budget_type", "currency", "row_type", "part", "identity", "segment", "unclear"),
    ),
    is_no_typo=OTHER_HEADINGS.meaning,
    of_bulk_files=("part", "row_type"),
    may_say_total=("budget_type", "unclear"),
    totals=TOTALS,
)
