"""Artifacts: immutable folders of Parquet files, each with a manifest of where it came from."""

import errno
import shutil
import uuid
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from mcwva.notes import Note
from mcwva.store.directory import DataDir
from mcwva.store.files import digest, file_sha256, stamp
from mcwva.store.sources import SourceFile

MANIFEST = "manifest.json"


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

    @cached_property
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

    def damaged(self, table: str | None = None) -> list[Path]:
        """The files, of one table or of all, that no longer hold the bytes that were written."""
        files = self.files(table) if table else self.manifest.files
        return [path for file in files if not _holds(path := self.folder / file.name, file.sha256)]

    def is_intact(self) -> bool:
        return not self.damaged()


def _holds(path: Path, sha256: str) -> bool:
    try:
        return file_sha256(path) == sha256
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return False


def artifact_folder(data_dir: DataDir, stage: str, artifact_id: str) -> Path:
    return data_dir.root.joinpath("artifacts", stage, artifact_id)


def open_artifact(folder: Path) -> Artifact | None:
    """The artifact in `folder`, its files unchecked; None without a readable manifest."""
    try:
        return _read_artifact(folder, stamp(folder / MANIFEST))
    except (FileNotFoundError, NotADirectoryError, ValidationError):
        return None


@lru_cache(maxsize=1 << 13)
def _read_artifact(folder: Path, _stamp: tuple[int, ...]) -> Artifact:
    return Artifact(folder, Manifest.model_validate_json((folder / MANIFEST).read_bytes()))


def superseded_name(artifact_id: str, content_hash: str) -> str:
    """The folder to which an artifact moves when another, made from other content, takes its id."""
    return f"{artifact_id}-{content_hash[:16]}"


def artifact_with_content(folder: Path, content_hash: str | None) -> Artifact | None:
    """The artifact that was in `folder` when it had this content, its files unchecked. None takes any."""
    artifact = open_artifact(folder)
    if content_hash is None or (artifact and artifact.manifest.content_hash == content_hash):
        return artifact
    return open_artifact(folder.with_name(superseded_name(folder.name, content_hash)))


def intact_artifact(folder: Path) -> Artifact | None:
    """The artifact in `folder`; None if it is missing or damaged, which both mean "compute it"."""
    artifact = open_artifact(folder)
    return artifact if artifact and artifact.is_intact() else None


def commit(data_dir: DataDir, draft: Path, manifest: Manifest) -> Artifact:
    """Make the finished folder `draft` an artifact with one rename.

    An intact one that is there wins, if it was made from the same content. If not, it moves aside, since
    published results may still refer to it.
    """
    (draft / MANIFEST).write_text(manifest.model_dump_json(indent=1), encoding="utf-8")
    folder = artifact_folder(data_dir, manifest.stage, manifest.artifact_id)
    folder.parent.mkdir(parents=True, exist_ok=True)
    while not _moved_in(draft, folder):
        with data_dir.lock("commit"):
            # Only a holder of the lock moves a folder away, so one that is here now stays.
            if not folder.exists():
                continue
            existing = intact_artifact(folder)
            if existing and existing.manifest.inputs == manifest.inputs:
                return existing
            _move_away(folder, existing, manifest, draft.parent)
    return Artifact(folder, manifest)


def _move_away(folder: Path, existing: Artifact | None, successor: Manifest, staging: Path) -> None:
    """Keep other content under its superseded name, unless it is there already. Anything else is deleted."""
    if existing and existing.manifest.content_hash != successor.content_hash:
        aside = folder.with_name(superseded_name(folder.name, existing.manifest.content_hash))
        if not intact_artifact(aside):
            shutil.rmtree(aside, ignore_errors=True)
            folder.rename(aside)
            return
    shutil.rmtree(folder.rename(staging / f"replaced-{uuid.uuid4().hex}"))


def _moved_in(draft: Path, folder: Path) -> bool:
    """A rename never replaces a folder that holds files, so taking a free place needs no lock."""
    try:
        draft.rename(folder)
    except OSError as error:
        if error.errno not in (errno.EEXIST, errno.ENOTEMPTY):
            raise
        return False
    return True
