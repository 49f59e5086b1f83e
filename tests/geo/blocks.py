"""Each block of a study that reads a raster or features, validated as a study file's would be."""

import geopandas as gpd

from mcwva.geo.features import select_features
from mcwva.study.model import Study
from mcwva.study.selectors import Overlay
from tests.overlays.maps import on_map, write_features

FEATURE_BLOCKS = ["values", "ignition_likelihood", "treatments", "clip", "exclude", "units"]
RASTER_BLOCKS = ["values", "ignition_likelihood", "treatments", "exclude", "cost_per_ha"]


def block(kind, **keys):
    landscape, plan = {"name": "land", "path": "land.tif"}, {"budgets_pct": 1}
    if kind == "values":
        landscape[kind] = {"sources": [keys]}
    elif kind == "treatments":
        landscape[kind] = [{"name": "t", **keys}]
    elif kind == "ignition_likelihood":
        landscape[kind] = {"smoothing_m": 0, **keys}
    elif kind == "clip":
        landscape[kind] = keys
    elif kind == "cost_per_ha":
        plan = {"budgets_cost": 1, kind: keys}
    else:
        plan[kind] = keys
    study = Study.model_validate({"name": "s", "landscapes": [landscape], "plan": plan})
    assert Study.model_validate_json(study.model_dump_json(exclude_unset=True)) == study
    found = getattr(study.landscapes[0] if kind in landscape else study.plan, kind)
    return found.sources[0] if kind == "values" else found[0] if isinstance(found, tuple) else found


def write_layer(path, shapes, grid, *, crs=None, layer=None, **columns):
    """`write_features`, which cannot write a geodatabase."""
    if path.suffix != ".gdb":
        return write_features(path, shapes, grid, crs=crs, layer=layer, **columns)
    frame = gpd.GeoDataFrame(columns, geometry=[on_map(shape, grid) for shape in shapes], crs=grid.crs_wkt)
    frame.to_crs(crs or frame.crs).to_file(path, driver="OpenFileGDB", layer=layer)
    return path


def read_features(path, grid, *, column=None, reach_m=0.0, notes=None, **selectors):
    """The features that keys such as `layer` and `where` select from a file, as `geometry` and `amount`."""
    spec, notes = Overlay(features=path, **selectors), [] if notes is None else notes
    found = select_features(spec, grid, notes, column=column, reach_m=reach_m)
    return gpd.GeoDataFrame(geometry=found.shapes, crs=grid.crs_wkt).assign(amount=found.amounts)
