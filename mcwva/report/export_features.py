"""A landscape's sites, perimeters, treatments, plans and named fires as GeoPackages, with their styles."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from xml.etree.ElementTree import Element

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from mcwva.arrays import IntVector
from mcwva.assessment.targets import burned_loss
from mcwva.errors import StoreError
from mcwva.geo import crs
from mcwva.grid import Grid
from mcwva.overlays.treatments import cells_to_polygons
from mcwva.report import export_styles as styles
from mcwva.report.export_styles import MapLayer
from mcwva.report.fires import read_targets
from mcwva.report.published import PublishedStudy, Row, labels_of
from mcwva.store import tables
from mcwva.store.schema import CASE, FIRE
from mcwva.units import HA_PER_ACRE

_TEXT_COLUMNS = {
    column.name for table in tables.PUBLISHED for column in table.all_columns if column.type == "VARCHAR"
}
_SITE_COLUMNS = "* EXCLUDE (wkt)"
_CASE_COLUMNS = ", ".join(label.name for label in CASE)
_PERIMETER_COLUMNS = (
    f"{_CASE_COLUMNS}, worst_value, worst_pct, status, worst_reached_value, "
    "coalesce(random_value, random_exact_value) AS random_value, "
    "coalesce(random_method, 'exact') AS random_method, ratio"
)


def write_features(study: PublishedStudy, landscape: str, folder: Path) -> list[MapLayer]:
    """Write `features.gpkg`. A layer with no features is left out."""
    grid, plans = study.grids[landscape], _plan_losses(study, landscape)
    treatments = study.rows("treated_cells", "DISTINCT study, landscape, treatment", landscape=landscape)
    plan_sites = study.rows(
        "plan_fires",
        "study, landscape, budget, cell, cell_row, cell_col",
        landscape=landscape,
        is_ignition=True,
    )
    named_fires, named_starts = _named_fires(study, landscape)
    layers = {
        "sites": _points(_sites(study, landscape), grid),
        "perimeters": _perimeters(study, landscape),
        "treatments": [
            row | _area(_cells(study, "treated_cells", labels_of(row, CASE[:3])), grid, "treated")
            for row in treatments
        ],
        "expected_sites": _points(_with_loss(study, landscape, "expected_sites", "expected_results"), grid),
        "plan_sites": _points([site | plans[site["budget"]] for site in plan_sites], grid),
        "plan_perimeters": [
            plan | _area(_cells(study, "plan_fires", {"landscape": landscape, "budget": budget}), grid)
            for budget, plan in plans.items()
        ],
        "named_fires": named_fires,
        "named_fire_starts": named_starts,
        "context": [
            {"context": row["context"], "label": row["label"], "geometry": shapely.from_wkt(row["wkt"])}
            for row in study.rows("context_features", landscape=landscape)
        ],
    }
    return _write_layers(folder / "features.gpkg", layers, grid)


def write_sampled_starts(
    study: PublishedStudy, landscape: str, scenario: Row, folder: Path
) -> list[MapLayer]:
    """Write the bounded search's sample in one wind and duration. As pixels it is too sparse to be seen."""
    grid, path, name = study.grids[landscape], folder / "sampled_starts.gpkg", "sampled_starts"
    if not study.rows("results", "status", landscape=landscape, random_method="monte_carlo"):
        return []
    weather = {key: scenario[key] for key in ("wind", "duration_h")}
    columns = ["treatment", "wind", "duration_h", "cell", "loss_value"]
    starts = study.table(
        "ignition_losses", ", ".join(columns), "ALL", landscape=landscape, **weather
    ).to_pandas()
    if starts.empty:
        return []
    places = gpd.points_from_xy(*grid.centres(starts.cell.to_numpy()), crs=grid.crs_wkt)
    write_gpkg_layer(path, name, gpd.GeoDataFrame(starts, geometry=places))
    style = styles.sampled_starts(float(starts.loss_value.max()), columns)
    store_styles(path, {name: style})
    return [MapLayer(path.name, name, "Sampled starts, by the value lost", style)]


def _with_loss(study: PublishedStudy, landscape: str, sites: str, cases: str) -> list[Row]:
    rows = study.rows(cases, f"{_CASE_COLUMNS}, worst_value, worst_pct", landscape=landscape)
    by_case = {tuple(labels_of(row).values()): row for row in rows}
    return [
        site | by_case[tuple(labels_of(site).values())]
        for site in study.rows(sites, _SITE_COLUMNS, landscape=landscape)
    ]


def _sites(study: PublishedStudy, landscape: str) -> list[Row]:
    """Each ignition with what its own fire destroys, and its rank by that among those of its case."""
    grid, sites = study.grids[landscape], _with_loss(study, landscape, "ignition_sites", "results")
    keys = "treatment", "wind", "duration_h", "cell"
    cells = sorted({site["cell"] for site in sites})
    stored = study.rows("ignition_losses", f"{', '.join(keys)}, loss_value", landscape=landscape, cell=cells)
    losses = {tuple(row[key] for key in keys): row["loss_value"] for row in stored}
    targets = cache(partial(read_targets, study, landscape))
    for site in sites:
        key = tuple(site[key] for key in keys)
        if key not in losses and site["ignitions"] > 1:
            # The bounded search has losses for a sample, but keeps the footprints of its worst sites.
            burned = np.zeros(grid.cell_count, bool)
            for run in study.rows("reachability", source_cell=site["cell"], **labels_of(site, FIRE)):
                burned[run["first_cell"] : run["first_cell"] + run["cell_count"]] = True
            if burned.any():
                losses[key] = burned_loss(targets(site["treatment"], site["wind"]), burned)
        site["loss_alone_value"] = site["worst_value"] if site["ignitions"] == 1 else losses.get(key)
    return _ranked(sites, "loss_alone_value", [label.name for label in CASE])


def _perimeters(study: PublishedStudy, landscape: str) -> list[Row]:
    cases = study.rows("results", _PERIMETER_COLUMNS, landscape=landscape)
    by_case = {tuple(labels_of(case).values()): case for case in cases}
    taken = {column.lower() for column in cases[0]}
    for name in (
        row["value_class"] for row in study.rows("class_results", "DISTINCT value_class", landscape=landscape)
    ):
        column = free_name(f"class_{name}_lost_pct", taken)
        for row in study.rows("class_results", landscape=landscape, value_class=name):
            by_case[tuple(labels_of(row).values())][column] = row["worst_pct"]
    return [
        case | _area(_cells(study, "arrival_times", labels_of(case)), study.grids[landscape])
        for case in _ranked(cases, "worst_value", ["treatment"])
    ]


def _named_fires(study: PublishedStudy, landscape: str) -> tuple[list[Row], list[Row]]:
    """Each fire's perimeter, and the cells in which it starts."""
    grid, fires, starts = study.grids[landscape], [], []
    rows = study.rows("named_fires", landscape=landscape)
    for fire in _ranked(rows, "loss_value", [label.name for label in FIRE]):
        data = study.table(
            "named_fire_cells", "cell, arrival_min", "cell", fire=fire["fire"], **labels_of(fire, FIRE)
        )
        cells, arrival_min = (column.to_numpy() for column in data.columns)
        fires.append(fire | _area(cells, grid))
        starts.append(
            fire | {"geometry": shapely.MultiPoint(np.column_stack(grid.centres(cells[arrival_min == 0])))}
        )
    return fires, starts


def _plan_losses(study: PublishedStudy, landscape: str) -> dict[float, Row]:
    """By budget, the worst case that is left. Budget 0 is before treatment."""
    found: dict[float, Row] = {}
    for plan in study.rows("treatment_plans", order="budget", landscape=landscape):
        for budget, when in ((0.0, "before"), (plan["budget"], "after")):
            row = {"study": study.name, "landscape": landscape, "budget": budget}
            losses = {"worst_value": plan[f"worst_{when}"], "worst_pct": plan[f"worst_{when}_pct"]}
            found.setdefault(
                budget, row | losses | {"reduction_pct": plan["reduction_pct"] if budget else 0.0}
            )
    return {row["budget"]: row for row in _ranked(list(found.values()), "worst_value", [])}


def _ranked(rows: list[Row], loss: str, among: Sequence[str]) -> list[Row]:
    """With a `rank` from 1 for the largest loss among the rows that agree in `among`. Ties share one."""
    peers = defaultdict(list)
    for row in rows:
        peers[tuple(row[key] for key in among)].append(row)
    for group in peers.values():
        losses = sorted((row[loss] or 0 for row in group), reverse=True)
        for row in group:
            row["rank"] = 1 + losses.index(row[loss] or 0)
    return rows


def _cells(study: PublishedStudy, relation: str, selection: Row) -> IntVector:
    return np.asarray(study.table(relation, "cell", **selection)["cell"].to_numpy())


def _points(rows: list[Row], grid: Grid) -> list[Row]:
    xs, ys = grid.centres(np.array([row["cell"] for row in rows], int))
    lons, lats = np.round(crs.lon_lat(grid, xs.tolist(), ys.tolist()) or np.full((2, len(rows)), np.nan), 6)
    return [
        row | {"x": x, "y": y, "lon": lon, "lat": lat, "geometry": shapely.Point(x, y)}
        for row, x, y, lon, lat in zip(rows, xs, ys, lons, lats, strict=True)
    ]


def _area(cells: IntVector, grid: Grid, what: str = "burned") -> Row:
    """The cells' outline and size. Only the box around them is traced, as a fire is a speck on a forest."""
    outline, hectares = shapely.MultiPolygon(), len(cells) * grid.cell_area_ha
    if len(cells):
        row, col = np.divmod(cells, grid.cols)
        box = np.zeros((np.ptp(row) + 1, np.ptp(col) + 1), bool)
        box[row - row.min(), col - col.min()] = True
        outline = cells_to_polygons(box, grid.part(int(row.min()), int(col.min()), *box.shape))
    return {f"{what}_ha": hectares, f"{what}_acres": hectares / HA_PER_ACRE, "geometry": outline}


def free_name(name: str, taken: set[str], mark: str = "_") -> str:
    """The name, numbered if it is taken. Neither a GeoPackage nor many disks tell cases apart."""
    free, copy = name, 1
    while free.lower() in taken:
        copy += 1
        free = f"{name}{mark}{copy}"
    taken.add(free.lower())
    return free


def _write_layers(path: Path, layers: dict[str, list[Row]], grid: Grid) -> list[MapLayer]:
    """Write the rows that have a shape, and their styles.

    A file that is meant for one layer has its style beside it. A table of styles in it would count as a
    second layer, and a study could then no longer name the file alone.
    """
    written = []
    for name, rows in layers.items():
        if features := [row for row in rows if not row["geometry"].is_empty]:
            frame = gpd.GeoDataFrame(features, crs=grid.crs_wkt)
            # Where a number is always NULL, it would be written as text.
            empty = [column for column in frame if column not in _TEXT_COLUMNS and frame[column].isna().all()]
            write_gpkg_layer(path, name, frame.astype(dict.fromkeys(empty, float)))
            columns = [column for column in frame if column != "geometry"]
            written.append(MapLayer(path.name, name, *styles.features(name, columns)))
    if len(layers) > 1:
        store_styles(path, {layer.name: layer.style for layer in written})
    elif written:
        path.with_suffix(".qml").write_text(styles.document(written[0].style), encoding="utf-8")
    return written


def store_styles(path: Path, by_layer: dict[str, Element]) -> None:
    """The table in which QGIS looks for a layer's default style."""
    rows = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": name,
            "f_geometry_column": "geom",
            "styleName": name,
            "styleQML": styles.document(style),
            "styleSLD": "",
            "useAsDefault": True,
            "description": "mcwva",
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp(2000, 1, 1, tz="UTC"),
        }
        for name, style in by_layer.items()
    ]
    if rows:
        write_gpkg_layer(path, "layer_styles", pd.DataFrame(rows))


def write_gpkg_layer(path: Path, name: str, frame: pd.DataFrame) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with _fixed_date(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")  # the notes say so
            # Older releases of QGIS warn about later versions of the format.
            pyogrio.write_dataframe(frame, path, name, "GPKG", dataset_options={"VERSION": "1.2"})
    except (DataSourceError, DataLayerError) as error:
        raise StoreError(f"cannot write {path.name} ({error}). Check that the disk has room.") from None


@contextmanager
def _fixed_date() -> Iterator[None]:
    """A GeoPackage holds the time of its writing, which would make equal results differ."""
    earlier = pyogrio.get_gdal_config_option("OGR_CURRENT_DATE")
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": earlier})


def write_plans(study: PublishedStudy, landscape: str, folder: Path) -> list[MapLayer]:
    """Write `plans.gpkg` and `plan_units.gpkg`. Each has one layer, so that it loads as a treatment as it is."""
    grid, plans = study.grids[landscape], study.rows("treatment_plans", landscape=landscape)
    units = study.rows("plan_units", order="budget, work_order", landscape=landscape)
    for unit in units:
        unit["geometry"] = shapely.from_wkt(unit.pop("wkt"))
    for plan in plans:
        if plan["planned_cell_size_m"] in (None, grid.cell_size_m):
            plan["geometry"] = cells_to_polygons(
                study.mask("plan_cells", landscape=landscape, budget=plan["budget"]), grid
            )
        else:
            outline = shapely.union_all(
                [unit["geometry"] for unit in units if unit["budget"] == plan["budget"]]
            )
            plan["geometry"] = shapely.MultiPolygon(list(shapely.get_parts(outline)))
    return [
        *_write_layers(folder / "plans.gpkg", {"plans": plans}, grid),
        *_write_layers(folder / "plan_units.gpkg", {"plan_units": units}, grid),
    ]
