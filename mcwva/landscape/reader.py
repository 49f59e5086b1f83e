"""A landscape from an analyst's files, in physical units on the analysed grid."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcwva import text
from mcwva.arrays import BoolGrid, FloatGrid, IntGrid
from mcwva.errors import InputError
from mcwva.grid import Grid
from mcwva.landscape.analysis_grid import AnalysisGrid, analysis_grid
from mcwva.landscape.coarsening import coarsening_notes
from mcwva.landscape.code_tables import distinct_codes, mapped_codes
from mcwva.landscape.foreign_codes import ForeignCodes, foreign_codes, mapping_notes, refusal
from mcwva.landscape.fuel_codes import NON_BURNABLE_NUMBERS
from mcwva.landscape.model import Landscape
from mcwva.landscape.names import LAYERS, spoken
from mcwva.landscape.stored import StoredLayer
from mcwva.landscape.survey import OpenLandscape, Survey, open_landscape, survey
from mcwva.landscape.units import HIGHEST, PHYSICAL_UNITS, Decision, to_physical
from mcwva.notes import Note
from mcwva.study.landscape import LandscapeSource

FIELDS = {
    "elevation": "elevation_m",
    "slope": "slope_deg",
    "aspect": "aspect_deg",
    "canopy_cover": "canopy_cover_pct",
    "canopy_height": "canopy_height_m",
    "canopy_base_height": "canopy_base_m",
    "canopy_bulk_density": "canopy_density_kg_m3",
}
"""The field of `Landscape` that holds each layer with a unit."""

_HIGHEST_CODE = 9_999
_CANOPY = LAYERS[4:]
_STRIP_CELLS = 250_000
_FEW = 0.01
_SEAM_CELLS = 20
_FLAT_DEG = 5


@dataclass(frozen=True)
class Reading:
    """A landscape with where each layer came from, and the cells of the area in which it had no value.

    `refusal` says why the fuel codes cannot be burned as they are, if they cannot.
    """

    landscape: Landscape
    layers: dict[str, StoredLayer]
    units: dict[str, Decision]
    missing_cells: dict[str, int]
    stored_codes: set[int]
    foreign: ForeignCodes | None
    refusal: str | None


def read_landscape(source: LandscapeSource | Path | str) -> Landscape:
    """Read an LCP, a GeoTIFF stack, a zip, a folder of layers, or the layers that a study names.

    Every decision that was made on the way is in the landscape's `notes`. Without its `cell_size_m`, a
    source gives the same area on its own grid, from the same north-west corner.
    """
    if not isinstance(source, LandscapeSource):
        source = LandscapeSource(path=Path(source))
    with open_landscape(source) as opened:
        reading = read_opened(opened, source)
        if reading.refusal:
            raise InputError(f"{opened.placement.path}: {reading.refusal}")
        return reading.landscape


def read_opened(opened: OpenLandscape, source: LandscapeSource, *, check_barriers: bool = True) -> Reading:
    """`read_landscape` for files that are already open, with an account of each layer."""
    analysed = analysis_grid(opened.placement, source)
    plan = survey(opened, analysed, source)
    notes = [*opened.notes, *analysed.notes, *plan.notes]
    fuel_layer, mapping = plan.layers["fuel_model"], opened.fuel_mapping
    fuel = fuel_layer.sample(analysed.grid)
    stored_codes = plan.stored_codes | distinct_codes(fuel)
    foreign = foreign_codes(stored_codes, fuel_layer.band)
    refused = refusal(foreign, stored_codes) if foreign and foreign.certain and not mapping else None
    notes += [] if refused else mapping_notes(mapping, stored_codes, foreign, fuel_layer.band)
    fuel = mapped_codes(fuel, mapping)
    has_code = analysed.inside & ~np.isnan(fuel)
    codes = _fuel_codes(fuel, has_code, fuel_layer)
    burns = _burns(codes)
    if check_barriers:
        notes += coarsening_notes(
            analysed, lambda grid: _burns(mapped_codes(fuel_layer.sample(grid), mapping))
        )
    notes += _alignment_notes(plan, analysed, has_code)
    values = {name: _physical(plan, name, analysed.grid, has_code, notes) for name in plan.units}
    missing = {
        name: int(np.sum(analysed.inside & np.isnan(grid)))
        for name, grid in (values | {"fuel_model": fuel}).items()
    }
    has_data = _with_elevation(values["elevation"], has_code, burns, plan.layers["elevation"], notes)
    has_fuel = burns & has_data
    _complete_terrain(values, plan, analysed, has_data, has_fuel, notes)
    _complete_canopy(values, has_fuel, notes)
    for grid in values.values():
        grid[~has_data] = np.nan
    codes[~has_data] = 0
    floats = {FIELDS[name]: grid for name, grid in values.items()}
    landscape = Landscape(
        analysed.grid,
        has_data,
        has_fuel,
        codes,
        **floats,
        notes=tuple(notes),
        source_cell_size_m=analysed.source_cell_m if analysed.coarsened else None,
    )
    return Reading(landscape, plan.layers, plan.units, missing, stored_codes, foreign, refused)


def _burns(codes: FloatGrid | IntGrid) -> BoolGrid:
    return (codes > 0) & ~np.isin(codes, list(NON_BURNABLE_NUMBERS))


def _fuel_codes(fuel: FloatGrid, has_code: BoolGrid, layer: StoredLayer) -> IntGrid:
    if not has_code.any():
        raise InputError(
            f"{layer.band.path}: no cell of the area has a fuel model; all are nodata. Choose another area."
        )
    codes = np.where(has_code, fuel, 0)
    wrong = codes[(np.abs(codes - np.rint(codes)) > 1e-3) | (codes > _HIGHEST_CODE)]
    if wrong.size:
        raise InputError(
            f"{layer.band.path}: {wrong.size:,} cells of the fuel layer hold values such as {wrong[0]:g}, "
            "which are not fuel model numbers. Is it the right layer, resampled by nearest neighbour?"
            + " If so, map its codes with `fuel_codes`."
            * bool(wrong[0] % 1 == 0)
        )
    return np.rint(codes).astype(np.int16)


def _physical(plan: Survey, name: str, grid: Grid, has_code: BoolGrid, notes: list[Note]) -> FloatGrid:
    """A layer in its physical unit. A few impossible values are dropped, and many are refused."""
    layer, unit = plan.layers[name], plan.units[name].unit
    stored = layer.sample(grid)
    values = to_physical(name, unit, stored)
    impossible = values > HIGHEST[name] + 1e-3
    if count := int(np.sum(impossible & has_code)):
        fault = (
            f"{spoken(name)}, read in {unit}, is above {HIGHEST[name]} {PHYSICAL_UNITS[name]} in {count:,} "
            f"cells (stored values up to {stored[impossible & has_code].max():g})"
        )
        if count > _FEW * has_code.sum():
            raise InputError(
                f"{layer.band.path}: {fault}. Check that {layer.band} is that layer and declares its "
                f"nodata value, or set `units.{name}`."
                + f" To do without it, set `layers: {{{name}: none}}`."
                * (name != "elevation")
            )
        notes.append(Note(f"The {fault}. These are taken as nodata.", warning=True))
    values[impossible] = np.nan
    if name == "aspect":
        values = (values + layer.sampler.north_deg(grid)) % 360
        values[layer.marked_flat(grid) | (np.isnan(values) & ~np.isnan(stored) & ~impossible)] = 0
    return values


def _alignment_notes(plan: Survey, analysed: AnalysisGrid, has_code: BoolGrid) -> list[Note]:
    fuel = plan.layers["fuel_model"].sampler
    notes, moved = [], []
    for name, layer in plan.layers.items():
        other = layer.sampler
        if other.dataset.shape == fuel.dataset.shape and other.crs == fuel.crs:
            # The terms of the transform, as far as they move the raster's last cell.
            reach = [fuel.dataset.width, fuel.dataset.height, 1] * 2
            shift = np.subtract(tuple(other.dataset.transform)[:6], tuple(fuel.dataset.transform)[:6]) * reach
            if np.abs(shift).max() < 1e-3 * fuel.dataset.res[0]:
                continue
        moved.append(spoken(name))
        share = layer.covers(analysed.grid)[has_code].mean()
        if share == 0:
            raise InputError(
                f"{other.path}: the {spoken(name)} layer does not overlap the fuel layer in this area. "
                "Check that both cover the same place and state their coordinate systems."
            )
        if share < 1 - _FEW:
            notes.append(
                Note(
                    f"{layer.band} covers only {text.percent(100 * share)} of the cells with fuel data.",
                    warning=True,
                )
            )
    if moved:
        notes.insert(0, Note(f"Aligned to the fuel layer's grid by nearest cell: {text.listed(moved)}."))
    return notes


def _with_elevation(
    elevation: FloatGrid, has_code: BoolGrid, burns: BoolGrid, layer: StoredLayer, notes: list[Note]
) -> BoolGrid:
    """Cells with a fuel code and no elevation are filler around the mapped area."""
    lacking = has_code & np.isnan(elevation)
    has_data = has_code & ~lacking
    if not has_data.any():
        raise InputError(
            f"{layer.band.path}: no cell with a fuel model has an elevation. Choose another area."
        )
    if lacking.any():
        lost = int(np.sum(lacking & burns))
        said = f"Left out {lacking.sum():,} cells with a fuel code but no elevation ({lost:,} burnable)."
        # A seam between tiles holds few cells, and stops a fire all the same.
        seam = sum(
            int(np.sum(gap[1:-1] & data[:-2] & data[2:]))
            for gap, data in ((lacking & burns, has_data), ((lacking & burns).T, has_data.T))
        )
        notes.append(Note(said, warning=bool(lost > _FEW * burns.sum() or seam >= _SEAM_CELLS)))
    return has_data


def _complete_terrain(
    values: dict[str, FloatGrid],
    plan: Survey,
    analysed: AnalysisGrid,
    has_data: BoolGrid,
    has_fuel: BoolGrid,
    notes: list[Note],
) -> None:
    """Derive what slope and aspect the files lack. A slope with no aspect is flat, as in FlamMap."""
    absent = [name for name in ("slope", "aspect") if name not in values]
    values |= {name: np.full(analysed.grid.shape, np.nan) for name in absent}
    slope, aspect = values["slope"], values["aspect"]
    no_slope = has_data & np.isnan(slope)
    no_aspect = has_data if "aspect" in absent else no_slope & np.isnan(aspect)
    _derive(slope, no_slope, aspect, no_aspect, plan, analysed)
    if absent:
        notes.append(Note(f"{' and '.join(absent).capitalize()} derived from elevation (Horn's method)."))
    if "slope" not in absent and (count := int(np.sum(no_slope & has_fuel))):
        notes.append(Note(f"{count:,} burnable cells have no slope; it is derived from elevation there."))
    gaps = np.isnan(aspect)
    aspect[gaps] = 0
    steep = int(np.sum(gaps & has_fuel & (slope > _FLAT_DEG)))
    if steep > _FEW * has_fuel.sum():
        said = (
            f"{steep:,} burnable cells steeper than {_FLAT_DEG}° have no aspect. It is read as 0 "
            f"(north), as in FlamMap. Set `layers: {{aspect: none}}` to derive it from elevation."
        )
        notes.append(Note(said, warning=True))
    elif count := int(np.sum(gaps & has_fuel)):
        notes.append(Note(f"{count:,} burnable cells have no aspect; it is read as 0, as in FlamMap."))


def _derive(
    slope: FloatGrid,
    no_slope: BoolGrid,
    aspect: FloatGrid,
    no_aspect: BoolGrid,
    plan: Survey,
    analysed: AnalysisGrid,
) -> None:
    """Fill the marked cells from elevation, in strips, since the gradient needs nine grids at once."""
    grid = analysed.grid
    height = max(1, _STRIP_CELLS // grid.cols)
    for top in range(0, grid.rows, height):
        rows = slice(top, min(top + height, grid.rows))
        if not (no_slope[rows].any() or no_aspect[rows].any()):
            continue
        strip = grid.part(top, 0, rows.stop - top, grid.cols)
        gradient = plan.layers["elevation"].gradient(strip, analysed.source_cell_m)
        rise = to_physical("elevation", plan.units["elevation"].unit, gradient.steepness)
        np.copyto(slope[rows], np.degrees(np.arctan(rise)), where=no_slope[rows])
        np.copyto(aspect[rows], gradient.aspect_deg, where=no_aspect[rows])


def _complete_canopy(values: dict[str, FloatGrid], has_fuel: BoolGrid, notes: list[Note]) -> None:
    """Canopy layers often hold nodata outside forest, so a gap in one is open ground."""
    present = [values[name] for name in _CANOPY if name in values]
    gaps, wooded = np.zeros_like(has_fuel), np.zeros_like(has_fuel)
    for grid in present:
        gaps |= np.isnan(grid) & has_fuel
        wooded |= grid > 0
        grid[np.isnan(grid)] = 0
    if gaps.any():
        doubtful = int(np.sum(gaps & wooded))
        said = f"{gaps.sum():,} burnable cells have nodata in a canopy layer, which is read as 0"
        said += f"; {doubtful:,} of them have trees in another." if doubtful else "."
        notes.append(Note(said, warning=bool(doubtful > _FEW * has_fuel.sum())))
