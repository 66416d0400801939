-- The ranking rule of docs/ranking.md. SQLite, PostgreSQL and Polars all run this text; see pipeline/core/ranking.py.
-- Variants are compared on the days on which all of them have a result, so none gains by missing a hard day.
attendance AS (
    SELECT $by_campaign, day, COUNT(pacing_error) AS entrants
    FROM daily_results
    GROUP BY dataset, day, $within_day
),
field AS (
    SELECT $by, COUNT(DISTINCT variant) AS entrants
    FROM daily_results
    WHERE pacing_error IS NOT NULL
    GROUP BY $by
),
sums AS (
    SELECT
        $by_campaign,
        variant,
        COUNT(*) AS day_count,
        SUM($weight) AS weight,
        SUM($weight * pacing_error) AS error_sum,
        SUM($weight * period_error) AS period_error_sum,
        SUM($weight * spent_share) AS spent_sum,
        SUM($weight * bound_error) AS bound_sum,
        SUM(CASE WHEN bound_error IS NOT NULL THEN $weight END) AS bound_weight,
        SUM($weight * value_share) AS share_sum,
        SUM(CASE WHEN value_share IS NOT NULL THEN $weight END) AS share_weight,
        AVG(pacing_error) - AVG(bound_error) AS excess_error,
        AVG(value_share) AS value_share,
        1 - AVG(spent_share) AS unspent_share,
        SUM(CASE WHEN early_exit THEN 1 ELSE 0 END) AS exit_count,
        SUM(CAST(budget_micros AS DOUBLE PRECISION)) AS budget_sum,
        SUM(CAST(spend_micros AS DOUBLE PRECISION)) AS spend_sum,
        SUM(CAST(overspend_micros AS DOUBLE PRECISION)) AS overspend_sum,
        SUM(wins) AS win_count,
        SUM(value_won) AS value_sum,
        SUM(clicks) AS click_count,
        SUM(CASE WHEN clicks IS NOT NULL THEN CAST(spend_micros AS DOUBLE PRECISION) END) AS click_spend_sum
    FROM attendance
    JOIN field USING ($by, entrants)
    JOIN daily_results USING ($by_campaign, day)
    WHERE pacing_error IS NOT NULL
    GROUP BY $by_campaign, variant
),
-- A goal is judged on a campaign's compared days together. Like value_won, it counts only what the budget paid for.
goals AS (
    SELECT
        sums.*,
        max_cost_per_value AS goal,
        (spend_sum - COALESCE(overspend_sum, 0)) / 1000000 / NULLIF(value_sum, 0) AS cost,
        tolerance + CASE WHEN max_cost_per_value IS NOT NULL AND unspent_share > 0 THEN unspent_share ELSE 0.0 END AS allowance
    FROM sums
    JOIN datasets USING (dataset)
    LEFT JOIN campaigns USING (dataset, campaign)
),
-- Means are compared in billionths, here and below, so that the order in which floats were added decides nothing.
factors AS (
    SELECT
        goals.*,
        CASE WHEN ROUND((excess_error - allowance) * 1e9) <= 0 THEN 1.0 ELSE allowance / excess_error END AS pace,
        CASE
            WHEN goal IS NULL THEN 1.0
            WHEN cost <= goal * 1.000000001 THEN 1.0
            WHEN cost <= goal * 1e9 THEN goal / cost
            ELSE 0.0  -- No value was bought, or so little that PostgreSQL would refuse the cube as an underflow.
        END AS goal_ratio
    FROM goals
),
-- The score is NULL where there was nothing to buy, and for results of format version 1, which hold no value.
scores AS (
    SELECT
        factors.*,
        value_share * pace * goal_ratio * goal_ratio * goal_ratio AS score,
        CASE WHEN goal IS NULL OR value_sum IS NULL THEN NULL WHEN goal_ratio = 1 THEN 1 ELSE 0 END AS met
    FROM factors
),
totals AS (
    SELECT
        $by,
        variant,
        SUM(score * budget_sum) / SUM(CASE WHEN score IS NOT NULL THEN budget_sum END) AS score,
        COUNT(*) AS campaign_count,
        CAST(SUM(day_count) AS BIGINT) AS days,
        SUM(error_sum) / SUM(weight) AS mean_pacing_error,
        SUM(period_error_sum) / SUM(weight) AS mean_period_error,
        SUM(spent_sum) / SUM(weight) AS mean_spent_share,
        SUM(bound_sum) / SUM(bound_weight) AS mean_bound_error,
        SUM(share_sum) / SUM(share_weight) AS mean_value_share,
        CAST(SUM(exit_count) AS BIGINT) AS early_exits,
        SUM(budget_sum) / 1000000 AS budget,
        SUM(spend_sum) / 1000000 AS spend,
        SUM(overspend_sum) / 1000000 AS overspend,
        CAST(SUM(win_count) AS BIGINT) AS wins,
        SUM(value_sum) AS value_won,
        CAST(SUM(click_count) AS BIGINT) AS clicks,
        SUM(click_spend_sum) / 1000000 AS click_spend,
        -- A campaign with nothing to buy is on pace with any pacer, so it is left out here too.
        SUM(CASE WHEN score IS NULL THEN NULL WHEN pace = 1 THEN budget_sum ELSE 0.0 END)
            / SUM(CASE WHEN score IS NOT NULL THEN budget_sum END) AS on_pace_share,
        CASE WHEN COUNT(met) = COUNT(*) THEN MIN(met) = 1 END AS goal_met,
        SUM(met * budget_sum) / SUM(CASE WHEN met IS NOT NULL THEN budget_sum END) AS goal_met_share
    FROM scores
    GROUP BY $by, variant
),
judged AS (
    SELECT
        totals.*,
        is_bound,
        own_plan,
        (NOT is_bound AND wins > 0) AS is_ranked,
        (NOT own_plan AND ROUND((mean_pacing_error - mean_bound_error - tolerance) * 1e9) <= 0) AS on_pace,
        (mean_spent_share >= $least_spent_share AND early_exits * $days_per_early_exit <= days) AS delivers,
        CASE WHEN own_plan THEN 2 ELSE 1 END AS plan_key,
        ROUND(COALESCE(score, 0) * -1e9) AS score_key,
        ROUND(mean_pacing_error * 1e9) AS error_key
    FROM totals
    JOIN variants USING (dataset, variant)
    JOIN datasets USING (dataset)
),
keyed AS (
    SELECT judged.*, CASE WHEN delivers THEN 1 ELSE 2 END AS delivery_key
    FROM judged
),
standings AS (
    SELECT
        keyed.*,
        spend / NULLIF(wins, 0) AS price_per_win,
        click_spend / NULLIF(clicks, 0) AS cost_per_click,
        (spend - COALESCE(overspend, 0)) / NULLIF(value_won, 0) AS cost_per_value,
        CASE WHEN is_ranked THEN
            RANK() OVER (PARTITION BY $by, is_ranked ORDER BY plan_key, score_key, error_key)
        END AS rank,
        CASE WHEN is_ranked THEN
            RANK() OVER (PARTITION BY $by, is_ranked ORDER BY delivery_key, mean_pacing_error)
        END AS error_rank
    FROM keyed
)
