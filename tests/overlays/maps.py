"""Small landscapes and overlay files for the tests."""

import geopandas as gpd
import numpy as np
import pyproj
import rasterio
import shapely
from affine import Affine

from mcwva.grid import Grid
from mcwva.landscape.model import Landscape

UTM = "EPSG:32613"
_WKT = pyproj.CRS(UTM).to_wkt()


def make_grid(rows=6, cols=8, size=120.0):
    return Grid(rows, cols, size, 490_000.0, 4_370_000.0, _WKT)


def make_landscape(fuel=None, size=120.0, **layers):
    """Fuel 0 is no data, and 91 to 99 do not burn."""
    fuel = np.full((6, 8), 102) if fuel is None else np.array(fuel)
    burns = (fuel > 0) & ((fuel < 91) | (fuel > 99))
    return Landscape(make_grid(*fuel.shape, size), fuel > 0, burns, fuel, **layers)


def on_map(shape, grid):
    """A shape drawn in columns and rows from the north-west corner, in the grid's CRS."""
    size = grid.cell_size_units
    return shapely.transform(shape, lambda points: points * (size, -size) + (grid.west, grid.north))


def write_features(path, shapes, grid, *, crs=None, layer=None, **columns):
    frame = gpd.GeoDataFrame(columns, geometry=[on_map(shape, grid) for shape in shapes], crs=grid.crs_wkt)
    (frame.to_crs(crs) if crs else frame).to_file(path, layer=layer)
    return path


def write_raster(path, pixels, grid, *, per_cell=1, transform=None, crs=UTM, nodata=None, dtype="float64"):
    pixels = np.asarray(pixels, dtype=dtype)
    bands = pixels.reshape(-1, *pixels.shape[-2:])
    if transform is None:
        size = grid.cell_size_units / per_cell
        transform = Affine(size, 0, grid.west, 0, -size, grid.north)
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs=crs, transform=transform, dtype=dtype, nodata=nodata
    ) as raster:
        raster.write(bands)
    return path


def cell_boxes(shape):
    row, col = np.indices(shape)
    return shapely.box(col, row, col + 1, row + 1)


def overlap(polygon, shape):
    """The share of each cell under a polygon in cell coordinates, by clipping it to every cell."""
    return shapely.area(shapely.intersection(cell_boxes(shape), polygon))


def texts(result):
    return " ".join(note.text for note in result.notes)
