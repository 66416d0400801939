-- How much budget would each variant have left unspent, month by month?
SELECT dataset, month, variant, SUM(budget - spend) AS unspent, currency
FROM monthly_summary
WHERE NOT is_bound
GROUP BY dataset, month, variant, currency
ORDER BY dataset, month, unspent DESC, variant
