-- Percentiles interpolate linearly between draws.
WITH ranked AS (
    SELECT
        study, landscape, treatment, wind, duration_h, ignitions, worst_value,
        count(*) AS draws,
        quantile_cont(loss_value, [0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99]) AS percentile,
        max(loss_value) AS max_value,
        -- A draw that ties with the worst case may differ from it by rounding.
        100 * avg((loss_value < worst_value * (1 - 1e-9))::INTEGER) AS draws_below_worst_pct
    FROM monte_carlo_draws
    JOIN worst_cases USING (study, landscape, treatment, wind, duration_h, ignitions)
    GROUP BY ALL
)

SELECT
    study, landscape, treatment, wind, duration_h, ignitions, draws,
    percentile[1] AS p05_value,
    percentile[2] AS p25_value,
    percentile[3] AS p50_value,
    percentile[4] AS p75_value,
    percentile[5] AS p90_value,
    percentile[6] AS p95_value,
    percentile[7] AS p99_value,
    max_value,
    worst_value,
    draws_below_worst_pct
FROM ranked
ORDER BY ALL
