-- Was something wrong with the data on a variant's worst day?
SELECT dataset, campaign, variant, day, pacing_error, check_name, message
FROM worst_days
JOIN quality_checks USING (dataset, day)
WHERE worst_rank = 1 AND NOT passed
ORDER BY dataset, campaign, variant, check_name
