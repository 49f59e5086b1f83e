"""What is at risk on a landscape."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mcwva.arrays import FloatGrid, FloatVector, IntVector
from mcwva.notes import Note
from mcwva.units import M_PER_FT

FLAME_CLASS_LIMITS_M = tuple(M_PER_FT * feet for feet in (2, 4, 6, 8, 12))
"""Where US agencies split their six classes of flame length."""


@dataclass(frozen=True, eq=False)
class ValueLayer:
    """One source of value on the grid, and the rule by which it is lost.

    Fire reaches it when a cell within `within_m` burns. It then loses the entry of `response_pct` for the
    flame class of the fiercest such cell, or else everything. `amount` counts toward `value_class`.
    """

    value: FloatGrid
    amount: FloatGrid
    value_class: str | None = None
    within_m: float = 0.0
    response_pct: tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class ValuePoints:
    """A source's points on cells with data. `attributes` is a DataFrame of their file's own columns."""

    x: FloatVector
    y: FloatVector
    cells: IntVector
    amounts: FloatVector
    attributes: Any


@dataclass(frozen=True, eq=False)
class CellValues:
    """The value of each cell, 0 where there is no data.

    `classes` holds each named source's amount (homes, people, cells), before its `value` is applied.
    `unexposed_value` is what the sources leave out of any fuel's reach: part of the total, but never lost.
    `layers` is empty where every value is lost whole with its own cell, and otherwise adds up to `value`.
    `points` holds those of each source that has any, by its place in the list.
    """

    value: FloatGrid
    classes: Mapping[str, FloatGrid] = field(default_factory=dict)
    unexposed_value: float = 0.0
    notes: tuple[Note, ...] = ()
    layers: tuple[ValueLayer, ...] = ()
    points: Mapping[int, ValuePoints] = field(default_factory=dict)

    @property
    def depends_on_flames(self) -> bool:
        return any(layer.response_pct for layer in self.layers)
