"""A first study file for a landscape, for `mcwva init`."""

import math
import os
import re
import textwrap
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import yaml

from dagster_project.cli import starter_text
from dagster_project.cli.landscape_summary import FuelCount, central_window, count_fuels, fuel_notes
from mcwva import text
from mcwva.behavior.fuel_files import read_fuel_models
from mcwva.errors import InputError
from mcwva.geo.crs import lon_lat
from mcwva.grid import Grid
from mcwva.landscape.analysis_grid import fitting_cell_size_m, multiple_cell_size_m, native_grid
from mcwva.landscape.bands import Band
from mcwva.landscape.foreign_codes import ELMFIRE_NON_BURNABLE
from mcwva.landscape.fuel_codes import MAX_FUEL_NUMBER
from mcwva.landscape.model import Landscape
from mcwva.landscape.names import spoken
from mcwva.landscape.placement import Placement
from mcwva.landscape.reader import Reading, read_opened
from mcwva.landscape.survey import open_landscape
from mcwva.notes import Note
from mcwva.study.base import MAX_NAME_LENGTH
from mcwva.study.landscape import LandscapeSource, LayerFile
from mcwva.study.model import STARTER_MOISTURE, STARTER_WIND

if TYPE_CHECKING:
    from mcwva.weather.severe import SevereWeather

# A study for a decision. Its 32 directions and the bounded search take about 0.8 GiB for a million cells.
MOST_CELLS = 8_000_000
# The cost of a run goes with its searches, times the cells of a fire. This is a large fire of some hours.
_FIRE_HA = 1_000
# The bounded search samples this many fires, and searches from about this share of the cells.
_SAMPLED_FIRES, _PROVING_SHARE = 21_000, 0.01
# Searches times cells. On real fuels two cores do the first in a minute or two, and the second in about ten.
FULL_SEARCH_WORK, MOST_WORK = 2.5e9, 1e10
_LANDFIRE_CELL_M, _WINDOW_SIDE = 30, 2_000
_WITHIN_M, _MOST_WITHIN_CELLS = 90, 50
_UNIT_HA, _UNIT_WIDTH_M = 4, 90
_BUDGET_HA, _BUDGET_SHARE = 200, 0.05
# Each of Anderson's models becomes the lightest of its kind, as the 40 do under `burn`. Model 8 is light already.
_ANDERSON_RULES = {"GR1": (1, 2, 3), "SH1": (4, 5, 6, 7), "TL1": (9,), "TU1": (10,), "SB1": (11, 12, 13)}

# The paper's experiment.
QUICK_CELLS = 40_000
_USUAL_CELL_M = 120
_FEWEST_CELLS = 400
_COARSEST_CELL_M = 500
_MOST_FUEL_FILES = 20
_MOST_CODES = 100


@dataclass(frozen=True)
class Starter:
    """A study file's text, and what its user must do before running it."""

    text: str
    grid: Grid
    notes: tuple[Note, ...]
    first_step: str


def starter_study(
    source: LandscapeSource,
    study_file: Path,
    name: str | None = None,
    *,
    paper: bool = False,
    station: "SevereWeather | None" = None,
) -> Starter:
    """A commented study of the landscape at `source.path`, to be saved as `study_file`.

    It is for a decision, under the `station`'s weather or a placeholder, or else the `paper`'s experiment.
    """
    assert source.path is not None
    with open_landscape(source, choose=True) as opened:
        native = native_grid(opened.placement)
        quick, notes = (_paper_grid if paper else _finest_grid)(source, opened.placement, native)
        reading = read_opened(opened, quick)
    unknown = {fuel.code for fuel in count_fuels(reading.landscape) if fuel.name is None}
    models = _fuel_models_beside(opened.placement.path, unknown) if unknown else None
    layers, guesses = _chosen_layers(source, opened.choices)
    if not source.fuel_codes and not models and (guess := _guessed_fuel_codes(reading, unknown)):
        quick, guesses["fuel_codes"] = quick.model_copy(update={"fuel_codes": guess[0]}), guess[1]
        with open_landscape(quick, choose=True) as opened:
            reading = read_opened(opened, quick)
    landscape = reading.landscape
    notes += [*landscape.notes, *(Note(said, warning=True) for said in guesses.values())]
    if models:
        notes.append(
            Note(f"Custom fuel models are taken from {models.name}, which lies beside the landscape.")
        )
    fuels = count_fuels(landscape, read_fuel_models(models) if models else None)
    faults = fuel_notes(reading, fuels)
    lines = [f"path: {_path_text(source.path, study_file)}"]
    settings = {
        "layers": layers,
        "units": source.units and source.units.given(),
        "fuel_codes": quick.fuel_codes,
    }
    for key, setting in settings.items():
        lines += [*_comment(guesses.get(key, "")), f"{key}: {_flow(setting, study_file)}"] if setting else []
    lines += _grid_lines(quick, opened.placement, native, landscape.grid, paper)
    if models:
        lines.append(f"fuel_models: {_path_text(models, study_file)}")
    elif faults and landscape.has_fuel.any():
        lines += [*_comment(faults[0].text), *_fuel_prompts(reading, fuels, quick)]
    weather, weather_notes = _weather(station, landscape.grid)
    study = (starter_text.PAPER if paper else starter_text.DECISION).format(
        file=text.printable(study_file.name, "?"),
        name=_scalar(name or safe_name(source.path)),
        landscape=textwrap.indent("\n".join(lines), "    "),
        weather=weather,
        **_suggestions(landscape),
    )
    steps = [f"confirm its {text.listed(list(guesses))}"] if guesses else []
    steps.append("check its weather" if station else "set its winds and moisture")
    first_step = "Mend what the last warning names" if faults else text.sentence(", ".join(steps))
    return Starter(study, landscape.grid, (*notes, *weather_notes, *faults), first_step)


def _weather(station: "SevereWeather | None", grid: Grid) -> tuple[str, list[Note]]:
    """The keys `winds`, `moisture` and `durations_h`."""
    moisture = ", ".join(f"{key}: {value:g}" for key, value in STARTER_MOISTURE.model_dump().items())
    if station is None:
        return starter_text.PLACEHOLDER_WEATHER.format(wind=STARTER_WIND, moisture=moisture), []
    placed = grid.crs_wkt is not None
    notes = [
        replace(note, text=f"{note.text} (`mcwva weather` has that option.)") if " --" in note.text else note
        for note in station.notes
    ]
    notes.append(
        Note("To choose the months, hours and winds, paste in the keys that `mcwva weather` writes.")
    )
    if not placed:
        said = "With no coordinate system, the station's true north is taken as the grid's north. Give --crs."
        notes.append(Note(said, warning=True))
    return replace(station, notes=tuple(notes)).study_keys(true_north=placed).rstrip(), notes


def _suggestions(landscape: Landscape) -> dict[str, str]:
    """Settings that suit this landscape, so that a block works once it is uncommented."""
    grid, size_m = landscape.grid, landscape.grid.cell_size_m
    width_m = size_m * math.ceil(_UNIT_WIDTH_M / size_m - 1e-6)
    unit_ha = max(_UNIT_HA, math.ceil(2 * width_m**2 / 10_000))
    budget_ha = min(_BUDGET_HA, _BUDGET_SHARE * landscape.has_fuel.sum() * grid.cell_area_ha)
    assert landscape.fuel_model is not None
    present = np.unique(landscape.fuel_model[landscape.has_fuel])
    rules = {old: new for new, olds in _ANDERSON_RULES.items() for old in olds if old in present}
    treatment = {"prescription": "thin_and_burn"} | ({"fuel_rules": rules} if rules else {})
    return {
        "treatment": _flow(treatment, Path()),
        "rules_comment": starter_text.RULES_COMMENT * bool(rules),
        "search": starter_text.BOUNDED_SEARCH * (grid.cell_count * _fire_cells(grid) > FULL_SEARCH_WORK),
        "within_m": str(math.ceil(min(max(_WITHIN_M, 1.5 * size_m), _MOST_WITHIN_CELLS * size_m))),
        "place": _central_fuel(landscape),
        "budget_ha": f"{max(float(f'{budget_ha:.1g}'), 2 * unit_ha):g}",
        "unit_ha": f"{unit_ha:g}",
        "width_m": f"{width_m:.6g}",
    }


def _central_fuel(landscape: Landscape) -> str:
    """The keys that place a fire on the fuel nearest the middle of the map."""
    grid = landscape.grid
    row, col = np.nonzero(landscape.has_fuel if landscape.has_fuel.any() else landscape.has_data)
    nearest = np.argmin((row - grid.rows // 2) ** 2 + (col - grid.cols // 2) ** 2)
    x, y = map(float, grid.centres(row[nearest] * grid.cols + col[nearest]))
    place = lon_lat(grid, x, y)
    return "lon: {:.5f}, lat: {:.5f}".format(*place) if place else f"x: {x:.1f}, y: {y:.1f}"


def _chosen_layers(
    source: LandscapeSource, choices: dict[str, list[Band]]
) -> tuple[dict[str, LayerFile], dict[str, str]]:
    """The study's `layers`, with the likeliest of several candidates; and by key, what is to be confirmed."""
    layers, doubts = source.layers.given() if source.layers else {}, []
    for layer, (chosen, *others) in choices.items():
        layers[layer] = LayerFile(
            path=None if chosen.path == source.path else chosen.path,
            band=None if chosen.alone else chosen.index,
        )
        rivals = text.listed([str(band) for band in others])
        doubts.append(f"Confirm that {spoken(layer)} is {chosen}. The other candidates: {rivals}.")
    return layers, {"layers": " ".join(doubts)} if doubts else {}


def _guessed_fuel_codes(reading: Reading, unknown: set[int]) -> tuple[Path | dict[int, str], str] | None:
    """The `fuel_codes` that the files all but state, and what is to be confirmed about it."""
    if reading.refusal and reading.foreign and (table := reading.foreign.table_for_setting):
        return table, f"Confirm that {table.name}, which lies beside the fuel layer, gives its fuel models."
    if unknown == {ELMFIRE_NON_BURNABLE} and not reading.refusal:
        said = "Confirm that fuel code 256 does not burn, as in ELMFIRE's files."
        return {ELMFIRE_NON_BURNABLE: "99"}, said
    return None


def _fuel_prompts(reading: Reading, fuels: tuple[FuelCount, ...], source: LandscapeSource) -> list[str]:
    """The keys that would define the fuel codes, as comments to fill in."""
    if reading.refusal and reading.foreign:
        non_fuel, codes = reading.foreign.non_fuel, sorted(reading.stored_codes - {0})[:_MOST_CODES]
        return ["# fuel_codes:", *(f"#   {code}: {99 if code in non_fuel else 'MODEL'}" for code in codes)]
    unknown = [fuel.code for fuel in fuels if fuel.name is None][:_MOST_CODES]
    prompts = ["# fuel_models: custom.fmd"] if max(unknown) <= MAX_FUEL_NUMBER else []
    pairs = ", ".join(f"{code}: MODEL" for code in unknown)
    return prompts if source.fuel_codes else [*prompts, f"# fuel_codes: {{{pairs}}}"]


def _flow(setting: object, study_file: Path) -> str:
    """A setting as one line of YAML."""
    if isinstance(setting, LayerFile):
        parts = {key: value for key in ("path", "band") if (value := getattr(setting, key))}
        return _flow(parts if len(parts) > 1 else next(iter(parts.values()), "none"), study_file)
    if isinstance(setting, dict):
        return f"{{{', '.join(f'{key}: {_flow(value, study_file)}' for key, value in setting.items())}}}"
    if isinstance(setting, Path):
        return _path_text(setting, study_file)
    return str(setting) if str(setting).isdecimal() else _scalar(str(setting))


def safe_name(path: Path) -> str:
    """A study name made from a file's or folder's."""
    plain = unicodedata.normalize("NFKD", path.name if path.is_dir() else path.stem).encode("ascii", "ignore")
    return "_".join(re.findall("[a-z0-9]+", plain.decode().lower()))[:MAX_NAME_LENGTH] or "landscape"


def _fire_cells(grid: Grid) -> float:
    return min(grid.cell_count, _FIRE_HA / grid.cell_area_ha)


def _takes_minutes(grid: Grid) -> bool:
    searches = min(grid.cell_count, _SAMPLED_FIRES + _PROVING_SHARE * grid.cell_count)
    return grid.cell_count <= MOST_CELLS and searches * _fire_cells(grid) <= MOST_WORK


def _finest_grid(
    source: LandscapeSource, raster: Placement, native: Grid
) -> tuple[LandscapeSource, list[Note]]:
    """The source's cells, or else the least multiple of them on which a run takes minutes."""
    if _takes_minutes(native):
        return source, []
    whole = f"The source has {text.counted(native.cell_count, 'cell')} of {native.cell_size_m:.6g} m"
    for factor in range(2, math.floor(_USUAL_CELL_M / native.cell_size_m + 1e-6) + 1):
        size = multiple_cell_size_m(native, factor)
        if _takes_minutes(
            replace(native, rows=native.rows // factor, cols=native.cols // factor, cell_size_m=size)
        ):
            said = (
                f"{whole}, too many for a run of minutes, so `cell_size_m` is {size:g}. Coarser cells invent "
                "and erase barriers: to keep the source's, remove that key and choose a part with `bounds` or `clip`."
            )
            return source.model_copy(update={"cell_size_m": size}), [Note(said, warning=True)]
    factor = max(1, round(_LANDFIRE_CELL_M / native.cell_size_m))
    area = {"window": central_window(raster, factor * _WINDOW_SIDE)}
    size_m = {"cell_size_m": multiple_cell_size_m(native, factor)} if factor > 1 else {}
    coarser = f", in cells of {size_m['cell_size_m']:g} m" if size_m else ""
    said = f"{whole}, too many for one run, so a `window` takes its centre{coarser}. Move it to your area."
    return source.model_copy(update=area | size_m), [Note(said, warning=True)]


def _paper_grid(
    source: LandscapeSource, raster: Placement, native: Grid
) -> tuple[LandscapeSource, list[Note]]:
    """Cells near the published 120 m: coarser on a large landscape, and finer on a tiny one."""
    usual = max(1, round(_USUAL_CELL_M / native.cell_size_m))
    finest = max(1, min(usual, math.isqrt(native.cell_count // _FEWEST_CELLS), native.rows, native.cols))
    size = max(fitting_cell_size_m(native, QUICK_CELLS), multiple_cell_size_m(native, finest))
    if size <= max(_COARSEST_CELL_M, native.cell_size_m):
        return source.model_copy(update={"cell_size_m": size}), []
    window = central_window(raster, usual * math.isqrt(QUICK_CELLS))
    note = Note(
        "The raster is too large for a first run, so a `window` takes its centre. Move it to your area.", True
    )
    size = multiple_cell_size_m(native, usual)
    return source.model_copy(update={"cell_size_m": size, "window": window}), [note]


def _grid_lines(
    source: LandscapeSource, raster: Placement, native: Grid, grid: Grid, paper: bool
) -> list[str]:
    lines = []
    if source.crs:
        lines.append(f"crs: {_scalar(source.crs)}")
    elif grid.crs_wkt is None:
        lines += [
            "# The files state no coordinate system. Give its EPSG code to place results on a map.",
            "# crs: EPSG:CODE",
        ]
    if source.cell_size_m:
        advice = (
            "Halving the cell size makes a run about 16 times the work."
            if paper
            else "Coarser cells are quicker, but invent and erase barriers."
        )
        lines += _comment(
            f"This gives {grid.rows} × {grid.cols} cells; the source has {native.rows} × {native.cols} of "
            f"{native.cell_size_m:.6g} m. {advice}"
        )
        lines.append(f"cell_size_m: {source.cell_size_m:g}")
    if window := source.window:
        lines.append("# In source cells, from the north-west corner. `bounds` or `clip` can take its place.")
        lines.append(
            f"window: {{row: {window.row}, col: {window.col}, rows: {window.rows}, cols: {window.cols}}}"
        )
    else:
        lines.append("# To analyse a part, give a box (west, south, east, north) or a polygon file.")
        lines.append(f"# bounds: [{', '.join(f'{edge:.10g}' for edge in raster.bounds)}]")
        lines.append("# clip: boundary.shp")
    return lines


def _fuel_models_beside(raster: Path, codes: set[int]) -> Path | None:
    """The one file beside the landscape that defines these codes, or the one that is named after it."""
    # A zip's folder is gone by now.
    beside = sorted(raster.parent.iterdir()) if raster.exists() else []
    files = [file for file in beside if file.suffix.lower() in (".fmd", ".input")][:_MOST_FUEL_FILES]
    defining = [file for file in files if codes <= _defined_codes(file)]
    namesakes = [file for file in defining if re.match(rf"{re.escape(raster.stem)}(\W|_|$)", file.stem, re.I)]
    return next((choice[0] for choice in (defining, namesakes) if len(choice) == 1), None)


def _defined_codes(file: Path) -> set[int]:
    try:
        return set(read_fuel_models(file))
    except InputError:
        return set()


def _path_text(path: Path, study_file: Path) -> str:
    """Relative where the two lie close together, so that they can be moved as one."""
    folder = study_file.resolve().parent
    close = any(path.is_relative_to(near) and near != near.parent for near in [folder, *folder.parents][:3])
    return _scalar(Path(os.path.relpath(path, folder) if close else path).as_posix())


def _scalar(value: str) -> str:
    if re.fullmatch(r"[\w./:-]*\w", value) and yaml.safe_load(value) == value:
        return value
    return yaml.safe_dump(value, default_style='"', width=1 << 30, allow_unicode=True).strip()


def _comment(said: str) -> list[str]:
    return textwrap.wrap(text.printable(said, "?"), 96, initial_indent="# ", subsequent_indent="# ")
