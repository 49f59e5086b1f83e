"""Each setting changes the published results, in a data directory that already holds the unchanged study."""

import json
import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest
from pyproj import CRS as Projection

from mcwva.errors import InputError
from mcwva.store import catalog
from mcwva.store.directory import DataDir
from mcwva.study.model import LandscapeSpec, MonteCarlo, Study
from mcwva.study.solver import Solver
from mcwva.study.spread import Spread
from mcwva.study.weather import FireModel, Moisture, Wind
from tests.studies import CRS, NORTH, WEST, query, run_stages, write_landscape, write_raster, write_study

WIND = {"speed_mph": 14, "from_deg": 270}
GRIDS = {"speed_grid": "speed.tif", "direction_grid": "direction.tif", "speed_unit": "mph"}
BASE = {"winds": [WIND], "durations_h": [1], "ignitions": [2], "moisture": {"dead_1h": 4}}
LOSSES = "SELECT worst_value, random_exact_value, random_mc_pct FROM results ORDER BY ALL"


def wind(**keys):
    return {"winds": [{key: value for key, value in {**WIND, **keys}.items() if value is not None}]}


def gridded(**keys):
    return {"winds": [{**GRIDS, **keys}]}


def moisture(**keys):
    return {"moisture": {**BASE["moisture"], **keys}}


def landscape(**keys):
    return {"landscape": keys}


TORCHING = {"crown_method": "scott_reinhardt"}
GALE = {**wind(speed_mph=35), "durations_h": [0.2]}
CHANGES = {
    "winds": {"winds": [WIND, {"speed_mph": 3, "from_deg": 90}]},
    "speed_mph": wind(speed_mph=20),
    "speed_kmh": wind(speed_mph=None, speed_kmh=14),
    "speed_m_s": wind(speed_mph=None, speed_m_s=14),
    "from_deg": wind(from_deg=20),
    "height": wind(height="10m"),
    "true_north": wind(true_north=True),
    "speed_grid": gridded(speed_grid="weights.tif"),
    "direction_grid": gridded(direction_grid="weights.tif"),
    "speed_unit": gridded(speed_unit="km/h"),
    "moisture": {"moisture": "wet.fms"},
    "dead_1h": moisture(dead_1h=9),
    "dead_10h": moisture(dead_10h=30),
    "dead_100h": moisture(dead_100h=90),
    "live_herb": moisture(live_herb=110),
    "live_woody": moisture(live_woody=170),
    "crown_method": {**GALE, "fire": {"crown_method": "none"}},
    "foliar_moisture_pct": {"fire": {**TORCHING, "foliar_moisture_pct": 10}},
    "wind_limit": {**GALE, "fire": {"wind_limit": True}},
    "directions": {"spread": {"directions": 16}},
    "slope_projection": {"spread": {"slope_projection": True}},
    "spotting": {**GALE, "spread": {"spotting": True}},
    "spot_delay_min": {**GALE, "spread": {"spotting": True, "spot_delay_min": 8}},
    "durations_h": {"durations_h": [0.5]},
    "ignitions": {"ignitions": [3]},
    "samples": {"monte_carlo": {"samples": 300}},
    "seed": {"monte_carlo": {"samples": 200, "seed": 2}},
    "batch_size": {"monte_carlo": {"samples": 200, "batch_size": 70}},
    "path": landscape(path="other.tif"),
    "layers": landscape(layers={"fuel_model": {"path": "other.tif", "band": 4}}),
    "units": landscape(units={"slope": "percent"}),
    "fuel_codes": landscape(fuel_codes={102: 99}),
    "window": landscape(window={"row": 1, "col": 1, "rows": 8, "cols": 8}),
    "bounds": landscape(bounds=[WEST, NORTH - 400, WEST + 500, NORTH]),
    "clip": landscape(clip="corner.geojson"),
    "cell_size_m": landscape(cell_size_m=120),
    "fuel_models": landscape(path="custom.tif", fuel_models="slow.fmd"),
    "values": landscape(values={"sources": [{"raster": "weights.tif"}]}),
    "ignition_likelihood": landscape(ignition_likelihood={"raster": "weights.tif"}),
    "treatments": landscape(treatments=[{"name": "cut", "features": "corner.geojson"}]),
    "flammap": {
        **landscape(path=None, flammap={"b": "speed.tif", "c": "weights.tif", "direction": "direction.tif"}),
        "winds": None,
        "moisture": None,
    },
}
# What these changes are compared with, since the plain study would differ from them anyway.
CONTROLS = {
    **dict.fromkeys(("crown_method", "wind_limit", "spotting"), GALE),
    "spot_delay_min": CHANGES["spotting"],
    "foliar_moisture_pct": {"fire": TORCHING},
    "speed_grid": gridded(),
    "direction_grid": gridded(),
    "speed_unit": gridded(),
    "fuel_models": landscape(path="custom.tif", fuel_models="fast.fmd"),
}
# Blocks whose keys are listed above, and keys that the other tests here, or those named, cover.
ELSEWHERE = {
    *(
        "landscapes",
        "fire",
        "spread",
        "monte_carlo",
        "solver",
        "name",
        "crs",
        "presolve",
        "time_limit_s",
        "gap",
    ),
    *("probability", "duration_probabilities"),  # test_extensions.py
    "plan",  # tests/cli/test_run.py
    *("limits", "reachability_shards"),  # test_search.py
    "band",  # tests/behavior/test_weather_grids.py
    "context",  # tests/report/test_context.py
    "fires",  # test_given_fires.py
    "search",  # test_bounded.py
    "schedule",  # tests/orchestration
}


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("settings")
    shape = (12, 14)
    write_landscape(folder / "hill.tif", fuels=(101, 102, 122, 142, 165, 183, 10, 99))
    write_landscape(folder / "other.tif", seed=1)
    write_landscape(folder / "custom.tif", fuels=(20,))
    write_raster(folder / "speed.tif", np.full(shape, 14.0))
    write_raster(folder / "direction.tif", np.full(shape, 270.0))
    write_raster(folder / "weights.tif", np.random.default_rng(0).uniform(1, 12, shape))
    (folder / "wet.fms").write_text("0 11 12 13 100 130\n")
    for name, depth_ft in (("slow", 0.4), ("fast", 1.0)):
        line = f"20 C20 1.0 0.5 0.2 0 0 static 2000 1800 1500 {depth_ft} 25 8000 8000 made up\n"
        (folder / f"{name}.fmd").write_text(line)
    corner = [[WEST, NORTH], [WEST + 600, NORTH], [WEST, NORTH - 600], [WEST, NORTH]]
    feature = {"type": "Feature", "properties": {}, "geometry": {"type": "Polygon", "coordinates": [corner]}}
    crs = {"type": "name", "properties": {"name": CRS}}
    (folder / "corner.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]})
    )
    run_stages(write_study(folder, **BASE), folder / "data")
    return folder


@pytest.fixture
def run(prepared, tmp_path):
    folder = shutil.copytree(prepared, tmp_path / "copy")

    def run_changed(changes, sql=LOSSES):
        if changes:
            run_stages(write_study(folder, **{**BASE, **changes}), folder / "data")
        return query(folder / "data", sql)

    run_changed.folder = folder
    return run_changed


def test_no_setting_is_left_out():
    models = (Study, LandscapeSpec, Wind, Moisture, FireModel, Spread, MonteCarlo, Solver)
    assert {key for model in models for key in model.model_fields} == set(CHANGES) | ELSEWHERE


@pytest.mark.parametrize("key", CHANGES)
def test_the_setting_changes_the_losses(run, key):
    def losses(changes):
        """From the results that the catalog calls current. Building a database of them takes most of a run."""
        data_dir = DataDir.at(run.folder / "data")
        if changes:
            run_stages(write_study(run.folder, **{**BASE, **changes}), data_dir.root, with_database=False)
        results = catalog.entry(data_dir, "tiny").current.folder(data_dir) / "results.parquet"
        columns = ["worst_value", "random_exact_value", "random_mc_pct"]
        return pq.read_table(results, columns=columns).to_pydict()

    assert losses(CONTROLS.get(key, {})) != losses(CHANGES[key])


def test_names_relabel_the_results(run):
    changes = {"name": "renamed", **wind(name="gale"), **landscape(name="knoll")}
    labels = run(changes, "SELECT study, landscape, wind FROM results ORDER BY study")
    assert labels == [("renamed", "knoll", "gale"), ("tiny", "hill", "14mph_270")]


def test_crs_places_a_landscape_that_has_none(run):
    header = f"ncols 3\nnrows 3\nxllcorner {WEST}\nyllcorner {NORTH}\ncellsize 60\n"
    for name, value in (("dem", 900), ("fuel", 102)):
        (run.folder / f"{name}.asc").write_text(header + f"{value} {value} {value}\n" * 3)
    layers = {"path": None, "layers": {"elevation": "dem.asc", "fuel_model": "fuel.asc"}}
    sql = "SELECT crs_wkt, cell_size_m FROM landscapes"
    assert run(landscape(**layers), sql) == [(None, 60)]
    [(wkt, cell_size_m)] = run(landscape(**layers, crs="EPSG:2229"), sql)
    assert (Projection(wkt).to_epsg(), cell_size_m) == (2229, pytest.approx(60 * 1200 / 3937))


def test_the_papers_verbatim_model_finds_the_same_optimum_and_has_a_size_limit(run, monkeypatch):
    presolved = run({})
    assert run({"solver": {"presolve": False}}) == presolved
    monkeypatch.setattr("mcwva.assessment.solver.solve.MAX_UNPRESOLVED_PAIRS", 10)
    with pytest.raises(InputError, match="presolve"):
        run({"solver": {"presolve": False}, "ignitions": [1]})


@pytest.mark.parametrize(
    ("solver", "status"), [({"time_limit_s": 1e-9}, "time_limit"), ({"gap": 0.9}, "within_gap")]
)
def test_a_solver_that_stops_early_stores_its_bound_and_does_not_claim_optimality(run, solver, status):
    sql = "SELECT worst_value, bound_value, status FROM results"
    hard = {"ignitions": [6], "durations_h": [0.5]}
    [(optimum, _, proven)] = run(hard, sql)
    [(value, bound, stopped)] = run({**hard, "solver": solver}, sql)
    assert (proven, stopped) == ("optimal", status)
    assert 0 < value <= optimum <= bound
