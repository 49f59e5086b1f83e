"""What the readers of wind, moisture and FlamMap grids share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcwva.arrays import BoolGrid, FloatGrid, IntGrid
from mcwva.errors import InputError
from mcwva.geo.crs import raster_crs
from mcwva.geo.rasters import Sampler, open_raster
from mcwva.grid import Grid
from mcwva.notes import Note
from mcwva.study.units import standard_unit
from mcwva.text import counted, number


@dataclass(frozen=True)
class InputGrid(Sampler):
    """The band of an open raster that holds one quantity."""

    band: int = 1

    def values(self, rows: IntGrid, cols: IntGrid) -> FloatGrid:
        return self.read(self.band, rows, cols)

    @property
    def name(self) -> str:
        return self.path.name if self.dataset.count == 1 else f"band {self.band} of {self.path.name}"

    @property
    def stated_unit(self) -> str | None:
        """The unit that the raster or its sidecar states, in the project's spelling if it is known."""
        tags = {key.lower(): value for key, value in self.dataset.tags(self.band).items()}
        labels = (self.dataset.units[self.band - 1], tags.get("unitofmeasure"), tags.get("units"))
        return next((standard_unit(label)[:30] for label in labels if label and label.strip()), None)


@contextmanager
def open_layer(path: Path, band: int | None = None, key: str | None = None) -> Iterator[InputGrid]:
    """One band of a raster. `key` is the study's key for it, if that key can take a band."""
    with open_raster(path) as dataset:
        count = dataset.count
        if (band is None and count > 1) or (band or 1) > count:
            remedy = "Export the one band on its own."
            if band:
                remedy = f"There is no band {band}. Choose one, as in `{key}: {{path: FILE, band: 1}}`."
            elif key:
                remedy = f"Choose one, such as the worst hour, with `band: NUMBER` beside `{key}`."
            raise InputError(f"{path}: the raster has {counted(count, 'band')}. {remedy}")
        yield InputGrid(dataset, path, raster_crs(dataset, path), band or 1)


def assumed_crs(layer: InputGrid, grid: Grid) -> list[Note]:
    """A warning, if the layer can only be taken to share the grid's coordinates."""
    if layer.crs is not None or not grid.crs_wkt:
        return []
    text = (
        f"{layer.path.name} has no coordinate system, so the landscape's is assumed. Put its .prj beside it."
    )
    return [Note(text, warning=True)]


def settle_unit(
    layer: InputGrid, key: str, setting: str | None, known: dict[str, float], notes: list[Note]
) -> str | None:
    """The study's `setting` if there is one, otherwise the file's own unit, otherwise None."""
    stated = layer.stated_unit
    if setting is None and stated is not None and stated not in known:
        raise InputError(
            f"{layer.path}: its unit is {stated!r}, which is none of {', '.join(known)}. "
            f"Check that this is the right file, or set {key}."
        )
    if setting and stated not in (None, setting):
        text = f"{layer.path.name} says that it is in {stated}, but {key} is {setting}, which is used."
        notes.append(Note(text, warning=True))
    return setting or stated


def require_same_cells(first: Sampler, other: Sampler) -> None:
    """Grids that belong together come from one run, and so have the same cells."""
    a, b = first.dataset, other.dataset
    if a.shape != b.shape or not a.transform.almost_equals(b.transform, precision=min(a.res) / 100):
        raise InputError(
            f"{other.path}: its cells are not those of {first.path.name}. Give grids from the same run."
        )


def require_cover(path: Path, values: FloatGrid, fuelled: BoolGrid) -> None:
    """Refuse a grid that has no value on a cell with fuel."""
    if missing := int(np.count_nonzero(np.isnan(values) & fuelled)):
        cells = counted(int(np.count_nonzero(fuelled)), "cell")
        raise InputError(
            f"{path}: the grid has no value on {number(missing)} of the {cells} with "
            "fuel. Check its coordinate system (.prj) and the landscape's, or cut the landscape to it "
            "with `window`, `bounds` or `clip`."
        )
