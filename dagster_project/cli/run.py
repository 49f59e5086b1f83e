"""`mcwva run`, `mcwva plan` and `mcwva demo`."""

from pathlib import Path
from typing import Annotated

import typer

from dagster_project.cli.options import DataDirOption, DryRunOption, StudyFileArgument, VerboseOption
from dagster_project.environment import DEFAULT_DATA_DIR
from mcwva.errors import InputError, was_interrupted

DetailsOption = Annotated[bool, typer.Option("--details", help="Print every table and note.")]


def run(
    study: StudyFileArgument,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    report: Annotated[bool, typer.Option("--report", help="Also write the HTML report.")] = False,
    dry_run: DryRunOption = False,
    verbose: VerboseOption = False,
    details: DetailsOption = False,
) -> None:
    """Assess a study: the worst fires beside random ones. Computes only what is not stored yet."""
    _run(study, data_dir, with_report=report, dry_run=dry_run, verbose=verbose, details=details)


def plan(
    study: StudyFileArgument,
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
    dry_run: DryRunOption = False,
    verbose: VerboseOption = False,
    details: DetailsOption = False,
) -> None:
    """Assess a study, then find fuel treatments that cut its worst case."""
    from mcwva.study.loader import load_study

    if load_study(study).plan is None:
        raise InputError(
            f"{study}: the study has no plan. Add, for example, plan: {{budgets_pct: [2, 5, 10]}}"
        )
    _run(study, data_dir, with_plans=True, dry_run=dry_run, verbose=verbose, details=details)


def demo(
    data_dir: DataDirOption = DEFAULT_DATA_DIR, verbose: VerboseOption = False, details: DetailsOption = False
) -> None:
    """Run the paper's experiment and plan a town's treatment, on synthetic landscapes, with their reports."""
    from mcwva.demo import COMMUNITY_FILE, write_demo
    from mcwva.store.directory import DataDir

    study = write_demo(DataDir.at(data_dir).root / "demo")
    typer.echo(
        f"The demo's landscapes and homes are synthetic.\n\n1. The paper's experiment: {study}", err=True
    )
    _run(study, data_dir, with_report=True, verbose=verbose, details=details)
    community = study.with_name(COMMUNITY_FILE)
    typer.echo(f"\n2. A town, a wind-driven fire with embers, and where to treat: {community}", err=True)
    _run(community, data_dir, with_plans=True, with_report=True, verbose=verbose, details=details)


def _run(file: Path, folder: Path, details: bool, **options: bool) -> None:
    from dagster_project.cli.progress import ConsoleWatcher
    from dagster_project.launch import Request, run_study
    from mcwva.store.directory import DataDir

    request = Request(file, DataDir.at(folder), **options)
    try:
        with ConsoleWatcher(always_estimate=request.dry_run, bars=not request.verbose) as watcher:
            outcome = run_study(request, watcher)
    except BaseException as error:
        if not was_interrupted(error):
            raise
        typer.echo("Stopped. Finished work is kept, and the same command resumes from it.", err=True)
        raise typer.Exit(130) from None
    # Only now, so that Dagster's process has started before Arrow and DuckDB are loaded.
    from dagster_project.cli.summary import print_notes, print_summary

    if request.dry_run:
        print_notes(watcher.notes)
        state = "is up to date" if outcome.was_current else "is ready to run, and within its limits"
        typer.echo(f"The study {outcome.study.name} {state}. Nothing was written.")
    else:
        print_summary(request, outcome, watcher.notes, details)
