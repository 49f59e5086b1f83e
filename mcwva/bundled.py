"""Files that lie at the top of a checkout and inside the package in a wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).parent


def bundled_path(name: str) -> Path:
    """Where `sql`, `examples` or `workspace.yaml` is in this installation."""
    installed = _PACKAGE / name
    return installed if installed.exists() else _PACKAGE.parent / name
