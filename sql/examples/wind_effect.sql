-- How much does each wind add to the worst single fire, compared with the study's lightest wind?
SELECT
    study, landscape, duration_h, wind,
    round(worst_pct, 1) AS worst_pct,
    round(worst_pct / first_value(worst_pct) OVER lighter_winds, 2) AS times_the_lightest
FROM results
WHERE treatment = 'untreated' AND ignitions = 1
WINDOW lighter_winds AS (PARTITION BY study, landscape, duration_h ORDER BY wind_speed_mph)
ORDER BY study, landscape, duration_h, wind_speed_mph
