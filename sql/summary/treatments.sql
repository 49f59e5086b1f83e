SELECT
    'Treatments: change in loss, as a percentage of the untreated loss, averaged over the cases',
    landscape,
    treatment,
    any_value(treated_ha)::DECIMAL(18, 1) AS "treated ha",
    -avg(worst_reduction_pct)::DECIMAL(18, 1) AS "worst %",
    -avg(random_reduction_pct)::DECIMAL(18, 1) AS "random %"
FROM treatment_comparison
WHERE study = $study
GROUP BY landscape, treatment
ORDER BY landscape, treatment
