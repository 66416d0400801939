SELECT
    dataset,
    SUBSTR(CAST(day AS TEXT), 1, 7) AS month,
    campaign,
    variant,
    COUNT(*) AS days,
    AVG(pacing_error) AS mean_pacing_error,
    AVG(spent_share) AS mean_spent_share,
    SUM(CASE WHEN early_exit THEN 1 ELSE 0 END) AS early_exits,
    SUM(CAST(budget_micros AS DOUBLE PRECISION)) / 1000000 AS budget,
    SUM(CAST(spend_micros AS DOUBLE PRECISION)) / 1000000 AS spend,
    CAST(SUM(wins) AS BIGINT) AS wins,
    SUM(CAST(spend_micros AS DOUBLE PRECISION)) / 1000000 / NULLIF(SUM(wins), 0) AS price_per_win,
    is_bound,
    currency,
    synthetic
FROM daily_results
JOIN variants USING (dataset, variant)
JOIN datasets USING (dataset)
GROUP BY dataset, SUBSTR(CAST(day AS TEXT), 1, 7), campaign, variant, is_bound, currency, synthetic
