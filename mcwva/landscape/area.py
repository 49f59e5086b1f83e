"""The part of a raster that a study asks for with `window`, `bounds` and `clip`."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from mcwva.errors import InputError
from mcwva.geo.crs import LONLAT, project
from mcwva.geo.rasters import TIE
from mcwva.grid import Grid
from mcwva.landscape.placement import Placement
from mcwva.notes import Note
from mcwva.study.landscape import Bounds, LandscapeSource, Window
from mcwva.study.selectors import ClipFeatures, clip_file
from mcwva.text import counted


@dataclass(frozen=True)
class SourceBlock:
    """Source rows from `top` up to `bottom`, and columns from `left` up to `right`."""

    top: int
    left: int
    bottom: int
    right: int

    def __and__(self, other: "SourceBlock") -> "SourceBlock":
        top, left = max(self.top, other.top), max(self.left, other.left)
        return SourceBlock(top, left, min(self.bottom, other.bottom), min(self.right, other.right))

    def __bool__(self) -> bool:
        return self.top < self.bottom and self.left < self.right

    @property
    def centre(self) -> tuple[float, float]:
        return (self.top + self.bottom) / 2, (self.left + self.right) / 2

    def widened(self, size: int) -> "SourceBlock":
        rows, cols = (max(0, size - span) // 2 for span in (self.bottom - self.top, self.right - self.left))
        return SourceBlock(self.top - rows, self.left - cols, self.bottom + rows, self.right + cols)


def chosen_area(raster: Placement, source: LandscapeSource, notes: list[Note]) -> tuple[SourceBlock, Any]:
    """The source cells within all three settings, and the clip's polygons as a GeoSeries or None."""
    block, polygons = _window_block(raster, source.window), None
    if source.bounds is not None:
        block = _bounds_block(raster, block, source.bounds, notes)
    if source.clip is not None:
        polygons = _read_polygons(raster, source.clip, notes)
        box = _covering(raster, *_outline(*polygons.total_bounds))
        block = _cut(raster, block, box, f"the clip polygon {clip_file(source.clip).name}", notes)
    return block, polygons


def whole(raster: Placement) -> SourceBlock:
    """All of a raster's cells."""
    return SourceBlock(0, 0, raster.rows, raster.cols)


def extent(raster: Placement, block: SourceBlock, crs: CRS | None) -> tuple[float, float, float, float]:
    """West, south, east and north of a block in a CRS."""
    x, y = raster.point(*_outline(block.top, block.left, block.bottom, block.right))
    if raster.crs is not None and crs is not None and crs != raster.crs:
        x, y = project(raster.crs, crs, x, y)
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def _outline(x0: float, y0: float, x1: float, y1: float) -> tuple[Any, Any]:
    """Points all over a box, since its edges bend in another CRS."""
    x, y = np.meshgrid(np.linspace(x0, x1, 11), np.linspace(y0, y1, 11))
    return x.ravel(), y.ravel()


def _covering(raster: Placement, x: Any, y: Any) -> SourceBlock:
    """The source cells whose centres lie in the box around these points."""
    if not (np.abs([x, y]) < 1e12).all():
        return SourceBlock(0, 0, 0, 0)
    row, col = raster.position(x, y)
    top, left = (math.ceil(values.min() - 0.5 - TIE) for values in (row, col))
    bottom, right = (math.ceil(values.max() - 0.5 - TIE) for values in (row, col))
    return SourceBlock(top, left, bottom, right)


def _window_block(raster: Placement, window: Window | None) -> SourceBlock:
    if window is None:
        return whole(raster)
    block = SourceBlock(window.row, window.col, window.row + window.rows, window.col + window.cols)
    if block & whole(raster) != block:
        raise InputError(
            f"{raster.path}: the window (rows {block.top} to {block.bottom - 1}, columns {block.left} to "
            f"{block.right - 1}) runs off the raster, which has {raster.rows} rows and {raster.cols} "
            "columns. Move or shrink the window."
        )
    return block


def _bounds_block(raster: Placement, block: SourceBlock, bounds: Bounds, notes: list[Note]) -> SourceBlock:
    x, y = _outline(bounds.west, bounds.south, bounds.east, bounds.north)
    box = _covering(raster, x, y)
    in_degrees = np.abs(x).max() <= 180 and np.abs(y).max() <= 90
    if in_degrees and raster.crs is not None and raster.crs.is_projected:
        projected = _covering(raster, *project(LONLAT, raster.crs, x, y))
        if projected & whole(raster):
            text = "`bounds` were read as longitude and latitude."
            if either := bool(box & whole(raster)):
                text += " They fit the raster's own coordinates too. If those are meant, use `window`."
            notes.append(Note(text, warning=either))
            box = projected
    hint = " Longitude and latitude need a `crs`." if in_degrees and raster.crs is None else ""
    if raster.crs is not None and raster.crs.is_projected and np.abs([x, y]).max() <= 180:
        longitude, latitude = project(raster.crs, LONLAT, *raster.point(*block.centre))
        hint = f" Its centre is at longitude {longitude:.3f}, latitude {latitude:.3f}; longitude comes first."
        hint += " If that is not where it lies, its `crs` is wrong."
    return _cut(raster, block, box, "`bounds`", notes, hint)


def _cut(
    raster: Placement, block: SourceBlock, box: SourceBlock, what: str, notes: list[Note], hint: str = ""
) -> SourceBlock:
    if not box & block:
        west, south, east, north = extent(raster, block, raster.crs)
        raise InputError(
            f"{raster.path}: no cell lies within {what}. The landscape spans west {west:.8g}, "
            f"south {south:.8g}, east {east:.8g}, north {north:.8g}.{hint}"
        )
    if box & whole(raster) != box:
        text = f"{raster.path.name} covers only part of {what}; the rest is left out."
        notes.append(Note(text, warning=True))
    return box & block


def _read_polygons(raster: Placement, clip: Path | ClipFeatures, notes: list[Note]) -> Any:
    import geopandas as gpd

    from mcwva.geo.areas import single_parts
    from mcwva.geo.features import select_features

    # A grid of one cell over the raster is enough to have the polygons in the raster's coordinates.
    west, south, east, north = raster.bounds
    size_m = max(east - west, north - south) * raster.metres_per_unit
    grid = Grid(
        1, 1, size_m, west, north, raster.crs.to_wkt() if raster.crs else None, raster.metres_per_unit
    )
    path, found = clip_file(clip), list[Note]()
    try:
        features = select_features(
            ClipFeatures(features=path) if isinstance(clip, Path) else clip, grid, found
        )
    except InputError as error:
        raise InputError(_with_clip_form(str(error), clip)) from None
    notes += [replace(note, text=_with_clip_form(note.text, clip)) for note in found]
    parts = gpd.GeoSeries(single_parts(features.shapes)[0], crs=grid.crs_wkt)
    polygons = parts[parts.geom_type == "Polygon"]
    if polygons.empty:
        raise InputError(f"{path}: `clip` needs polygons, and what is chosen from this file has none.")
    if others := len(parts) - len(polygons):
        text = (
            f"{path.name}: `clip` leaves out {counted(others, 'shape')} without an area. "
            "To confirm that, set where: {geometry: polygon} for this file."
        )
        notes.append(Note(_with_clip_form(text, clip), warning=True))
    return polygons


def _with_clip_form(message: str, clip: Path | ClipFeatures) -> str:
    """A bare path has no place for the key that a remedy names, so show the form that has."""
    key = re.search(r"\b[Ss]et (layer|crs|where)\b", message)
    if key is None or not isinstance(clip, Path):
        return message
    return f"{message} The key goes inside clip, as in clip: {{features: {clip.name}, {key[1]}: ...}}."
