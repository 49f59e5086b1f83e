"""The run queue and the launcher for one machine. `dagster.yaml` files name these classes."""

from collections.abc import Mapping
from typing import Any, Self

import dagster as dg
from dagster._core.storage.tags import CODE_LOCATION_TAG
from dagster._serdes import ConfigurableClassData

from dagster_project.liveness import LockWatchingLauncher

STUDY_FILE_TAG = "mcwva/study_file"


class RunQueue(dg.QueuedRunCoordinator):
    """Dagster's queue, in which `max_concurrent_runs` counts processes, and a study runs once at a time.

    A study's job executes its partitions as further runs, which would otherwise take places too.
    """

    @classmethod
    def from_config_value(cls, inst_data: ConfigurableClassData, config_value: Mapping[str, Any]) -> Self:
        limits = [
            {"key": STUDY_FILE_TAG, "value": {"applyLimitPerUniqueValue": True}, "limit": 1},
            *(config_value.get("tag_concurrency_limits") or []),
        ]
        if (processes := config_value.get("max_concurrent_runs", -1)) >= 0:
            # Dagster gives this tag to the runs that it launches, and to no other.
            limits.append({"key": CODE_LOCATION_TAG, "limit": processes})
        return super().from_config_value(
            inst_data, {**config_value, "max_concurrent_runs": -1, "tag_concurrency_limits": limits}
        )


class LocalLauncher(LockWatchingLauncher, dg.DefaultRunLauncher):
    """Starts each run as a process beside the code location."""

    def terminate(self, run_id: str) -> bool:
        return self._stoppable(run_id) is not None and dg.DefaultRunLauncher.terminate(self, run_id)
