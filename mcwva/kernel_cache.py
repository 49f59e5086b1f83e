"""Keeping Numba's cache honest.

Numba compiles a kernel again when its own file changes, but not when a kernel that it calls from another
file does. After a `git pull`, old machine code would then run under a new code version.
"""

from contextlib import suppress
from pathlib import Path


def drop_stale_kernels(package_file: str) -> None:
    """Forget the package's cached kernels that are older than any of its source files."""
    package = Path(package_file).parent
    changed_ns = max(path.stat().st_mtime_ns for path in package.rglob("*.py"))
    for index in package.rglob("*.nbi"):
        # Another process may have removed it, and an installed package may be read-only.
        with suppress(OSError):
            if index.stat().st_mtime_ns < changed_ns:
                index.unlink()
