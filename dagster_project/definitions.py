"""The code location: every study of one data directory."""

import os
import time
from dataclasses import replace
from pathlib import Path

import dagster as dg
from dagster._check import CheckError
from dagster._utils.schedules import schedule_execution_time_iterator

from dagster_project.assets import database_asset, study_assets
from dagster_project.environment import UI_URL_VARIABLE, WATCH_VARIABLE
from dagster_project.jobs import study_jobs, study_schedule
from dagster_project.liveness import locking_executor, served_data_dir
from dagster_project.sensors import folder_sensor, reload_sensor
from dagster_project.watcher import Watcher
from mcwva.pipeline.studies import KnownStudy, known_studies
from mcwva.store.directory import DataDir


def build_definitions(
    data_dir: DataDir, watched: Path | None = None, ui_url: str | None = None
) -> dg.Definitions:
    """A study whose file is broken or gone keeps its job, which says why, and its published results."""
    known = known_studies(data_dir)
    checked = [_schedulable(item) for item in known]
    studies = [item.study for item in checked if item.study]
    jobs = study_jobs(checked, data_dir)
    assets = [asset for study in studies for asset in study_assets(study, data_dir, Watcher())]
    sensors = [folder_sensor(watched, data_dir, jobs[None])] if watched else []
    return dg.Definitions(
        assets=[*assets, database_asset([study.name for study in studies], data_dir, Watcher())],
        jobs=jobs.values(),
        schedules=[schedule for item in checked if (schedule := study_schedule(item, jobs[item.name]))],
        sensors=[*sensors, *([reload_sensor(known, data_dir, ui_url)] if ui_url else [])],
        # A step in a process of its own spends seconds on imports. Parallelism is across runs.
        executor=locking_executor(data_dir),
    )


def _schedulable(known: KnownStudy) -> KnownStudy:
    """Without a schedule that Dagster cannot follow, which would otherwise fail the whole code location."""
    if known.study is None or (schedule := known.study.schedule) is None:
        return known
    try:
        next(schedule_execution_time_iterator(time.time(), schedule.cron, schedule.timezone))
    except (ValueError, CheckError):
        fault = f"{known.file}: the schedule {schedule.cron!r} never comes. Correct it."
        return replace(known, study=known.study.model_copy(update={"schedule": None}), fault=fault)
    return known


@dg.definitions
def defs() -> dg.Definitions:
    watched = os.environ.get(WATCH_VARIABLE)
    return build_definitions(
        served_data_dir(),
        Path(watched) if watched else None,
        os.environ.get(UI_URL_VARIABLE),
    )
