"""Jobs that run a whole study, and their schedules."""

from pathlib import Path

import dagster as dg

from dagster_project.launch import Request, run_study
from dagster_project.run_queue import STUDY_FILE_TAG
from dagster_project.watcher import Watcher
from mcwva.errors import InputError, StoreError
from mcwva.notes import Note
from mcwva.pipeline.studies import KnownStudy
from mcwva.store.catalog import slug
from mcwva.store.directory import DataDir


class StudyFile(dg.Config):
    """The path of a study file, as the code location sees it."""

    path: str


class _LogWatcher(Watcher):
    def __init__(self, context: dg.OpExecutionContext) -> None:
        self._log = context.log

    def phase(self, title: str, done: int, total: int) -> None:
        self._log.info(f"{title}: {done} of {total}")

    def note(self, note: Note) -> None:
        self._log.warning(note.text)


def study_jobs(studies: list[KnownStudy], data_dir: DataDir) -> dict[str | None, dg.JobDefinition]:
    """A job for each study by name, and under None the job that takes any study file."""

    @dg.op
    def whole_study(context: dg.OpExecutionContext, config: StudyFile) -> None:
        """Materializes the study's assets that are out of date, each partition as a run of its own."""
        request = Request(Path(config.path), data_dir, with_plans=True, with_report=True)
        try:
            outcome = run_study(request, _LogWatcher(context), context.instance)
        except (InputError, StoreError) as error:
            raise dg.Failure(str(error), allow_retries=False) from None
        context.log.info(
            f"{outcome.study.name} {'was already' if outcome.was_current else 'is now'} up to date."
        )

    @dg.graph
    def study() -> None:
        whole_study()

    jobs: dict[str | None, dg.JobDefinition] = {
        None: study.to_job(
            "run_study_file", "Runs any study file. The sensor launches this for new and changed ones."
        )
    }
    for known in studies:
        description = f"Brings every asset of {known.name} up to date, and publishes it."
        if known.fault:
            description = f"{description if known.study else 'This study cannot run:'} {known.fault}"
        jobs[known.name] = study.to_job(
            f"study_{slug(known.name)}",
            description,
            config=run_config(known.file),
            run_tags={STUDY_FILE_TAG: str(known.file)},
        )
    return jobs


def run_config(file: Path) -> dg.RunConfig:
    return dg.RunConfig(ops={"whole_study": StudyFile(path=str(file))})


def study_schedule(known: KnownStudy, job: dg.JobDefinition) -> dg.ScheduleDefinition | None:
    if known.study is None or known.study.schedule is None:
        return None
    return dg.ScheduleDefinition(
        name=f"{job.name}_schedule",
        job=job,
        cron_schedule=known.study.schedule.cron,
        execution_timezone=known.study.schedule.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
