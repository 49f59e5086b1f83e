"""What comes near each home, or other thing of value: the flames beside it, and the time that a fire arrives."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mcwva.arrays import BoolGrid, FloatGrid, IntGrid
from mcwva.report.featured import LandscapeResults


@dataclass(frozen=True)
class ExposedClass:
    """One class of values: its amount in each cell, by how many cells away fire reaches it."""

    name: str
    amounts: dict[float, FloatGrid]

    @property
    def amount(self) -> FloatGrid:
        return np.asarray(sum(self.amounts.values()))

    @property
    def cells(self) -> BoolGrid:
        return self.amount > 0

    def largest_near(self, values: FloatGrid) -> FloatGrid:
        """For each cell that holds some, the largest value within its reach; NaN if there is none."""
        found = [
            np.where(amount > 0, largest_within(values, radius), np.nan)
            for radius, amount in self.amounts.items()
        ]
        return np.asarray(np.fmax.reduce(found))

    def by_class(self, levels: IntGrid, count: int) -> list[float]:
        """The amount whose largest level within reach is 0, 1 and so on."""
        totals = np.zeros(count + 1)
        for radius, amount in self.amounts.items():
            totals += np.bincount(
                largest_within(levels, radius).astype(int).ravel(), amount.ravel(), count + 1
            )
        return list(totals)


def read_exposed_class(results: LandscapeResults, value_class: str) -> ExposedClass:
    study, amounts = results.study, dict[float, FloatGrid]()
    for rule in results.rows("value_rules", value_class=value_class):
        amount = np.nan_to_num(
            study.layer("layer_values", "amount", landscape=results.name, layer=rule["layer"])
        )
        radius = rule["within_m"] / results.grid.cell_size_m
        amounts[radius] = amounts.get(radius, 0) + amount
    if not amounts:
        amounts[0] = np.nan_to_num(
            study.layer("class_values", "amount", landscape=results.name, value_class=value_class)
        )
    return ExposedClass(value_class, amounts)


def largest_within(values: FloatGrid | IntGrid, radius_cells: float) -> FloatGrid:
    """The largest value within the radius of each cell; NaN if it is infinite, or if all there are NaN."""
    radius_cells *= 1 + 1e-9
    known = np.where(np.isnan(values), -np.inf, values).astype(np.float32)
    largest, rows = known.copy(), len(known)
    # A disc is taken row by row.
    for away in range(min(int(radius_cells), rows - 1) + 1):
        width = 2 * int(math.sqrt(radius_cells**2 - away**2)) + 1
        along = ndimage.maximum_filter1d(known, width, axis=1, mode="nearest")
        np.maximum(largest[away:], along[: rows - away], out=largest[away:])
        np.maximum(largest[: rows - away], along[away:], out=largest[: rows - away])
    return np.where(np.isinf(largest), np.nan, largest)
