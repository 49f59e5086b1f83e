"""Which files on disk make up an input. Imports nothing heavy: an unchanged rerun needs only this."""

import os
from collections.abc import Iterator
from pathlib import Path

from mcwva.errors import InputError

MAX_FOLDER_ENTRIES = 20_000
MAX_FOLDER_DEPTH = 6
MAX_FOLDER_RASTERS = 500

RASTER_SUFFIXES = (".tif", ".tiff", ".lcp", ".asc", ".txt")
SIDECAR_SUFFIXES = (
    *(".prj", ".aux.xml", ".aux", ".msk", ".tfw", ".tifw", ".tiffw", ".wld", ".tab"),
    *(".shx", ".dbf", ".cpg", ".qix", ".sbn", ".sbx", ".gpkg-wal"),
)


def input_files(path: Path) -> list[Path]:
    """Every file whose bytes can affect reading `path`, sorted.

    A file gives itself and its sidecars, a geodatabase all but its locks, and a folder its rasters and theirs.
    """
    require_exists(path)
    if path.is_dir() and path.suffix.lower() == ".gdb":
        return sorted(file for file in _walk(path) if file.suffix != ".lock")
    files = folder_rasters(path) if path.is_dir() else [path]
    listings = {folder: _listing(folder) for folder in {file.parent for file in files}}
    beside = [
        sidecar for file in files for sidecar in _sidecars(file, SIDECAR_SUFFIXES, listings[file.parent])
    ]
    # Merely reading a GeoPackage can put an empty log beside it.
    return sorted({*files, *(f for f in beside if f.suffix.lower() != ".gpkg-wal" or _has_bytes(f))})


def require_exists(path: Path) -> None:
    """Refuse a path that is neither a file nor a folder."""
    try:
        found = path.is_file() or path.is_dir()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if not found:
        raise InputError(f"{path}: no such file or folder. Check the path.")


def find_sidecar(path: Path, suffix: str) -> Path | None:
    """The file such as `a.tif.prj` or `a.PRJ` that lies beside `a.tif`."""
    return next(_sidecars(path, (suffix,), _listing(path.parent)), None)


def folder_rasters(folder: Path) -> list[Path]:
    """The rasters in a folder and its visible subfolders, sorted."""
    rasters = sorted(file for file in _walk(folder) if _is_raster(file))
    if len(rasters) > MAX_FOLDER_RASTERS:
        raise InputError(
            f"{folder}: holds {len(rasters):,} rasters, and the limit is {MAX_FOLDER_RASTERS}. "
            "Give the folder of one landscape."
        )
    return rasters


def is_hidden(name: str) -> bool:
    """Whether a file or folder belongs to the operating system rather than to the user."""
    return name.startswith(".") or name == "__MACOSX"


def starts_like_ascii_grid(head: bytes) -> bool:
    """Whether a file's first bytes open an Esri ASCII grid, in any Unicode encoding."""
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
    return text.startswith((b"ncols", b"nrows", b"xllc", b"yllc", b"cellsize"))


def read_head(path: Path, size: int = 256) -> bytes:
    """The first bytes of a file."""
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None


def damaged(path: Path, cause: str) -> InputError:
    """The error for a file that is cut short or corrupt."""
    return InputError(f"{path}: the file is truncated or corrupt ({cause}). Copy or export it again.")


def _has_bytes(file: Path) -> bool:
    try:
        return file.stat().st_size > 0
    except OSError:
        return False


def _is_raster(file: Path) -> bool:
    suffix = file.suffix.lower()
    return starts_like_ascii_grid(read_head(file)) if suffix == ".txt" else suffix in RASTER_SUFFIXES


def _walk(root: Path) -> Iterator[Path]:
    pending, visited, entries = [(root, 0)], {root.resolve()}, 0
    while pending:
        folder, depth = pending.pop(0)
        children = sorted(folder / name for name in _names_in(folder) if not is_hidden(name))
        entries += len(children)
        if entries > MAX_FOLDER_ENTRIES:
            raise InputError(
                f"{root}: holds more than {MAX_FOLDER_ENTRIES:,} files. Give the folder of one landscape."
            )
        for child in children:
            if child.is_file():
                yield child
            elif child.is_dir() and depth < MAX_FOLDER_DEPTH and child.resolve() not in visited:
                visited.add(child.resolve())
                pending.append((child, depth + 1))


def _names_in(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208 (a path for each name would slow a large folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror}). Check its permissions.") from None


def _listing(folder: Path) -> dict[str, list[str]]:
    """The names in a folder, by their lower case."""
    names: dict[str, list[str]] = {}
    for name in _names_in(folder):
        names.setdefault(name.lower(), []).append(name)
    return names


def _sidecars(path: Path, suffixes: tuple[str, ...], listing: dict[str, list[str]]) -> Iterator[Path]:
    for base in (path.name, path.stem):
        for suffix in suffixes:
            names = listing.get((base + suffix).lower(), [])
            for name in sorted(names, key=lambda name: (not name.startswith(base), name)):
                if (path.parent / name).is_file():
                    yield path.parent / name
