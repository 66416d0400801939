-- Which variant ranks first in each campaign, and how far is it from the hindsight bound?
SELECT best.dataset, best.campaign, best.variant, best.mean_pacing_error, bound.mean_pacing_error AS bound
FROM leaderboard AS best
LEFT JOIN leaderboard AS bound ON bound.dataset = best.dataset AND bound.campaign = best.campaign AND bound.is_bound
WHERE best.rank = 1
ORDER BY best.dataset, best.campaign, best.variant
