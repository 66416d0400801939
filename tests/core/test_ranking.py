"""The ranking rule against a naive one, on a frame and on both databases."""

import math
import random
from datetime import date, timedelta
from fractions import Fraction

import polars as pl
import pytest

from pipeline.core.catalogue import RESULTS
from pipeline.core.ranking import rank_results
from pipeline.lake.parquet import arrow_schema
from pipeline.warehouse.schema import upgraded_session
from pipeline.workspace import open_workspace
from tests.report.results import results_of

TOLERANCE = Fraction(2, 100)
VARIANTS = ["a", "b", "c", "d", "e", "own", "bound"]
COMPARED = [
    "rank",
    "score",
    "on_pace",
    "goal_met",
    "mean_pacing_error",
    "mean_bound_error",
    "mean_value_share",
]


def portfolio(seed):
    """Few distinct values, so that there are ties, and errors exactly at the tolerance."""
    chance = random.Random(seed)
    goals = {f"c{at}": chance.choice([None, 1, 4][seed % 3 :]) for at in range(chance.randint(1, 3))}
    rows = []
    for campaign in goals:
        for offset in chance.sample(range(4), chance.randint(1, 3)):
            budget = chance.choice([0, 1, 1, 2, 30]) * 1_000_000
            bound, for_sale = Fraction(chance.choice([0, 1, 10]), 100), chance.random() < 0.9
            for variant in (one for one in VARIANTS if chance.random() < 0.98):
                wins = chance.choice([0, 1, 1, 2, 2, 3]) * for_sale
                error = bound + Fraction(chance.choice([0, 1, 2, 3, 5]), 100)
                spent = chance.choice([1, 1, 2, Fraction(99, 100)])
                rows.append(
                    {"day": date(2024, 1, 1) + timedelta(offset), "campaign": campaign, "variant": variant}
                    | {
                        "budget_micros": budget,
                        "spend_micros": int(budget * spent),
                        "wins": wins,
                        "value_won": wins,
                    }
                    | {"pacing_error": error if budget else None, "bound_error": bound if budget else None}
                    | {"value_share": Fraction(wins, 10) if for_sale and budget else None}
                    | {
                        "spent_share": spent,
                        "period_error": 0,
                        "max_period_gap_micros": 0,
                        "early_exit": False,
                    }
                    | {"auctions": 3, "run_id": "r", "overspend_micros": budget * (spent > 1)}
                )
    return rows, goals


def frame_of(rows):
    schema = pl.Schema(arrow_schema(RESULTS))
    floats = [{key: float(x) if isinstance(x, Fraction) else x for key, x in row.items()} for row in rows]
    return pl.DataFrame({name: [row.get(name) for row in floats] for name in schema}, schema)


def cost_of(rows):
    value = sum(row["value_won"] for row in rows)
    paid = sum(row["spend_micros"] - row["overspend_micros"] for row in rows)
    return Fraction(paid, value * 1_000_000) if value else None


def naive_score(rows, goal):
    """Of one campaign and variant."""

    def mean(column):
        known = [row[column] for row in rows if row[column] is not None]
        return Fraction(sum(known), len(known)) if known else None

    if not mean("value_share"):
        return mean("value_share")
    excess = mean("pacing_error") - mean("bound_error")
    allowance = TOLERANCE + (max(0, 1 - mean("spent_share")) if goal else 0)
    pace = min(1, allowance / excess) if excess > 0 else 1
    return mean("value_share") * pace * (min(1, goal / cost_of(rows)) ** 3 if goal else 1)


def naive(rows, goals, weighted):
    """In exact fractions."""
    scored = [row for row in rows if row["pacing_error"] is not None]
    names = {row["variant"] for row in scored}
    days = [(row["day"], row["campaign"]) for row in scored]
    common = [row for row, day in zip(scored, days, strict=True) if days.count(day) == len(names)]
    found, keys = {}, {}
    for name in names if common else ():
        own = [row for row in common if row["variant"] == name]

        def mean(column, own=own):
            pairs = [(row["budget_micros"] if weighted else 1, row[column]) for row in own]
            pairs = [pair for pair in pairs if pair[1] is not None]
            return sum(w * x for w, x in pairs) / sum(w for w, _ in pairs) if pairs else None

        error, bound, value = mean("pacing_error"), mean("bound_error"), mean("value_share")
        campaigns = {row["campaign"]: [r for r in own if r["campaign"] == row["campaign"]] for row in own}
        scores = [
            (score, sum(row["budget_micros"] for row in its))
            for campaign, its in campaigns.items()
            if (score := naive_score(its, goals[campaign])) is not None
        ]
        score = sum(x * w for x, w in scores) / sum(w for _, w in scores) if scores else None
        goal_met = None
        if all(map(goals.get, campaigns)):
            goal_met = all((cost_of(its) or math.inf) <= goals[each] for each, its in campaigns.items())
        on_pace = name != "own" and error <= bound + TOLERANCE
        found[name] = [score, on_pace, goal_met, error, bound, value]
        if name != "bound" and any(row["wins"] for row in own):
            keys[name] = (name == "own", -score, error)
    ranks = {name: 1 + sum(other < key for other in keys.values()) for name, key in keys.items()}
    return {name: [ranks.get(name), *figures] for name, figures in found.items()}


def check(standings, rows, goals, *, weighted):
    expected = naive(rows, goals, weighted)
    assert {row["variant"] for row in standings} == expected.keys()
    for row in standings:
        wanted = [float(x) if isinstance(x, Fraction) else x for x in expected[row["variant"]]]
        assert [row[column] for column in COMPARED] == pytest.approx(wanted)


def check_both(by_campaign, overall, rows, goals):
    check(overall, rows, goals, weighted=True)
    for campaign in goals:
        own = [row for row in rows if row["campaign"] == campaign]
        check([row for row in by_campaign if row["campaign"] == campaign], own, goals, weighted=False)


def test_a_frame_is_ranked_by_the_rule():
    for seed in range(30):
        rows, goals = portfolio(seed)
        known = {"tolerance": 0.02, "bounds": ["bound"], "own_plans": ["own"], "goals": goals}
        by_campaign = rank_results(frame_of(rows), ["campaign"], **known)
        overall = rank_results(frame_of(rows), weigh_by_budget=True, **known)
        check_both(by_campaign.to_dicts(), overall.to_dicts(), rows, goals)


def test_the_views_rank_by_the_rule(on_each_database):
    cases = {str(seed): portfolio(seed) for seed in range(60)}
    workspace = open_workspace(home=on_each_database.home, warehouse=on_each_database.warehouse)
    with upgraded_session(workspace) as session:
        for dataset, (rows, goals) in cases.items():
            session.insert("datasets", [(dataset, None, None, True, "", 0.02, None)])
            session.insert("campaigns", [(dataset, name, 1, None, "", "", goals[name]) for name in goals])
            session.insert("variants", [(dataset, v, v, "", v == "bound", v == "own", "") for v in VARIANTS])
            session.insert_frame("daily_results", dataset, frame_of(rows))
        for dataset, case in cases.items():
            check_both(
                *(session.records(view, dataset) for view in ("leaderboard", "overall_leaderboard")), *case
            )


def test_any_column_can_group_and_groups_do_not_touch_each_other():
    (calm, _), (storm, _) = portfolio(3), portfolio(6)
    both = pl.concat(
        frame_of(rows).with_columns(weight=pl.lit(name)) for name, rows in (("calm", calm), ("storm", storm))
    )
    for by in ([], ["campaign"]):
        ranked = rank_results(both, ["weight", *by], tolerance=0.02)
        alone = rank_results(frame_of(storm), by, tolerance=0.02)
        assert alone.height
        assert ranked.filter(weight="storm").select("variant", "rank").equals(alone.select("variant", "rank"))


def test_no_results_give_no_standings():
    assert rank_results(frame_of([]), ["campaign"], tolerance=0.02).is_empty()


def scores_of(rows, goals=None, tolerance=0.02):
    """Best first. Unless a row says otherwise it is on pace, and pays 0.1 a unit of value."""
    ranked = rank_results(results_of(rows), tolerance=tolerance, weigh_by_budget=True, goals=goals)
    return dict(ranked.select("variant", "score").iter_rows())


def test_a_low_bid_that_buys_next_to_nothing_does_not_win_by_meeting_the_goal():
    low = {"spend_micros": 4_000, "spent_share": 0.004, "pacing_error": 0.5, "value_won": 0.3}
    rows = [low | {"variant": "low", "value_share": 0.02}, {"variant": "pid", "value_share": 0.66}]
    scores = scores_of(rows, {"c": 0.1 / 1.06})
    assert list(scores) == ["pid", "low"]
    assert scores == pytest.approx({"pid": 0.66 / 1.06**3, "low": 0.02})


def test_a_tiny_campaign_without_a_goal_leaves_the_goals_of_the_others_in_force():
    rows = [
        {"campaign": campaign, "budget_micros": budget, "spend_micros": budget} | variant
        for campaign, budget in (("goal", 1_000_000), ("tiny", 400))
        for variant in ({"variant": "dear", "value_share": 0.6, "value_won": 5}, {"variant": "thrifty"})
    ]
    scores = scores_of(rows, {"goal": 0.1, "tiny": None})
    assert list(scores) == ["thrifty", "dear"]
    assert scores["dear"] == pytest.approx((0.6 / 8 * 1_000_000 + 0.6 * 400) / 1_000_400)


def test_a_goal_that_never_binds_leaves_the_test_of_pace_in_force():
    rows = [{"variant": "hasty", "value_share": 0.6, "pacing_error": 0.405}, {"variant": "even"}]
    assert scores_of(rows, {"c": 1000}) == scores_of(rows) == pytest.approx({"even": 0.5, "hasty": 0.03})


@pytest.mark.parametrize(
    ("row", "goal", "tolerance", "score"),
    [
        ({"pacing_error": 0.005}, None, 0, 0.5),
        ({"pacing_error": 0.001}, None, 0, 0.5),
        ({"pacing_error": 0.006}, None, 0, 0),
        ({"value_won": 0, "value_share": 0}, 1, 0.02, 0),
        ({"spend_micros": 0, "spent_share": 0, "pacing_error": 0.5}, 1, 0.02, 0.5),
        ({"spend_micros": 2_000_000, "overspend_micros": 1_000_000, "spent_share": 2}, 0.1, 0.02, 0.5),
        ({"value_won": 0, "value_share": None}, 1, 0.02, None),
        ({"value_won": None, "value_share": None, "bound_error": None}, None, 0.02, None),
    ],
)
def test_the_score_at_its_edges(row, goal, tolerance, score):
    assert scores_of([row], {"c": goal}, tolerance) == {"v": score}
