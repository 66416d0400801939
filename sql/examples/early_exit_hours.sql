-- When a variant exits early, by what hour of the day is the budget gone? An hour has 4 periods.
SELECT dataset, campaign, variant, COUNT(*) AS days, AVG((exhausted_period + 1) / 4.0) AS mean_hour
FROM daily_results
WHERE early_exit
GROUP BY dataset, campaign, variant
ORDER BY dataset, campaign, mean_hour
