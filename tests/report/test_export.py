"""Exports, read back with the field's libraries and compared with the database."""

import csv

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from rasterio.features import rasterize

from mcwva.report.export import export_study
from tests.studies import CELL_M, CRS, NORTH, WEST, mcwva, query, run_stages, write_study

CASE = "landscape = ? AND treatment = ? AND wind = ? AND duration_h = ? AND ignitions = ?"


def labels(row):
    return [row[key] for key in ("landscape", "treatment", "wind", "duration_h", "ignitions")]


def read(path):
    with rasterio.open(path) as raster:
        return raster.read(1, masked=True)


def case_map(run, kind, row):
    ending = f"_{row['duration_h']:g}h_{row['ignitions']}ign"
    return read(
        run.export / "maps" / row["landscape"] / row["treatment"] / f"{kind}_{row['wind']}{ending}.tif"
    )


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_maps_times_values_give_every_result(full):
    results = full.rows("FROM results")
    assert len(results) == 32
    for row in results:
        values = read(full.export / "maps" / row["landscape"] / "value.tif")
        arrival = case_map(full, "arrival_time", row)
        assert values[~np.ma.getmaskarray(arrival)].sum() == pytest.approx(row["worst_value"])
        assert arrival.min() == 0 and arrival.max() <= 60 * row["duration_h"]
        assert (values * case_map(full, "burn_probability", row)).sum() == pytest.approx(
            row["random_exact_value"]
        )


def test_rasters_lie_where_the_database_says(full):
    (row,) = full.rows(f"FROM results WHERE {CASE}", "hill", "thinning", "25mph_270", 2, 1)
    cells = full.rows(
        "SELECT x, y, loss_value, ros_m_min FROM ignition_losses JOIN landscape_cells USING (landscape, cell) "
        "JOIN fire_behavior USING (landscape, treatment, wind, cell) "
        "WHERE landscape = ? AND treatment = ? AND wind = ? AND duration_h = ?",
        *labels(row)[:4],
    )
    points = [(cell["x"], cell["y"]) for cell in cells]
    for name, column in (
        ("ignition_loss_25mph_270_2h", "loss_value"),
        ("spread_rate_25mph_270", "ros_m_min"),
    ):
        with rasterio.open(full.export / "maps/hill/thinning" / f"{name}.tif") as raster:
            assert raster.crs == CRS
            assert raster.tags()["treatment"] == "thinning"
            assert [value for (value,) in raster.sample(points)] == [cell[column] for cell in cells]


def test_inputs_come_back_as_they_went_in(full):
    with rasterio.open(full.folder / "hill.tif") as source:
        assert (read(full.export / "maps/hill/elevation_m.tif") == source.read(1)).all()
        assert (read(full.export / "maps/hill/fuel_model.tif") == source.read(4)).all()
    assert read(full.export / "maps/hill/class_homes.tif").sum() == read(full.folder / "homes.tif").sum()


def test_nodata_is_not_zero_probability(full):
    (row,) = full.rows(f"FROM results WHERE {CASE}", "synthetic_flat", "untreated", "25mph_270", 1, 1)
    chance = case_map(full, "burn_probability", row)
    assert chance.mask[:2, :3].all() and chance.mask.sum() == 6
    assert (chance[read(full.export / "maps/synthetic_flat/fuel_model.tif").filled(0) == 99] == 0).all()


def test_perimeters_cover_the_burned_cells_and_hold_their_sites(full):
    path = full.export / "maps/hill/features.gpkg"
    perimeters, sites = (gpd.read_file(path, layer=layer) for layer in ("perimeters", "sites"))
    assert perimeters.crs == sites.crs == CRS
    assert len(perimeters) == 24 and perimeters.is_valid.all()
    for row in perimeters.to_dict("records"):
        arrival = case_map(full, "arrival_time", row)
        drawn = rasterize([row["geometry"]], arrival.shape, transform=(CELL_M, 0, WEST, 0, -CELL_M, NORTH))
        assert (drawn == ~np.ma.getmaskarray(arrival)).all()
        assert row["burned_ha"] == pytest.approx(row["geometry"].area / 1e4)
        own = sites[[labels(site) == labels(row) for site in sites.to_dict("records")]]
        assert len(own) == row["ignitions"] and own.within(row["geometry"]).all()
    stored = full.rows("SELECT wkt FROM ignition_sites WHERE landscape = 'hill'")
    assert sorted(sites.geometry.to_wkt()) == sorted(shapely.from_wkt(row["wkt"]).wkt for row in stored)


def test_treatments_and_expected_sites_are_layers(full):
    path = full.export / "maps/hill/features.gpkg"
    treatments = gpd.read_file(path, layer="treatments").set_index("treatment")
    column = shapely.box(WEST + 6 * CELL_M, NORTH - 12 * CELL_M, WEST + 7 * CELL_M, NORTH)
    assert treatments.geometry["strip"].equals(column)
    assert len(gpd.read_file(path, layer="expected_sites")) == len(
        full.rows("FROM expected_sites WHERE landscape = 'hill'")
    )
    assert gpd.read_file(path, layer="expected_sites").wind.isna().all()
    assert "treatments" not in pyogrio.list_layers(full.export / "maps/synthetic_flat/features.gpkg")[:, 0]


def test_csv_keeps_every_digit(full):
    written = read_csv(full.export / "tables/results.csv")
    assert written == [
        {key: "" if value is None else str(value) for key, value in row.items()}
        for row in full.rows("FROM results ORDER BY ALL")
    ]
    assert "synthetic_flat" in (full.export / "ABOUT.txt").read_text()


def test_csv_holds_no_formula_and_opens_as_utf8(odd, tmp_path):
    run = odd.edited(tmp_path, "UPDATE notes SET note = ?", '=SUM(1,2) "forêt"')
    assert (run.export / "tables/notes.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert {row["note"] for row in read_csv(run.export / "tables/notes.csv")} == {'\'=SUM(1,2) "forêt"'}


@pytest.mark.filterwarnings("error")
def test_landscapes_in_feet_or_with_no_crs(odd, tmp_path):
    export_study("tiny", tmp_path, odd.data)
    with rasterio.open(tmp_path / "maps/nowhere/value.tif") as raster:
        assert raster.crs is None and raster.res == (30, 30)
    assert not (tmp_path / "maps/nowhere/elevation_m.tif").exists()
    with rasterio.open(tmp_path / "maps/feet/value.tif") as raster:
        assert raster.crs.to_epsg() == 2232 and raster.res == pytest.approx((100, 100))
    perimeter = gpd.read_file(tmp_path / "maps/feet/features.gpkg", layer="perimeters")
    assert perimeter.burned_ha[0] == pytest.approx(perimeter.area[0] * (1200 / 3937) ** 2 / 1e4)


def test_a_worst_case_that_burns_nothing(odd):
    assert read(odd.export / "maps/safe/untreated/arrival_time_gusty_1h_1ign.tif").mask.all()
    assert not (odd.export / "maps/safe/features.gpkg").exists()


def test_names_that_differ_only_in_case_get_files_of_their_own(tmp_path):
    winds = [{"name": name, "speed_mph": speed, "from_deg": 0} for name, speed in (("gale", 30), ("Gale", 5))]
    run_stages(write_study(tmp_path, winds=winds, durations_h=[1], ignitions=[1]), tmp_path / "data")
    written = export_study("tiny", tmp_path / "out", tmp_path / "data")
    assert len({str(path).lower() for path in written}) == len(written)
    assert sum(path.match("spread_rate*.tif") for path in written) == 2


@pytest.mark.slow
def test_a_plan_loaded_back_leaves_the_same_worst_case(planned, tmp_path):
    plans = planned.rows("FROM treatment_plans WHERE treated_cells > 0 ORDER BY budget")
    assert [plan["budget"] for plan in plans] == [7.5, 15]
    file = str(planned.export / "maps/hill/plans.gpkg")
    treatments = [
        {"name": f"plan{index}", "features": file, "where": {"budget": plan["budget"]}}
        for index, plan in enumerate(plans)
    ]
    winds = [{"speed_mph": 25, "from_deg": 270}, {"speed_mph": 8, "from_deg": 0}]
    study = write_study(tmp_path, {"treatments": treatments}, winds=winds, durations_h=[2], ignitions=[2])
    run_stages(study, tmp_path / "data")
    for index, plan in enumerate(plans):
        sql = "SELECT max(worst_value), max(random_exact_value) FROM results WHERE treatment = ?"
        assert plan["worst_after"] < plan["worst_before"]
        assert query(tmp_path / "data", sql, [f"plan{index}"])[0] == pytest.approx(
            (plan["worst_after"], plan["random_after"])
        )


def test_plan_maps_agree_with_the_plans(planned):
    folder = planned.export / "maps/hill"
    perimeters = gpd.read_file(folder / "features.gpkg", layer="plan_perimeters").set_index("budget")
    sites = gpd.read_file(folder / "features.gpkg", layer="plan_sites")
    plans = planned.rows("FROM treatment_plans")
    assert len(plans) == 3 and perimeters.area[0.0] / CELL_M**2 == plans[0]["worst_before"]
    for plan in plans:
        budget = plan["budget"]
        assert read(folder / f"plan_{budget:g}pct_treated.tif").sum() == plan["treated_cells"]
        assert read(folder / f"plan_{budget:g}pct_arrival_time.tif").count() == plan["worst_after"]
        assert sites[sites.budget == budget].within(perimeters.geometry[budget]).sum() == 2


def test_a_number_column_that_is_all_null_stays_a_number(planned, tmp_path):
    run = planned.edited(tmp_path, "UPDATE treatment_plans SET budget_pct = NULL")
    assert gpd.read_file(run.export / "maps/hill/plans.gpkg").budget_pct.dtype == float


@pytest.mark.slow
def test_the_commands(odd, tmp_path):
    done = mcwva("export", "tiny", "--out", "out", "--data-dir", odd.data, cwd=tmp_path)
    count = sum(path.is_file() and not path.name.startswith(".") for path in tmp_path.rglob("*"))
    assert (done.returncode, done.stderr) == (0, "")
    assert f"Wrote {count} files" in done.stdout
    failed = mcwva("report", "tinny", "--out", "page.html", "--data-dir", odd.data, cwd=tmp_path)
    assert failed.returncode == 2 and "Use one of: tiny" in failed.stderr and "Traceback" not in failed.stderr
    assert not (tmp_path / "page.html").exists()
