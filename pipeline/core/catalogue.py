"""Every stored column and table, declared once. Arrow, SQL and the data dictionary derive from here."""

from dataclasses import dataclass
from typing import Literal

from pipeline.core.ranking import DAYS_PER_EARLY_EXIT, LEAST_SPENT_SHARE
from pipeline.core.units import PERIODS

ColumnType = Literal["text", "int16", "int32", "int64", "float", "boolean", "date", "timestamp"]


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    description: str


@dataclass(frozen=True)
class TableSchema:
    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]
    nullable: frozenset[str]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


_COLUMNS: list[tuple[str, ColumnType, str]] = [
    ("account_id", "int32", "The bidding account in the Yahoo! log, from 0."),
    ("accepted_rows", "int64", "Lines of the file that became stored rows."),
    ("advertiser_id", "text", "The advertiser in the iPinYou log."),
    ("auction", "text", "What a win pays: `first-price` (the bid) or `second-price` (the price to beat)."),
    ("auction_id", "text", "Rows of a day that share it are rival bids in one auction."),
    ("auctions", "int64", "Auctions open to the campaign."),
    ("auto_bid", "boolean", "Whether an automatic bidding program placed the bid."),
    ("best_value", "float", "The most value that the budget could buy that day, paying each price to beat."),
    ("bid_id", "text", "The bid request in the iPinYou log. It can repeat."),
    ("bid_micros", "int64", "The period's bid after the engine's caps, in millionths of the currency."),
    ("bound_error", "float", "The pacing_error of `hindsight` for that day and campaign."),
    ("budget_micros", "int64", "The day's budget, in millionths of the currency."),
    ("campaign", "text", "The campaign's name in the settings."),
    ("ceiling_micros", "int64", "The pacer's cap on each auction's bid, in millionths; NULL if it set none."),
    ("check_name", "text", "The quality check."),
    ("clicks", "int64", "Clicks or conversions. No pacer sees them."),
    ("code_digest", "text", "Changes when the code of the pacer or of the engine does."),
    ("content_digest", "text", "SHA-256 of the file's decompressed content."),
    ("cost_per_value", "float", "Spend within the budget / value_won, in currency; NULL with no value won."),
    ("currency", "text", "The currency of all money in the dataset; NULL if the log does not say."),
    ("dataset", "text", "The dataset: a set of logs of one kind that are replayed together."),
    ("day", "date", "The calendar day on the log's wall clock."),
    ("definition", "text", "The whole definition, as JSON, with money in units of the currency."),
    ("early_exit", "boolean", "Whether 99% was spent over an hour before the plan gets there."),
    ("elasticity", "float", "k = d ln(cost) / d ln(bid) near the constant bid that would spend the budget."),
    ("exhausted_period", "int16", "The first period by whose end 99% of the budget was spent, else NULL."),
    ("expected", "text", "What the check expects, in words."),
    ("first_day", "date", "The first day with a row."),
    ("format_version", "int32", "The warehouse's format. A program that knows only older ones refuses it."),
    ("goal_met", "boolean", "Whether cost_per_value is within max_cost_per_value; NULL with no such goal."),
    ("header_lines", "int64", "Title and header lines of the file."),
    ("ingested_at", "timestamp", "When the file was read, in UTC."),
    (
        "is_bound",
        "boolean",
        "Whether the pacer sees the future, which makes it a bound that is never ranked.",
    ),
    ("lake_digest", "text", "Unused, and NULL. It stays for queries that name it."),
    ("last_day", "date", "The last day with a row."),
    (
        "left_out_rows",
        "int64",
        "Rows that set no price, such as clicks and blocked bids, or that a later delivery replaced.",
    ),
    ("line", "int64", "The line's number in its file, from 1."),
    (
        "lines",
        "int64",
        "Non-blank lines: header_lines, and the accepted, rejected, unpriced and left-out rows.",
    ),
    ("load_digest", "text", "Names what was loaded, so that an unchanged part is not loaded again."),
    ("log_kind", "text", "`yahoo`, `ipinyou` or `own`."),
    ("market_share", "float", "The budget as a share of the day's summed prices to beat, if set that way."),
    ("max_cost_per_value", "float", "The campaign's goal, in currency per unit of value; NULL with none."),
    ("max_pacing_error", "float", "The largest |cumulative spend − cumulative plan| / budget of the day."),
    ("max_period_gap_micros", "int64", "The largest |spend − plan| of a period, in millionths."),
    ("member", "text", "The file's name inside its archive; empty if it is in none."),
    ("message", "text", "For a failed check: what was found and what to do."),
    ("observed", "float", "What the check measured; NULL if there was nothing to measure."),
    ("overspend_micros", "int64", "Spend beyond the budget, in millionths. Only a `spend_delay` allows any."),
    ("own_plan", "boolean", "Whether the variant is scored against a plan of its own, not the campaign's."),
    ("pacer", "text", "The pacer: a built-in or entry-point name, or `module:Class`."),
    ("pacing_error", "float", "Mean over periods of |cumulative spend − cumulative plan| / budget."),
    ("parameters", "text", "The pacer's parameters, defaults included, as JSON."),
    ("participation", "float", "The share of winnable auctions entered; 1 unless the pacer throttles."),
    ("passed", "boolean", "Whether the day met the check."),
    ("path", "text", "Where the file was when it was read."),
    ("period", "int16", f"The quarter of an hour in the day, 0 to {PERIODS - 1}."),
    ("period_error", "float", f"Root mean square of (spend − plan) per period, over budget / {PERIODS}."),
    ("phrase", "text", "The phrase or keyword that campaigns can target."),
    ("phrase_id", "int32", "The search phrase in the Yahoo! log, from 1."),
    ("plan_micros", "int64", "The spend planned for the period, in millionths of the currency."),
    ("price_micros", "int64", "The logged bid or price paid, in millionths of the currency."),
    ("read_as", "text", "How the file was read: format, encoding, columns and units."),
    ("reason", "text", "Why the line was rejected."),
    ("rejected_rows", "int64", "Lines that went to quarantine."),
    ("rows", "int64", "Accepted rows."),
    ("run_id", "text", "The run that computed the result."),
    ("settings", "text", "The run's effective settings, as JSON."),
    ("severity", "text", "What failing the check does: `blocking` or `warning`."),
    (
        "shared",
        "boolean",
        "Whether the campaigns bid against each other. False for a bound; NULL if an earlier release ran it.",
    ),
    ("source_id", "int32", "The ingested file that the row came from."),
    ("spend_micros", "int64", "What was spent, in millionths of the currency."),
    ("spent_share", "float", "Spend / budget. Like the errors, NULL on a day with a budget of zero."),
    ("started_at", "timestamp", "When the run started, in UTC."),
    ("status", "text", "`passed`, `warning` or `blocked`. A blocked day has no results."),
    ("synthetic", "boolean", "Whether the data is generated, not logged."),
    ("text", "text", "The rejected line, cut short if it is very long."),
    ("time", "timestamp", "The row's time on the log's wall clock."),
    ("tolerance", "float", "How far mean_pacing_error may lie above mean_bound_error and be on pace."),
    ("unpriced_rows", "int64", "Lost bids with no clearing price: counted, but neither stored nor rejected."),
    ("value", "float", "What the auction is worth relative to others, such as a predicted click rate."),
    ("value_share", "float", "value_won / best_value, at most 1; NULL where there was nothing to buy."),
    ("value_won", "float", "The summed value of the wins, in the log's unit; 1 a win if it has no values."),
    ("variant", "text", "The variant's name in the settings: a pacer with its parameters."),
    ("version", "text", "The version of pacing-backtest that ran."),
    ("views_digest", "text", "Names the SQL that the views were created from."),
    ("wins", "int64", "Auctions won."),
    # Only in views.
    ("baseline_days", "int64", "Days in the baseline: up to 28, before the latest 7."),
    ("baseline_pacing_error", "float", "Mean pacing_error over the baseline."),
    ("baseline_spent_share", "float", "Mean spent_share over the baseline."),
    ("baseline_value_share", "float", "Mean value_share over the baseline."),
    ("blocked_days", "int64", "Days that are blocked."),
    ("budget", "float", "Budget, in units of the currency."),
    ("campaign_days", "int64", "Days that the row covers, summed over its campaigns."),
    ("campaigns", "int64", "Campaigns that the row covers."),
    ("cost_per_click", "float", "Spend / clicks on the days whose log has clicks, in units of the currency."),
    ("days", "int64", "Days that the row covers."),
    ("days_better", "int64", "Days on which the variant's pacing_error was lower than the rival's."),
    ("days_less_value", "int64", "Days on which the variant's value_share was lower than the rival's."),
    ("days_more_value", "int64", "Days on which the variant's value_share was higher than the rival's."),
    ("days_worse", "int64", "Days on which the variant's pacing_error was higher than the rival's."),
    (
        "delivers",
        "boolean",
        f"Whether it spends {LEAST_SPENT_SHARE:.0%} on average and exits early on at most one day in "
        f"{DAYS_PER_EARLY_EXIT}.",
    ),
    ("early_exits", "int64", "Days with an early exit."),
    ("error_change", "float", "recent_pacing_error − baseline_pacing_error."),
    ("error_rank", "int64", "The rank by evenness alone: variants that deliver first, then by error."),
    ("goal_met_share", "float", "Of the budget of campaigns with a goal, the share in those that meet it."),
    ("mean_bound_error", "float", "Mean bound_error over the days."),
    ("mean_difference", "float", "Mean of the variant's pacing_error less the rival's. Negative is better."),
    ("mean_pacing_error", "float", "Mean pacing_error over the days."),
    ("mean_period_error", "float", "Mean period_error over the days."),
    ("mean_spent_share", "float", "Mean spent_share over the days."),
    ("mean_value_difference", "float", "Mean of its value_share less the rival's. Positive is better."),
    ("mean_value_share", "float", "Mean value_share over the days."),
    ("month", "text", "The calendar month, as YYYY-MM."),
    (
        "on_pace",
        "boolean",
        "Whether the error is within the tolerance of the bound's, on the campaign's plan.",
    ),
    ("overspend", "float", "Spend beyond the daily budgets, in units of the currency."),
    ("passed_days", "int64", "Days that passed every check."),
    ("price_per_win", "float", "Spend / wins, in units of the currency."),
    ("rank", "int64", "By score, then by error, with own plans last. NULL for a bound or no wins."),
    ("recent_pacing_error", "float", "Mean pacing_error over the latest 7 days with results."),
    ("recent_spent_share", "float", "Mean spent_share over those days."),
    ("recent_value_share", "float", "Mean value_share over those days."),
    (
        "regressed",
        "boolean",
        "Whether the error rose by over a quarter, 0.2 points and two standard errors, "
        "or the share spent fell by over 2 points.",
    ),
    ("rejected_share", "float", "Rejected rows / (accepted + rejected rows)."),
    ("rival", "text", "The variant that it is compared with."),
    (
        "score",
        "float",
        "mean_value_share, marked down for being off pace or over the goal. Overall, the campaigns' scores "
        "weighted by budget. NULL with nothing to buy.",
    ),
    ("spend", "float", "Spend, in units of the currency."),
    ("warning_days", "int64", "Days with a warning. They are backtested."),
    ("worst_rank", "int64", "1 for the variant's worst day in the campaign."),
]
COLUMNS = {name: Column(name, kind, description) for name, kind, description in _COLUMNS}


def _table(name: str, description: str, *, key: str = "", columns: str) -> TableSchema:
    """Columns are listed by name, after those of the key. A `?` marks one that may be NULL."""
    listed = f"{key} {columns}".split()
    return TableSchema(
        name,
        description,
        columns=tuple(COLUMNS[column.rstrip("?")] for column in listed),
        key=tuple(key.split()),
        nullable=frozenset(column[:-1] for column in listed if column.endswith("?")),
    )


_METRICS = """budget_micros spend_micros spent_share? pacing_error? max_pacing_error? period_error?
    max_period_gap_micros exhausted_period? early_exit auctions wins elasticity? run_id
    value_won? best_value? value_share? bound_error? overspend_micros? cost_per_value? goal_met? clicks?
    shared?"""

BIDS = {
    kind: _table(f"bids ({kind})", description, columns=f"period time {columns} source_id")
    for kind, description, columns in [
        ("yahoo", "A row for each bid of a Yahoo! log.", "phrase_id account_id price_micros auto_bid"),
        (
            "ipinyou",
            "A row for each impression of an iPinYou log. A day lacks `value` or `clicks` if its logs do.",
            "bid_id? advertiser_id? price_micros value? clicks?",
        ),
        (
            "own",
            "A row for each row of the user's own log. A day has `clicks` only if its logs do.",
            "phrase? auction_id? price_micros value? clicks?",
        ),
    ]
}
QUARANTINE = _table("quarantine", "Rejected lines.", columns="source_id path line text reason day")
RESULTS = _table("results", "The rows of `daily_results`.", key="day campaign variant", columns=_METRICS)
TRACES = _table(
    "traces",
    "What each variant did for each campaign, period by period.",
    key="day campaign variant period",
    columns="auctions bid_micros wins spend_micros plan_micros participation ceiling_micros?",
)
LAKE_TABLES = (*BIDS.values(), QUARANTINE, RESULTS, TRACES)

WAREHOUSE_TABLES = (
    _table(
        "daily_results",
        "How each variant paced each campaign on each day.",
        key="dataset day campaign variant",
        columns=_METRICS,
    ),
    _table("day_quality", "The verdict on each day.", key="dataset day", columns="status rows rejected_rows"),
    _table(
        "quality_checks",
        "Each check on each day.",
        key="dataset day check_name",
        columns="severity passed observed? expected message?",
    ),
    _table(
        "source_files",
        "The ingested files and what became of their lines.",
        key="dataset source_id",
        columns="""path member content_digest read_as lines header_lines accepted_rows rejected_rows
            first_day last_day ingested_at unpriced_rows left_out_rows""",
    ),
    _table(
        "datasets",
        "The datasets.",
        key="dataset",
        columns="log_kind? currency? synthetic load_digest tolerance lake_digest?",
    ),
    _table(
        "campaigns",
        "The campaigns that the results are for.",
        key="dataset campaign",
        columns="budget_micros? market_share? auction definition max_cost_per_value?",
    ),
    _table(
        "variants",
        "The variants that the results are for.",
        key="dataset variant",
        columns="pacer parameters is_bound own_plan code_digest",
    ),
    _table(
        "runs",
        "The runs that results come from.",
        key="dataset run_id",
        columns="started_at version settings",
    ),
    _table("loaded_days", "The loader's own record of each day.", key="dataset day", columns="load_digest"),
    _table(
        "warehouse_info", "One row about the warehouse itself.", key="format_version", columns="views_digest"
    ),
)

VIEWS = (
    _table(
        "leaderboard",
        "Each campaign's variants, ranked over the days on which all of them have a result.",
        columns="""dataset campaign rank? variant days mean_pacing_error mean_period_error mean_spent_share
            early_exits spend wins price_per_win? delivers is_bound own_plan currency? synthetic
            mean_value_share? mean_bound_error? on_pace? error_rank? value_won? cost_per_value? goal_met?
            budget overspend? clicks? cost_per_click? score?""",
    ),
    _table(
        "overall_leaderboard",
        "Each dataset's variants, ranked over all campaigns. Means weigh each campaign-day by its budget, "
        "and goal_met needs every campaign to have a goal and to meet it.",
        columns="""dataset rank? variant campaigns campaign_days mean_pacing_error mean_bound_error?
            mean_value_share? on_pace? mean_period_error mean_spent_share early_exits budget spend overspend?
            wins price_per_win? value_won? cost_per_value? goal_met? goal_met_share? delivers error_rank?
            is_bound own_plan currency? synthetic clicks? cost_per_click? score?""",
    ),
    _table(
        "monthly_summary",
        "Each campaign and variant, month by month.",
        columns="""dataset month campaign variant days mean_pacing_error? mean_spent_share? early_exits
            budget spend wins price_per_win? is_bound currency? synthetic
            mean_value_share? mean_bound_error? value_won? cost_per_value? overspend?""",
    ),
    _table(
        "worst_days",
        "Each campaign and variant's ten days with the highest pacing error.",
        columns="""dataset campaign variant worst_rank day pacing_error spent_share early_exit elasticity?
            budget spend status currency? synthetic value_share? bound_error?""",
    ),
    _table(
        "head_to_head",
        "Each ordered pair of variants on the days that they share. Bounds are left out.",
        columns="""dataset campaign variant rival days days_better days_worse mean_difference synthetic
            days_more_value days_less_value mean_value_difference?""",
    ),
    _table(
        "regressions",
        "The latest 7 days against the weeks before. Empty until there are 14 days.",
        columns="""dataset campaign variant baseline_days recent_pacing_error baseline_pacing_error
            error_change recent_spent_share baseline_spent_share regressed synthetic
            recent_value_share? baseline_value_share?""",
    ),
    _table(
        "quality_overview",
        "Each dataset's days by status, and its rejected rows.",
        columns="""dataset first_day last_day days passed_days warning_days blocked_days rows rejected_rows
            rejected_share synthetic""",
    ),
)
