"""The body of a map: classes of colour over shaded relief, at a cost that the grid's size hardly changes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from PIL import Image

from mcwva.arrays import BoolGrid, FloatGrid, FloatVector, IntGrid
from mcwva.grid import Grid
from mcwva.report.drawing import INK, TREATED

NO_DATA, NO_FUEL, FUEL = "#ffffff", "#a9b2bb", "#e3e5e0"
RAMPS = {
    "arrival": ("YlOrBr", 0.96, 0.26),
    "probability": ("YlOrBr", 0.26, 0.96),
    "loss": ("inferno", 0.92, 0.14),
    "input": ("viridis", 0.96, 0.04),
}
"""The stretch of a Matplotlib colour map for each quantity. Lightness alone orders its classes."""
_SUN = np.array([-0.5, -0.5, 0.707])  # east, south, up: in the north-west, 45° high
_RELIEF_EXAGGERATION = 1.5
_CROWDED_SHARE = 0.8

Window = tuple[slice, slice]


@dataclass(frozen=True)
class Ground:
    """What lies under every map of a landscape. `assets` are the few cells where value gathers, if any."""

    grid: Grid
    has_data: BoolGrid
    has_fuel: BoolGrid
    shade: FloatGrid
    assets: BoolGrid | None = None
    assets_name: str = ""


@dataclass(frozen=True)
class Classes:
    """A quantity in classes. `levels` counts from 1, and is 0 where nothing is shown."""

    label: str
    edges: FloatVector
    colours: FloatGrid
    levels: IntGrid


def classify(label: str, values: FloatGrid, top: float, ramp: str) -> Classes:
    """Round classes from 0, of which the last ends at `top`. `ramp` is one of `RAMPS`."""
    top = top or 1
    ticks = np.asarray(MaxNLocator(7, steps=[1, 2, 2.5, 3, 4, 5, 6, 10]).tick_values(0, top))
    # A sliver at the top joins the class below it.
    edges = np.append(ticks[ticks < top - (ticks[1] - ticks[0]) / 3], top)
    if ramp == "input" and (values <= edges[1]).sum() > _CROWDED_SHARE * np.isfinite(values).sum():
        edges = _growing_edges(float(np.nanmin(values)), top)
    levels = np.searchsorted(edges[1:-1], values, side="left") + 1
    colour_map, first, last = RAMPS[ramp]
    colours = colormaps[colour_map](np.linspace(first, last, len(edges) - 1))[:, :3]
    return Classes(label, edges, colours, np.where(np.isnan(values), 0, levels).astype(np.uint8))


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
    ground: Ground,
    window: Window,
    size_px: tuple[int, int],
    classes: Classes,
    *,
    treated: BoolGrid | None,
    outlined: bool,
) -> NDArray[np.uint8]:
    """The RGB pixels of a window. With `outlined`, a line runs round the coloured cells."""

    def pixels(cells: NDArray[Any]) -> NDArray[Any]:
        return _resample(cells[window], size_px)

    cover = pixels(ground.has_data.astype(np.uint8) + ground.has_fuel)
    levels = pixels(classes.levels)
    shown = levels > 0
    palette = np.vstack(
        [
            to_rgba_array([NO_DATA, NO_FUEL, FUEL])[:, :3],
            classes.colours,
            to_rgba_array([TREATED, INK])[:, :3],
        ]
    )
    blue, ink = len(palette) - 2, len(palette) - 1
    colour = np.where(shown, levels + 2, cover)
    if outlined:
        # A thin line where cells are small, or it would fill every gap in the fuel.
        for _ in range(2 if size_px[0] >= 12 * (window[1].stop - window[1].start) else 1):
            colour[_border(shown | (colour == ink))] = ink
    if treated is not None:
        rows, cols = np.ogrid[: size_px[1], : size_px[0]]
        colour[pixels(treated) & (~shown | ((rows + cols) % 8 < 6))] = blue
    # Relief is faint under the classes, so that they still match the legend.
    relief = np.array([0, 0.3, 0.36, *[0.11] * len(classes.colours), 0, 0], dtype=np.float32)
    shade = np.asarray(Image.fromarray(ground.shade[window]).resize(size_px, Image.Resampling.BILINEAR))
    light = 1 + relief[colour] * shade
    return np.minimum((255 * palette).astype(np.float32)[colour] * light[..., None], 255).astype(np.uint8)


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
