"""Zips of landscapes and of features, unpacked within limits."""

import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mcwva.errors import InputError
from mcwva.geo.files import RASTER_SUFFIXES, SIDECAR_SUFFIXES, damaged, is_hidden, read_head, require_exists
from mcwva.units import GIB

MAX_ARCHIVE_MEMBERS = 2_000
MAX_UNPACKED_BYTES = 4 * GIB

_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, OverflowError)


@contextmanager
def unpacked(path: Path | None) -> Iterator[Path | None]:
    """A temporary folder with a zip's rasters, sidecars and tables; any other path as it is."""
    if path is None or not _is_zip(path):
        yield path
        return
    # A lookup table beside the rasters tells whose fuel codes they hold.
    suffixes = (*RASTER_SUFFIXES, *SIDECAR_SUFFIXES, ".csv", ".lut")
    with extracted(path, lambda name: name.endswith(suffixes), "Unpack it and give the folder") as folder:
        if not any(file.name.lower().endswith(RASTER_SUFFIXES) for file in folder.rglob("*")):
            raise InputError(
                f"{path}: the zip holds no GeoTIFF, LCP or ASCII grid. Unpack any zip inside it first."
            )
        yield folder


@contextmanager
def extracted(path: Path, is_wanted: Callable[[str], bool], remedy: str) -> Iterator[Path]:
    """A temporary folder with the members whose lower-case names are wanted. Errors name the zip."""
    with tempfile.TemporaryDirectory(prefix="mcwva-") as folder:
        _extract(path, Path(folder), is_wanted, remedy)
        try:
            yield Path(folder)
        except InputError as error:
            raise InputError(str(error).replace(folder, str(path))) from None


def _is_zip(path: Path) -> bool:
    require_exists(path)
    return path.is_file() and (path.suffix.lower() == ".zip" or read_head(path).startswith(b"PK\3\4"))


def _extract(path: Path, folder: Path, is_wanted: Callable[[str], bool], remedy: str) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            for parts, member in _wanted(path, archive.infolist(), is_wanted, remedy).items():
                target = folder.joinpath(*parts)
                target.parent.mkdir(parents=True, exist_ok=True)
                # zipfile stops at the size that the member declares, so the limit holds.
                with archive.open(member) as packed, target.open("xb") as file:
                    shutil.copyfileobj(packed, file)
    except InputError:
        raise
    except _ZIP_FAULTS as error:
        raise damaged(path, str(error)[:120] or "it ends early") from None
    except RuntimeError:
        raise InputError(
            f"{path}: the zip is encrypted, or compressed in an unusual way. {remedy}."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot unpack the zip ({error.strerror or error}). {remedy}.") from None


def _wanted(
    path: Path, members: list[zipfile.ZipInfo], is_wanted: Callable[[str], bool], remedy: str
) -> dict[tuple[str, ...], zipfile.ZipInfo]:
    if len(members) > MAX_ARCHIVE_MEMBERS:
        raise InputError(
            f"{path}: the zip has {len(members):,} members, and the limit is {MAX_ARCHIVE_MEMBERS:,}. "
            f"{remedy}."
        )
    wanted = {}
    for member in members:
        name = member.filename.replace("\\", "/")
        parts = tuple(part for part in name.split("/") if part not in ("", "."))
        if name.startswith("/") or ".." in parts or name[1:2] == ":":
            raise InputError(
                f"{path}: the member {name[:80]!r} points outside the zip. Do not use this file."
            )
        if is_wanted(name.lower()) and not name.endswith("/") and not any(map(is_hidden, parts)):
            if parts in wanted:
                raise damaged(path, f"it holds {name[:80]!r} twice")
            wanted[parts] = member
    if (size := sum(member.file_size for member in wanted.values())) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: the zip unpacks to {size / GIB:,.1f} GiB, and the limit is "
            f"{MAX_UNPACKED_BYTES // GIB} GiB. {remedy}."
        )
    return wanted
