-- The largest expected loss over uncertain weather, beside the expected loss from random ignitions.
SELECT
    study, landscape, treatment, wind, duration_h, ignitions,
    worst_value,
    100 * worst_value / total_value AS worst_pct,
    bound_value,
    status,
    random_exact_value,
    100 * random_exact_value / total_value AS random_exact_pct,
    worst_value / nullif(random_exact_value, 0) AS ratio
FROM expected_cases
JOIN value_totals USING (study, landscape)
ORDER BY ALL
