"""The bundled studies and the synthetic files that they read."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mcwva.arrays import IntGrid
from mcwva.bundled import bundled_path
from mcwva.errors import InputError
from mcwva.landscape.synthetic import (
    EPSG,
    NORTH,
    ROCK,
    WATER,
    WEST,
    Cover,
    SyntheticSite,
    synthetic_geotiff,
    synthetic_layers,
)
from mcwva.landscape.synthetic_town import synthetic_town
from mcwva.store.files import replacing

STUDY_FILE = "demo.yaml"
COMMUNITY_FILE = "community.yaml"

_SOURCE_CELLS_A_CELL = 4
_WUI_SHARE = 0.1
_WUI_SEED = 7

RECIPES = {
    "synthetic_pine": SyntheticSite(
        seed=11,
        cells_a_side=100,
        lowest_m=2150,
        relief_m=380,
        covers=(
            Cover(101, 0.07),
            Cover(142, 0.13),
            Cover(165, 0.22, 35, 18, 5.0, 0.07),
            Cover(188, 0.42, 35, 18, 5.0, 0.07),
            Cover(183, 0.16, 60, 22, 4.0, 0.12),
        ),
    ),
    "synthetic_fir": SyntheticSite(
        seed=5,
        cells_a_side=100,
        lowest_m=700,
        relief_m=620,
        covers=(
            Cover(121, 0.05),
            Cover(162, 0.20, 40, 24, 4.0, 0.08),
            Cover(165, 0.35, 50, 28, 6.0, 0.10),
            Cover(185, 0.24, 65, 34, 7.0, 0.12),
            Cover(183, 0.16, 70, 38, 8.0, 0.14),
        ),
    ),
    "synthetic_foothills": SyntheticSite(
        seed=3,
        cells_a_side=140,
        lowest_m=1350,
        relief_m=650,
        covers=(
            Cover(122, 0.10),
            Cover(142, 0.18),
            Cover(162, 0.18, 30, 12, 3.0, 0.04),
            Cover(165, 0.30, 40, 18, 5.0, 0.08),
            Cover(186, 0.24, 55, 22, 5.0, 0.10),
        ),
    ),
}

VALLEY = SyntheticSite(
    seed=15,
    cells_a_side=160,
    lowest_m=1650,
    relief_m=420,
    covers=(
        Cover(102, 0.12),
        Cover(122, 0.16),
        Cover(188, 0.24, 40, 16, 2.5, 0.10),
        Cover(165, 0.28, 50, 20, 1.2, 0.14),
        Cover(183, 0.20, 60, 22, 4.0, 0.12),
    ),
)

# Metres east and south of the north-west corner of synthetic_pine.
_FUEL_BREAK_M = ((2100, 0), (2220, 900), (2220, 2100), (2340, 3000))


def write_demo(folder: Path) -> Path:
    """Write both studies and their synthetic inputs into `folder`, and return the file of the paper's."""
    layers = {name: synthetic_layers(site) for name, site in RECIPES.items()}
    files = {f"{name}.tif": synthetic_geotiff(layers[name], site.grid) for name, site in RECIPES.items()}
    files["synthetic_wui.tif"] = _wui(RECIPES["synthetic_foothills"], layers["synthetic_foothills"]["FBFM40"])
    files["synthetic_fuel_break.geojson"] = _fuel_break()
    files |= _community()
    files |= {name: (bundled_path("examples") / name).read_bytes() for name in (STUDY_FILE, COMMUNITY_FILE)}
    try:
        for name, content in files.items():
            if not (folder / name).is_file() or (folder / name).read_bytes() != content:
                with replacing(folder / name) as draft:
                    draft.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write the demo here ({error.strerror}). Choose another folder."
        ) from None
    return folder / STUDY_FILE


def _wui(site: SyntheticSite, fuel_model: IntGrid) -> bytes:
    """Intermix WUI as in the paper: a tenth of the analysed cells, scattered among the burnable ones."""
    step = _SOURCE_CELLS_A_CELL
    analysed = fuel_model[step // 2 :: step, step // 2 :: step]
    draw = np.random.default_rng(_WUI_SEED).random(analysed.shape)
    draw[np.isin(analysed, (WATER, ROCK))] = np.inf
    wui = draw < np.sort(draw, axis=None)[round(_WUI_SHARE * draw.size)]
    grid = replace(site.grid, rows=wui.shape[0], cols=wui.shape[1], cell_size_m=site.grid.cell_size_m * step)
    return synthetic_geotiff({"WUI": wui.astype(np.int16)}, grid)


def _fuel_break() -> bytes:
    line = [[WEST + east, NORTH - south] for east, south in _FUEL_BREAK_M]
    return _geojson([("LineString", line, {"name": "synthetic fuel break"})])


def _community() -> dict[str, bytes]:
    town = synthetic_town(VALLEY, synthetic_layers(VALLEY))
    homes = [
        ("Point", [x, y], {"home": number, "road": f"synthetic {road}"})
        for number, (x, y, road) in enumerate(town.homes, start=1)
    ]
    roads = [
        ("LineString", shapely.get_coordinates(road).round(1).tolist(), {"name": f"synthetic {name}"})
        for name, road in town.roads.items()
    ]
    return {
        "synthetic_valley.tif": synthetic_geotiff(town.layers, VALLEY.grid),
        "synthetic_homes.geojson": _geojson(homes),
        "synthetic_roads.geojson": _geojson(roads),
    }


def _geojson(features: Sequence[tuple[str, Any, Mapping[str, Any]]]) -> bytes:
    """Each feature is a kind of geometry, its coordinates and its properties."""
    collection = {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{EPSG}"}},
        "features": [
            {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": places}}
            for kind, places, properties in features
        ],
    }
    return json.dumps(collection).encode() + b"\n"
