"""The headings and the values in ad platforms' campaign tables. A new platform is a few more words here.

They cover Google Ads' reports and Editor, Microsoft Advertising's reports and bulk files, and Meta's Ads
Manager. Each word is a pattern for a whole text, in lower case and without spaces or punctuation.
"""

import re
from collections.abc import Mapping

from pipeline.logs.tables.headers import key_of


class Vocabulary:
    """What each of some texts means. Where two meanings fit, the first holds."""

    def __init__(self, words: Mapping[str, str]) -> None:
        self._patterns = {meaning: re.compile("|".join(listed.split())) for meaning, listed in words.items()}

    def meaning(self, text: str) -> str | None:
        key = key_of(text)
        return next((meaning for meaning, pattern in self._patterns.items() if pattern.fullmatch(key)), None)


_PART = "(adgroup|adset|adsquad|assetgroup|lineitem|insertionorder|ad)"
_OWNER = f"(campaign|{_PART})?"
_PERIOD = "(daily|day|weekly|week|monthly|month|quarterly|yearly|annual|lifetime|total|flight|overall)"

HEADINGS = Vocabulary(
    {
        "first_day": "starts (campaign|flight)?start(s|date|time) adset(timestart|startdate)",
        "last_day": "ends (campaign|flight)?(end|stop)(s|date|time) adset(timestop|enddate)",
        "other_budget": f"(avg|average|current)?{_OWNER}{_PERIOD}?{_OWNER}budget(amount)?(per)?{_PERIOD}?",
        "budget_type": f"{_OWNER}budget(type|kind|mode|period|interval|frequency|duration|basis|units?) "
        "(is)?lifetime",
        "budget_name": "(campaign|shared)?budgetname budget(pool|group)",
        "sharing": "(budget)?(is)?(explicitly)?shared(budget)?",
        "budget_id": "(campaign|shared)?budgetid",
        "currency": "(account|customer|advertiser|budget|campaign)?(currency|ccy)(code)?",
        "status": f"(account|{_OWNER})(serving|delivery|effective|configured|primary|run|entity)?status "
        f"(campaign|{_PART})(state|delivery|onoff) onoff",
        "is_running": "(campaign)?(is)?(active|enabled|running|live)",
        "is_stopped": "(campaign)?(is)?(paused|removed|deleted|archived)",
        "row_type": "(row|record|entity|object)type",
        "part": f"{_PART}(name|id)? parentid",
        "identity": "campaignid (account|customer|advertiser)(name|id|number)?",
        "segment": "device(type)? network(withsearchpartners)? hour(ofday|oftheday)? dayof(the)?week week "
        "month quarter year timeperiod clicktype topvsother conversionaction reporting(starts|ends) age "
        "gender placement platform country region",
        "unclear": "type kind level entity state delivery period frequency interval basis per pacing",
    }
)
"""Beside the file's own columns. A `part` is something within a campaign, and an `identity` tells apart two
campaigns of one name. A report that is split by a `segment` repeats a campaign's budget on each of its rows.
What an `unclear` column is depends on its values."""

OTHER_HEADINGS = Vocabulary(
    {
        "spend": "(amountspent|cost|spend|spent)([a-z]{3})?",
        "harmless": "convertedcurrency(code)? (approval|editorial|review|bidstrategy)status labels? "
        "negativekeywords? keywords?(count|relevance) auctioninsights? .*status(reasons?|details?)",
    }
)
"""Columns that are passed over even if they resemble one that is read. Spend shows the currency."""

STATUSES = Vocabulary(
    {
        "running": "enabled? active on live running serving delivering approved "
        "(active|bidstrategy)?(eligible|learning|limited|misconfigured)(?!.*paused).* "
        "budgetpaused budgetconstrained outofbudget",
        "paused": "(campaign|account|adset|adgroup|all[a-z]+)?(paused?|off|inactive) budgetandmanualpaused "
        "disabled? stopped onhold suspended not(eligible|delivering|serving).* (in)?draft rejected "
        "disapproved",
        "removed": "(campaign)?(removed?|deleted?|archived) cancell?ed",
        "ended": "(campaign)?ended (recently)?completed expired finished",
        "pending": "(campaign)?pending(review)? scheduled planned (in|under)review processing preparing",
    }
)
"""Microsoft's `Budget paused` campaign has spent the day's budget, and runs again the next day."""

ANSWERS = Vocabulary({"yes": "yes y true t 1 x on active enabled", "no": "no n false f 0 off inactive"})

BUDGET_TYPES = Vocabulary(
    {
        "daily": "(avg|average)?daily(budget)?(standard|accelerated)? (per)?day budgetmodeday",
        "lifetime": "(campaign)?(lifetime|total)(budget|amount)?(standard)? customperiod flight overall "
        "budgetmodetotal",
        "weekly": "weekly(budget)? (per)?week",
        "monthly": "monthly(budget.*)? (per)?month mo",
        "quarterly": "quarterly",
        "yearly": "yearly annual (per)?year",
    }
)
PERIOD_IN_HEADING = re.compile(_PERIOD)

ROW_TYPES = Vocabulary(
    {
        "campaign": "campaigns?",
        "other": f"formatversion (shared)?budget account.* campaign.+ {_PART}s? adgroup.+ .*keyword.* "
        ".*(ad|extension|criterion|audience|list|label|asset|association|goal|bidstrategy|site|sitelink) "
        "image video feed(item)? experiment location .*conversion.* dataexclusion seasonalityadjustment",
    }
)

_LONGER_THAN_A_DAY = {"lifetime", "weekly", "monthly", "quarterly", "yearly"}
UNCLEAR_COLUMNS = {
    "row_type": (ROW_TYPES, {"campaign"}),
    "status": (STATUSES, {"running", "paused", "removed", "ended"}),
    "budget_type": (BUDGET_TYPES, {"daily", *_LONGER_THAN_A_DAY}),
}
"""What a column such as `Type` or `State` is, if one of its values has one of these meanings."""
TELLING_VALUES = {
    "status": (STATUSES, {"paused", "removed"}, "(?i)paused|removed|deleted|archived"),
    "budget type": (BUDGET_TYPES, _LONGER_THAN_A_DAY, "(?i)lifetime|campaign total"),
    "row type": (ROW_TYPES, {"other"}, "(?i)ad ?(group|set)$"),
    "budget unit": (Vocabulary({"scaled": "micros cents thousands millions"}), {"scaled"}, ""),
}
"""For a column of unknown name: the meanings that refuse it if its heading has the kind's first word, and
the texts that do so under any heading if all its values are of that kind."""

_NO_DATE = Vocabulary({"": "ongoing no(end|start)(date)? none never notset open(ended)? indefinite(ly)?"})
_SET_ELSEWHERE = Vocabulary({"": f"using(campaign|{_PART})budgets?"})
_NOT_SHARED = Vocabulary({"": "0 no none (not|un)shared individual(budget)?"})
PLACEHOLDERS = {
    **dict.fromkeys(("first_day", "last_day"), _NO_DATE),
    **dict.fromkeys(("budget", "other_budget", "budget_type"), _SET_ELSEWHERE),
    **dict.fromkeys(("budget_name", "budget_id", "sharing"), _NOT_SHARED),
}
"""The words that stand for an empty cell, by the kind of column."""
ACCOUNT_LEVEL = "<Account-level>"
"""What Google Ads Editor writes for the campaign of a row that belongs to none."""
ERASED = "[]"
"""How Google Ads Editor writes an empty cell."""

TOTALS = re.compile(
    r"(?i)total ?: ?(?:search|display|shopping|video|app|smart|performance max|demand gen|.*campaigns?)"
    r"|total ?[:–—-] ?(?:account|(?:all|filtered|enabled|removed|deleted|experiments?|drafts?)\b.*)"
    r"|(?:account|overall|report) totals?|totals? \(\d+ .*\)|(?:total )?results from \d+ .*"
)
"""Platforms' labels for totals, which may count campaigns that the table does not list."""

CURRENCY_NAMES = Vocabulary(
    {
        "USD": "(us|unitedstates)dollars?",
        "CAD": "canadiandollars?",
        "AUD": "australiandollars?",
        "GBP": "(uk|british)?pounds?(sterling)?",
        "INR": "indianrupees?",
        "JPY": "(japanese)?yen",
    }
)
