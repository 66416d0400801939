-- Variants are compared on the days on which all of them have a result, so none gains by missing a hard day.
WITH attendance AS (
    SELECT dataset, day, campaign, COUNT(pacing_error) AS variants
    FROM daily_results
    GROUP BY dataset, day, campaign
),
field AS (
    SELECT dataset, campaign, COUNT(DISTINCT variant) AS variants
    FROM daily_results
    WHERE pacing_error IS NOT NULL
    GROUP BY dataset, campaign
),
totals AS (
    SELECT
        dataset,
        campaign,
        variant,
        COUNT(*) AS days,
        AVG(pacing_error) AS mean_pacing_error,
        AVG(period_error) AS mean_period_error,
        AVG(spent_share) AS mean_spent_share,
        SUM(CASE WHEN early_exit THEN 1 ELSE 0 END) AS early_exits,
        SUM(CAST(spend_micros AS DOUBLE PRECISION)) / 1000000 AS spend,
        CAST(SUM(wins) AS BIGINT) AS wins
    FROM attendance
    JOIN field USING (dataset, campaign, variants)
    JOIN daily_results USING (dataset, day, campaign)
    WHERE pacing_error IS NOT NULL
    GROUP BY dataset, campaign, variant
),
judged AS (
    SELECT totals.*, is_bound, own_plan, (mean_spent_share >= 0.95 AND early_exits * 10 <= days) AS delivers
    FROM totals
    JOIN variants USING (dataset, variant)
)
SELECT
    dataset,
    campaign,
    CASE WHEN NOT is_bound AND wins > 0 THEN
        RANK() OVER (PARTITION BY dataset, campaign, is_bound ORDER BY delivers DESC, wins > 0 DESC, mean_pacing_error)
    END AS rank,
    variant,
    days,
    mean_pacing_error,
    mean_period_error,
    mean_spent_share,
    early_exits,
    spend,
    wins,
    spend / NULLIF(wins, 0) AS price_per_win,
    delivers,
    is_bound,
    own_plan,
    currency,
    synthetic
FROM judged
JOIN datasets USING (dataset)
