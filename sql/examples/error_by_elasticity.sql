-- Which variants break down where the paper's rule is unstable, at an elasticity of 2 or more?
SELECT
    dataset,
    variant,
    AVG(CASE WHEN elasticity < 2 THEN pacing_error END) AS error_below_2,
    AVG(CASE WHEN elasticity >= 2 THEN pacing_error END) AS error_from_2
FROM daily_results
GROUP BY dataset, variant
ORDER BY dataset, variant
