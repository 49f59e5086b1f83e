"""Where fires are likely to start."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from mcwva.arrays import FloatGrid
from mcwva.errors import InputError
from mcwva.geo.areas import point_sums, shapes_in_cells, single_parts
from mcwva.geo.regrid import regrid
from mcwva.landscape.model import Landscape
from mcwva.notes import Note
from mcwva.study.overlays import IgnitionLikelihood
from mcwva.text import counted, distance, number

KERNEL_REACH = 4
"""How many standard deviations the smoothing reaches."""
MAX_SMOOTHING_CELLS = 250


@dataclass(frozen=True)
class Likelihood:
    """The chance that one ignition falls in each cell. It sums to 1, and 0 bars a cell from igniting."""

    weight: FloatGrid
    notes: tuple[Note, ...] = ()


def read_likelihood(spec: IgnitionLikelihood | None, landscape: Landscape) -> Likelihood:
    """A study's ignition likelihood on the burnable cells; without one, they are all equally likely."""
    uniform = landscape.has_fuel / max(int(landscape.has_fuel.sum()), 1)
    if spec is None:
        return Likelihood(uniform)
    path = spec.raster or spec.features
    assert path is not None
    sigma_cells = (spec.smoothing_m or 0) / landscape.grid.cell_size_m
    if sigma_cells > MAX_SMOOTHING_CELLS:
        raise InputError(
            f"{path}: smoothing_m may be at most {MAX_SMOOTHING_CELLS} cells, which is "
            f"{number(MAX_SMOOTHING_CELLS * landscape.grid.cell_size_m, 6)} m here. Reduce it."
        )
    notes: list[Note] = []
    if spec.smoothing_m and not _radius(sigma_cells):
        text = (
            f"{path.name}: a smoothing_m of {distance(spec.smoothing_m)} does nothing on cells of "
            f"{distance(landscape.grid.cell_size_m)}. Raise it to about the cell size, or set it to 0."
        )
        notes.append(Note(text, warning=True))
    read = _from_points if spec.raster is None else _from_raster
    with np.errstate(over="ignore", invalid="ignore"):
        weight = np.where(landscape.has_fuel, read(spec, landscape, sigma_cells, notes), 0.0)
        total = weight.sum()
    if not np.isfinite(total):
        raise InputError(f"{path}: its numbers are too large to add up. Scale them down.")
    if total == 0:
        raise InputError(
            f"{path}: the likelihood is 0 on every burnable cell, so no fire could start. "
            "Check the file, or raise smoothing_m."
        )
    weight = (1 - spec.uniform_share) * weight / total + spec.uniform_share * uniform
    if barred := int((weight[landscape.has_fuel] == 0).sum()):
        text = (
            f"{path.name}: {barred:,} of {landscape.has_fuel.sum():,} burnable cells have a likelihood of 0. "
            "No fire starts there, not even in the worst case. To allow them, set uniform_share."
        )
        notes.append(Note(text, warning=True))
    return Likelihood(weight, tuple(notes))


def _from_raster(
    spec: IgnitionLikelihood, landscape: Landscape, sigma_cells: float, notes: list[Note]
) -> FloatGrid:
    """The mean of the pixels that have data, so that a gap in the raster does not dilute its neighbours."""
    found = regrid(spec, landscape.grid, landscape.has_data, notes, as_total=False)
    if gaps := int((landscape.has_fuel & (found.data_share == 0)).sum()):
        assert spec.raster is not None
        taken = "that of the pixels within reach of the smoothing, or else 0" if _radius(sigma_cells) else "0"
        text = f"{spec.raster.name} has no data on {counted(gaps, 'burnable cell')}. Their likelihood is {taken}."
        notes.append(Note(text, warning=True))
    amount, share = _smooth(found.amount, sigma_cells), _smooth(found.data_share, sigma_cells)
    return np.divide(amount, share, out=np.zeros(amount.shape), where=share > 0)


def _from_points(
    spec: IgnitionLikelihood, landscape: Landscape, sigma_cells: float, notes: list[Note]
) -> FloatGrid:
    from mcwva.geo.features import select_features

    # Ignitions just outside count too, or the edges would look safer than they are.
    grid, margin = landscape.grid, _radius(sigma_cells)
    found = select_features(spec, grid, notes, column=spec.column, reach_m=margin * grid.cell_size_m)
    wider = grid.part(-margin, -margin, grid.rows + 2 * margin, grid.cols + 2 * margin)
    inner = np.s_[margin : margin + grid.rows, margin : margin + grid.cols]
    points, owner = single_parts(shapes_in_cells(found.shapes, wider))
    if shapely.get_dimensions(points).any():
        raise InputError(
            f"{spec.features}: past ignitions must be points, not lines or polygons. Give their origins, "
            "or keep the points with where: {geometry: point}."
        )
    text = (
        f"rests on {counted(points.size, 'past ignition')}, smoothed over {distance(spec.smoothing_m or 0)}"
    )
    notes.append(Note(f"The likelihood {text}."))
    near_fuel = ndimage.maximum_filter(landscape.has_fuel, 2 * margin + 1, mode="constant")
    counts = point_sums(points, wider.shape)[inner]
    if lost := int(counts[landscape.has_data & ~near_fuel].sum()):
        assert spec.features is not None
        text = (
            f"{spec.features.name}: left out {counted(lost, 'past ignition')} on ground that cannot burn, such as "
            "a road. To count them on the fuel nearby, raise smoothing_m."
        )
        notes.append(Note(text, warning=True))
    return _smooth(point_sums(points, wider.shape, found.amounts[owner]), sigma_cells)[inner]


def _radius(sigma_cells: float) -> int:
    return math.floor(KERNEL_REACH * sigma_cells + 0.5)


def _smooth(field: FloatGrid, sigma_cells: float) -> FloatGrid:
    return ndimage.gaussian_filter(field, sigma_cells, mode="constant", radius=_radius(sigma_cells))
