"""The user's own points, with their exposure before and after each treatment and plan."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from mcwva import text
from mcwva.arrays import BoolGrid, FloatGrid, FloatVector, IntVector
from mcwva.assessment.targets import build_targets
from mcwva.grid import Grid
from mcwva.overlays.model import CellValues, ValueLayer
from mcwva.overlays.values import nearest_fuel
from mcwva.report import export_styles as styles
from mcwva.report.export_features import free_name, store_styles, write_gpkg_layer
from mcwva.report.export_styles import MapLayer
from mcwva.report.exposure import largest_within
from mcwva.report.published import PublishedStudy, Row
from mcwva.study.overlays import UNTREATED
from mcwva.study.treatments import TreatmentEffect

# SQLite takes 2,000 columns in all.
_MOST_ATTRIBUTES = 500


@dataclass(frozen=True, eq=False)
class _WorstFire:
    """`flames_m` is NaN where it is not known, and None for FlamMap's grids."""

    name: str
    burned: BoolGrid
    flames_m: FloatGrid | None


@dataclass(frozen=True, eq=False)
class _Source:
    """A source's points. Fire is judged at `cells`, and `shares` has each point's part in each of them."""

    settings: Row
    points: pa.Table
    cells: IntVector
    shares: sparse.csr_array


def write_points(study: PublishedStudy, landscape: str, scenario: Row, folder: Path) -> list[MapLayer]:
    """Write `points.gpkg`, with a layer for each source. `scenario` is a wind, duration and ignition count."""
    grid, path = study.grids[landscape], folder / "points.gpkg"
    numbers = study.rows("value_points", "DISTINCT source", landscape=landscape)
    sources = [_source(study, landscape, row["source"]) for row in numbers]
    if not sources:
        return []
    exposures: list[Row] = [{} for _ in sources]
    for fire in _worst_fires(study, landscape, scenario):
        for source, columns in zip(sources, exposures, strict=True):
            columns |= {f"{fire.name}_{key}": each for key, each in _exposure(source, fire, grid).items()}
    layers, names = [], set[str]()
    for source, exposure in zip(sources, exposures, strict=True):
        title = source.settings.get("name") or Path(text.file_name(source.settings["features"])).stem
        name = free_name("_".join(["points", *re.findall("[A-Za-z0-9]+", title)]), names)
        ours = {"amount": source.points["amount"].to_numpy(), **scenario, **exposure}
        frame = _attributes(
            source.points["attributes"].to_pylist(), {"fid", "geom", "geometry", *map(str.lower, ours)}
        )
        places = gpd.points_from_xy(
            source.points["x"].to_numpy(), source.points["y"].to_numpy(), crs=grid.crs_wkt
        )
        write_gpkg_layer(
            path, name, gpd.GeoDataFrame(pd.concat([frame, pd.DataFrame(ours)], axis=1), geometry=places)
        )
        for column in (column for column in exposure if column.endswith("_lost_pct")):
            style = styles.points(column, list(ours))
            layers.append(
                MapLayer(path.name, name, title, style, {"after": column.removesuffix("_lost_pct")})
            )
    store_styles(path, {layer.name: layer.style for layer in layers if layer.labels["after"] == UNTREATED})
    return layers


def plan_name(plan: Row) -> str:
    return f"plan_{text.exact(plan['budget'])}{plan['budget_unit']}"


def _source(study: PublishedStudy, landscape: str, number: int) -> _Source:
    settings, grid = study.landscapes[landscape]["values"]["sources"][number], study.grids[landscape]
    points = study.table(
        "value_points", "cell, x, y, amount, attributes", "point", landscape=landscape, source=number
    )
    cells, own = np.unique(points["cell"].to_numpy(), return_inverse=True)
    shares = sparse.eye_array(len(cells), format="csr")
    if settings.get("exposure_m"):
        has_fuel = study.mask("landscape_cells", landscape=landscape, has_fuel=True)
        origin, moved, share = nearest_fuel(cells, has_fuel, settings["exposure_m"] / grid.cell_size_m)
        cells, column = np.unique(moved, return_inverse=True)
        shares = sparse.csr_array((share, (origin, column)))
    return _Source(settings, points, cells, shares[own])


def _exposure(source: _Source, fire: _WorstFire, grid: Grid) -> dict[str, np.ndarray]:
    """By the study's own rule, applied to a value of 100 in each of the source's cells."""
    within_m, response = source.settings.get("within_m", 0), source.settings.get("response_pct")
    held = np.zeros(grid.shape)
    held.flat[source.cells] = 100
    values = CellValues(held, layers=(ValueLayer(held, held, None, within_m, response and tuple(response)),))
    targets = build_targets(values, grid, None if fire.flames_m is None else np.nan_to_num(fire.flames_m))
    covered = targets.covered_by(fire.burned.ravel())

    def by_point(amounts: FloatVector) -> FloatVector:
        by_cell = (
            amounts[source.cells] if targets.of_cells else amounts.reshape(-1, len(source.cells)).sum(axis=0)
        )
        return np.asarray(source.shares @ by_cell)

    def longest(flames_m: FloatGrid) -> FloatVector:
        return np.asarray(
            source.shares @ largest_within(flames_m, within_m / grid.cell_size_m).flat[source.cells]
        )

    found = {
        "reached": by_point(targets.reached * covered) > 0,
        "lost_pct": by_point(targets.weights * covered).round(9),
    }
    if fire.flames_m is not None:
        unknown = np.isnan(fire.flames_m)
        found["flame_m"] = longest(np.where(unknown, np.inf, fire.flames_m)).round(2)
        if response and unknown.any():
            found["lost_pct"][longest((unknown & fire.burned) * 1.0) > 0] = np.nan
    return found


def _worst_fires(study: PublishedStudy, landscape: str, scenario: Row) -> Iterator[_WorstFire]:
    def flames_m(treatment: str, wind: str) -> FloatGrid | None:
        found = study.layer(
            "fire_behavior", "flame_length_m", landscape=landscape, treatment=treatment, wind=wind
        )
        return None if np.isnan(found).all() else np.nan_to_num(found)

    taken: set[str] = set()
    for name in (UNTREATED, *(each["name"] for each in study.landscapes[landscape].get("treatments", ()))):
        burned = study.mask("arrival_times", landscape=landscape, treatment=name, **scenario)
        yield _WorstFire(free_name(name, taken), burned, flames_m(name, scenario["wind"]))
    for plan in study.rows("treatment_plans", order="budget", landscape=landscape):
        selection = {"landscape": landscape, "budget": plan["budget"]}
        flames = flames_m(UNTREATED, plan["worst_wind"])
        effect = TreatmentEffect(**study.settings["plan"]["treatment"])
        if flames is not None and effect.changes_fuels:
            treated = study.mask("plan_cells", **selection)
            flames = np.where(treated, study.layer("plan_fires", "flame_length_m", **selection), flames)
        yield _WorstFire(free_name(plan_name(plan), taken), study.mask("plan_fires", **selection), flames)


def _attributes(objects: list[str], taken: set[str]) -> pd.DataFrame:
    """The file's own columns, each of its own type. One whose name is `taken` gets a number."""
    rows = json.loads(f"[{','.join(objects)}]")
    by_name = {"attributes": objects}
    if len(rows[0]) <= _MOST_ATTRIBUTES:
        by_name = {name: [row[name] for row in rows] for name in rows[0]}
    columns = {}
    for name, values in by_name.items():
        kinds = frozenset(map(type, values)) - {type(None)}
        dtype = {frozenset({bool}): "boolean", frozenset({int}): "Int64"}.get(
            kinds, float if kinds and kinds <= {int, float} else None
        )
        if dtype is None and kinds != {str}:
            values = [each if each is None or isinstance(each, str) else json.dumps(each) for each in values]
        columns[free_name(text.printable(name) or "field", taken)] = pd.Series(values, dtype=dtype or object)
    return pd.DataFrame(columns, index=range(len(rows)))
