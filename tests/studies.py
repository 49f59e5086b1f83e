"""Tiny synthetic studies, and ways to run and query them."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import rasterio
import yaml
from affine import Affine

from mcwva.pipeline.checks import approve
from mcwva.pipeline.materialize import materialize
from mcwva.pipeline.recipes import Recipes
from mcwva.pipeline.stages import TREATMENT_PLANS
from mcwva.pipeline.workbench import Workbench
from mcwva.store import catalog
from mcwva.store.directory import DataDir
from mcwva.store.publish import open_database, publish
from mcwva.study.loader import load_study

CRS = "EPSG:32612"
WEST, NORTH, CELL_M = 400_000, 5_000_000, 60
COMMAND = [sys.executable, "-c", "from dagster_project.cli.main import main; main()"]
CHECKOUT = Path(__file__).parents[1]


def write_raster(path, bands, names=None):
    bands = np.asarray(bands)
    bands = bands[None] if bands.ndim == 2 else bands
    count, height, width = bands.shape
    transform = Affine(CELL_M, 0, WEST, 0, -CELL_M, NORTH)
    with rasterio.open(path, "w", "GTiff", width, height, count, CRS, transform, bands.dtype) as raster:
        raster.write(bands)
        if names:
            raster.descriptions = names
    return path


def write_landscape(path, seed=0, shape=(12, 14), fuels=(102, 122, 142, 165, 183, 99)):
    """A slope facing west with random fuels and, on timber, a canopy."""
    fuel = np.random.default_rng(seed).choice(fuels, shape)
    timber = (fuel >= 160).astype(int)
    elevation = 1000 + np.tile(np.arange(shape[1]) * CELL_M * np.tan(np.radians(10)), (shape[0], 1))
    layers = {
        "LF2020_Elev": elevation.round(),
        "LF2020_SlpD": np.full(shape, 10),
        "LF2020_Asp": np.full(shape, 270),
        "LF2023_FBFM40": fuel,
        "LF2023_CC": 45 * timber,
        "LF2023_CH": 150 * timber,
        "LF2023_CBH": 6 * timber,
        "LF2023_CBD": 25 * timber,
    }
    return write_raster(path, np.array(list(layers.values()), dtype=np.int16), tuple(layers))


def write_study(folder, landscape=None, **settings):
    """A study `tiny` of one landscape `hill`. `landscape` adds keys to that; a setting of None is left out."""
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "hill.tif").exists():
        write_landscape(folder / "hill.tif")
    study = {
        "name": "tiny",
        "landscapes": [{"name": "hill", "path": "hill.tif", **(landscape or {})}],
        "durations_h": [1, 2],
        "ignitions": [1, 2],
        "monte_carlo": {"samples": 200},
        **settings,
    }
    path = folder / f"{study['name']}.yaml"
    path.write_text(yaml.safe_dump({key: value for key, value in study.items() if value is not None}))
    return path


def run_stages(study_file, folder, with_plans=False, with_database=True):
    """Call what the assets call, without the seconds that Dagster adds. Returns the artifacts computed by stage."""
    data_dir = DataDir.at(folder)
    recipes = Recipes(load_study(study_file), data_dir)
    catalog.register(data_dir, recipes.study.name, study_file)
    with data_dir.writing() as staging:
        computed = {
            stage.name: sum(
                materialize(recipes, stage, partition, staging=staging).computed
                for partition in recipes.partitions(stage)
            )
            for stage in recipes.stages()
            if with_plans or stage is not TREATMENT_PLANS
        }
    assert not any(approve(Workbench(recipes)).values())
    if with_database:
        publish(data_dir)
    return {name: count for name, count in computed.items() if count}


def query(folder, sql, parameters=()):
    with open_database(folder) as database:
        return database.execute(sql, parameters).fetchall()


def command_environment(**variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("MCWVA_")}
    return {**inherited, "PYTHONPATH": str(CHECKOUT), **variables}


def mcwva(*arguments, env=None, **options):
    """Run the command in a process of its own."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=600,
        env=command_environment(**(env or {})),
        **options,
    )
