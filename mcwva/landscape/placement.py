"""Where a raster lies: its CRS, its units, and whether its map can be measured on."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from affine import Affine
from pyproj import CRS

from mcwva.errors import InputError
from mcwva.geo.crs import (
    describe_crs,
    ground_metres,
    on_earth,
    parse_crs,
    point_lon_lat,
    raster_crs,
    same_coordinates,
)
from mcwva.geo.files import read_head
from mcwva.notes import Note
from mcwva.units import M_PER_FT

_LCP_GRID_UNIT_OFFSET = 4204
_LCP_METRES_PER_UNIT = {0: 1.0, 1: M_PER_FT, 2: 1000.0}
# NAD83 and WGS 84 differ by a metre or two, and analysts use their codes interchangeably.
_SAME_PLACE_M = 3.0
_MAX_SCALE_ERROR = 0.1
# A forest on the edge of a zone is often mapped in the next one.
_AREA_MARGIN_DEG = 4


@dataclass(frozen=True)
class Placement:
    """A raster's cells on the map. Row 0 of `to_map` is the northern one, however the file is stored.

    `target` is the projected CRS that the study asks a geographic raster to be analysed in.
    """

    path: Path
    rows: int
    cols: int
    to_map: Affine
    crs: CRS | None
    metres_per_unit: float
    target: CRS | None
    notes: tuple[Note, ...]

    def point(self, row: Any, col: Any) -> tuple[Any, Any]:
        """The x and y at a fractional row and column."""
        t = self.to_map
        return t.a * col + t.b * row + t.c, t.d * col + t.e * row + t.f

    def position(self, x: Any, y: Any) -> tuple[Any, Any]:
        """The fractional row and column at an x and y."""
        t = ~self.to_map
        return t.d * x + t.e * y + t.f, t.a * x + t.b * y + t.c

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north, in the raster's own coordinates."""
        xs, ys = zip(*(self.point(row, col) for row in (0, self.rows) for col in (0, self.cols)), strict=True)
        return min(xs), min(ys), max(xs), max(ys)

    def map_cell_m(self) -> tuple[float, float]:
        """The width and height of a cell as the map gives them."""
        t = self.to_map
        return math.hypot(t.a, t.d) * self.metres_per_unit, math.hypot(t.b, t.e) * self.metres_per_unit

    def ground_cell_m(self, row: float, col: float) -> tuple[float, float]:
        """The true width and height of a cell."""
        if self.crs is None:
            return self.map_cell_m()
        here = self.point(row, col)
        return (
            ground_metres(self.crs, here, self.point(row, col + 0.1)) * 10,
            ground_metres(self.crs, here, self.point(row + 0.1, col)) * 10,
        )

    def distorts(self, row: float, col: float) -> bool:
        """Whether lengths or areas on this map, as in degrees or Web Mercator, are far from true."""
        if self.crs is not None and self.crs.is_geographic:
            return True
        x, y = (a / b for a, b in zip(self.ground_cell_m(row, col), self.map_cell_m(), strict=True))
        return not all(abs(scale - 1) <= _MAX_SCALE_ERROR for scale in (x, y, x * y))


def place(dataset: Any, path: Path, setting: str | None, inherited: CRS | None = None) -> Placement:
    """Settle a raster's CRS from the file, the `crs` setting, or else the layers beside it."""
    to_map = _north_up(dataset.transform, dataset.height, dataset.width)
    x = to_map.c + (to_map.a * dataset.width + to_map.b * dataset.height) / 2
    y = to_map.f + (to_map.d * dataset.width + to_map.e * dataset.height) / 2
    stated, asked = raster_crs(dataset, path), parse_crs(setting) if setting else None
    crs, target = (stated if on_earth(stated) else asked or inherited), None
    if asked is not None and crs is not None and crs is not asked:
        if crs.is_geographic and asked.is_projected:
            crs, target = (crs, asked) if _is_lonlat(x, y) else (asked, None)
        elif not same_coordinates(crs, asked, x, y, 3e-5 if crs.is_geographic else _SAME_PLACE_M):
            raise InputError(
                f"{path}: the file is in {describe_crs(crs)}, but `crs` says {describe_crs(asked)}. "
                "`crs` is for files that state none: remove it, or correct the file."
            )
    _require_plausible(path, crs, x, y, abs(to_map.determinant) ** 0.5, stated)
    metres_per_unit, notes = _linear_unit(dataset, path, crs or stated)
    if asked is not None and crs is asked:
        notes += _misplacement_notes(path, asked, x, y)
    if crs is None:
        unit = {1.0: "metres", 1000.0: "kilometres"}.get(metres_per_unit, "feet")
        text = (
            f"{path.name} has no coordinate system, so its coordinates are taken as {unit} on an unnamed "
            "map. Set `crs` to place the results, or to use files in other coordinates."
        )
        notes.append(Note(text))
    return Placement(path, dataset.height, dataset.width, to_map, crs, metres_per_unit, target, tuple(notes))


def _north_up(t: Affine, rows: int, cols: int) -> Affine:
    if t.b != 0 or t.d != 0:
        return t
    return Affine(abs(t.a), 0, min(t.c, t.c + t.a * cols), 0, -abs(t.e), max(t.f, t.f + t.e * rows))


def _is_lonlat(x: float, y: float) -> bool:
    return -180 <= x <= 360 and abs(y) <= 90


def _require_plausible(
    path: Path, crs: CRS | None, x: float, y: float, cell_size: float, stated: CRS | None
) -> None:
    # `crs` cannot overrule a projected system that the file states.
    wrong_label = stated is not None and on_earth(stated) and stated.is_projected
    relabel = "Assign the file its true coordinate system in a GIS, or correct its .prj."
    if crs is not None and crs.is_geographic:
        possible = _is_lonlat(x, y)
    elif _is_lonlat(x, y) and cell_size < 0.02:
        raise InputError(
            f"{path}: its coordinates look like longitude and latitude, but are not declared so. "
            + (relabel if wrong_label else "Set `crs: EPSG:4326`.")
        )
    else:
        possible = crs is None or math.isfinite(point_lon_lat(crs, x, y)[0])
    if not possible and crs is not None:
        raise InputError(
            f"{path}: its centre ({x:,.0f}, {y:,.0f}) is not a place in {describe_crs(crs)}. "
            + (relabel if wrong_label else "Set `crs` to the system that the coordinates are really in.")
        )


def _misplacement_notes(path: Path, crs: CRS, x: float, y: float) -> list[Note]:
    """A guessed CRS often puts the landscape far from where that system is used."""
    if (area := crs.area_of_use) is None:
        return []
    longitude, latitude = point_lon_lat(crs, x, y)
    west, span = area.west - _AREA_MARGIN_DEG, (area.east - area.west) % 360 or 360
    in_longitude = (longitude - west) % 360 <= span + 2 * _AREA_MARGIN_DEG
    if in_longitude and area.south - _AREA_MARGIN_DEG <= latitude <= area.north + _AREA_MARGIN_DEG:
        return []
    text = (
        f"`crs` puts {path.name} at longitude {longitude:.1f}, latitude {latitude:.1f}, far outside the area "
        f"of {describe_crs(crs)}. It is probably the wrong system, and then the cell size may be wrong too."
    )
    return [Note(text, warning=True)]


def _linear_unit(dataset: Any, path: Path, crs: CRS | None) -> tuple[float, list[Note]]:
    header = 1.0
    if dataset.driver == "LCP":
        code = read_head(path, _LCP_GRID_UNIT_OFFSET + 1)[-1]
        header = _LCP_METRES_PER_UNIT.get(code, 1.0)
    if crs is None or crs.is_geographic or not crs.axis_info:
        return header, []
    axis = crs.axis_info[0]
    if header == 1.0 or math.isclose(header, axis.unit_conversion_factor, rel_tol=1e-3):
        return axis.unit_conversion_factor, []
    text = (
        f"The header of {path.name} and its coordinate system disagree on the unit of the cell size. "
        f"The coordinate system's ({axis.unit_name}) is used."
    )
    return axis.unit_conversion_factor, [Note(text, warning=True)]
