-- A source file turns out to be wrong: what did it affect? Narrow the pattern to your file's name.
SELECT path, study, landscape, stage, count(*) AS artifacts
FROM file_lineage
WHERE path LIKE '%.%'
GROUP BY ALL
ORDER BY ALL
