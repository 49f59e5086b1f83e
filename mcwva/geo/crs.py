"""Coordinate reference systems: reading, naming and comparing them, and fitting a file to a landscape."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError, ProjError

from mcwva.errors import InputError
from mcwva.geo.files import find_sidecar
from mcwva.grid import Grid
from mcwva.notes import Note
from mcwva.textfile import read_text

Box = tuple[float, float, float, float]
"""West, south, east and north."""

LONLAT = CRS.from_epsg(4326)
_EARTH = Geod(ellps="WGS84")


def parse_crs(text: str) -> CRS:
    """The CRS that a study's `crs` setting names."""
    try:
        crs = from_wkt(text)
    except CRSError:
        crs = None
    if crs is None or not on_earth(crs):
        raise InputError(
            f"crs: {text[:60]!r} is not a map coordinate system. Give an EPSG code such as EPSG:32613."
        )
    return crs


def raster_crs(dataset: Any, path: Path) -> CRS | None:
    """The CRS that a raster or its `.prj` states. It may be a local one, with units and no place."""
    if dataset.crs:
        return from_wkt(dataset.crs.to_wkt())
    # GDAL overlooks a .prj beside a GeoTIFF, in mixed case, or saved with a byte-order mark.
    prj = find_sidecar(path, ".prj")
    text = read_text(prj, "projection file").strip() if prj else ""
    if not text:
        return None
    try:
        return from_wkt(text)
    except CRSError:
        raise InputError(
            f"{prj}: this is not a readable projection. Replace it, or delete it and set `crs`."
        ) from None


@lru_cache(maxsize=32)
def from_wkt(wkt: str) -> CRS:
    """The horizontal part of a CRS given as text."""
    crs = CRS.from_user_input(wkt)
    return crs.sub_crs_list[0] if crs.is_compound else crs


def on_earth(crs: CRS | None) -> bool:
    """Whether coordinates can be turned into longitude and latitude."""
    return crs is not None and (crs.is_projected or crs.is_geographic)


def describe_crs(crs: CRS | None) -> str:
    """The name of a CRS, with its EPSG code if it has one."""
    if crs is None:
        return "none"
    with rasterio.Env():
        code = rasterio.crs.CRS.from_wkt(crs.to_wkt()).to_epsg()
    return f"{crs.name} (EPSG:{code})" if code else f"{crs.name} (no EPSG code)"


def project(source: CRS, target: CRS, x: Any, y: Any) -> tuple[Any, Any]:
    """Points in another CRS, easting first. A point with no place there comes back infinite."""
    return _transformer(source, target).transform(x, y)


@lru_cache(maxsize=32)
def point_lon_lat(crs: CRS, x: float, y: float) -> tuple[float, float]:
    """Remembered, since each thread that asks has PROJ search its database anew."""
    return project(crs, LONLAT, x, y)


def same_coordinates(one: CRS, other: CRS, x: Any, y: Any, tolerance: float) -> bool:
    """Whether two systems, however they are spelled, give these points the same coordinates."""
    if one.is_exact_same(other):
        return True
    new_x, new_y = project(one, other, x, y)
    return bool(np.all(np.hypot(np.subtract(new_x, x), np.subtract(new_y, y)) <= tolerance))


def ground_metres(crs: CRS, start: tuple[float, float], end: tuple[float, float]) -> float:
    """The true distance between two points of a map."""
    return float(_EARTH.inv(*project(crs, LONLAT, *start), *project(crs, LONLAT, *end))[2])


def north_azimuth_deg(crs: CRS, x: float, y: float, north_of: CRS = LONLAT) -> float:
    """Which way another system's north points at (x, y), clockwise from the north of `crs`."""
    other_x, other_y = project(crs, north_of, x, y)
    step = 1e-4 if north_of.is_geographic else 10.0
    xs, ys = project(north_of, crs, [other_x, other_x], [other_y - step, other_y + step])
    return math.degrees(math.atan2(xs[1] - xs[0], ys[1] - ys[0]))


def grid_centre(grid: Grid) -> tuple[float, float]:
    """The x and y of the middle of a grid."""
    west, south, east, north = grid.bounds
    return (west + east) / 2, (south + north) / 2


def grid_crs(grid: Grid) -> CRS | None:
    return from_wkt(grid.crs_wkt) if grid.crs_wkt else None


def lon_lat(grid: Grid, x: Any, y: Any) -> tuple[Any, Any] | None:
    """Points of a grid's map in degrees; None if the map has no place on Earth."""
    crs = grid_crs(grid)
    return project(crs, LONLAT, x, y) if crs and on_earth(crs) else None


def true_north_deg(grid: Grid) -> float:
    """The azimuth of true north at the grid's centre, clockwise from grid north."""
    if grid.crs_wkt is None:
        raise InputError("True north is unknown on a landscape with no coordinate system. Set its `crs`.")
    return north_azimuth_deg(from_wkt(grid.crs_wkt), *grid_centre(grid))


def utm_zone(longitude: float, latitude: float) -> CRS:
    """The WGS 84 UTM zone of a place."""
    zone = int((longitude + 180) % 360 // 6) + 1
    return CRS.from_epsg((32600 if latitude >= 0 else 32700) + zone)


def choose_crs(path: Path, stated: str | None, setting: str | None) -> CRS | None:
    """The CRS that a file of features or pixels states, or that its `crs` key gives. They must agree."""
    try:
        own = from_wkt(stated) if stated else None
    except CRSError:
        if setting is None:
            raise InputError(
                f"{path}: {str(stated)[:60]!r} is not a known CRS. Set crs for this file, such as EPSG:4326."
            ) from None
        own = None
    own = own if on_earth(own) else None
    if setting is None:
        return own
    with _blaming(path):
        chosen = parse_crs(setting)
    if own is not None and not own.equals(chosen, ignore_axis_order=True):
        raise InputError(
            f"{path}: the file says it is in {own.name}, but crs says {chosen.name}. Remove the key crs."
        )
    return chosen


def to_landscape(path: Path, crs: CRS | None, grid: Grid) -> Transformer | None:
    """From `crs` to the grid's, x before y. None where the two are the same, or `crs` is unknown."""
    if crs is None:
        return None
    if grid.crs_wkt is None or not on_earth(target := from_wkt(grid.crs_wkt)):
        raise InputError(
            f"{path}: it is in {crs.name}, but the landscape has no CRS to convert it to. "
            "Give the landscape a crs, such as EPSG:32613."
        )
    with _blaming(path):
        return None if crs.equals(target, ignore_axis_order=True) else _transformer(crs, target)


def assumed_crs_notes(path: Path, crs: CRS | None, grid: Grid) -> list[Note]:
    """What to tell the user about a file without a CRS that lies on the landscape as it is."""
    if crs is not None:
        return []
    text = (
        f"{path.name} has no CRS. Its coordinates fall on the landscape, and were taken as the landscape's."
    )
    # Where neither has a CRS there is nothing to guess, and nothing that could be set.
    if grid.crs_wkt is None:
        return [Note(text)]
    return [Note(f"{text} To confirm that, set crs for this file.", warning=True)]


def misses_landscape(path: Path, crs: CRS | None, box: Box, grid: Grid) -> InputError:
    """The error for a file that lies elsewhere. `box` is in the file's own coordinates."""
    if crs is None:
        remedy = "It has no CRS: set crs for this file."
    elif (fitting := _fitting_crs(crs, box, grid)) is not None:
        return InputError(
            f"The landscape's crs may be wrong: {path} misses the landscape in "
            f"{describe_crs(grid_crs(grid))}, but would meet it in {describe_crs(fitting)}. "
            f"If it lies there, give the landscape that crs. If not, check that the file is in {crs.name}."
        )
    else:
        remedy = f"Check that it is in {crs.name}, with x before y, and that the landscape's crs is right."
    return InputError(
        f"{path}: it misses the landscape. It spans {_span(box)}, and the landscape, "
        f"in its own CRS, {_span(grid.bounds)}. {remedy}"
    )


def _fitting_crs(crs: CRS, box: Box, grid: Grid) -> CRS | None:
    """The file's own CRS or a UTM zone near it, if the grid's coordinates would meet the file in it."""
    longitude, latitude = project(crs, LONLAT, (box[0] + box[2]) / 2, (box[1] + box[3]) / 2)
    if not (abs(longitude) <= 360 and abs(latitude) <= 90):
        return None
    zones = [utm_zone(longitude + shift, latitude) for shift in (0, -6, 6)]
    for candidate in [crs, *zones] if crs.is_projected else zones:
        west, south, east, north = _transformer(crs, candidate).transform_bounds(*box)
        left, bottom, right, top = grid.bounds
        if west <= right and east >= left and south <= top and north >= bottom:
            # A box may meet the grid although none of the features in it does.
            own = from_wkt(grid.crs_wkt)
            return None if same_coordinates(own, candidate, left, top, 100) else candidate
    return None


def _span(box: Box) -> str:
    west, south, east, north = box
    return f"x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}"


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@lru_cache(maxsize=32)
def _transformer(source: CRS, target: CRS) -> Transformer:
    pyproj.network.set_network_enabled(False)
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(
            f"Coordinates in {source.name} cannot be converted to {target.name}. "
            "Reproject the files to one coordinate system in a GIS."
        ) from None
