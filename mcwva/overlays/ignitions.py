"""The cells in which a named fire starts."""

from pathlib import Path

import numpy as np
import rasterio.features
import shapely

from mcwva import text
from mcwva.arrays import IntVector
from mcwva.errors import InputError
from mcwva.geo.areas import Shapes, point_sums, shapes_in_cells, single_parts
from mcwva.geo.crs import choose_crs, to_landscape
from mcwva.grid import Grid
from mcwva.landscape.model import Landscape
from mcwva.notes import Note
from mcwva.study.overlays import MAX_NAMED_FIRES, NamedFire

# Many fires start at a roadside or a house, which fuel maps show as non-burnable.
MAX_MOVE_M, MAX_MOVE_CELLS = 250, 1.5


def ignition_cells(fire: NamedFire, landscape: Landscape, notes: list[Note]) -> dict[str, IntVector]:
    """The cells with fuel that each fire of the entry touches, by the fire's name."""
    try:
        groups = _shapes(fire, landscape.grid, notes)
        return {
            name: _with_fuel(name, _touched(shapes, landscape.grid), landscape, notes)
            for name, shapes in groups.items()
        }
    except InputError as error:
        raise InputError(
            f"fire {fire.name}: {error} If it belongs on other landscapes, list those as its `landscapes`."
        ) from None


def _shapes(fire: NamedFire, grid: Grid, notes: list[Note]) -> dict[str, Shapes]:
    if fire.features is None:
        x, y, crs = (fire.x, fire.y, fire.crs) if fire.lon is None else (fire.lon, fire.lat, "EPSG:4326")
        where = Path("its point")
        if transformer := to_landscape(where, choose_crs(where, None, crs), grid):
            x, y = transformer.transform(x, y)
        return {fire.name: shapely.points([[x, y]])}
    from mcwva.geo.features import select_features
    from mcwva.geo.point_table import match_column

    found = select_features(fire, grid, notes)
    if fire.name_column is None:
        return {fire.name: found.shapes}
    column = match_column(fire.features, fire.name_column, list(found.attributes.columns))
    names = found.attributes[column].astype(object).fillna("").map(lambda name: " ".join(str(name).split()))
    if not names.all():
        raise InputError(f"{fire.features}: {names.index[names == ''][0]} has no {column}. Give it one.")
    if names.nunique() > MAX_NAMED_FIRES:
        raise InputError(
            f"{fire.features}: it names {names.nunique():,} fires, and the limit is {MAX_NAMED_FIRES}. "
            "Choose some with where."
        )
    return {f"{fire.name}: {name}": found.shapes[(names == name).to_numpy()] for name in names.unique()}


def _touched(shapes: Shapes, grid: Grid) -> IntVector:
    """Every cell on a line, the cells whose centres a polygon holds, and at least one for each shape."""
    parts, _ = single_parts(shapes_in_cells(shapes[np.isfinite(shapely.bounds(shapes)).all(axis=1)], grid))
    dimensions, marked = shapely.get_dimensions(parts), np.zeros(grid.shape, np.uint8)
    for dimension in {1, 2} & set(dimensions):
        rasterio.features.rasterize(parts[dimensions == dimension], out=marked, all_touched=dimension == 1)
    return np.flatnonzero(marked | (point_sums(shapely.point_on_surface(parts), grid.shape) > 0))


def _with_fuel(name: str, cells: IntVector, landscape: Landscape, notes: list[Note]) -> IntVector:
    grid = landscape.grid
    if not len(cells):
        west, south, east, north = grid.bounds
        raise InputError(
            f"it lies off the landscape, which spans x {west:.8g} to {east:.8g} and y {south:.8g} to "
            f"{north:.8g} in its own CRS. Check the coordinates, their order and their crs."
        )
    if landscape.has_fuel.flat[cells].any():
        return cells[landscape.has_fuel.flat[cells]]
    from scipy.ndimage import distance_transform_edt

    elsewhere = np.ones(grid.shape, bool)
    elsewhere.flat[cells] = False
    away_m = np.where(landscape.has_fuel, distance_transform_edt(elsewhere) * grid.cell_size_m, np.inf)
    distance = text.distance(float(away_m.min()))
    if away_m.min() > max(MAX_MOVE_M, MAX_MOVE_CELLS * grid.cell_size_m):
        raise InputError(f"{name} starts where nothing burns, {distance} from any fuel. Move it.")
    said = f"The fire {name} starts where nothing burns, so it was moved {distance} to the nearest fuel."
    notes.append(Note(said, warning=True))
    return np.flatnonzero(away_m <= away_m.min() * (1 + 1e-9))
