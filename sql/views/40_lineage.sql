CREATE VIEW result_lineage AS
WITH RECURSIVE edges AS (
    SELECT DISTINCT study, artifact_id, unnest(input_ids) AS input_id FROM lineage
),

-- A result row is made of its worst case and its two random baselines.
ancestry (study, landscape, treatment, wind, duration_h, ignitions, artifact_id) AS (
    SELECT study, landscape, treatment, wind, duration_h, ignitions, artifact_id
    FROM lineage
    WHERE stage IN ('worst_cases', 'burn_probability', 'monte_carlo_batches')
    UNION
    SELECT ancestry.study, landscape, treatment, wind, duration_h, ignitions, edges.input_id
    FROM ancestry
    JOIN edges ON edges.study = ancestry.study AND edges.artifact_id = ancestry.artifact_id
)

SELECT DISTINCT
    ancestry.*,
    made.stage, made.content_hash, made.run_id, made.created_at, made.code_version, made.parameters,
    made.source_files
FROM ancestry
JOIN lineage AS made
    ON made.study = ancestry.study AND made.landscape = ancestry.landscape AND made.artifact_id = ancestry.artifact_id;

COMMENT ON VIEW result_lineage IS
'One row per row of `results` and artifact behind it, back to the landscape, with the columns of `lineage`.';

CREATE VIEW file_lineage AS
WITH RECURSIVE edges AS (
    SELECT DISTINCT study, landscape, artifact_id, unnest(input_ids) AS input_id FROM lineage
),

readers AS (
    SELECT study, landscape, artifact_id, unnest(source_files) AS source FROM lineage
),

descent (path, sha256, study, landscape, artifact_id) AS (
    SELECT struct_extract(source, 'path'), struct_extract(source, 'sha256'), study, landscape, artifact_id FROM readers
    UNION
    SELECT path, sha256, edges.study, edges.landscape, edges.artifact_id
    FROM descent
    JOIN edges
        ON edges.study = descent.study AND edges.landscape = descent.landscape AND edges.input_id = descent.artifact_id
)

SELECT path, sha256, study, landscape, treatment, wind, duration_h, ignitions, batch, stage, artifact_id
FROM descent
JOIN lineage USING (study, landscape, artifact_id);

COMMENT ON VIEW file_lineage IS
'One row per source file and artifact that it affected, directly or not.';
