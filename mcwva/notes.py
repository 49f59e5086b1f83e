"""What a stage tells the user while and after it works."""

from collections.abc import Callable
from dataclasses import dataclass

Progress = Callable[[float], None]
"""Receives the share of the work that is done, from 0 to 1."""


def no_progress(share: float) -> None:
    """The default `Progress`: nobody is watching."""


@dataclass(frozen=True)
class Note:
    """A decision made for the user or, with `warning`, a reason to doubt the result."""

    text: str
    warning: bool = False
