-- How much of each named class of values burns.
SELECT
    study, landscape, treatment, wind, duration_h, ignitions, value_class,
    worst_classes.burned_pct AS worst_pct,
    random_classes.burned_pct AS random_exact_pct
FROM worst_classes
JOIN random_classes USING (study, landscape, treatment, wind, duration_h, ignitions, value_class)
ORDER BY ALL
