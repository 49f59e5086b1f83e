SELECT
    'Average over the untreated landscapes, winds and durations',
    ignitions,
    avg(worst_pct)::DECIMAL(9, 2) AS "worst %",
    avg(random_exact_pct)::DECIMAL(9, 2) AS "random %",
    avg(ratio)::DECIMAL(18, 2) AS ratio
FROM results
WHERE study = $study AND treatment = 'untreated'
GROUP BY ignitions
HAVING count(*) > 1
ORDER BY ignitions
