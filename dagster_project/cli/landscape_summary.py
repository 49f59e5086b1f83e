"""An account of a landscape as it is read, for `mcwva inspect`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mcwva import text
from mcwva.behavior.fuels import STANDARD_FUEL_MODELS, FuelModel
from mcwva.geo.crs import describe_crs, grid_centre, grid_crs, lon_lat, true_north_deg
from mcwva.grid import Grid
from mcwva.landscape.analysis_grid import fitting_cell_size_m, native_grid
from mcwva.landscape.foreign_codes import unknown_code_remedy
from mcwva.landscape.fuel_codes import MAX_FUEL_NUMBER, NON_BURNABLE_NAMES, NON_BURNABLE_NUMBERS
from mcwva.landscape.model import Landscape
from mcwva.landscape.names import LAYERS, spoken
from mcwva.landscape.placement import Placement
from mcwva.landscape.reader import FIELDS, Reading, read_opened
from mcwva.landscape.survey import open_landscape
from mcwva.landscape.units import PHYSICAL_UNITS
from mcwva.notes import Note
from mcwva.study.landscape import LandscapeSource, Window

_FULLY_READ_CELLS = 4_000_000
_SAMPLED_CELLS = 200_000_000
_CENTRE_SIDE = 2_000
_BASES = {
    "label": "as labelled",
    "study": "set in the study",
    "gradient": "matches elevation",
    "values": "from the values",
    "assumed": "assumed",
}


@dataclass(frozen=True)
class FuelCount:
    """The cells of one fuel code. `name` is None for a code that nothing defines."""

    code: int
    name: str | None
    cells: int


def print_landscape(
    console: Console,
    title: str,
    source: LandscapeSource,
    custom_models: Mapping[int, FuelModel] | None = None,
) -> None:
    """Read a landscape and describe it. A very large one, with no area chosen, is sampled."""
    notes: list[Note] = []
    with open_landscape(source) as opened:
        raster, whole = opened.placement, None
        if not (source.window or source.bounds or source.clip or source.cell_size_m):
            whole = native_grid(raster)
            source, notes = _sampled(source, raster, whole)
        # The cells of a sample are not the user's choice.
        reading = read_opened(opened, source, check_barriers=whole is None)
    landscape = reading.landscape
    fuels = count_fuels(landscape, custom_models)
    if reading.refusal:
        fuels = tuple(replace(fuel, name="not a US fuel model") for fuel in fuels)
    notes += [*landscape.notes, *_canopy_notes(reading), *fuel_notes(reading, fuels)]
    console.print(Text(text.printable(title, "?"), style="bold"), soft_wrap=True)
    for name, fact in _facts(raster, whole or landscape.grid, landscape):
        console.print(Text.assemble((f"  {name:<8}", "dim"), text.printable(fact, "?")), soft_wrap=True)
    console.print(_layer_table(reading))
    console.print(_fuel_table(fuels))
    print_landscape_notes(console, notes)
    if notes:
        console.print()


def print_landscape_notes(console: Console, notes: Iterable[Note]) -> None:
    """Decisions first and warnings last, where the eye ends."""
    for note in sorted(notes, key=lambda note: note.warning):
        label = ("Warning: ", "yellow") if note.warning else ("Note: ", "dim")
        console.print(Text.assemble(label, text.printable(note.text, "?")), soft_wrap=True)


def count_fuels(landscape: Landscape, custom: Mapping[int, FuelModel] | None = None) -> tuple[FuelCount, ...]:
    """The fuel codes of the cells with data, in order."""
    assert landscape.fuel_model is not None
    counts = np.bincount(landscape.fuel_model[landscape.has_data])
    names = {
        code: f"non-burnable {NON_BURNABLE_NAMES.get(code, '')}".strip() for code in NON_BURNABLE_NUMBERS
    }
    names |= {code: model.code for code, model in STANDARD_FUEL_MODELS.items() if code not in names}
    names |= {code: f"{model.code} (custom)" for code, model in (custom or {}).items()}
    return tuple(
        FuelCount(code, names.get(code), int(counts[code])) for code in np.flatnonzero(counts).tolist()
    )


def fuel_notes(reading: Reading, fuels: tuple[FuelCount, ...]) -> list[Note]:
    """What about the fuels would stop a run."""
    if reading.refusal:
        return [Note(text.sentence(reading.refusal), warning=True)]
    if not reading.landscape.has_fuel.any():
        return [Note("Nothing burns here: every cell has a non-burnable fuel code.", warning=True)]
    if unknown := [fuel.code for fuel in fuels if fuel.name is None]:
        listed = text.listed([str(code) for code in unknown], 20)
        return [
            Note(f"Fuel codes that are not standard: {listed}. {unknown_code_remedy(set(unknown))}", True)
        ]
    return []


def central_window(raster: Placement, side: int) -> Window:
    """A window of at most `side` source cells each way, in the middle of a raster."""
    rows, cols = min(side, raster.rows), min(side, raster.cols)
    return Window(row=(raster.rows - rows) // 2, col=(raster.cols - cols) // 2, rows=rows, cols=cols)


def _sampled(source: LandscapeSource, raster: Placement, grid: Grid) -> tuple[LandscapeSource, list[Note]]:
    if grid.cell_count <= _FULLY_READ_CELLS:
        return source, []
    if grid.cell_count <= _SAMPLED_CELLS:
        size = fitting_cell_size_m(grid, _FULLY_READ_CELLS)
        note = Note(f"The raster is large, so ranges and counts are of one cell every {size:g} m.")
        return source.model_copy(update={"cell_size_m": size}), [note]
    window = central_window(raster, _CENTRE_SIDE)
    part = f"{window.rows:,} × {window.cols:,} cells"
    note = Note(f"The raster is very large, so ranges and counts are of its central {part}.")
    return source.model_copy(update={"window": window}), [note]


def _canopy_notes(reading: Reading) -> list[Note]:
    absent = [spoken(layer) for layer in LAYERS[4:] if layer not in reading.layers]
    what = "canopy layers" if len(absent) == len(LAYERS[4:]) else text.listed(absent)
    return [Note(f"No {what}: only surface fire will be modelled.")] if absent else []


def _facts(raster: Placement, grid: Grid, landscape: Landscape) -> tuple[tuple[str, str], ...]:
    height_km, width_km = (cells * grid.cell_size_m / 1000 for cells in grid.shape)
    cells = f"{grid.rows:,} rows × {grid.cols:,} columns of {grid.cell_size_m:.6g} m"
    edges = ", ".join(f"{edge:.10g}" for edge in raster.bounds)
    facts = [
        ("Grid", f"{cells} ({height_km:,.1f} × {width_km:,.1f} km)"),
        ("CRS", describe_crs(grid_crs(grid))),
        ("Source", f"{raster.rows:,} × {raster.cols:,} cells within [{edges}]"),
    ]
    if centre := lon_lat(grid, *grid_centre(grid)):
        longitude, latitude = centre
        north = f"true north is {round(true_north_deg(grid), 1) + 0:+.1f}° from grid north"
        facts.append(("Centre", f"longitude {longitude:.4f}, latitude {latitude:.4f}; {north}"))
    with_data, burnable = int(landscape.has_data.sum()), int(landscape.has_fuel.sum())
    counts = f"{with_data:,} of {landscape.grid.cell_count:,} have data, and {burnable:,} are burnable"
    return (*facts, ("Cells", counts))


def _source(reading: Reading, layer: str) -> str:
    if layer not in reading.layers:
        return "derived from elevation"
    band = reading.layers[layer].band
    one_file = len({stored.band.path for stored in reading.layers.values()}) == 1
    return band.short_name if one_file else str(band)


def _layer_table(reading: Reading) -> Table:
    table = _table(["Layer", "Source", "Stored as", "Range"], ["Missing"])
    for layer in LAYERS:
        grid = getattr(reading.landscape, FIELDS.get(layer, layer))
        if grid is None:
            continue
        values, decision = grid[reading.landscape.has_data], reading.units.get(layer)
        low, high = text.number(float(values.min())), text.number(float(values.max()))
        table.add_row(
            layer,
            text.printable(_source(reading, layer), "?"),
            f"{decision.unit} ({_BASES[decision.basis]})" if decision else "",
            f"{low} to {high} {PHYSICAL_UNITS.get(layer, '')}".strip(),
            f"{reading.missing_cells.get(layer, 0):,}",
        )
    return table


def _fuel_table(fuels: tuple[FuelCount, ...]) -> Table:
    table = _table(["Fuel", "Model"], ["Cells", "Share"])
    total = sum(fuel.cells for fuel in fuels)
    for fuel in fuels:
        name = (
            Text(text.printable(fuel.name, "?"))
            if fuel.name
            else Text(_needed_key(fuel.code), style="yellow")
        )
        table.add_row(str(fuel.code), name, f"{fuel.cells:,}", text.percent(100 * fuel.cells / total))
    return table


def _table(words: list[str], numbers: list[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for title in words + numbers:
        table.add_column(title, justify="left" if title in words else "right", overflow="fold")
    return table


def _needed_key(code: int) -> str:
    return "needs fuel_models or fuel_codes" if code < MAX_FUEL_NUMBER else "needs fuel_codes"
