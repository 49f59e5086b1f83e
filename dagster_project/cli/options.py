"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from dagster_project.environment import DATA_DIR_VARIABLE

DataDirOption = Annotated[
    Path,
    typer.Option(
        "--data-dir", envvar=DATA_DIR_VARIABLE, metavar="DIR", help="Folder that holds the results."
    ),
]
StudyFileArgument = Annotated[
    Path, typer.Argument(metavar="STUDY.yaml", help="The study file.", show_default=False)
]
StudyNameArgument = Annotated[str, typer.Argument(help="Name of a study that has run.", show_default=False)]
VerboseOption = Annotated[bool, typer.Option("--verbose", "-v", help="Show Dagster's logs.")]
DryRunOption = Annotated[
    bool, typer.Option("--dry-run", help="Check the inputs, print the estimate and stop.")
]
