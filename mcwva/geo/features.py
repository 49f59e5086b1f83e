"""Points, lines and polygons from a user's file, in the landscape's coordinates."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from mcwva.arrays import BoolVector, FloatVector
from mcwva.errors import InputError
from mcwva.geo.areas import Shapes
from mcwva.geo.crs import Box, assumed_crs_notes, choose_crs, misses_landscape, to_landscape
from mcwva.geo.feature_files import FeatureFile, FeatureRequest, read_feature_file
from mcwva.geo.point_table import column_texts, is_missing, match_column, to_numbers
from mcwva.geo.where import matching
from mcwva.grid import Grid
from mcwva.notes import Note
from mcwva.study.plan import TreatmentUnits
from mcwva.study.selectors import ClipFeatures, Overlay
from mcwva.text import counted

# A straight edge bends in another CRS, so long edges are divided before they are converted.
_LONGEST_EDGE_M = 1000
_METRES_PER_DEGREE = 111_000
_MAX_ADDED_VERTICES = 2_000_000


@dataclass(frozen=True, eq=False)
class Features:
    """Valid, two-dimensional shapes in the grid's CRS, not clipped, with an amount and a row for each.

    `attributes` has the file's own columns, and labels such as "line 7" or "feature 3" for its index.
    Dates are text, as is every column of a CSV file, a worksheet or a KML file.
    """

    shapes: Shapes
    amounts: FloatVector
    attributes: pd.DataFrame


def select_features(
    spec: Overlay | ClipFeatures,
    grid: Grid,
    notes: list[Note],
    *,
    column: str | None = None,
    reach_m: float = 0.0,
) -> Features:
    """The features that a block of settings names, within `reach_m` of the grid.

    An amount is the number in `column`, or else 1. Decisions and doubts are appended to `notes`.
    """
    path = spec.features
    assert path is not None
    area = shapely.box(*grid.bounds).buffer(reach_m / grid.metres_per_unit, join_style="mitre")

    def area_in(stated: str | None) -> Box | None:
        transformer = to_landscape(path, choose_crs(path, stated, spec.crs), grid)
        if transformer is None:
            return area.bounds
        west, south, east, north = area.bounds
        box = transformer.transform_bounds(west, south, east, north, direction="INVERSE")
        return box if np.isfinite(box).all() and box[0] < box[2] else None

    columns = (spec.x_column, spec.y_column) if isinstance(spec, Overlay) else (None, None)
    needs_polygons = isinstance(spec, ClipFeatures | TreatmentUnits)
    file = read_feature_file(path, FeatureRequest(spec.layer, *columns, needs_polygons, area_in))
    notes += file.notes
    crs = choose_crs(path, file.crs or (None if spec.crs else file.implied_crs), spec.crs)
    if file.whole_box is not None and not len(file.table):
        raise misses_landscape(path, crs, file.whole_box, grid)
    meets = matching(path, _with_kinds(file, spec.where or {}), spec.where or {}, file.decimal_marks, notes)
    chosen = np.flatnonzero(_with_shape(path, file, meets, notes))
    transformer = to_landscape(path, crs, grid)
    shapes = _repair(path, _convert(file.geometry[chosen], transformer), area, notes)
    near = shapely.intersects(area, shapes)
    if not near.any():
        raise misses_landscape(path, crs, tuple(shapely.total_bounds(file.geometry[chosen])), grid)
    notes += assumed_crs_notes(path, crs, grid)
    if not near.all():
        notes.append(
            Note(
                f"{path.name}: left out {counted((~near).sum(), 'feature')} off the landscape, of {near.size:,}."
            )
        )
        notes += _misplaced_notes(path, file, chosen[~near], transformer, area)
    table = file.table.iloc[chosen[near]]
    amounts = np.ones(len(table)) if column is None else _amounts(path, table, column, file.decimal_marks)
    return Features(shapes[near], amounts, table)


def _with_kinds(file: FeatureFile, where: dict[str, Any]) -> pd.DataFrame:
    """The table, with a column `geometry` if `where` asks for one that the file lacks."""
    if "geometry" not in map(str.lower, where) or "geometry" in map(str.lower, file.table.columns):
        return file.table
    return file.table.assign(
        geometry=np.array(["point", "line", "polygon", ""])[shapely.get_dimensions(file.geometry)]
    )


def _misplaced_notes(
    path: Path, file: FeatureFile, off: Any, transformer: pyproj.Transformer | None, area: shapely.Polygon
) -> list[Note]:
    """Points off the landscape by a slip: at 0, 0 or nowhere, or on it but for their order or a sign."""
    off = off[shapely.get_type_id(file.geometry[off]) == shapely.GeometryType.POINT]
    x, y = shapely.get_coordinates(file.geometry[off]).T
    convert = transformer.transform if transformer else lambda x, y: (x, y)
    slipped = ((x == 0) & (y == 0)) | ~np.isfinite(convert(x, y)[0])
    for other in ((y, x), (-x, y), (x, -y)):
        slipped |= shapely.intersects_xy(area, *convert(*other))
    # Around a map's origin, honest neighbours are mirror images too.
    slipped &= ~shapely.intersects_xy(area.buffer(area.length), *convert(x, y))
    if not slipped.any():
        return []
    text = (
        f"{path.name}: left out {counted(slipped.sum(), 'point')} whose coordinates look swapped, wrongly "
        f"signed or missing, from {file.table.index[off[slipped][0]]}. Mend them."
    )
    return [Note(text, warning=True)]


def _with_shape(path: Path, file: FeatureFile, chosen: BoolVector, notes: list[Note]) -> BoolVector:
    coordinates, owner = shapely.get_coordinates(file.geometry, return_index=True)
    broken = owner[~np.isfinite(coordinates).all(axis=1) & chosen[owner]]
    if broken.size:
        raise InputError(
            f"{path}: {file.table.index[broken[0]]} has a coordinate that is not a number. Mend it."
        )
    has_shape = shapely.get_num_coordinates(file.geometry) > 0
    if not (chosen & has_shape).any():
        raise InputError(
            f"{path}: it holds no feature with a shape near the landscape. Is this the right file?"
        )
    if shapeless := int((chosen & ~has_shape).sum()):
        notes.append(
            Note(f"{path.name}: left out {counted(shapeless, 'feature')} without a shape.", warning=True)
        )
    return chosen & has_shape


def _convert(shapes: Shapes, transformer: pyproj.Transformer | None) -> Shapes:
    """The shapes in the target CRS; None for those that lie where it is not defined."""
    shapes = shapely.force_2d(shapes)
    if transformer is None:
        return shapes
    source = transformer.source_crs
    assert source is not None
    unit_m = _METRES_PER_DEGREE if source.is_geographic else source.axis_info[0].unit_conversion_factor
    lengths = shapely.length(shapes)
    longest = max(_LONGEST_EDGE_M / unit_m, lengths.sum() / _MAX_ADDED_VERTICES)
    # GEOS would drop part of an invalid polygon while dividing it.
    long = (lengths > longest) & shapely.is_valid(shapes)
    shapes[long] = shapely.segmentize(shapes[long], longest)
    undefined = np.zeros(len(shapes), dtype=bool)
    coordinates, owner = shapely.get_coordinates(shapes, return_index=True)
    converted = np.column_stack(transformer.transform(*coordinates.T))
    undefined[owner[~np.isfinite(converted).all(axis=1)]] = True
    shapes = shapely.set_coordinates(shapes, np.nan_to_num(converted, posinf=0, neginf=0))
    shapes[undefined] = None
    return shapes


def _repair(path: Path, shapes: Shapes, area: shapely.Polygon, notes: list[Note]) -> Shapes:
    invalid = ~shapely.is_valid(shapes) & shapely.intersects(area, shapely.envelope(shapes))
    if invalid.any():
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
        text = f"{path.name}: repaired {counted(invalid.sum(), 'invalid shape')}, such as a polygon that crosses itself."
        notes.append(Note(text, warning=True))
    return shapes


def _amounts(path: Path, table: pd.DataFrame, wanted: str, decimal_marks: frozenset[str]) -> FloatVector:
    name = match_column(path, wanted, list(table.columns))
    values = table[name].infer_objects()
    texts = column_texts(values)
    if pd.api.types.is_numeric_dtype(values):
        amounts = values.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        given = ["" if is_missing(text) else text for text in texts]
        amounts = to_numbers(path, name, given, list(table.index), decimal_marks)
    bad = np.flatnonzero(~np.isfinite(amounts) | (amounts < 0))
    if bad.size:
        first = bad[0]
        found = (
            f"{amounts[first]:g}"
            if not np.isnan(amounts[first])
            else repr(texts[first])
            if texts[first]
            else "no number"
        )
        raise InputError(
            f"{path}: {table.index[first]} has {found} in column {name!r} ({bad.size:,} such in all). Give each "
            f"a finite number, 0 or more, or leave them out with where: {{{wanted!r}: {{from: 0}}}}."
        )
    return amounts
