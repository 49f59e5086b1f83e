"""The code location: every study of one data directory."""

import os
from pathlib import Path

import dagster as dg

from dagster_project.assets import database_asset, study_assets
from dagster_project.environment import UI_URL_VARIABLE, WATCH_VARIABLE
from dagster_project.jobs import study_jobs, study_schedule
from dagster_project.liveness import locking_executor, served_data_dir
from dagster_project.sensors import folder_sensor, reload_sensor
from dagster_project.watcher import Watcher
from mcwva.pipeline.studies import known_studies
from mcwva.store.directory import DataDir


def build_definitions(
    data_dir: DataDir, watched: Path | None = None, ui_url: str | None = None
) -> dg.Definitions:
    """A study whose file is broken or gone keeps its job, which says why, and its published results."""
    known = known_studies(data_dir)
    studies = [item.study for item in known if item.study]
    jobs = study_jobs(known, data_dir)
    assets = [asset for study in studies for asset in study_assets(study, data_dir, Watcher())]
    sensors = [folder_sensor(watched, data_dir, jobs[None])] if watched else []
    return dg.Definitions(
        assets=[*assets, database_asset([study.name for study in studies], data_dir, Watcher())],
        jobs=jobs.values(),
        schedules=[schedule for item in known if (schedule := study_schedule(item, jobs[item.name]))],
        sensors=[*sensors, *([reload_sensor(known, data_dir, ui_url)] if ui_url else [])],
        # A step in a process of its own spends seconds on imports. Parallelism is across runs.
        executor=locking_executor(data_dir),
    )


@dg.definitions
def defs() -> dg.Definitions:
    watched = os.environ.get(WATCH_VARIABLE)
    return build_definitions(
        served_data_dir(),
        Path(watched) if watched else None,
        os.environ.get(UI_URL_VARIABLE),
    )
