"""The body of a map: classes of colour over shaded relief, at a cost that the grid's size hardly changes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from PIL import Image

from mcwva import text
from mcwva.arrays import BoolGrid, FloatGrid, FloatVector, IntGrid
from mcwva.grid import Grid
from mcwva.overlays.model import FLAME_CLASS_LIMITS_M
from mcwva.report.drawing import INK, TREATED

_NO_DATA_COLOUR, NO_FUEL, FUEL = "#ffffff", "#b4bcc4", "#e3e5e0"
CONTEXT_STYLES = [
    (colour, dashed) for colour in ("#3b3f45", "#00694d", "#7a2f8f", "#00798c") for dashed in (False, True)
]
"""A colour, and whether the line is dashed, for each layer of context."""
REACHED, NOT_REACHED, NO_FLAMES = "#000000", "#8d86b5", "#56b4e9"
RAMPS = {
    "arrival": ("YlOrBr", 0.96, 0.26),
    "probability": ("YlOrBr", 0.26, 0.96),
    "loss": ("inferno", 0.92, 0.14),
    "flame": ("magma", 0.92, 0.25),
    "input": ("viridis", 0.96, 0.04),
}
"""The stretch of a Matplotlib colour map for each quantity. Lightness alone orders its classes."""
_SUN = np.array([-0.5, -0.5, 0.707])  # east, south, up: in the north-west, 45° high
_RELIEF_EXAGGERATION = 1.5
_CROWDED_SHARE = 0.8
_MIN_WINDOW_CELLS = 24

CloseUp = tuple[slice, slice]
"""The rows and columns that a map shows."""


@dataclass(frozen=True)
class Basemap:
    """What lies under every map of a landscape. `context` has shapes and their labels, by the name of their layer."""

    grid: Grid
    has_data: BoolGrid
    has_fuel: BoolGrid
    shade: FloatGrid
    context: Mapping[str, Sequence[tuple[shapely.Geometry, str | None]]] = field(default_factory=dict)

    @property
    def cover(self) -> IntGrid:
        """0 without data, 1 without fuel, and 2 with it."""
        return self.has_data.astype(np.uint8) + self.has_fuel


@dataclass(frozen=True)
class Quantity:
    """A grid of values in classes of colour; NaN where nothing is shown. `describe` puts a value in words.

    `as_dots` is for values in scattered cells, which would be too small to see.
    """

    label: str
    values: FloatGrid
    edges: FloatVector
    ticks: Sequence[str]
    colours: FloatGrid
    describe: Callable[[float], str] = text.number
    as_dots: bool = False

    @cached_property
    def levels(self) -> IntGrid:
        """The class of each cell from 1, and 0 where nothing is shown."""
        levels = np.searchsorted(self.edges[1:-1], self.values, side="right") + 1
        return np.where(np.isnan(self.values), 0, levels).astype(np.uint8)


def classify(label: str, values: FloatGrid, ramp: str, top: float | None = None, **keys: Any) -> Quantity:
    """Round classes from 0, of which the last ends at `top` or the largest value. `ramp` is one of `RAMPS`."""
    top = top or float(np.nanmax(values, initial=0)) or 1
    steps = [1, 2, 3, 5, 6, 10] if ramp == "arrival" else [1, 2, 2.5, 4, 5, 10]
    ticks = np.asarray(MaxNLocator(8 if ramp == "arrival" else 7, steps=steps).tick_values(0, top))
    # A sliver at the top joins the class below it.
    edges = np.append(ticks[ticks < top - (ticks[1] - ticks[0]) / 3], top)
    if ramp == "input" and (values <= edges[1]).sum() > _CROWDED_SHARE * np.isfinite(values).sum():
        edges = _growing_edges(float(np.nanmin(values)), top)
    labels = [text.brief(edge, 2 if edge == top < 1 else 3) for edge in edges]
    return Quantity(label, values, edges, labels, _colours(ramp, len(edges) - 1), **keys)


def flame_classes(label: str, flames_m: FloatGrid, as_dots: bool = False) -> Quantity:
    """In the classes of US risk assessments, which `response_pct` follows too."""
    ticks = [text.height(limit).replace(" ft", "").replace(" m", "") for limit in FLAME_CLASS_LIMITS_M]
    edges = np.array([0, *FLAME_CLASS_LIMITS_M, np.inf])
    colours = _colours("flame", len(edges) - 1)
    return Quantity(f"{label}, ft (m)", flames_m, edges, ["0", *ticks, ""], colours, text.height, as_dots)


def _colours(ramp: str, count: int) -> FloatGrid:
    colour_map, first, last = RAMPS[ramp]
    return np.asarray(colormaps[colour_map](np.linspace(first, last, count))[:, :3])


def _growing_edges(least: float, top: float) -> FloatVector:
    """Steps of 1, 3, 10, for values of which a few are far above the rest."""
    steps = np.outer(10.0 ** (np.floor(np.log10(top)) + np.arange(-3, 1)), [1, 3]).ravel()
    return np.concatenate([[0], steps[(steps >= least) & (steps < top)][-6:], [top]])


def hillshade(elevation_m: FloatGrid, cell_size_m: float) -> FloatGrid:
    """How much lighter or darker than level ground each cell is; 0 where that is unknown."""
    padded = np.pad(elevation_m.astype(np.float32), 1, mode="reflect", reflect_type="odd")
    per_step = _RELIEF_EXAGGERATION / (2 * cell_size_m)
    east = np.nan_to_num(padded[1:-1, 2:] - padded[1:-1, :-2]) * per_step
    south = np.nan_to_num(padded[2:, 1:-1] - padded[:-2, 1:-1]) * per_step
    light = (_SUN[2] - _SUN[0] * east - _SUN[1] * south) / np.sqrt(1 + east**2 + south**2)
    return np.asarray(np.clip(light / _SUN[2] - 1, -1, 0.25), dtype=np.float32)


def paint(
    basemap: Basemap,
    window: CloseUp,
    size_px: tuple[int, int],
    quantity: Quantity | None = None,
    *,
    treated: BoolGrid | None = None,
    outlined: bool = False,
) -> NDArray[np.uint8]:
    """The RGB pixels of a window. With `outlined`, a line runs round the coloured cells."""

    def pixels(cells: NDArray[Any]) -> NDArray[Any]:
        return _resample(cells[window], size_px)

    def nearest(cells: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(Image.fromarray(cells[window]).resize(size_px, Image.Resampling.NEAREST))

    # Keeping the largest value would make a fine grid look fiercer than it is, but a fire must not vanish.
    levels = (
        (pixels if outlined else nearest)(quantity.levels) if quantity else np.zeros(size_px[::-1], np.uint8)
    )
    colours, shown = quantity.colours if quantity else np.empty((0, 3)), levels > 0
    ground, marks = (
        to_rgba_array([_NO_DATA_COLOUR, NO_FUEL, FUEL])[:, :3],
        to_rgba_array([TREATED, INK])[:, :3],
    )
    palette = np.vstack([ground, colours, marks])
    blue, ink = len(palette) - 2, len(palette) - 1
    colour = np.where(shown, levels + 2, nearest(basemap.cover))
    if outlined and size_px[0] >= 4 * (window[1].stop - window[1].start):
        colour[_border(shown)] = ink
    if treated is not None:
        rows, cols = np.ogrid[: size_px[1], : size_px[0]]
        colour[pixels(treated) & (~shown | ((rows + cols) % 8 < 6))] = blue
    # Relief is faint under the classes, so that they still match the legend.
    relief = np.array([0, 0.3, 0.36, *[0.11] * len(colours), 0, 0], dtype=np.float32)
    shade = np.asarray(Image.fromarray(basemap.shade[window]).resize(size_px, Image.Resampling.BILINEAR))
    light = 1 + relief[colour] * shade
    return np.minimum((255 * palette).astype(np.float32)[colour] * light[..., None], 255).astype(np.uint8)


def close_ups(grid: Grid, masks: Sequence[BoolGrid]) -> list[CloseUp | None]:
    """Windows of one size and a pleasing shape, each round a mask; None if they would not enlarge them much."""
    if not all(mask.any() for mask in masks):
        return [None] * len(masks)
    spans = np.array([[np.flatnonzero(mask.any(axis))[[0, -1]] for axis in (1, 0)] for mask in masks])
    height, width = 1.15 * (np.ptp(spans, axis=2).max(axis=0) + 1) + 4
    size = np.maximum([max(height, 0.65 * width), max(width, height)], _MIN_WINDOW_CELLS)
    size = np.minimum(size.astype(int), grid.shape)
    if size.prod() > 0.8 * grid.cell_count:
        return [None] * len(masks)
    firsts = np.clip((spans.sum(axis=2) + 1 - size) // 2, 0, grid.shape - size).tolist()
    return [(slice(row, row + int(size[0])), slice(col, col + int(size[1]))) for row, col in firsts]


def _resample(cells: NDArray[Any], size_px: tuple[int, int]) -> NDArray[Any]:
    """Each pixel takes the largest of its cells, so that a thin break or a small fire stays visible."""
    for axis, count in ((1, size_px[0]), (0, size_px[1])):
        firsts = np.arange(count) * cells.shape[axis] // count
        cells = (
            cells.take(firsts, axis)
            if count >= cells.shape[axis]
            else np.maximum.reduceat(cells, firsts, axis)
        )
    return cells


def _border(inside: BoolGrid) -> BoolGrid:
    """The pixels just outside."""
    near = np.pad(inside, 1)
    return (near[:-2, 1:-1] | near[2:, 1:-1] | near[1:-1, :-2] | near[1:-1, 2:]) & ~inside
