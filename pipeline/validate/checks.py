"""The built-in checks: each bounds one measure, and says in plain words what a failure means."""

from dataclasses import dataclass

from pipeline.core.units import MAX_DAY_MICROS, MICROS, PERIODS
from pipeline.workspace.settings import Quality, Severity


@dataclass(frozen=True)
class Check:
    name: str
    severity: Severity
    measure: str
    highest: float
    expected: str
    finding: str
    """A template over the day's measures."""
    advice: str
    lowest: float = 0


def built_in_checks(quality: Quality) -> list[Check]:
    volume, price = quality.max_volume_ratio, quality.max_price_ratio
    return [
        Check(
            name="file_intact",
            severity="blocking",
            measure="damaged_files",
            highest=0,
            expected="the stored file as it was written",
            finding="The day's stored file is damaged or missing.",
            advice="Ingest the day's logs again with --force.",
        ),
        Check(
            name="rejected_share",
            severity="blocking",
            measure="rejected_share",
            highest=quality.max_rejected_share,
            expected=f"at most {quality.max_rejected_share * 100:g}% of rows rejected",
            finding="{rejected_share:.2%} of the day's rows were rejected ({rejected_rows:,} against "
            "{rows:,} accepted), which is over the limit.",
            advice="Correct the file and ingest it again, or raise quality.max_rejected_share.",
        ),
        Check(
            name="counts_reconcile",
            severity="blocking",
            measure="unreconciled_rows",
            highest=0,
            expected="every line a header, a stored row or a rejected row",
            finding="Lines read and rows stored differ by {unreconciled_rows:,}.",
            advice="Ingest the day's logs again with --force; if the difference stays, report it as a bug.",
        ),
        Check(
            name="no_nulls",
            severity="blocking",
            measure="null_values",
            highest=0,
            expected="no nulls in required columns",
            finding="Null values in stored rows: {null_values:,}.",
            advice="Ingest the day's logs again with --force.",
        ),
        Check(
            name="values_in_range",
            severity="blocking",
            measure="out_of_range_values",
            highest=0,
            expected="every time, period, price and id in range",
            finding="Stored values out of range: {out_of_range_values:,}.",
            advice="Ingest the day's logs again with --force.",
        ),
        Check(
            name="price_sum",
            severity="blocking",
            measure="price_sum",
            highest=MAX_DAY_MICROS // MICROS,
            expected=f"prices that sum to at most {MAX_DAY_MICROS // MICROS:,}",
            finding="The day's prices sum to {price_sum:,.0f}, too much to replay to the micro.",
            advice="Check log.price_unit: the prices may be in micros or cents.",
        ),
        Check(
            name="rejected_rows",
            severity="warning",
            measure="rejected_rows",
            highest=quality.max_rejected_rows,
            expected=f"at most {quality.max_rejected_rows:,} rejected rows",
            finding="Rejected rows: {rejected_rows:,}.",
            advice="See the rejected lines in the quality report. Correct the file if they matter.",
        ),
        Check(
            name="empty_periods",
            severity="warning",
            measure="empty_periods",
            highest=quality.max_empty_periods,
            expected=f"at most {quality.max_empty_periods} empty periods",
            finding=f"No rows in {{empty_periods}} of {PERIODS} periods.",
            advice="Look for a logging outage. Such a period spends nothing, which adds to pacing error.",
        ),
        Check(
            name="partial_day",
            severity="warning",
            measure="edge_periods",
            highest=quality.max_edge_periods,
            expected=f"at most {quality.max_edge_periods} empty periods at either end of the day",
            finding="The log starts late or ends early, by {edge_periods} periods.",
            advice="Ingest the rest of the day, or check log.time_zone. Until then its errors are inflated.",
        ),
        Check(
            name="volume_drift",
            severity="warning",
            measure="volume_ratio",
            lowest=1 / volume,
            highest=volume,
            expected=f"{1 / volume:.2f} to {volume:.2f} times the trailing days' rows",
            finding="The day has {volume_ratio:.2f} times the usual number of rows.",
            advice="Look for a missing or doubled file, or a real change in traffic.",
        ),
        Check(
            name="price_drift",
            severity="warning",
            measure="price_ratio",
            lowest=1 / price,
            highest=price,
            expected=f"{1 / price:.2f} to {price:.2f} times the trailing days' median price",
            finding="The median price is {price_ratio:.2f} times the usual.",
            advice="Check the file's price unit and currency, or look for a real change in the market.",
        ),
        Check(
            name="duplicate_rows",
            severity="warning",
            measure="duplicate_share",
            highest=quality.max_duplicate_share,
            expected=f"at most {quality.max_duplicate_share * 100:g}% exact duplicates",
            finding="Rows that repeat another exactly: {duplicate_rows:,} ({duplicate_share:.2%}).",
            advice="Duplicates are kept. If two exports overlap, take one out with `pacing forget`.",
        ),
        Check(
            name="long_auctions",
            severity="warning",
            measure="long_auctions",
            highest=quality.max_long_auctions,
            expected=f"at most {quality.max_long_auctions} auction ids that last over an hour",
            finding="Auction ids that last over an hour and are replayed as one auction: {long_auctions:,}.",
            advice='If they are placeholders or reused, ingest with --auction-column "" to ignore them.',
        ),
        Check(
            name="missing_days",
            severity="warning",
            measure="missing_days",
            highest=quality.max_missing_days,
            expected=f"at most {quality.max_missing_days} missing days before it",
            finding="Calendar days missing just before this one: {missing_days:,}.",
            advice="Ingest their logs if they exist. Pacers that read history have less of it here.",
        ),
    ]
