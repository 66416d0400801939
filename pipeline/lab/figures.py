"""The paper's figures as Vega-Lite specifications."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from pipeline.core.arrays import Floats
from pipeline.core.units import PERIOD_MINUTES
from pipeline.lab.claims import SETTING
from pipeline.lab.simulation import Simulation
from pipeline.lab.theory import Theory
from pipeline.report.page import BOUND_COLOUR, PALETTE

Chart = dict[str, Any]

_COLOURS = dict(zip(("smoothing", "nonuniform", "subthreshold", "adaptive"), PALETTE, strict=False))
_LATE_PERIODS = range(200, 260)
"""Late enough for a stable bid to have converged."""


def _data(columns: Mapping[str, Floats]) -> Chart:
    """As CSV, which is several times smaller than a JSON object for each point."""
    rows = (",".join(f"{number:.5g}" for number in row) for row in zip(*columns.values(), strict=True))
    text = "\n".join([",".join(columns), *rows])
    return {"values": text, "format": {"type": "csv", "parse": dict.fromkeys(columns, "number")}}


def _axis(field: str, title: str, scale: Chart, ticks: Chart | None = None) -> Chart:
    return {"field": field, "type": "quantitative", "title": title, "scale": scale, "axis": ticks or {}}


def bid_dynamics(pacer: str, run: Simulation) -> Chart:
    """The period is on a square-root scale, or the first few steps would be too narrow to see."""
    bidding = np.flatnonzero(run.bids > 0)
    periods = {"type": "sqrt", "domain": [0, SETTING.periods]}
    return {
        "height": 150,
        "data": _data({"period": bidding.astype(float), "bid": run.bids[bidding]}),
        "mark": {
            "type": "line",
            "color": _COLOURS[pacer],
            "strokeWidth": 1.6 if run.steps_to_converge() else 0.7,
        },
        "encoding": {
            "x": _axis("period", "period", periods, {"values": [0, 10, 50, 100, 250, 500, 1000]}),
            "y": _axis("bid", "bid", {"zero": True}, {"tickCount": 4, "minExtent": 42}),
        },
    }


def budget_curve(trace: pl.DataFrame, result: Mapping[str, Any]) -> Chart:
    shares = {
        name: np.append(0, trace[f"{name}_micros"].cum_sum()) / result["budget_micros"]
        for name in ("spend", "plan")
    }
    series = {"field": "key", "title": None, "sort": ["spend", "plan"]}
    return {
        "height": 220,
        "data": _data({"hour": np.arange(trace.height + 1) * PERIOD_MINUTES / 60, **shares}),
        "transform": [{"fold": list(shares)}],
        "mark": "line",
        "encoding": {
            "x": _axis(
                "hour", "hour of the day", {"domain": [0, 24], "nice": False}, {"values": [0, 6, 12, 18, 24]}
            ),
            "y": _axis("value", "share of the budget", {"domain": [0, 1]}, {"format": "%", "tickCount": 5}),
            "color": series | {"scale": {"range": [_COLOURS[result["variant"]], BOUND_COLOUR]}},
            "strokeDash": series | {"scale": {"range": [[1, 0], [4, 3]]}, "legend": None},
        },
    }


def bifurcation(exponents: Floats, runs: Sequence[Simulation]) -> Chart:
    """Each bid is divided by its period's fixed point, which moves as the budget drains."""
    points = {
        (exponent, round(run.bids[period] / Theory(exponent, SETTING).fixed_point(period, spent), 3))
        for exponent, run in zip(exponents.tolist(), runs, strict=True)
        for period in _LATE_PERIODS
        if (spent := run.budget - run.remaining[period - 1]) < run.budget
    }
    exponent_of_point, bids = np.array(sorted(points)).T
    span = {"domain": [exponents[0], exponents[-1]], "nice": False}
    dots = {
        "data": _data({"k": exponent_of_point, "bid": bids}),
        "mark": {"type": "circle", "size": 7, "opacity": 0.7, "color": _COLOURS["smoothing"], "aria": False},
        "encoding": {
            "x": _axis("k", "elasticity k", span, {"tickCount": 6}),
            "y": _axis("bid", "bid over the fixed point", {"type": "log", "base": 2, "nice": False}),
        },
    }
    edge = {
        "data": {"values": [{"k": 2}]},
        "mark": {"type": "rule", "color": BOUND_COLOUR, "strokeDash": [4, 3]},
        "encoding": {"x": {"field": "k", "type": "quantitative"}},
    }
    return {"height": 340, "layer": [dots, edge]}
