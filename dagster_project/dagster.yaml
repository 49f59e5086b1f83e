# Dagster's settings for one machine. mcwva copies this file into each new data directory.
telemetry:
  enabled: false

# One file for all runs. The default, a file a run, triples the cost of a short run.
event_log_storage:
  module: dagster._core.storage.event_log
  class: ConsolidatedSqliteEventLogStorage
  config:
    base_dir:
      env: DAGSTER_HOME

# Capturing a step's output starts two more processes, and steps print nothing.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

# A run already uses every core for its search.
concurrency:
  runs:
    max_concurrent_runs: 2
