"""Opening a landscape's files and deciding how to read them, from a sample of their cells."""

from collections.abc import Iterator, Set
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from mcwva.errors import InputError
from mcwva.geo.archive import unpacked
from mcwva.geo.crs import on_earth, raster_crs
from mcwva.geo.rasters import Sampler, open_raster
from mcwva.landscape.analysis_grid import AnalysisGrid
from mcwva.landscape.band_order import check_band_order
from mcwva.landscape.bands import Band
from mcwva.landscape.code_tables import distinct_codes, fuel_mapping, mapped_codes
from mcwva.landscape.discovery import find_layers
from mcwva.landscape.names import spoken
from mcwva.landscape.placement import Placement, place
from mcwva.landscape.stored import StoredLayer, elevation_fill
from mcwva.landscape.units import Decision, Evidence, decide_canopy_units, decide_terrain_units
from mcwva.notes import Note
from mcwva.study.landscape import LandscapeSource


@dataclass(frozen=True)
class OpenLandscape:
    """A landscape's layers in open files. The fuel layer's cells define its grid."""

    layers: dict[str, StoredLayer]
    placement: Placement
    by_position: Set[str]
    choices: dict[str, list[Band]]
    fuel_mapping: dict[int, int]
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class Survey:
    """The layers, each with its unit, and the codes that the fuel layer stores in and around the area."""

    layers: dict[str, StoredLayer]
    units: dict[str, Decision]
    stored_codes: set[int]
    notes: tuple[Note, ...]


@contextmanager
def open_landscape(source: LandscapeSource, *, choose: bool = False) -> Iterator[OpenLandscape]:
    """Find and open the layers that `path` and `layers` give.

    With `choose`, the likeliest of several candidates for a layer is taken, and `choices` lists them.
    """
    if source.flammap is not None:
        raise InputError("FlamMap's output grids hold no terrain or fuels. Give `path` or `layers`.")
    mapping = fuel_mapping(source.fuel_codes)
    with unpacked(source.path) as path, ExitStack() as stack:
        given = source.layers.given() if source.layers else {}
        found = find_layers(path, given, zipped=path != source.path, choose=choose)
        files = dict.fromkeys(band.path for band in found.bands.values())
        datasets = {file: stack.enter_context(open_raster(file)) for file in files}
        stated = {file: raster_crs(dataset, file) for file, dataset in datasets.items()}
        fuel = found.bands["fuel_model"].path
        placement = place(datasets[fuel], fuel, source.crs, next(filter(on_earth, stated.values()), None))
        own = {file: crs for file, crs in stated.items() if on_earth(crs) and crs != stated[fuel]}
        layers = {
            layer: StoredLayer(
                layer, band, Sampler(datasets[band.path], band.path, own.get(band.path, placement.crs))
            )
            for layer, band in found.bands.items()
        }
        layers["fuel_model"] = replace(layers["fuel_model"], declared=tuple(mapping))
        notes = (*found.notes, *_conversion_notes(found.bands["fuel_model"], source))
        yield OpenLandscape(layers, placement, found.by_position, found.choices, mapping, notes)


def survey(opened: OpenLandscape, analysed: AnalysisGrid, source: LandscapeSource) -> Survey:
    """Decide each layer's unit on the area's surroundings, so that a small window decides alike."""
    layers, grid = dict(opened.layers), analysed.surroundings
    asked = source.units.given() if source.units else {}
    for layer in sorted(asked.keys() - layers.keys()):
        raise InputError(f"units.{layer} is set, but the landscape has no {spoken(layer)} layer. Remove it.")
    samples = {name: layer.sample(grid) for name, layer in layers.items()}
    fuel = samples["fuel_model"]
    codes = distinct_codes(fuel)
    samples["fuel_model"] = mapped_codes(fuel, opened.fuel_mapping)
    bands = {name: layer.band for name, layer in layers.items()}
    notes = check_band_order(bands, samples, opened.by_position) if opened.by_position else []
    fill = elevation_fill(samples["elevation"], samples.pop("fuel_model"))
    layers["elevation"] = replace(layers["elevation"], fill=fill)
    samples["elevation"][np.isin(samples["elevation"], fill)] = np.nan
    evidence = {
        name: Evidence(name, values, layers[name].band.stated_unit(name), asked.get(name))
        for name, values in samples.items()
    }
    spacing_m = layers["slope"].cell_m(grid) if "slope" in layers else analysed.source_cell_m
    gradient = layers["elevation"].gradient(grid, spacing_m)
    turn_deg = layers["aspect"].sampler.north_deg(grid) if "aspect" in layers else 0.0
    map_in_feet = grid.metres_per_unit < 1
    units = decide_terrain_units(evidence, gradient, turn_deg, map_in_feet)
    units |= decide_canopy_units(evidence, feet_elsewhere=units["elevation"].unit == "ft")
    notes += _unit_notes(units, evidence) + _unplaced_notes(opened.placement, layers["fuel_model"], units)
    return Survey(layers, units, codes, tuple(notes))


def _conversion_notes(band: Band, source: LandscapeSource) -> list[Note]:
    said = (
        f"{band.path.name} says that its fuel codes need a conversion file (.cnv), but they are taken as "
        "fuel model numbers. Give that file as `fuel_codes`."
    )
    return [Note(said, warning=True)] if band.needs_conversion_file and not source.fuel_codes else []


def _unplaced_notes(placement: Placement, fuel: StoredLayer, units: dict[str, Decision]) -> list[Note]:
    """With no CRS, only an LCP's header or a slope that matches the elevation bears out the map's unit."""
    checked = "slope" in units and units["slope"].basis == "gradient"
    if (
        placement.crs is not None
        or placement.metres_per_unit != 1
        or fuel.sampler.dataset.driver == "LCP"
        or checked
    ):
        return []
    said = (
        f"Nothing confirms that the cells of {placement.path.name} are measured in metres. If they are in "
        "feet, fires come out far too small. Set `crs`."
    )
    return [Note(said, warning=True)]


def _unit_notes(units: dict[str, Decision], evidence: dict[str, Evidence]) -> list[Note]:
    """The decisions' own notes, and one line for the units that nothing stated."""
    notes = [decision.note for decision in units.values() if decision.note]
    unremarkable = {("elevation", "m"), ("aspect", "degrees"), ("canopy_cover", "percent")}
    judged = [
        f"{spoken(layer)} in {decision.unit}" + " (it matches the elevation)" * (decision.basis == "gradient")
        for layer, decision in units.items()
        if not (evidence[layer].asked or evidence[layer].stated)
        and not decision.note
        and evidence[layer].top
        and (layer, decision.unit) not in unremarkable
    ]
    return (
        [Note(f"Units not stated, and judged from the values: {', '.join(judged)}."), *notes]
        if judged
        else notes
    )
