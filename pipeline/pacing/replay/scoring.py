"""How well each lane paced, and what it bought."""

import numpy as np

from pipeline.core.arrays import Floats, ratio
from pipeline.core.compiler import compiled
from pipeline.core.units import MICROS
from pipeline.pacing.market.curves import Curves
from pipeline.pacing.market.interface import VALUE_WON, WINS
from pipeline.pacing.market.plans import EARLY_PERIODS, EXHAUSTED_PERCENT
from pipeline.pacing.replay.engine import Outcome

ELASTICITY_SPAN = 1.2
"""Elasticity is measured from the bid divided by this to the bid times this."""

_GOAL_SLACK = 1 + 1e-12
_LARGEST = float(np.finfo(np.float64).max)


def cumulative_plan(outcome: Outcome) -> tuple[Floats, Floats]:
    """A table of (periods + 1, lanes or 1) and a factor for each lane, whose rounded product is the plan."""
    if outcome.own_plan is None:
        return outcome.terms.plans.reached, outcome.terms.plan_unit
    return outcome.own_plan.reached, np.ones_like(outcome.terms.budget)


@compiled
def _sums(left: Floats, outcomes: Floats, plan: Floats, factor: Floats, slack: Floats) -> tuple[Floats, ...]:
    """One pass down the periods. A gap is cumulative spend less cumulative plan, and a step is its change."""
    periods, lanes = len(outcomes), len(slack)
    gaps, max_gap, last_gap = np.zeros(lanes), np.zeros(lanes), np.zeros(lanes)
    squared_steps, max_step = np.zeros(lanes), np.zeros(lanes)
    exhausted, plan_exhausted = np.zeros(lanes), np.zeros(lanes)
    wins, value = np.zeros(lanes), np.zeros(lanes)
    reached = np.empty(lanes)
    for period in range(periods):
        for lane in range(lanes):  # In a loop of its own, this choice leaves the next free to be vectorised.
            reached[lane] = plan[period + 1, lane if plan.shape[1] > 1 else 0]
        for lane in range(lanes):
            planned = np.rint(reached[lane] * factor[lane])
            budget = left[0, lane]
            gap = budget - planned - left[period + 1, lane]
            step = abs(gap - last_gap[lane])
            last_gap[lane] = gap
            gaps[lane] += abs(gap)
            max_gap[lane] = max(max_gap[lane], abs(gap))
            squared_steps[lane] += step * step
            max_step[lane] = max(max_step[lane], step)
            # Spend and plan only rise, so counting the periods short of the mark finds the first past it.
            exhausted[lane] += left[period + 1, lane] > slack[lane]
            plan_exhausted[lane] += (period < periods - 1) & (planned < budget - slack[lane])
            wins[lane] += outcomes[period, WINS, lane]
            value[lane] += outcomes[period, VALUE_WON, lane]
    return gaps, max_gap, squared_steps, max_step, exhausted, plan_exhausted, wins, value


def score(outcome: Outcome, best_value: Floats) -> dict[str, Floats]:
    """Result columns, with NaN for "does not apply". `best_value` is in the terms' `value_unit`."""
    terms, ledger, budget = outcome.terms, outcome.ledger, outcome.terms.budget
    periods, per_budget = len(ledger.spend), ratio(1.0, budget, np.nan)
    slack = np.floor(budget * (100 - EXHAUSTED_PERCENT) / 100)
    gaps, max_gap, squared_steps, max_step, exhausted, plan_exhausted, wins, value = _sums(
        ledger.left, ledger.outcomes, *cumulative_plan(outcome), slack
    )
    applies = (exhausted < periods) & (budget > 0)
    spend = budget - ledger.left[-1]
    paid = np.minimum(spend, budget)  # An overspend counts for neither value nor its cost.
    value *= ratio(paid, spend, 1.0)
    with np.errstate(over="ignore"):
        value_won, best_value = np.minimum(
            [value * terms.value_unit, best_value * terms.value_unit], _LARGEST
        )
        cost_per_value = np.minimum(ratio(paid / MICROS, value_won, np.nan), _LARGEST)
    return {
        "budget_micros": budget,
        "spend_micros": spend,
        "spent_share": ratio(spend, budget, np.nan),
        "pacing_error": gaps / periods * per_budget,
        "max_pacing_error": ratio(max_gap, budget, np.nan),
        "period_error": np.sqrt(squared_steps * periods) * per_budget,
        "max_period_gap_micros": max_step,
        "exhausted_period": np.where(applies, exhausted, np.nan),
        "early_exit": (applies & (plan_exhausted - exhausted > EARLY_PERIODS)).astype(np.float64),
        "wins": wins,
        "value_won": value_won,
        "best_value": best_value,
        "value_share": np.where(budget > 0, np.minimum(ratio(value_won, best_value, np.nan), 1), np.nan),
        "overspend_micros": np.maximum(spend - budget, 0),
        "cost_per_value": cost_per_value,
        "goal_met": _goal_met(paid, value_won, terms.max_cost_per_value),
    }


def _goal_met(spend: Floats, value_won: Floats, goal: Floats | None) -> Floats:
    if goal is None:
        return np.full(len(spend), np.nan)
    with np.errstate(all="ignore"):
        return np.where(np.isfinite(goal), spend <= goal * value_won * _GOAL_SLACK, np.nan)


def elasticity(day: Curves, budget: Floats) -> Floats:
    """d ln(cost) / d ln(bid) around the constant bid that spends the budget; NaN if there is none."""
    bid = day.bid_for(budget)
    low_cost = day.cost_at(bid / ELASTICITY_SPAN)
    # Just above a floor price a lower bid costs nothing, so there the slope is taken upwards only.
    low_bid, high_bid = np.where(low_cost > 0, bid / ELASTICITY_SPAN, bid), bid * ELASTICITY_SPAN
    if not low_cost.all():
        low_cost = day.cost_at(low_bid)
    with np.errstate(all="ignore"):
        slope = np.log(day.cost_at(high_bid) / low_cost) / np.log(high_bid / low_bid)
    return np.where((budget <= day.most) & np.isfinite(slope), slope, np.nan)
