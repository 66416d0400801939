-- The ranking rule. SQLite, PostgreSQL and Polars all run this text; see pipeline/core/ranking.py.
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
        CASE
            WHEN max_cost_per_value IS NULL OR value_sum IS NULL THEN NULL
            WHEN value_sum <= 0 THEN 0
            WHEN (spend_sum - COALESCE(overspend_sum, 0)) / 1000000 / value_sum <= max_cost_per_value * 1.000000001 THEN 1
            ELSE 0
        END AS met
    FROM sums
    LEFT JOIN campaigns USING (dataset, campaign)
),
totals AS (
    SELECT
        $by,
        variant,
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
        CASE WHEN COUNT(met) = COUNT(*) THEN MIN(met) = 1 END AS goal_met,
        SUM(met * budget_sum) / SUM(CASE WHEN met IS NOT NULL THEN budget_sum END) AS goal_met_share
    FROM goals
    GROUP BY $by, variant
),
-- Means are compared in billionths, so that the order in which floats were added breaks no tie.
judged AS (
    SELECT
        totals.*,
        is_bound,
        own_plan,
        (NOT is_bound AND wins > 0) AS is_ranked,
        (NOT own_plan AND ROUND((mean_pacing_error - mean_bound_error - tolerance) * 1e9) <= 0) AS on_pace,
        (mean_spent_share >= $least_spent_share AND early_exits * $days_per_early_exit <= days) AS delivers,
        ROUND(mean_pacing_error * 1e9) AS error_key,
        ROUND(COALESCE(mean_value_share, 0) * -1e9) AS value_key
    FROM totals
    JOIN variants USING (dataset, variant)
    JOIN datasets USING (dataset)
),
tiers AS (
    SELECT
        judged.*,
        CASE
            WHEN own_plan THEN $own_plan WHEN goal_met THEN $meets_goal WHEN on_pace THEN $on_pace ELSE $off_pace
        END AS tier,
        CASE WHEN NOT own_plan AND (goal_met OR on_pace) THEN value_key ELSE error_key END AS tier_key,
        CASE WHEN delivers THEN 1 ELSE 2 END AS delivery_key
    FROM judged
),
standings AS (
    SELECT
        tiers.*,
        spend / NULLIF(wins, 0) AS price_per_win,
        click_spend / NULLIF(clicks, 0) AS cost_per_click,
        (spend - COALESCE(overspend, 0)) / NULLIF(value_won, 0) AS cost_per_value,
        CASE WHEN is_ranked THEN
            RANK() OVER (PARTITION BY $by, is_ranked ORDER BY tier, tier_key, error_key, value_key)
        END AS rank,
        CASE WHEN is_ranked THEN
            RANK() OVER (PARTITION BY $by, is_ranked ORDER BY delivery_key, mean_pacing_error)
        END AS error_rank
    FROM tiers
)
