"""Fire behaviour from FlamMap's own ellipse and direction grids, the route that the paper took."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcwva.arrays import BoolGrid, FloatGrid, IntGrid
from mcwva.behavior.grids import InputGrid, open_layer, require_same_cells, settle_unit
from mcwva.behavior.model import FireBehavior
from mcwva.errors import InputError
from mcwva.landscape.analysis_grid import analysis_grid
from mcwva.landscape.coarsening import coarsening_notes
from mcwva.landscape.model import Landscape
from mcwva.landscape.placement import place
from mcwva.notes import Note
from mcwva.study.landscape import FlamMapGrids, LandscapeSource
from mcwva.study.units import DEGREES_PER_UNIT, M_MIN_PER_UNIT, M_PER_UNIT
from mcwva.text import counted, number

_FULL_TURN_RAD = 2 * math.pi + 0.01  # leaves room for rounding in a text grid
_LONGEST_ECCENTRICITY = math.sqrt(63) / 8  # FlamMap's ellipses are at most 8 times as long as wide
_OUTPUTS = {
    "b": "ELLIPSEDIM_B",
    "c": "ELLIPSEDIM_C",
    "direction": "MAXSPREADDIR",
    "spot_distance": "MAXSPOT_DX",
    "spot_direction": "MAXSPOT_DIR",
}
_FARTHEST_EMBER_M = 20_000
_OUTPUT_NAME = re.compile(r"(ELLIPSEDIM_[ABC]|MAXSPREADDIR|MAXSPOT_DX|MAXSPOT_DIR|SPREADRATE|WINDDIRGRID)$")


def read_flammap(source: LandscapeSource) -> tuple[Landscape, FireBehavior]:
    """The grids of `source.flammap` on the analysed grid. The landscape has its two masks and no layer.

    The head rate is b + c. In an active crown fire this is above the rate that FlamMap reports.
    """
    files = source.flammap
    if files is None:
        raise InputError("this landscape has no `flammap` grids. Give b, c and direction under `flammap`.")
    with open_layer(files.b) as b_file, open_layer(files.c) as c_file, open_layer(files.direction) as heading:
        layers = {"b": b_file, "c": c_file, "direction": heading}
        for key, layer in layers.items():
            require_same_cells(b_file, layer)
            _require_output(layer, key)
        placement = place(b_file.dataset, files.b, source.crs, c_file.crs or heading.crs)
        analysed = analysis_grid(placement, source)
        placed = replace(b_file, crs=placement.crs)
        cells = placed.cells(analysed.grid)
        b, c, direction = (layer.values(*cells) for layer in layers.values())

        # FlamMap marks nodata with -1 as well as -9999, and declares only one of them.
        has_data = analysed.inside & ~np.isnan(b) & (b != -1)
        burns = has_data & (b != 0)
        b, c, direction = b[burns], c[burns], direction[burns]
        _require_complete(files, b, c, direction)
        # What is still missing is the direction of a circle.
        direction = np.where(direction >= 0, direction, 0)

        barriers = coarsening_notes(analysed, lambda grid: placed.values(*placed.cells(grid)) > 0)
        notes: list[Note] = []
        b_unit, c_unit = _rate_units(b_file, c_file, files, notes)
        b, c = b * M_MIN_PER_UNIT[b_unit], c * M_MIN_PER_UNIT[c_unit]
        c = _inside_ellipse(files, b, c, notes)
        north_deg = placed.north_deg(analysed.grid)
        direction = _azimuths(direction, heading, "direction_unit", files.direction_unit, north_deg, notes)
        spot_m, spot_deg = _read_embers(files, b_file, cells, burns, north_deg, notes)

    ros, direction, b, c = (_on_grid(values, burns) for values in (b + c, direction, b, c))
    source_m = analysed.source_cell_m if analysed.coarsened else None
    landscape = Landscape(
        analysed.grid, has_data, burns, notes=(*analysed.notes, *barriers), source_cell_size_m=source_m
    )
    behavior = FireBehavior(analysed.grid, ros, direction, b, c, notes=tuple(notes))
    return landscape, replace(behavior, spot_distance_m=spot_m, spot_direction_deg=spot_deg)


def _read_embers(
    files: FlamMapGrids,
    b: InputGrid,
    cells: tuple[IntGrid, IntGrid],
    burns: BoolGrid,
    north_deg: float,
    notes: list[Note],
) -> tuple[FloatGrid | None, FloatGrid | None]:
    """How far and where embers fly, if the study gives MAXSPOT's."""
    if files.spot_distance is None or files.spot_direction is None:
        return None, None
    with open_layer(files.spot_distance) as far, open_layer(files.spot_direction) as heading:
        for key, layer in (("spot_distance", far), ("spot_direction", heading)):
            require_same_cells(b, layer)
            _require_output(layer, key)
        distance, direction = far.values(*cells), heading.values(*cells)
        spots = burns & (distance > 0)
        unit = settle_unit(far, "spot_distance_unit", files.spot_distance_unit, M_PER_UNIT, notes)
        if unit is None:
            text = f"{far.name} states no unit, so embers' distances are taken in metres, FlamMap's default."
            notes.append(Note(f"{text} Set spot_distance_unit: m or ft.", warning=True))
        distance, direction = distance[spots] * M_PER_UNIT[unit or "m"], direction[spots]
        _require_none(far.path, distance > _FARTHEST_EMBER_M, "throw embers")
        _require_none(heading.path, ~(direction >= 0), "throw embers")
        if spots.any():
            unit = files.spot_direction_unit
            direction = _azimuths(direction, heading, "spot_direction_unit", unit, north_deg, notes)
        else:
            notes.append(Note(f"No cell that burns throws embers in {far.name}."))
    return _on_grid(distance, spots), _on_grid(direction, spots)


def _on_grid(values: FloatGrid, burns: BoolGrid) -> FloatGrid:
    grid = np.zeros(burns.shape, np.float32)
    grid[burns] = values
    return grid


def _require_output(layer: InputGrid, key: str) -> None:
    """Some of FlamMap's other outputs have plausible values, and only their names give them away."""
    for name in (layer.dataset.descriptions[0] or "", layer.path.stem):
        if (match := _OUTPUT_NAME.search(name.strip().upper())) and match[1] != _OUTPUTS[key]:
            raise InputError(
                f"{layer.path}: this is FlamMap's {match[1]} output. `{key}` needs {_OUTPUTS[key]}."
            )


def _require_complete(files: FlamMapGrids, b: FloatGrid, c: FloatGrid, direction: FloatGrid) -> None:
    if not b.size:
        raise InputError(
            f"{files.b}: nothing burns: b is 0 or has no data in every cell. "
            "Check the FlamMap run, and the window, bounds or clip."
        )
    _require_none(files.b, ~((b > 1e-30) & (b < 1e5)), "burn")
    _require_none(files.c, ~(c >= 0), "burn")
    _require_none(files.direction, ~(direction >= 0) & (c > 0), "burn")


def _require_none(path: Path, faulty: BoolGrid, doing: str) -> None:
    if count := int(np.count_nonzero(faulty)):
        raise InputError(
            f"{path}: the value is missing, negative or impossible in {number(count)} of the "
            f"{counted(faulty.size, 'cell')} that {doing}. Give the grids of one run, and check their nodata values."
        )


def _rate_units(b: InputGrid, c: InputGrid, files: FlamMapGrids, notes: list[Note]) -> tuple[str, str]:
    b_unit, c_unit = (
        settle_unit(layer, "rate_unit", files.rate_unit, M_MIN_PER_UNIT, notes) for layer in (b, c)
    )
    if b_unit is None and c_unit is None:
        text = f"{b.path.name} states no unit, so rates are taken in m/min, FlamMap's default. "
        notes.append(Note(f"{text}Set rate_unit: m/min, ft/min or chains/h.", warning=True))
    return b_unit or c_unit or "m/min", c_unit or b_unit or "m/min"


def _inside_ellipse(files: FlamMapGrids, b: FloatGrid, c: FloatGrid, notes: list[Note]) -> FloatGrid:
    """`c`, kept below `b`: rounding can make the two equal, and the fire would then never spread."""
    if swapped := int(np.count_nonzero(c > b * (1 + 1e-6))):
        raise InputError(
            f"{files.c}: c exceeds b in {number(swapped)} of the {counted(b.size, 'cell')} that burn, which no ellipse "
            "allows. Check that b and c are not swapped, and that they come from one run in one unit."
        )
    flat = c >= b * (1 - 1e-6)
    if flat.any():
        text = (
            f"b and c are equal in {counted(int(np.count_nonzero(flat)), 'cell')}, which were given FlamMap's longest "
            "ellipse. Export the grids with more decimals."
        )
        notes.append(Note(text, warning=True))
    return np.where(flat, b * _LONGEST_ECCENTRICITY, c)


def _azimuths(
    stored: FloatGrid, layer: InputGrid, key: str, setting: str | None, north_deg: float, notes: list[Note]
) -> FloatGrid:
    """The layer's directions in degrees from the north of the analysed grid."""
    degrees = stored * DEGREES_PER_UNIT[_direction_unit(layer, key, setting, stored.max(), notes)] + north_deg
    # Rounding to float32 can bring 360 back.
    return (degrees % 360).astype(np.float32) % 360


def _direction_unit(
    layer: InputGrid, key: str, setting: str | None, highest: float, notes: list[Note]
) -> str:
    unit = settle_unit(layer, key, setting, DEGREES_PER_UNIT, notes)
    if highest > 360.5:
        raise InputError(
            f"{layer.path}: values reach {highest:.5g}, so these are not directions. Check the file."
        )
    if highest > _FULL_TURN_RAD:
        if unit == "radians":
            raise InputError(
                f"{layer.path}: directions reach {highest:.4g}, so they are not in radians. "
                f"Set {key}: degrees."
            )
        if unit is None:
            notes.append(
                Note(f"Directions in {layer.path.name} reach {highest:.4g}, so they are in degrees.")
            )
        return "degrees"
    if unit is None:
        raise InputError(
            f"{layer.path}: the file does not state its unit, and values up to {highest:.3g} could be "
            f"radians or degrees. Set {key}: radians (what FlamMap usually writes for spread) or degrees."
        )
    if unit == "degrees" and highest > 0:
        text = f"No direction in {layer.path.name} is above {highest:.3g} degrees. Are they in radians?"
        notes.append(Note(text, warning=True))
    return unit
