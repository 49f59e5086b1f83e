"""Which band of which file holds each layer."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mcwva import text
from mcwva.errors import InputError
from mcwva.geo.files import folder_rasters, is_hidden
from mcwva.landscape.bands import Band, read_bands, sample_band
from mcwva.landscape.fuel_codes import STANDARD_CODES
from mcwva.landscape.names import (
    FUELS_13,
    FUELS_40,
    LAYERS,
    layer_among_siblings,
    layer_named,
    names_another_product,
    names_canopy_density,
    names_weather,
    spoken,
)
from mcwva.notes import Note
from mcwva.study.landscape import LayerFile

REQUIRED = ("elevation", "fuel_model")

_COVER, _DENSITY = "canopy_cover", "canopy_bulk_density"
_PLACEHOLDER_NAME = re.compile(r"(band|layer|lyr|b|x)?[ _.]*\d*", re.IGNORECASE)
# These abbreviations have other meanings too, such as false colour composite.
_LESS_USUAL_COVER = re.compile("ccf|fcc|tcc|tcd", re.IGNORECASE)
_OTHER_FORMATS = (".img", ".vrt", ".bil", ".bsq", ".flt", ".grd", ".jp2", ".nc", ".rst", ".sdat")
_MOST_LANDSCAPE_BANDS = 12
_DENSEST_KG_M3 = 0.45  # LANDFIRE's highest


@dataclass
class FoundLayers:
    """The band of each layer, and how sure that is.

    `by_position` are the nameless layers that were taken in LCP order. `choices` holds the candidates,
    likeliest first, for each layer that had several.
    """

    bands: dict[str, Band] = field(default_factory=dict)
    by_position: set[str] = field(default_factory=set)
    choices: dict[str, list[Band]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


@dataclass(frozen=True)
class _Contents:
    """What `path` holds: the bands of one stack or else loose layers, and the rasters beside them."""

    stack: list[Band]
    loose: list[Band]
    beside: list[Band]
    other_formats: list[str]


def find_layers(
    path: Path | None, given: Mapping[str, LayerFile], *, zipped: bool = False, choose: bool = False
) -> FoundLayers:
    """The layers of a stack or a folder, with those that the study names taking their place.

    Several candidates for a layer are an error, unless the caller will `choose` and have that confirmed.
    """
    found = FoundLayers()
    omitted = {layer for layer, file in given.items() if file.omit}
    wanted = [layer for layer in LAYERS if layer not in given]
    if path is not None and path.is_dir():
        contents = _folder_contents(path, given, zipped, found.notes)
    else:
        contents = _Contents(_stack(path) if path else [], [], [], [])
    stack = contents.stack
    found.bands = {
        layer: _given_band(layer, file, path, stack) for layer, file in given.items() if not file.omit
    }
    _refuse_shared_bands(found)
    free = [band for band in stack or contents.loose if not any(map(band.same_as, found.bands.values()))]
    _assign_by_position(stack, free, wanted, found)
    # A study cannot name a file inside a zip.
    unpack = "Unpack the zip and give its folder as `path`. " if zipped and not stack else ""
    named = _named_bands(free, wanted, found, unpack)
    _require_layers(found, named, path, [*free, *contents.beside], unpack)
    for layer, bands in named.items():
        found.bands[layer], *others = _likeliest_first(layer, bands, found.notes)
        if others and not (choose and not unpack):
            raise _ambiguous(layer, bands, path, bool(stack), unpack)
        if others:
            found.choices[layer] = [found.bands[layer], *others]
    _guess_by_siblings(free, wanted, found)
    found.bands = {layer: found.bands[layer] for layer in LAYERS if layer in found.bands}
    found.notes += _unused_notes(contents, free, found, omitted, unpack)
    return found


def _stack(path: Path) -> list[Band]:
    """A file's bands, without names such as `Band_1` that only count them."""
    bands = read_bands(path)
    all_alike = len(bands) > 3 and len({band.name.rstrip("0123456789") for band in bands}) == 1
    return [replace(b, name="") if all_alike or _PLACEHOLDER_NAME.fullmatch(b.name) else b for b in bands]


def _folder_contents(
    folder: Path, given: Mapping[str, LayerFile], zipped: bool, notes: list[Note]
) -> _Contents:
    rasters, faults = _read_folder(folder)
    stacks = [bands for bands in rasters if _looks_like_stack(bands)]
    loose = [
        band for bands in rasters if bands not in stacks for band in bands if band.alone or _layer_of(band)
    ]
    files = {file.path: layer for layer, file in given.items() if file.path}
    chosen = {files.get(band.path) for band in loose}
    complete = (set(map(_layer_of, loose)) | chosen).issuperset(REQUIRED)
    if chosen.issuperset(REQUIRED) and all(file.path or file.omit for file in given.values()):
        stacks = []
    elif len(rasters) > 1:
        stacks = [bands for bands in stacks if not _is_weather(bands)]
        if len(stacks) + complete > 1:
            stacks = [bands for bands in stacks if _holds_fuels(bands)] or ([] if complete else stacks)
    names = [str(bands[0].path.relative_to(folder)) for bands in stacks] + ["separate layers"] * complete
    if len(names) > 1:
        remedy = "Unpack the zip, and give" if zipped else "Give"
        raise InputError(
            f"{folder}: holds more than one landscape ({text.listed(names)}). {remedy} the path of one"
            + (", or name the separate elevation and fuel files under `layers`." if complete else ".")
        )
    if faults and not stacks and not (set(map(_layer_of, loose)) | given.keys()).issuperset(REQUIRED):
        raise next(iter(faults.values()))
    if faults:
        notes.append(Note(f"Cannot be read, so not used: {text.listed([f.name for f in faults])}.", True))
    stack = (stacks or rasters)[0] if stacks or len(rasters) == 1 else []
    loose = [] if stack else loose
    taken = {band.path for band in stack + loose}
    beside = [_whole_file(bands[0].path) for bands in rasters if bands[0].path not in taken]
    return _Contents(stack, loose, beside, _other_formats(taken))


def _read_folder(folder: Path) -> tuple[list[list[Band]], dict[Path, InputError]]:
    """A file that is not named as a layer need not be sound: it may be a picture or a model's output."""
    rasters, faults = [], {}
    for file in folder_rasters(folder):
        suffix = file.suffix.lower()
        try:
            # An ASCII grid names no band, and opening one reads all of it.
            rasters.append([_whole_file(file)] if suffix in (".asc", ".txt") else _stack(file))
        except InputError as error:
            if layer_named(file.stem) or suffix == ".lcp":
                raise
            faults[file] = error
    if not rasters and not faults:
        raise InputError(
            f"{folder}: holds no GeoTIFF, LCP or ASCII grid. Give the path of the landscape file or zip "
            "itself, or export other formats as GeoTIFF."
        )
    return rasters, faults


def _other_formats(rasters: Iterable[Path]) -> list[str]:
    """Rasters beside these that cannot be read. An Esri binary grid is a folder."""
    entries = [
        entry for folder in sorted({raster.parent for raster in rasters}) for entry in folder.iterdir()
    ]
    return sorted(
        entry.name
        for entry in entries
        if not is_hidden(entry.name)
        and (entry.suffix.lower() in _OTHER_FORMATS or (entry / "hdr.adf").exists())
    )


def _whole_file(file: Path) -> Band:
    return Band(file, 1, True, "", "", {})


def _looks_like_stack(bands: list[Band]) -> bool:
    # Three or four nameless bands are more likely an aerial photograph.
    return (len(bands) >= 5 and _nameless(bands)) or set(REQUIRED) <= set(map(_layer_of, bands))


def _nameless(bands: list[Band]) -> bool:
    return not any(band.name for band in bands)


def _is_weather(bands: list[Band]) -> bool:
    """Weather comes as a band an hour. A place may be called Wind River, so the name is not enough."""
    suspect = len(bands) > _MOST_LANDSCAPE_BANDS or names_weather(bands[0].path.stem)
    return suspect and not _holds_fuels(bands)


def _holds_fuels(bands: list[Band]) -> bool:
    """Whether a stack names its layers, or has fuel codes in band 4 and an unlike quantity in band 1."""
    if not _nameless(bands):
        return True
    elevation, fuel = sample_band(bands[0]), sample_band(bands[3])
    if (
        not (elevation.size and fuel.size)
        or np.any(fuel % 1)
        or np.isin(fuel, list(STANDARD_CODES)).mean() < 0.5
    ):
        return False
    return bool(elevation.max() > 360 or not 0.4 < np.median(elevation) / np.median(fuel) < 2.5)


def _layer_of(band: Band) -> str | None:
    return (layer_named(band.path.stem) if band.alone else None) or layer_named(band.name)


def _label(band: Band) -> str:
    return f"{band.path.stem} {band.name}" if band.alone else band.name


def _given_band(layer: str, file: LayerFile, path: Path | None, stack: list[Band]) -> Band:
    if file.path is None and not stack:
        raise InputError(f"{path}: layers.{layer} gives a band, but this is no multi-band file. Give a file.")
    bands = read_bands(file.path) if file.path else stack
    if file.band is None and len(bands) > 1:
        named = [band for band in bands if _layer_of(band) == layer]
        if len(named) != 1:
            raise InputError(
                f"{file.path}: has {len(bands)} bands. Say which holds {spoken(layer)}, "
                f"as in `layers: {{{layer}: {{path: FILE, band: 1}}}}`."
            )
        return named[0]
    if (file.band or 1) > len(bands):
        raise InputError(
            f"{bands[0].path}: layers.{layer} asks for band {file.band}; there are {len(bands)}."
        )
    return bands[(file.band or 1) - 1]


def _named_bands(
    free: list[Band], wanted: list[str], found: FoundLayers, unpack: str
) -> dict[str, list[Band]]:
    """The candidates for each layer that is still open."""
    layers = [_layer_of(band) for band in free]
    unclear = [
        at for at, band in enumerate(free) if layers[at] == _DENSITY and names_canopy_density(_label(band))
    ]
    settled = {layer for at, layer in enumerate(layers) if at not in unclear} | found.bands.keys()
    for at in unclear if _COVER in wanted and _COVER not in settled else ():
        layers[at] = _COVER if _DENSITY in settled else _cover_or_density(free[at], unpack, found.notes)
    named = {
        layer: [band for band, its in zip(free, layers, strict=True) if its == layer]
        for layer in wanted
        if layer not in found.bands
    }
    return {layer: bands for layer, bands in named.items() if bands}


def _cover_or_density(band: Band, unpack: str, notes: list[Note]) -> str:
    """Foresters say "canopy density" for cover, and fire modellers for bulk density."""
    if labelled := next((layer for layer in (_COVER, _DENSITY) if band.labelled_unit(layer)), None):
        return labelled
    values = sample_band(band)
    top = float(np.quantile(values, 0.98)) if values.size else 0.0
    layer = _COVER if top > _DENSEST_KG_M3 * (100 if top > 1 else 1) else _DENSITY
    said = (
        f"The name of {band} is ambiguous: it may be canopy cover or bulk density. With values up to "
        f"{text.number(top)}, it is read as {spoken(layer)}. {unpack}Name it under `layers`, as "
        f"`{_COVER}` or `{_DENSITY}`."
    )
    notes.append(Note(said, warning=True))
    return layer


def _guess_by_siblings(free: list[Band], wanted: list[str], found: FoundLayers) -> None:
    """`site-base` beside `site-cover` is a canopy layer, though the word alone could mean anything."""
    siblings = [_label(band) for layer, band in found.bands.items() if layer in LAYERS[4:]]
    rest = [band for band in free if band not in found.bands.values()]
    guessed = []
    for layer in (layer for layer in wanted if layer not in found.bands):
        fitting = [band for band in rest if layer_among_siblings(_label(band), siblings) == layer]
        if len(fitting) == 1 and np.all(
            sample_band(fitting[0]) <= (100 if layer in (_COVER, _DENSITY) else 1300)
        ):
            found.bands[layer] = fitting[0]
            guessed.append(f"{fitting[0]} as {spoken(layer)}")
    if guessed:
        said = f"Guessed from the names of the other canopy layers: {text.listed(guessed)}."
        found.notes.append(Note(f"{said} To confirm or change this, set `layers`.", warning=True))


def _likeliest_first(layer: str, bands: list[Band], notes: list[Note]) -> list[Band]:
    """The candidates that remain. The two fuel sets and the two slope units settle themselves."""
    best, other = {"fuel_model": (FUELS_40, FUELS_13), "slope": ("degrees", "percent")}.get(layer, ("", ""))
    rest = [band for band in bands if band.stated_unit(layer) != other]
    if len(bands) > 1 and len(rest) == 1 and rest[0].stated_unit(layer) == best:
        if layer == "fuel_model":
            said = f"Both the 13 and the 40 fuel models are present; using the 40, {rest[0]}."
            notes.append(Note(f"{said} `layers.fuel_model` chooses either.", warning=True))
        return rest
    usual = [band for band in bands if not _LESS_USUAL_COVER.search(_label(band))]
    if layer == _COVER and len(bands) > 1 and len(usual) == 1:
        others = text.listed([str(band) for band in bands if band not in usual])
        notes.append(Note(f"Canopy cover is {usual[0]}, not {others}. `layers.{_COVER}` chooses.", True))
        return usual

    def rank(band: Band) -> tuple[bool, bool, bool, list[int], int]:
        label, unit = _label(band), band.stated_unit(layer)
        years = [int(year) for year in re.findall(r"(?:(?<!\d)20|L[ACFHV])(\d\d)(?!\d)", label)]
        return not names_another_product(label), unit == best, unit is not None, years, -len(label)

    return sorted(bands, key=rank, reverse=True)


def _ambiguous(layer: str, bands: list[Band], path: Path | None, in_stack: bool, unpack: str) -> InputError:
    inside = path is not None and path.is_dir()
    names = [str(b.path.relative_to(path)) if path and inside and b.alone else str(b) for b in bands]
    first = bands[0]
    example = first.index if in_stack else "FILE" if first.alone else f"{{path: FILE, band: {first.index}}}"
    return InputError(
        f"{path}: {spoken(layer)} could be any of {text.listed(names)}. {unpack}"
        f"Choose one, as in `layers: {{{layer}: {example}}}`."
    )


def _assign_by_position(stack: list[Band], free: list[Band], wanted: list[str], found: FoundLayers) -> None:
    """Take nameless bands in LCP order, unless a named one shows that the order is another."""
    # In a file of 6 or 7 bands, those after the fifth are not the canopy.
    order = dict(zip(LAYERS[: 8 if len(stack) >= 8 else 5], stack, strict=False))
    if len(stack) < 4 or any(_layer_of(band) not in (None, layer) for layer, band in order.items()):
        return
    placed = {
        layer: band for layer, band in order.items() if layer in wanted and band in free and not band.name
    }
    if placed:
        found.bands |= placed
        found.by_position = set(placed)
        listed = ", ".join(f"{band.index} {spoken(layer)}" for layer, band in placed.items())
        said = f"{stack[0].path.name} does not name its bands, so they are read in LCP order: {listed}."
        extra = [band.short_name for band in free if not band.name and band not in order.values()]
        said += f" Not used: {text.listed(extra)}. `layers` can name them." if extra else ""
        found.notes.append(Note(said, warning=bool(extra)))


def _unused_notes(
    contents: _Contents, free: list[Band], found: FoundLayers, omitted: set[str], unpack: str
) -> list[Note]:
    """List the rasters that were passed over. While a layer is missing, any of them may be it."""
    missing = [layer for layer in LAYERS if layer not in found.bands.keys() | omitted]
    in_use = {band.path.resolve() for band in found.bands.values()}
    # The extra bands of an LCP are duff and woody debris, and nameless ones are already listed.
    is_lcp = bool(contents.stack) and "elevation_unit" in contents.stack[0].tags
    spare = [band for band in free if not is_lcp and (band.name or not found.by_position)]
    spare = [band for band in spare if band not in found.bands.values() and _layer_of(band) is None]
    spare += [band for band in contents.beside if band.path.resolve() not in in_use]
    names = [band.short_name for band in spare]
    if missing and (names := names + contents.other_formats):
        export = " Other formats must be exported as GeoTIFF." * bool(contents.other_formats)
        nones = ", ".join(f"{layer}: none" for layer in missing)
        said = (
            f"The landscape lacks {text.listed([spoken(layer) for layer in missing])}, and these rasters are "
            f"not used: {text.listed(names)}. {unpack}If one is such a layer, name it under `layers`.{export} "
            f"If not, set `layers: {{{nones}}}`."
        )
        return [Note(said, warning=True)]
    files = [band.short_name for band in spare if band.alone]
    return [Note(f"Not read as terrain or fuels: {text.listed(files)}.")] if files else []


def _require_layers(
    found: FoundLayers, named: Mapping[str, list[Band]], path: Path | None, free: list[Band], unpack: str
) -> None:
    if missing := [layer for layer in REQUIRED if layer not in found.bands.keys() | named.keys()]:
        seen = text.listed([band.short_name for band in (*found.bands.values(), *free)])
        example = f"{missing[0]}: {'BAND' if free and not free[0].alone else 'FILE'}"
        raise InputError(
            f"{path}: no {' or '.join(map(spoken, missing))} layer; found {seen}. A landscape needs elevation "
            f"and fuel models. {unpack}If they are there, name them, as in `layers: {{{example}}}`."
        )


def _refuse_shared_bands(found: FoundLayers) -> None:
    owners: dict[tuple[Path, int], str] = {}
    for layer, band in found.bands.items():
        if (owner := owners.setdefault((band.path, band.index), layer)) != layer:
            raise InputError(f"{band.path}: `layers` gives band {band.index} as both {owner} and {layer}.")
