"""Code versions. They follow the source, so that a corrected stage is never served from the store."""

from functools import cache
from importlib.metadata import version
from pathlib import Path

from mcwva.bundled import bundled_path
from mcwva.store.files import digest, file_sha256

_PACKAGE = Path(__file__).parents[1]
# What every stored table passes through.
_SHARED = ("grid.py", "store/records.py", "store/schema.py", "store/stage_tables.py", "store/study_tables.py")


@cache
def code_version(*parts: str) -> str:
    """mcwva's version and a hash of the given packages, modules or SQL folders."""
    checksums = []
    for part in (*parts, *_SHARED):
        path = bundled_path(part) if part.startswith("sql") else _PACKAGE / part
        files = [path] if path.is_file() else sorted([*path.rglob("*.py"), *path.rglob("*.sql")])
        if not files:
            raise FileNotFoundError(f"no source code at {path}")
        checksums += [file_sha256(file) for file in files]
    return f"{version('mcwva')}+{digest(checksums)[:12]}"
