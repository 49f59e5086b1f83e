"""The `plan` block of a study, through the pipeline to the database and back."""

import geopandas as gpd
import numpy as np
import pytest

from mcwva.errors import InputError
from mcwva.overlays.treatments import cells_to_polygons
from mcwva.pipeline.scenarios import study_landscape
from mcwva.pipeline.steps.plan import check_plan_inputs
from mcwva.report.export import export_study
from mcwva.study.loader import load_study
from tests.studies import query, run_stages, write_raster, write_study

SMALL = {"durations_h": [2], "ignitions": [2]}
WINDS = [{"speed_mph": 12, "from_deg": 270}, {"speed_mph": 14, "from_deg": 0}]


def flammap_keys(folder):
    b = np.random.default_rng(0).uniform(1, 3, (12, 14)).astype(np.float32)
    for name, grid in {"b": b, "c": b / 2, "direction": 0 * b + 90}.items():
        write_raster(folder / f"{name}.tif", grid)
    grids = {name: f"{name}.tif" for name in ("b", "c", "direction")}
    return {"path": None, "flammap": {**grids, "direction_unit": "degrees", "rate_unit": "m/min"}}


def stakes_keys(folder):
    rng = np.random.default_rng(1)
    write_raster(folder / "homes.tif", rng.exponential(size=(12, 14)))
    write_raster(folder / "starts.tif", rng.random((12, 14)) * (rng.random((12, 14)) > 0.5))
    return {"values": {"sources": [{"raster": "homes.tif"}]}, "ignition_likelihood": {"raster": "starts.tif"}}


@pytest.mark.parametrize(
    ("effect", "settings", "landscape_keys"),
    [
        ({}, {"winds": WINDS}, None),
        ({}, {"spread": {"directions": 16, "slope_projection": True}}, stakes_keys),
        ({"rate_factor": 0.2}, {}, flammap_keys),
        ({"fuel_model": "TL1", "canopy_base_m": 6, "rate_factor": 0.5}, {"spread": {"directions": 32}}, None),
        ({"fuel_model": "NB9"}, {}, None),
    ],
)
def test_a_plan_loaded_back_as_polygons_gives_the_same_result(tmp_path, effect, settings, landscape_keys):
    keys, data = landscape_keys(tmp_path) if landscape_keys else {}, tmp_path / "data"
    plan = {"budgets_pct": 10, "treatment": effect, "wind": "all", "effort": 0.0064}
    file = write_study(tmp_path, keys, plan=plan, **SMALL, **settings)
    run_stages(file, data, with_plans=True)
    (planned,) = query(
        data, "SELECT worst_before, random_before, worst_after, random_after FROM treatment_plans"
    )
    assert planned[2] < planned[0]

    grid = study_landscape(load_study(file).landscapes[0]).grid
    cells = np.isin(np.arange(grid.cell_count), query(data, "SELECT cell FROM plan_cells")).reshape(
        grid.shape
    )
    gpd.GeoSeries([cells_to_polygons(cells, grid)], crs=grid.crs_wkt).to_file(tmp_path / "plan.gpkg")
    treatments = [{"name": "planned", "features": "plan.gpkg", **effect}]
    run_stages(write_study(tmp_path, {**keys, "treatments": treatments}, **SMALL, **settings), data)
    sql = "SELECT max(worst_value), max(random_exact_value) FROM results GROUP BY treatment ORDER BY treatment DESC"
    before, after = query(data, sql)
    assert planned == pytest.approx((*before, *after), rel=1e-12)


def test_the_tables_agree_with_each_other_and_take_the_study_defaults(tmp_path):
    data, plan = tmp_path / "data", {"budgets_ha": [0.1, 3.6], "effort": 0.0064}
    run_stages(write_study(tmp_path, plan=plan, winds=WINDS), data, with_plans=True)
    (severest,) = query(
        data, "SELECT wind, duration_h, ignitions, worst_value FROM results ORDER BY 4 DESC, 2 DESC LIMIT 1"
    )
    assert query(data, "SELECT DISTINCT wind, duration_h, ignitions, worst_before FROM treatment_plans") == [
        severest
    ]

    sql = "SELECT budget, budget_pct, spent, treated_cells, worst_after FROM treatment_plans ORDER BY 1"
    empty, full = query(data, sql)
    assert empty[2:] == (0, 0, severest[3])
    assert 0 < full[3] <= 10
    assert full[:3] == pytest.approx((3.6, 100 * 10 / 168, 0.36 * full[3]))
    assert query(data, "SELECT budget, count(*) FROM plan_cells GROUP BY 1") == [(3.6, full[3])]
    sql = "SELECT budget, count(*), sum(is_ignition::INT), max(arrival_min) <= 120 FROM plan_fires GROUP BY 1 ORDER BY 1"
    assert query(data, sql) == [(0, empty[4], 2, True), (0.1, empty[4], 2, True), (3.6, full[4], 2, True)]


@pytest.mark.slow
def test_exported_units_are_sound_and_give_the_same_cuts_on_both_grids(tmp_path):
    data, effect = tmp_path / "data", {"fuel_model": "TL1"}
    plan = {
        "budgets_ha": 10,
        "min_unit_ha": 2,
        "min_width_m": 120,
        "treatment": effect,
        "cost_per_ha": 100,
        "effort": 0.032,
    }
    settings = {"durations_h": [1, 2], "ignitions": [1], "winds": WINDS}
    run_stages(write_study(tmp_path, {"cell_size_m": 120}, plan=plan, **settings), data, with_plans=True)
    ((study, wind, coarse_cut, source_cut, cost),) = query(
        data, "SELECT study, wind, reduction_pct, source_reduction_pct, cost FROM treatment_plans"
    )
    stress = query(
        data,
        "SELECT wind, duration_h, worst_after, random_after FROM plan_stress_tests "
        "WHERE layout = 'plan' AND cell_size_m = 60 AND NOT embers ORDER BY ALL",
    )
    rivals = query(
        data, "SELECT reduction_pct FROM plan_stress_tests WHERE layout != 'plan' AND test = 'planned'"
    )
    assert len(rivals) == 2 and source_cut >= max(rivals)[0] and source_cut > 0
    assert query(data, "SELECT count(*) FROM plan_stress_tests WHERE embers") == [(1,)]
    export_study(study, tmp_path / "out", data)
    units = gpd.read_file(tmp_path / "out/maps/hill/plan_units.gpkg")
    assert set(units.geom_type) == {"Polygon"} and units.area.min() >= 20_000
    assert units.union_all().area == pytest.approx(units.area.sum())
    opened = units.buffer(-59.9, join_style="mitre").buffer(59.9, join_style="mitre")
    assert list(opened.area) == pytest.approx(list(units.area))
    assert units.cost.sum() == pytest.approx(cost) and cost <= 1000
    assert units.reduction_so_far_pct.iloc[-1] == source_cut

    cut = f"SELECT worst_reduction_pct FROM treatment_comparison WHERE duration_h = 2 AND wind = '{wind}'"
    for size_m, name, expected in ((120, "plans", coarse_cut), (None, "plan_units", source_cut)):
        treatments = [{"name": "planned", "features": f"out/maps/hill/{name}.gpkg", **effect}]
        run_stages(write_study(tmp_path, {"cell_size_m": size_m, "treatments": treatments}, **settings), data)
        assert query(data, cut) == [(pytest.approx(expected),)]
    sql = "SELECT wind, duration_h, worst_value, random_exact_value FROM results WHERE treatment = 'planned' ORDER BY ALL"
    # On the source grid a cell is worth a quarter of one of the study's.
    assert [
        (*row[:2], pytest.approx(row[2] / 4), pytest.approx(row[3] / 4)) for row in query(data, sql)
    ] == stress


def test_a_plan_that_treats_every_cell_that_may_ignite_loads_back_with_no_loss(tmp_path):
    starts, data = np.zeros((12, 14)), tmp_path / "data"
    starts[5, 5:7] = 1
    write_raster(tmp_path / "starts.tif", starts)
    keys = {"ignition_likelihood": {"raster": "starts.tif"}}
    run_stages(
        write_study(tmp_path, keys, plan={"budgets_pct": 3, "effort": 0.032}, **SMALL), data, with_plans=True
    )
    ((study, *losses),) = query(data, "SELECT study, worst_after, random_after FROM treatment_plans")
    export_study(study, tmp_path / "out", data)
    treatments = [{"name": "planned", "features": "out/maps/hill/plan_units.gpkg"}]
    run_stages(write_study(tmp_path, {**keys, "treatments": treatments}, **SMALL), data)
    sql = "SELECT worst_value, random_exact_value FROM results WHERE treatment = 'planned'"
    assert query(data, sql) == [tuple(losses)] == [(0, 0)]


def test_money_budgets_have_no_percentage(tmp_path):
    write_raster(tmp_path / "cost.tif", np.full((12, 14), 1000.0))
    plan = {"budgets_cost": [10, 7200], "cost_per_ha": {"raster": "cost.tif"}, "effort": 0.0064}
    run_stages(write_study(tmp_path, plan=plan, **SMALL), tmp_path / "data", with_plans=True)
    sql = "SELECT budget_pct, budget_unit, round(spent), treated_cells FROM treatment_plans ORDER BY budget"
    empty, full = query(tmp_path / "data", sql)
    assert empty == (None, "cost", 0, 0)
    assert full[:3] == (None, "cost", 360 * full[3]) and 0 < full[3] <= 20


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"budgets_pct": None}, "exactly one of budgets_pct"),
        ({"budgets_ha": 5}, "exactly one of budgets_pct"),
        ({"budgets_pct": [2, 2]}, "twice"),
        ({"budgets_pct": 101}, "100"),
        ({"budgets_pct": None, "budgets_cost": 5}, "only together"),
        ({"winds_by": "probability"}, "wind: all"),
        ({"units": {"features": "hill.tif"}, "min_unit_ha": 4}, "lay out its own"),
        ({"units": {"raster": "hill.tif"}}, "one polygon for each unit"),
        ({"treatment": {"rate_factor": 1}}, "slows no fire"),
        ({"landscapes": "dale"}, "names dale"),
        ({"wind": "gale"}, "12mph_270, all"),
        ({"duration_h": 3}, "one of 1, 2"),
        ({"ignitions": 3}, "one of 1, 2"),
    ],
)
def test_faulty_settings_are_refused(tmp_path, plan, message):
    with pytest.raises(InputError, match=message):
        load_study(write_study(tmp_path, plan={"budgets_pct": 5, **plan}))


@pytest.mark.parametrize(
    ("plan", "landscape_keys", "message"),
    [
        ({"exclude": {"raster": "hill.tif", "band": 1}}, None, "nothing may be treated"),
        ({"min_width_m": 5000}, None, "no unit of"),
        ({"wind": "all", "winds_by": "probability"}, None, "one for every wind"),
        ({"treatment": {"fuel_model": 77}}, None, "77"),
        ({"treatment": {"fuel_model": "TL1"}}, flammap_keys, "FlamMap"),
    ],
)
def test_faulty_inputs_are_found_before_any_work(tmp_path, plan, landscape_keys, message):
    keys = landscape_keys(tmp_path) if landscape_keys else {}
    study = load_study(write_study(tmp_path, keys, plan={"budgets_pct": 5, **plan}))
    with pytest.raises(InputError, match=message):
        check_plan_inputs(study, "hill", study_landscape(study.landscapes[0]))
