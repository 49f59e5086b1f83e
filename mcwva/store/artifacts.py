"""Artifacts: immutable folders of Parquet files, each with a manifest of where it came from."""

import shutil
import uuid
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from mcwva.notes import Note
from mcwva.store.directory import DataDir
from mcwva.store.files import digest, file_sha256
from mcwva.store.sources import SourceFile

_MANIFEST = "manifest.json"


@dataclass(frozen=True)
class StoredFile:
    """One Parquet file of an artifact, which holds rows of `table`."""

    name: str
    table: str
    rows: int
    size_bytes: int
    sha256: str


class Manifest(BaseModel):
    """An artifact's lineage. `inputs` maps the id of each input artifact to its content hash."""

    model_config = ConfigDict(frozen=True)

    artifact_id: str
    stage: str
    run_id: str | None
    created_at: datetime
    code_version: str
    parameters: dict[str, Any]
    inputs: dict[str, str]
    sources: tuple[SourceFile, ...]
    files: tuple[StoredFile, ...]
    figures: dict[str, Any]
    notes: tuple[Note, ...]

    @property
    def content_hash(self) -> str:
        return digest([(file.name, file.sha256) for file in self.files])


@dataclass(frozen=True)
class Artifact:
    """A stored artifact."""

    folder: Path
    manifest: Manifest

    def files(self, table: str) -> list[StoredFile]:
        return [file for file in self.manifest.files if file.table == table]

    def paths(self, table: str) -> list[Path]:
        return [self.folder / file.name for file in self.files(table)]

    def is_intact(self) -> bool:
        """Whether every file still holds the bytes that were written."""
        try:
            return all(file_sha256(self.folder / file.name) == file.sha256 for file in self.manifest.files)
        except FileNotFoundError:
            return False


def artifact_folder(data_dir: DataDir, stage: str, artifact_id: str) -> Path:
    return data_dir.artifacts / stage / artifact_id


def open_artifact(folder: Path) -> Artifact | None:
    """The artifact in `folder`, its files unchecked; None without a readable manifest."""
    try:
        return Artifact(folder, Manifest.model_validate_json((folder / _MANIFEST).read_bytes()))
    except (FileNotFoundError, NotADirectoryError, ValidationError):
        return None


def intact_artifact(folder: Path) -> Artifact | None:
    """The artifact in `folder`; None if it is missing or damaged, which both mean "compute it"."""
    artifact = open_artifact(folder)
    return artifact if artifact and artifact.is_intact() else None


def commit(data_dir: DataDir, draft: Path, manifest: Manifest) -> Artifact:
    """Make the finished folder `draft` an artifact with one rename. An intact one that is there wins."""
    (draft / _MANIFEST).write_text(manifest.model_dump_json(indent=1), encoding="utf-8")
    folder = artifact_folder(data_dir, manifest.stage, manifest.artifact_id)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with data_dir.lock("commit"):
        if folder.exists():
            if existing := intact_artifact(folder):
                return existing
            damaged = folder.rename(draft.with_name(f"damaged-{uuid.uuid4().hex}"))
            shutil.rmtree(damaged)
        draft.rename(folder)
    return Artifact(folder, manifest)
