CREATE VIEW reachable_pairs AS
SELECT
    study, landscape, treatment, wind, duration_h, source_cell,
    unnest(range(first_cell, first_cell + cell_count))::INTEGER AS target_cell
FROM reachability;

COMMENT ON VIEW reachable_pairs IS
'The paper''s matrix H: one row per ignition and cell that it burns. Filter it, as a forest has billions.';
