"""The columns of a campaigns file, and the headings that they go by."""

from pipeline.logs.tables.cells import KnownColumns
from pipeline.pacing.market.campaign import Campaign

MONEY = ("budget", "max_bid", "max_period_spend", "max_cost_per_value")
NUMBERS = (*MONEY, "market_share", "spend_delay", "standing_hours")
DATES = ("day", "first_day", "last_day")

_COLUMNS = ("campaign", "day", *(key for key in Campaign.model_fields if key != "flights"), "currency")
_OTHER_HEADINGS = {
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
    | {heading: column for column, headings in _OTHER_HEADINGS.items() for heading in headings},
    label="campaign",
    amounts=("budget", "market_share"),
)
