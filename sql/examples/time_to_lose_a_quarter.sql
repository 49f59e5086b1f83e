-- The shortest duration in which the worst fires, and random ones, take a quarter of the landscape's
-- value. NULL means longer than any duration in the study.
SELECT
    study, landscape, wind, ignitions,
    min(duration_h) FILTER (worst_pct >= 25) AS worst_hours,
    min(duration_h) FILTER (random_exact_pct >= 25) AS random_hours
FROM results
WHERE treatment = 'untreated'
GROUP BY ALL
ORDER BY ALL
