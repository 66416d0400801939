SELECT
    dataset,
    MIN(day) AS first_day,
    MAX(day) AS last_day,
    COUNT(*) AS days,
    SUM(CASE WHEN status = 'passed' THEN 1 ELSE 0 END) AS passed_days,
    SUM(CASE WHEN status = 'warning' THEN 1 ELSE 0 END) AS warning_days,
    SUM(CASE WHEN status = 'blocked' THEN 1 ELSE 0 END) AS blocked_days,
    CAST(SUM("rows") AS BIGINT) AS "rows",
    CAST(SUM(rejected_rows) AS BIGINT) AS rejected_rows,
    CAST(SUM(rejected_rows) AS DOUBLE PRECISION) / NULLIF(SUM("rows" + rejected_rows), 0) AS rejected_share,
    synthetic
FROM day_quality
JOIN datasets USING (dataset)
GROUP BY dataset, synthetic
