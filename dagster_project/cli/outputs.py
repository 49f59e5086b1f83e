"""`mcwva report` and `mcwva export`."""

from pathlib import Path
from typing import Annotated

import typer

from dagster_project.cli.options import DataDirOption, StudyNameArgument
from dagster_project.environment import DEFAULT_DATA_DIR


def report(
    study_name: StudyNameArgument,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.", show_default=False)],
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
) -> None:
    """Write a study's findings, maps and tables as one HTML page that works offline."""
    from mcwva.report.page import write_report

    write_report(study_name, out, data_dir)
    typer.echo(f"Report  {out.resolve()}")


def export(
    study_name: StudyNameArgument,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="The folder to write.", show_default=False)],
    data_dir: DataDirOption = DEFAULT_DATA_DIR,
) -> None:
    """Write a study's maps as GeoTIFFs and a GeoPackage, and its tables as CSV."""
    from mcwva.report.export import export_study

    written = export_study(study_name, out, data_dir)
    typer.echo(f"Wrote {len(written):,} files to {out.resolve()}")
