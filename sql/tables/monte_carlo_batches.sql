-- Each batch has its own random stream, so the batches of a case are independent estimates.
SELECT
    study, landscape, treatment, wind, duration_h, ignitions, batch,
    count(*) AS draws,
    avg(loss_value) AS mean_value,
    stddev_samp(loss_value) AS stddev_value
FROM monte_carlo_draws
GROUP BY ALL
ORDER BY ALL
