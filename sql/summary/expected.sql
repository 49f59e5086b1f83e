SELECT
    landscape || if(treatment = 'untreated', '', ' with ' || treatment) || ': expected loss under uncertain weather',
    coalesce(wind, 'uncertain') AS wind,
    coalesce(format('{:g}', duration_h), 'uncertain') AS hours,
    ignitions,
    worst_pct::DECIMAL(9, 2) AS "worst %",
    random_exact_pct::DECIMAL(9, 2) AS "random %",
    ratio::DECIMAL(18, 2) AS ratio,
    status
FROM expected_results
WHERE study = $study
ORDER BY rowid
