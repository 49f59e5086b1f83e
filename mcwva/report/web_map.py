"""The map that pans and zooms: Leaflet, and every layer, inside the page.

A layer is a grid of codes, each with a colour and words, so the script formats nothing. Places are metres east
and north of the grid's north-west corner.
"""

import base64
import math
import re
import zlib
from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import count
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import to_hex
from PIL import Image

from mcwva import text
from mcwva.arrays import FloatGrid, IntGrid, IntVector
from mcwva.geo import crs
from mcwva.landscape.fuel_codes import STANDARD_CODES
from mcwva.overlays.treatments import cells_to_polygons
from mcwva.report import fires
from mcwva.report.blocks import MAX_ROWS, Paragraph, Section, WebMap
from mcwva.report.drawing import TREATED, shaded_picture
from mcwva.report.featured import is_sampled
from mcwva.report.fire_section import MAX_NAMED_MAPS
from mcwva.report.fires import Fire
from mcwva.report.map_pixels import CONTEXT_STYLES, Quantity, classify, paint
from mcwva.report.map_sheet import lines_of
from mcwva.report.maps import LandscapeMaps

Json = dict[str, Any]

MAX_CELLS = 3_000_000
MAX_LAYER_BYTES = 8_000_000
MAX_VERTICES = 100_000
_MAX_UNITS = 2_000
_RELIEF_PX = 1600
_LATTICE = 8


def web_map_section(maps: LandscapeMaps) -> Section:
    grid = maps.results.grid
    # The north-west cell of each block of `step` cells a side stands for it.
    for step in count(math.ceil(math.sqrt(grid.cell_count / MAX_CELLS))):
        layers = [*_fire_layers(maps, step), *_landscape_layers(maps, step)]
        if sum(len(layer["codes"]) for layer in layers) <= MAX_LAYER_BYTES:
            break
    zoom = min(4, _RELIEF_PX / max(grid.shape))
    whole = slice(0, grid.rows), slice(0, grid.cols)
    relief = paint(maps.basemap, whole, (max(1, round(zoom * grid.cols)), max(1, round(zoom * grid.rows))))
    data = {
        "width_m": grid.cols * grid.cell_size_m,
        "height_m": grid.rows * grid.cell_size_m,
        "cell_m": step * grid.cell_size_m,
        "rows": math.ceil(grid.rows / step),
        "cols": math.ceil(grid.cols / step),
        "relief": shaded_picture(Image.fromarray(relief), "").data_uri,
        "lattice": _lattice(maps),
        "layers": layers,
        "overlays": list(_overlays(maps)),
    }
    words = "Drag to pan. Click the map, and then scroll to zoom. Point at a cell for its values."
    words += " This landscape is large, so the map shows an even sample of its cells." * (step > 1)
    return Section("Map", [Paragraph(words, tone="aside"), WebMap(data)])


def web_map_code() -> tuple[str, str]:
    """The script and the style, without Leaflet's references to its other files. It is under the BSD licence."""
    leaflet = files("xstatic.pkg.leaflet") / "data"
    script = re.sub(r"//# sourceMappingURL=.*", "", (leaflet / "leaflet.js").read_text("utf-8"))
    style = re.sub(r"[\w-]+: url\(.*?\);", "", (leaflet / "leaflet.css").read_text("utf-8"))
    return f"{script}\n{(files('mcwva.report') / 'templates' / 'web_map.js').read_text('utf-8')}", style


def _fire_layers(maps: LandscapeMaps, step: int) -> Iterator[Json]:
    results = maps.results
    shown: list[tuple[str, Fire | None]] = [(text.sentence(maps.worst_name), maps.worst)]
    if maps.treated is not None:
        _, same, after = maps.planned_fires if maps.units else maps.alternative_fires
        shown += [("Same start, treated", same), ("New worst case, treated", after)]
    shown += [
        (f"Fire {row['fire']}", fires.named_fire(maps.study, row))
        for row in results.named_fires[:MAX_NAMED_MAPS]
    ]
    for name, fire in shown:
        if fire:
            yield {
                **_layer(name, maps.arrival(fire.arrival_min), step),
                "sites": _centres(maps, fire.sites[:1000]),
            }
    if maps.homes:
        yield _layer(f"Worst fire at {maps.homes.name}", maps.arrival_at(maps.homes, as_dots=True), step)


def _landscape_layers(maps: LandscapeMaps, step: int) -> Iterator[Json]:
    results, sampled = maps.results, " (sampled)" * is_sampled(maps.results.featured)
    if maps.flames:
        yield _layer("Flame length", maps.flames, step, digits=2)
    yield _layer(f"{text.sentence(results.measure)} from a start here{sampled}", maps.ignition_loss, step)
    yield _layer(f"Burn probability{sampled}", maps.burn_probability, step, digits=2)
    for exposed in maps.exposed_classes:
        name, amount = text.sentence(exposed.name), np.where(exposed.cells, exposed.amount, np.nan)
        yield _layer(
            name,
            classify(f"{name} in each cell", amount, "input", as_dots=maps.is_scattered(exposed.cells)),
            step,
        )
    if results.has_values and not results.counted_class:
        yield _layer(
            "Value",
            classify("Value in each cell", maps.layer("cell_values", "nullif(value, 0)"), "input"),
            step,
        )
    fuels = np.nan_to_num(maps.layer("landscape_cells", "fuel_model")[::step, ::step]).astype(int)
    if fuels.any():
        words = [None, *(STANDARD_CODES.get(number, str(number)) for number in range(1, fuels.max() + 1))]
        yield {"name": "Fuel model", "codes": _packed(fuels), "words": words, "legend": None}


def _layer(name: str, quantity: Quantity, step: int, digits: int = 3) -> Json:
    values, levels = quantity.values[::step, ::step], quantity.levels[::step, ::step]
    shown = levels > 0
    # Rounding leaves few distinct values, which pack well. Twelve decades of them fit a code.
    known = values[shown]
    scale = 10 ** (
        digits - 1 - np.floor(np.log10(np.maximum(known, max(1e-12 * known.max(initial=0), 1e-290))))
    )
    rounded, ranks = np.unique(np.round(known * scale) / scale + 0.0, return_inverse=True)
    kinds, numbers = np.unique(16 * ranks + levels[shown], return_inverse=True)
    codes = np.zeros(values.shape, np.uint16)
    codes[shown] = numbers + 1
    return {
        "name": name,
        "codes": _packed(codes),
        "words": [None, *(quantity.describe(float(value)) for value in rounded[kinds // 16])],
        "classes": [None, *(kinds % 16 - 1).tolist()],
        "as_dots": quantity.as_dots,
        "legend": {
            "label": quantity.label,
            "colours": [to_hex(each) for each in quantity.colours],
            "ticks": quantity.ticks,
        },
    }


def _packed(codes: IntGrid) -> str:
    """All the low bytes and then all the high ones, which deflate better apart."""
    planes = np.stack([codes & 255, codes >> 8]).astype(np.uint8)
    return base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()


def _overlays(maps: LandscapeMaps) -> Iterator[Json]:
    results = maps.results
    context = maps.basemap.context
    for (name, features), (colour, dashed) in zip(context.items(), CONTEXT_STYLES, strict=False):
        shapes, labels = zip(*features, strict=True)
        found = _features(maps, shapes, labels, MAX_VERTICES // len(context))
        name += " (the longest only)" * (len(found) < len(shapes))
        yield {"name": name, "colour": colour, "dashed": dashed, "features": found}
    if maps.homes:
        found = [{"lines": [[place]]} for place in _centres(maps, np.flatnonzero(maps.homes.cells))]
        yield {
            "name": text.sentence(maps.homes.name),
            "colour": "#000000",
            "features": found,
            "is_homes": True,
        }
    if maps.units and len(maps.units) <= _MAX_UNITS:
        labels = tuple(f"Unit {unit['work_order']}, {text.area(unit['treated_ha'])}" for unit in maps.units)
        found = _features(maps, [unit["shape"] for unit in maps.units], labels, MAX_VERTICES)
        numbers = [
            [unit["work_order"], _metres(maps, shapely.get_coordinates(unit["shape"].point_on_surface()))[0]]
            for unit in maps.units[:MAX_ROWS]
        ]
        yield {
            "name": "The plan's units",
            "colour": TREATED,
            "filled": True,
            "features": found,
            "numbers": numbers,
        }
    elif maps.treated is not None and maps.treated.any():
        name = "The plan" if maps.units else results.alternatives[0]["treatment"]
        patches = list(cells_to_polygons(maps.treated, results.grid).geoms)
        found = _features(maps, patches, [None] * len(patches), MAX_VERTICES)
        name += " (the largest parts only)" * (len(found) < len(patches))
        yield {"name": name, "colour": TREATED, "filled": True, "features": found}


def _features(
    maps: LandscapeMaps, shapes: Sequence[Any], labels: Sequence[str | None], vertices: int
) -> list[Json]:
    """As many as fit a number of vertices, the longest first. A feature costs about as much as four more."""
    order = np.argsort(-shapely.length(shapes), kind="stable")
    kept = order[np.cumsum(shapely.get_num_coordinates(shapes)[order] + 4) <= vertices]
    return [
        {"label": labels[index], "lines": [_metres(maps, line) for line in lines_of([shapes[index]])]}
        for index in kept
    ]


def _centres(maps: LandscapeMaps, cells: IntVector) -> list[list[float]]:
    return _metres(maps, np.column_stack(maps.results.grid.centres(cells)))


def _metres(maps: LandscapeMaps, points: FloatGrid) -> list[list[float]]:
    """North and then east, as Leaflet takes them."""
    grid = maps.results.grid
    return list(((points - (grid.west, grid.north)) * grid.metres_per_unit)[:, ::-1].round(1).tolist())


def _lattice(maps: LandscapeMaps) -> list[Any] | None:
    """Latitude and longitude at even steps from the north-west, between which the script interpolates."""
    grid = maps.results.grid
    west, south, east, north = grid.bounds
    x, y = np.meshgrid(np.linspace(west, east, _LATTICE + 1), np.linspace(north, south, _LATTICE + 1))
    if (degrees := crs.lon_lat(grid, x, y)) is None:
        return None
    longitude, latitude = degrees
    places = np.dstack([latitude, np.unwrap(longitude.ravel(), period=360).reshape(x.shape)])
    return list(places.round(6).tolist()) if np.isfinite(places).all() else None
