"""Checking a period's report, and turning it into what a pacer is shown."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pipeline.core.arrays import Floats, Ints
from pipeline.live.state import LiveError, Report, State, checked
from pipeline.pacing.market.auction_table import auction_table
from pipeline.pacing.market.values import scales_of


def read_report(state: State, period: int, given: Mapping[str, object]) -> Report:
    subject, feedback = f"The report of period {period} is refused", state.campaign.feedback
    fields = {name: _plain(each) for name, each in given.items()}
    if feedback == "totals":
        fields |= {"prices_micros": None, "values": None}
    if isinstance(values := fields["values"], list):
        fields["values"] = [None if isinstance(each, float) and math.isnan(each) else each for each in values]
    report = checked(Report, fields, subject)
    if fault := _fault(report, state):
        raise LiveError(f"{subject}: {fault}.")
    if report.values or not report.prices_micros:
        return report
    prices, counts = np.unique(report.prices_micros, return_counts=True)
    return report.model_copy(update={"prices_micros": prices.tolist(), "counts": counts.tolist()})


def _plain(given: object) -> object:
    """Python's own numbers and lists, from those of NumPy, Polars or pandas."""
    if isinstance(given, list | tuple):
        return list(given)
    return np.asarray(given).tolist() if hasattr(given, "__array__") else given


def _fault(report: Report, state: State) -> str | None:
    feedback, prices, values = state.campaign.feedback, report.prices_micros or [], report.values
    shown, kind = (report.auctions, "auctions") if feedback == "all-prices" else (report.wins, "wins")
    has_values = state.forecast.has_values
    faults = {
        f"it has {report.wins} wins in {report.auctions} auctions": report.wins > report.auctions,
        "it has spend or value, but no wins": not report.wins and (report.spend_micros or report.value),
        f'under feedback = "{feedback}", prices_micros needs a price for each of the {shown} {kind}, and has '
        f'{len(prices)}. If you do not learn them, backtest and run with feedback = "totals"': (
            feedback != "totals" and len(prices) != shown
        ),
        "auctions differ in value, so it needs `value`, the summed value of the wins": (
            has_values and report.wins and report.value is None
        ),
        f"it has {len(values or [])} `values` for {len(prices)} prices": (
            (has_values or values) and len(values or []) != len(prices)
        ),
        "it has `values`, but the pacer was given no mean_value": (
            state.forecast.mean_value is None
            and not state.earlier
            and any(each is not None for each in values or [])
        ),
    }
    return next((fault for fault, holds in faults.items() if holds), None)


def listed(reports: Sequence[Report]) -> tuple[Floats, Floats, Ints]:
    """The reports' prices, their values with NaN where there is none, and how often each came."""
    prices, values, counts = [np.zeros(0)], [np.zeros(0)], [np.zeros(0, np.int64)]
    for report in reports:
        prices.append(np.array(report.prices_micros or [], np.float64))
        values.append(np.full(len(prices[-1]), np.array(report.values or np.nan, np.float64)))
        counts.append(np.full(len(prices[-1]), report.counts or 1, np.int64))
    return np.concatenate(prices), np.concatenate(values), np.concatenate(counts)


def table_of(report: Report, mean_value: float | None) -> Floats:
    prices, values, counts = listed([report])
    return auction_table(prices, scales_of(values, mean_value) if mean_value else None, counts)
