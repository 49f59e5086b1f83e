"""Where Dagster keeps a data directory's run history. `mcwva run` and `mcwva ui` share it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from dagster_project.environment import DATA_DIR_VARIABLE, HOME_VARIABLE
from mcwva.errors import InputError
from mcwva.store.directory import DataDir
from mcwva.store.files import replacing

if TYPE_CHECKING:
    from dagster import DagsterInstance

LOCATION = "mcwva"
"""The code location's name in every workspace file."""


def dagster_home(data_dir: DataDir) -> Path:
    """The folder with `dagster.yaml`: the deployment's if `MCWVA_DAGSTER_HOME` names one, else our own.

    A deployment serves one data directory. It would take the runs of any other for dead ones.
    """
    served = Path(os.environ.get(DATA_DIR_VARIABLE) or data_dir.root).resolve()
    if (setting := os.environ.get(HOME_VARIABLE)) and served == data_dir.root:
        if not (Path(setting) / "dagster.yaml").is_file():
            raise InputError(
                f"{HOME_VARIABLE} is {setting}, which holds no dagster.yaml. Correct or unset it."
            )
        return Path(setting).resolve()
    data_dir.create()
    home = data_dir.root / "dagster"
    if not (home / "dagster.yaml").exists():
        with replacing(home / "dagster.yaml") as draft:
            draft.write_bytes(Path(__file__).with_name("dagster.yaml").read_bytes())
    return home


@contextmanager
def open_instance(data_dir: DataDir) -> Iterator["DagsterInstance"]:
    from dagster import DagsterInstance

    home = dagster_home(data_dir)
    # The configuration finds its storage through this variable, so that the folder can move.
    os.environ["DAGSTER_HOME"] = str(home)
    # The first opening creates SQLite tables, which two processes must not do together.
    with data_dir.lock("dagster-home"):
        instance = DagsterInstance.from_config(str(home))
        instance.get_runs_count()
    with instance:
        yield instance
