"""Custom fuel models, from an .fmd file or from a FlamMap or FARSITE inputs file."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from mcwva.behavior.fuels import STANDARD_FUEL_MODELS, FuelModel
from mcwva.behavior.text_rows import TextFile, TextRow, is_number, read_rows
from mcwva.errors import InputError
from mcwva.landscape.fuel_codes import MAX_FUEL_NUMBER, NON_BURNABLE_NUMBERS


class _Units(NamedTuple):
    """What one English unit of each quantity is in a file's units."""

    load: float
    sav: float
    depth: float
    heat: float


_SYSTEMS = {"ENGLISH": _Units(1, 1, 1, 1), "METRIC": _Units(2.2417, 1 / 30.48, 30.48, 2.324375)}
_DYNAMIC = {"static": False, "s": False, "dynamic": True, "d": True}
_LOADS = ("the 1-h load", "the 10-h load", "the 100-h load", "the live herb load", "the live woody load")
_SAVS = ("the 1-h SAV", "the live herb SAV", "the live woody SAV")
_QUANTITIES = (*_LOADS, *_SAVS, "the depth", "the moisture of extinction", "the dead heat", "the live heat")
_SAV_RANGE = (30, 4000)
_MOST_HEAT_BTU_LB = 13_000


def read_fuel_models(path: Path) -> Mapping[int, FuelModel]:
    """The custom models in a file, by number. The standard models are not among them."""
    file = read_rows(path, "fuel model file")
    if file.switches is None:
        system, rows = _split_header(file.rows, "ENGLISH")
        declare = "a first line of {}"
    else:
        block = file.block("CUSTOM_FUELS_DATA", ("CUSTOM_FUELS_FILE",), "fuel_models")
        system, rows = _inputs_system(file, block.rows)
        rows = block.counted(rows)
        declare = "CUSTOM_FUELS_UNITS: {}"
    if not rows:
        raise InputError(f"{path}: the file holds no fuel model. Give an .fmd file with one model a line.")

    models: dict[int, FuelModel] = {}
    for row in rows:
        model = _parse(row, _SYSTEMS[system])
        if model.number in NON_BURNABLE_NUMBERS and not any(model.loads_ton_ac):
            continue
        _check_number(row, model)
        _check_values(row, model, system, declare)
        if models.setdefault(model.number, model) != model:
            raise row.fault(f"fuel model {model.number} is defined twice, differently. Keep one.")
    return models


def _split_header(rows: list[TextRow], default: str) -> tuple[str, list[TextRow]]:
    if rows and (word := rows[0].fields[0].upper()) in _SYSTEMS:
        return word, rows[1:]
    return default, rows


def _inputs_system(file: TextFile, rows: list[TextRow]) -> tuple[str, list[TextRow]]:
    """An inputs file states its units by a switch, or by the first line of a pasted .fmd file."""
    switch = file.switch("CUSTOM_FUELS_UNITS")
    if switch is None:
        return _split_header(rows, "ENGLISH")
    stated = switch.value.upper()
    if stated not in _SYSTEMS:
        raise switch.row.fault(f"CUSTOM_FUELS_UNITS is {switch.value[:20]!r}. Write English or Metric.")
    # The switch may stand between the count and the models.
    system, rows = _split_header(rows or switch.rows, stated)
    if system != stated:
        raise switch.row.fault(
            f"CUSTOM_FUELS_UNITS is {switch.value}, but the models say {system}. Keep one."
        )
    return system, rows


def _parse(row: TextRow, units: _Units) -> FuelModel:
    fields = row.fields
    if fields[0].upper() in _SYSTEMS:
        raise row.fault(f"{fields[0]} may stand on the first line only. Put all models in one set of units.")
    number = row.whole(fields[0], "the fuel model number", MAX_FUEL_NUMBER)
    if len(fields) >= 15 and fields[7].isalpha():
        code, kind, texts = fields[1], fields[7], fields[2:7] + fields[8:15]
    elif len(fields) >= 13 and fields[1][0] in "0123456789.+-" and not any(map(is_number, fields[13:14])):
        code, kind, texts = f"FM{number}", "static", fields[1:13]
    else:
        raise row.fault(
            "this is not a whole fuel model. Give number, code, 5 loads, static or dynamic, 3 SAVs, depth, "
            "moisture of extinction and 2 heat contents; the old layout leaves out the code and the type."
        )
    if kind.lower() not in _DYNAMIC:
        raise row.fault(f"the type is {kind[:20]!r}. Write static or dynamic (or S or D).")
    w1, w10, w100, herb, woody, s1, s_herb, s_woody, depth, extinction, dead_heat, live_heat = (
        row.number(text, what) for text, what in zip(texts, _QUANTITIES, strict=True)
    )
    return FuelModel(
        number,
        code,
        (w1 / units.load, w10 / units.load, w100 / units.load, herb / units.load, woody / units.load),
        (s1 / units.sav, s_herb / units.sav, s_woody / units.sav),
        depth / units.depth,
        extinction,
        dead_heat / units.heat,
        live_heat / units.heat,
        dynamic=_DYNAMIC[kind.lower()],
    )


def _check_number(row: TextRow, model: FuelModel) -> None:
    if model.number in STANDARD_FUEL_MODELS or model.number in NON_BURNABLE_NUMBERS:
        use = "a standard model" if model.number in STANDARD_FUEL_MODELS else "ground that does not burn"
        raise row.fault(
            f"number {model.number} belongs to {use}. Remove the line, or use a number from 14 to 89."
        )


def _check_values(row: TextRow, model: FuelModel, system: str, declare: str) -> None:
    units = _SYSTEMS[system]

    def check(what: str, english: float, least: float, most: float, unit: float) -> None:
        if not least <= english <= most:
            other = "METRIC" if system == "ENGLISH" else "ENGLISH"
            raise row.fault(
                f"{what} of fuel model {model.number} is {english * unit:g}, outside {least * unit:.5g} to "
                f"{most * unit:.5g}. Correct it, or state the units with {declare.format(other)}."
            )

    loads = model.loads_ton_ac
    for what, load in zip(_LOADS, loads, strict=True):
        check(what, load, 0, 200, units.load)
    if sum(loads[:3]) < 0.001:
        raise row.fault(f"fuel model {model.number} has no dead load. Give one, or use code 99 for no fuel.")
    # Tables fill the ratio and heat of absent fuel with 0 or 9999.
    for what, sav, load in zip(_SAVS, model.sav_per_ft, (loads[0], loads[3], loads[4]), strict=True):
        if load:
            check(what, sav, *_SAV_RANGE, units.sav)
    check("the dead heat content", model.dead_heat_btu_lb, 4000, _MOST_HEAT_BTU_LB, units.heat)
    if any(loads[3:]):
        check("the live heat content", model.live_heat_btu_lb, 6000, _MOST_HEAT_BTU_LB, units.heat)
    check("the depth", model.depth_ft, 0.01, 30, units.depth)
    if sum(loads) / 21.78 / model.depth_ft > 32:
        raise row.fault(f"fuel model {model.number} is denser than solid wood. Check its loads and depth.")
    if not 1 <= model.dead_extinction_pct <= 200:
        raise row.fault(
            f"the moisture of extinction of fuel model {model.number} is {model.dead_extinction_pct:g}. "
            "Give it in percent, from 1 to 200."
        )
