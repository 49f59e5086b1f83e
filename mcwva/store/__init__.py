"""The data directory: Parquet artifacts, their lineage and the published database."""
