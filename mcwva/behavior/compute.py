"""Fire behaviour in every cell of a landscape, from the built-in fire model."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mcwva.behavior.crown import CROWN_FUEL_NUMBER
from mcwva.behavior.embers import spot_embers
from mcwva.behavior.fuel_bed import FUEL_BED_DTYPE, fuel_bed
from mcwva.behavior.fuel_files import read_fuel_models
from mcwva.behavior.fuels import STANDARD_FUEL_MODELS, FuelModel
from mcwva.behavior.kernel import Cells, Fuels, burn_cells
from mcwva.behavior.model import FireBehavior, FireType
from mcwva.behavior.moisture import FuelMoisture, fuel_moisture
from mcwva.behavior.switches import unapplied_switches
from mcwva.behavior.wind import wind_field
from mcwva.errors import InputError, NothingBurnsError
from mcwva.landscape.foreign_codes import unknown_code_remedy
from mcwva.landscape.fuel_codes import MAX_FUEL_NUMBER, NON_BURNABLE_NUMBERS
from mcwva.landscape.model import Landscape
from mcwva.notes import Note
from mcwva.study.weather import FireModel, Moisture, MoistureSetting, Wind
from mcwva.text import counted, listed, number

ASSUMED_CANOPY_HEIGHT_M = 15.0  # FlamMap's, for a landscape that has cover but no height
_MOST_CODES_LISTED = 12
_SCOTT_REINHARDT_NOTE = Note(
    "With crown_method scott_reinhardt, passive crown fire too spreads in the ellipse of a full crown fire, "
    "so fires can be much larger than with finney."
)


def compute_behavior(
    landscape: Landscape,
    wind: Wind,
    moisture: MoistureSetting = Moisture(),  # noqa: B008
    fuel_models: Path | None = None,
    fire: FireModel = FireModel(),  # noqa: B008
) -> FireBehavior:
    """The head fire, spread ellipse and embers of each cell, as FlamMap computes them.

    A wind that has its own moisture burns at that, in place of `moisture`.
    `fuel_models` is an .fmd or inputs file with custom models. Any file that a setting names is read here.
    Raises InputError for a fuel code that no model defines, and when nothing burns.
    """
    if landscape.fuel_model is None:
        raise InputError("the landscape has no fuel model layer, so fire behaviour cannot be computed on it.")
    moisture = wind.moisture or moisture
    fuel_models = Path(fuel_models) if fuel_models else None
    custom = read_fuel_models(fuel_models) if fuel_models else {}
    codes = np.where(landscape.has_fuel, landscape.fuel_model, 0)
    models = _models_in_use(codes, {**STANDARD_FUEL_MODELS, **custom}, fuel_models)
    row_of_code = np.full(MAX_FUEL_NUMBER + 1, -1, np.int16)
    row_of_code[[model.number for model in models]] = range(len(models))
    fuel_rows = row_of_code[codes]
    fuelled = fuel_rows >= 0

    height_m, fire, canopy_notes = _canopy(landscape, fire)
    wet = fuel_moisture(moisture, [model.number for model in models], landscape.grid, fuelled)
    air = wind_field(wind, landscape.grid, fuelled)
    layers = (
        *(landscape.slope_deg, landscape.aspect_deg, landscape.canopy_cover_pct, height_m),
        *(landscape.canopy_base_m, landscape.canopy_density_kg_m3, air.speed_20ft_mph, air.from_deg),
        *wet.dead_grids,
    )
    cells = Cells._make(math.nan if layer is None else layer for layer in layers)
    fires = burn_cells(fuel_rows, _fuel_table(models, wet), cells, fire)

    wet_notes = _too_wet(int(np.count_nonzero(fuelled)), int(np.count_nonzero(fires.fire_type)), models)
    file_notes = (
        *_custom_in_use(models, fuel_models),
        *unapplied_switches(wind, moisture, fuel_models, fire),
    )
    notes = (*file_notes, *air.notes, *wet.notes, *canopy_notes, *wet_notes)
    grids = fires._asdict()
    crowning = fires.fire_type >= FireType.PASSIVE_CROWN
    distance_m, direction_deg = spot_embers(landscape, crowning, air, grids.pop("midflame_mph"))
    return FireBehavior(
        landscape.grid, **grids, notes=notes, spot_distance_m=distance_m, spot_direction_deg=direction_deg
    )


def _models_in_use(codes: np.ndarray, known: Mapping[int, FuelModel], file: Path | None) -> list[FuelModel]:
    if codes.min() >= 0 and codes.max() <= MAX_FUEL_NUMBER:
        counts = np.bincount(codes.ravel())
        present = np.flatnonzero(counts)
        counts = counts[present]
    else:
        present, counts = np.unique(codes, return_counts=True)
    cells = dict(zip(present.tolist(), counts.tolist(), strict=True))
    burnable = [code for code in cells if code not in NON_BURNABLE_NUMBERS]
    if unknown := {code: cells[code] for code in burnable if code not in known}:
        raise InputError(_unknown_codes(unknown, file))
    if not burnable:
        raise NothingBurnsError(
            "nothing burns: every cell has no data or a non-burnable fuel code (0, or 90 to 99). "
            "Check the fuel layer, and the window, bounds or clip."
        )
    return [known[code] for code in burnable]


def _unknown_codes(cells: dict[int, int], file: Path | None) -> str:
    commonest = sorted(cells, key=lambda code: (-cells[code], code))
    codes = listed([f"{code} ({counted(cells[code], 'cell')})" for code in commonest], _MOST_CODES_LISTED)
    remedy = unknown_code_remedy(cells.keys())
    if file and max(cells) < MAX_FUEL_NUMBER:
        remedy = f"They are neither standard models nor in {file}. Add them to it, or to `fuel_codes`."
    return f"unknown fuel model codes: {codes}. {remedy}"


def _custom_in_use(models: list[FuelModel], file: Path | None) -> list[Note]:
    if file is None:
        return []
    used = listed([str(model.number) for model in models if model.number not in STANDARD_FUEL_MODELS], 60)
    return [Note(f"Custom fuel models from {file.name} on this landscape: {used or 'none'}.")]


def _canopy(landscape: Landscape, fire: FireModel) -> tuple[np.ndarray | float | None, FireModel, list[Note]]:
    """The canopy height and the options to use, given the canopy layers that there are."""
    layers = {
        "cover": landscape.canopy_cover_pct,
        "height": landscape.canopy_height_m,
        "base height": landscape.canopy_base_m,
        "bulk density": landscape.canopy_density_kg_m3,
    }
    missing = [name for name, layer in layers.items() if layer is None]
    if not missing:
        notes = [_SCOTT_REINHARDT_NOTE] if fire.crown_method == "scott_reinhardt" else []
        return landscape.canopy_height_m, fire, notes
    names = listed(missing, conjunction="or")
    text = f"Surface fire only: the landscape has no canopy {names}."
    height_m: np.ndarray | float | None = landscape.canopy_height_m
    # With no canopy at all, or with no wish for crown fire, nothing that was given goes unused.
    unused = len(missing) < len(layers) and fire.crown_method != "none"
    if "cover" in missing:
        text += " No canopy shelters the fuel from the wind."
    elif height_m is None:
        height_m = ASSUMED_CANOPY_HEIGHT_M
        text += f" Cover above 5% shelters the fuel as a {height_m:g} m canopy would, as in FlamMap."
    warning = unused or height_m is ASSUMED_CANOPY_HEIGHT_M
    if warning:
        text += " Name the missing rasters under `layers`."
    return height_m, fire.model_copy(update={"crown_method": "none"}), [Note(text, warning)]


def _fuel_table(models: list[FuelModel], wet: FuelMoisture) -> Fuels:
    live = wet.by_model[:, 3:].tolist()
    crown_model = STANDARD_FUEL_MODELS[CROWN_FUEL_NUMBER]
    beds = [fuel_bed(model, *moistures) for model, moistures in zip(models, live, strict=True)]
    crown_beds = [fuel_bed(crown_model, *moistures) for moistures in live]
    dead = wet.by_model[:, :3].copy()
    return Fuels(np.array(beds, FUEL_BED_DTYPE), np.array(crown_beds, FUEL_BED_DTYPE), dead)


def _too_wet(fuelled: int, burning: int, models: list[FuelModel]) -> list[Note]:
    if not burning:
        highest = max(model.dead_extinction_pct for model in models)
        raise NothingBurnsError(
            "nothing burns: the dead fuel is at or above its moisture of extinction in every cell "
            f"(at most {highest:g}% for these fuel models). Lower the dead fuel moisture."
        )
    if burning == fuelled:
        return []
    text = f"The fuel is too wet to burn in {counted(fuelled - burning, 'cell')} of the {number(fuelled)} that have fuel."
    return [Note(text, warning=burning < fuelled / 2)]
