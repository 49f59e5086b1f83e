SELECT
    format(
        '{}: {} against {} ignitions for {:g} h, wind {}. Losses are percentages of its value.',
        landscape, effect, ignitions, duration_h, wind
    ),
    format('{:,.10g}', budget) || CASE budget_unit WHEN 'pct' THEN '%' WHEN 'ha' THEN ' ha' ELSE '' END AS budget,
    format('{:,.10g}', round(spent, 2)) AS spent,
    treated_ha::DECIMAL(18, 1) AS "treated ha",
    worst_before_pct::DECIMAL(9, 2) AS "worst before",
    worst_after_pct::DECIMAL(9, 2) AS "worst after",
    reduction_pct::DECIMAL(9, 1) AS "cut %",
    status AS "worst after is",
    CASE search WHEN 'optimal' THEN 'optimal' WHEN 'finished' THEN 'heuristic' ELSE 'heuristic, timed out' END AS "plan is"
FROM treatment_plans
WHERE study = $study
ORDER BY rowid
