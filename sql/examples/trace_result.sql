-- Where did this number come from? Every artifact behind one row of `results`, with the run, code
-- and settings that made it, down to the landscape's files and their checksums.
WITH chosen AS (
    SELECT * FROM results ORDER BY worst_pct DESC, study, landscape, treatment, wind, duration_h, ignitions LIMIT 1
)

SELECT
    stage, run_id, code_version, parameters,
    list_transform(source_files, lambda file: file.path) AS paths,
    list_transform(source_files, lambda file: file.sha256) AS checksums
FROM result_lineage
SEMI JOIN chosen USING (study, landscape, treatment, wind, duration_h, ignitions)
ORDER BY created_at
