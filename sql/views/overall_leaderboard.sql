WITH
$standings_overall
SELECT
    dataset,
    rank,
    variant,
    campaign_count AS campaigns,
    days AS campaign_days,
    mean_pacing_error,
    mean_bound_error,
    mean_value_share,
    on_pace,
    mean_period_error,
    mean_spent_share,
    early_exits,
    budget,
    spend,
    overspend,
    wins,
    price_per_win,
    value_won,
    cost_per_value,
    goal_met,
    goal_met_share,
    delivers,
    error_rank,
    is_bound,
    own_plan,
    currency,
    synthetic,
    clicks,
    cost_per_click
FROM standings
JOIN datasets USING (dataset)
