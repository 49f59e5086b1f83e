"""Which band of which file holds each layer."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from mcwva.errors import InputError
from mcwva.landscape.bands import Band, read_bands
from mcwva.landscape.files import folder_rasters
from mcwva.landscape.names import FUELS_13, FUELS_40, LAYERS, layer_named, spoken
from mcwva.notes import Note
from mcwva.study.landscape import LayerFile

REQUIRED = ("elevation", "fuel_model")

_PLACEHOLDER_NAME = re.compile(r"(band|layer|lyr|b|x)?[ _.]*\d*", re.IGNORECASE)
_SHOWN = 6


@dataclass
class Found:
    """The band of each layer. `by_position` is set when nameless bands were taken in LCP order."""

    bands: dict[str, Band] = field(default_factory=dict)
    by_position: bool = False
    notes: list[Note] = field(default_factory=list)


def find_layers(path: Path | None, given: dict[str, LayerFile]) -> Found:
    """The layers of a stack or a folder, with those that the study names taking their place."""
    found = Found()
    candidates, several = _candidates(path, given) if path else ([], False)
    stack = [] if several else candidates
    found.bands = {layer: _given_band(layer, file, path, stack) for layer, file in given.items()}
    taken = {(band.path, band.index) for band in found.bands.values()}
    free = [band for band in candidates if (band.path, band.index) not in taken]
    for layer in LAYERS:
        named = [band for band in free if _layer_of(band) == layer]
        if named and layer not in given:
            found.bands[layer] = _preferred(layer, named, path, found.notes)
    _assign_by_position(stack, free, found)
    unused = [band for band in free if band not in found.bands.values() and _layer_of(band) is None]
    _require_layers(found, path, unused)
    _refuse_shared_bands(found)
    if unused and len(found.bands) < len(LAYERS) and not found.by_position and not _is_lcp(stack):
        text = f"Not recognised as layers, so not used: {_list(map(_short, unused))}. `layers` can name them."
        found.notes.append(Note(text))
    found.bands = {layer: found.bands[layer] for layer in LAYERS if layer in found.bands}
    return found


def _candidates(path: Path, given: dict[str, LayerFile]) -> tuple[list[Band], bool]:
    """The bands to choose from, and whether they are files of one layer each."""
    if not path.is_dir():
        return read_bands(path), False
    files = folder_rasters(path)
    if not files:
        raise InputError(
            f"{path}: holds no GeoTIFF, LCP or ASCII grid. Give the path of the landscape file or zip "
            "itself, or export other formats as GeoTIFF."
        )
    rasters = [_bands_in_folder(file) for file in files]
    singles = [bands[0] for bands in rasters if len(bands) == 1]
    stacks = [bands for bands in rasters if len(bands) > 1]
    landscapes = [bands for bands in stacks if _looks_like_landscape(bands)]
    complete = set(REQUIRED) <= {*given, *map(_layer_of, singles)}
    if len(landscapes) > 1 or (landscapes and set(REQUIRED) <= set(map(_layer_of, singles))):
        names = [str(bands[0].path.relative_to(path)) for bands in landscapes]
        raise InputError(
            f"{path}: holds more than one landscape ({_list(names + ['separate layers'] * complete)}). "
            "Give the path of one file, or name the files with `layers` alone."
        )
    if landscapes:
        return landscapes[0], False
    return (rasters[0], False) if len(rasters) == 1 else (singles, True)


def _bands_in_folder(file: Path) -> list[Band]:
    """A file that is not named as a layer need not be sound: it may be a picture or a model's output."""
    unread = [Band(file, 1, True, "", "", {})]
    if file.suffix.lower() in (".asc", ".txt"):
        return unread
    try:
        return read_bands(file)
    except InputError as error:
        if layer_named(file.stem) or file.suffix.lower() == ".lcp":
            raise
        return [Band(file, 1, True, "", "", {"fault": str(error)})]


def _looks_like_landscape(bands: list[Band]) -> bool:
    # Three or four nameless bands are more likely an aerial photograph.
    return set(REQUIRED) <= set(map(_layer_of, bands)) or (len(bands) >= 5 and _nameless(bands) == bands)


def _layer_of(band: Band) -> str | None:
    return (layer_named(band.path.stem) if band.alone else None) or layer_named(band.name)


def _given_band(layer: str, file: LayerFile, path: Path | None, stack: list[Band]) -> Band:
    if file.path is None and not stack:
        raise InputError(f"{path}: layers.{layer} gives a band, but this is no multi-band file. Give a file.")
    bands = read_bands(file.path) if file.path else stack
    if file.band is None and len(bands) > 1:
        named = [band for band in bands if _layer_of(band) == layer]
        if len(named) != 1:
            raise InputError(
                f"{file.path}: has {len(bands)} bands. Say which holds {spoken(layer)}, "
                f"as in `{layer}: {{path: FILE, band: 1}}`."
            )
        return named[0]
    if (file.band or 1) > len(bands):
        raise InputError(
            f"{bands[0].path}: layers.{layer} asks for band {file.band}; there are {len(bands)}."
        )
    return bands[(file.band or 1) - 1]


def _preferred(layer: str, bands: list[Band], path: Path | None, notes: list[Note]) -> Band:
    """The one band that holds a layer. Only the two fuel sets and the two slope units may both be there."""
    if len(bands) == 1:
        return bands[0]
    best, other = {"fuel_model": (FUELS_40, FUELS_13), "slope": ("degrees", "percent")}.get(layer, ("", ""))
    rest = [band for band in bands if band.stated_unit(layer) != other]
    if len(rest) == 1 and rest[0].stated_unit(layer) == best:
        if layer == "fuel_model":
            notes.append(Note(f"Both the 13 and the 40 fuel models are present; using the 40, {rest[0]}."))
        return rest[0]
    inside = path is not None and path.is_dir()
    names = [str(b.path.relative_to(path)) if path and inside and b.alone else _short(b) for b in bands]
    example = "FILE" if bands[0].alone else bands[0].index
    raise InputError(
        f"{path}: {spoken(layer)} could be any of {_list(names)}. "
        f"Choose one in the study, as in `layers: {{{layer}: {example}}}`."
    )


def _nameless(stack: list[Band]) -> list[Band]:
    """Bands with no name, or with one such as `Band_1` that only counts them."""
    stems = {re.sub(r"\d+$", "", band.name) for band in stack}
    if len(stack) > 3 and len(stems) == 1 and not any(band.name.endswith(("13", "40")) for band in stack[:8]):
        return list(stack)
    return [band for band in stack if _PLACEHOLDER_NAME.fullmatch(band.name)]


def _assign_by_position(stack: list[Band], free: list[Band], found: Found) -> None:
    if len(stack) < 4:
        return
    nameless = _nameless(stack)
    # In a file of 6 or 7 bands, those after the fifth are not the canopy.
    order = dict(zip(LAYERS[: 8 if len(stack) >= 8 else 5], stack, strict=False))
    if any(_layer_of(band) not in (None, layer) for layer, band in order.items() if band not in nameless):
        return
    placed = {
        k: band for k, band in order.items() if k not in found.bands and band in nameless and band in free
    }
    if placed:
        found.bands |= placed
        found.by_position = True
        listed = ", ".join(f"{band.index} {spoken(layer)}" for layer, band in placed.items())
        extra = len([band for band in nameless if band in free]) - len(placed)
        text = f"{stack[0].path.name} does not name its bands, so they are read in LCP order: {listed}."
        text += f" {extra} more not used; `layers` can name them." if extra else ""
        found.notes.append(Note(text, warning=extra > 0))


def _is_lcp(stack: list[Band]) -> bool:
    return bool(stack) and "elevation_unit" in stack[0].tags


def _require_layers(found: Found, path: Path | None, unused: list[Band]) -> None:
    missing = [layer for layer in REQUIRED if layer not in found.bands]
    if not missing:
        return
    for band in unused:
        if "fault" in band.tags and len(unused) == 1:
            raise InputError(band.tags["fault"])
    seen = [f"{_short(band)} as {spoken(layer)}" for layer, band in found.bands.items()]
    raise InputError(
        f"{path}: no {' or '.join(map(spoken, missing))} layer. "
        f"Found {_list([*seen, *map(_short, unused)])}. A landscape needs elevation and fuel models: "
        "give a file or folder that has both, or name them with `layers` in the study."
    )


def _refuse_shared_bands(found: Found) -> None:
    owners: dict[tuple[Path, int], str] = {}
    for layer, band in found.bands.items():
        if (owner := owners.setdefault((band.path, band.index), layer)) != layer:
            raise InputError(f"{band.path}: `layers` gives band {band.index} as both {owner} and {layer}.")


def _short(band: Band) -> str:
    return band.path.name if band.alone else f"band {band.index}" + (f" ({band.name})" if band.name else "")


def _list(names: Iterable[str]) -> str:
    items = list(names)
    return ", ".join(items[:_SHOWN]) + (f" and {len(items) - _SHOWN} more" if len(items) > _SHOWN else "")
