"""The studies that a data directory knows, as their files now stand."""

from dataclasses import dataclass
from pathlib import Path

from mcwva.errors import InputError
from mcwva.store import catalog
from mcwva.store.directory import DataDir
from mcwva.study.loader import load_study
from mcwva.study.model import Study


@dataclass(frozen=True)
class KnownStudy:
    """`study` is None, and `fault` says why, when the file is gone or broken."""

    name: str
    file: Path
    study: Study | None
    fault: str | None = None


def known_studies(data_dir: DataDir) -> list[KnownStudy]:
    return [known_study(entry.name, entry.study_file(data_dir)) for entry in catalog.entries(data_dir)]


def known_study(name: str, file: Path) -> KnownStudy:
    try:
        study = load_study(file)
    except InputError as error:
        return KnownStudy(name, file, None, str(error))
    if study.name != name:
        return KnownStudy(name, file, None, f"{file} now holds the study {study.name!r}, not {name!r}.")
    return KnownStudy(name, file, study)
