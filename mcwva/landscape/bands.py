"""What a raster and its sidecar say about each of its bands."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from mcwva.arrays import FloatVector
from mcwva.errors import InputError
from mcwva.geo.files import find_sidecar
from mcwva.geo.rasters import open_raster
from mcwva.landscape.names import unit_in_label, unit_in_name
from mcwva.textfile import MIB, read_text

_SAMPLE_SIDE = 200
_NAME_TAGS = ("bandname", "layername", "description", "long_name", "name")
_UNIT_TAGS = ("unitofmeasure", "units", "unit")

_LCP_HEIGHT_UNITS = {"1": "m", "2": "ft", "3": "m*10", "4": "ft*10"}
# GDAL gives an LCP's unit codes as band tags, and keeps them when it converts the file to a GeoTIFF.
_LCP_UNITS = {
    "elevation": ("elevation_unit", {"0": "m", "1": "ft"}),
    "slope": ("slope_unit", {"0": "degrees", "1": "percent"}),
    "aspect": ("aspect_unit", {"0": "grass_categories", "1": "grass_degrees", "2": "degrees"}),
    "canopy_cover": ("canopy_cov_unit", {"0": "categories", "1": "percent"}),
    "canopy_height": ("canopy_ht_unit", _LCP_HEIGHT_UNITS),
    "canopy_base_height": ("cbh_unit", _LCP_HEIGHT_UNITS),
    "canopy_bulk_density": ("cbd_unit", {"1": "kg/m3", "2": "lb/ft3", "3": "kg/m3*100", "4": "lb/ft3*1000"}),
}


@dataclass(frozen=True)
class Band:
    """One band of a file. `name` and `unit_label` are empty where the file gives none."""

    path: Path
    index: int
    alone: bool
    name: str
    unit_label: str
    tags: dict[str, str]
    scaled: bool = False

    def __str__(self) -> str:
        return self.path.name if self.alone else f"{self.short_name} of {self.path.name}"

    @property
    def short_name(self) -> str:
        """The file of a lone band, or else the band's number; with its name if it has one."""
        where = self.path.name if self.alone else f"band {self.index}"
        return f"{where} ({self.name})" if self.name else where

    def same_as(self, other: "Band") -> bool:
        return self.index == other.index and self.path.samefile(other.path)

    def stated_unit(self, layer: str) -> str | None:
        """The unit that the file or its name gives this band, if it holds `layer`."""
        return self.labelled_unit(layer) or (None if self.scaled else self._unit_in_names(layer))

    def labelled_unit(self, layer: str) -> str | None:
        tag, codes = _LCP_UNITS.get(layer, ("", {}))
        return codes.get(self.tags.get(tag, "")) or unit_in_label(layer, self.unit_label)

    def _unit_in_names(self, layer: str) -> str | None:
        return (unit_in_name(layer, self.path.stem) if self.alone else None) or unit_in_name(layer, self.name)

    @property
    def needs_conversion_file(self) -> bool:
        """Whether an LCP says that its fuel codes stand for other ones."""
        return self.tags.get("fuel_model_option") in ("2", "3")


def read_bands(path: Path) -> list[Band]:
    """The bands of a raster, in order."""
    with open_raster(path) as dataset:
        sidecar = _read_sidecar(path)
        return [_band(dataset, path, index, sidecar.get(str(index), {})) for index in dataset.indexes]


def sample_band(band: Band) -> FloatVector:
    """The positive values of some thousand cells across a band, without the usual fill values."""
    with open_raster(band.path) as dataset:
        shape = min(dataset.height, _SAMPLE_SIDE), min(dataset.width, _SAMPLE_SIDE)
        stored = dataset.read(band.index, out_shape=shape, masked=True).compressed()
        usable = (stored > 0) & (stored < 9999) & ((stored != 255) | (stored.itemsize > 1))
        values: FloatVector = stored[usable] * float(dataset.scales[band.index - 1])
        return values


def _band(dataset: Any, path: Path, index: int, sidecar: dict[str, str]) -> Band:
    tags = sidecar | {key.lower(): value for key, value in dataset.tags(index).items()}
    try:
        name, unit = dataset.descriptions[index - 1], dataset.units[index - 1]
    except UnicodeDecodeError:
        # rasterio reads only UTF-8; a sidecar in a Windows code page is decoded here instead.
        name = unit = None
    name, unit = name or _first(tags, _NAME_TAGS), unit or _first(tags, _UNIT_TAGS)
    scaled = dataset.scales[index - 1] != 1
    return Band(path, index, dataset.count == 1, " ".join(name.split())[:80], unit, tags, scaled)


def _first(tags: dict[str, str], keys: tuple[str, ...]) -> str:
    return next((tags[key] for key in keys if tags.get(key)), "")


def _read_sidecar(path: Path) -> dict[str, dict[str, str]]:
    """Each band's entries in the `.aux.xml`, which GDAL skips if it is renamed, re-encoded or broken."""
    sidecar = find_sidecar(path, ".aux.xml")
    if sidecar is None or sidecar.name.lower() != f"{path.name}.aux.xml".lower():
        return {}
    text = read_text(sidecar, "sidecar file", 64 * MIB).strip()
    try:
        root = ElementTree.fromstring(text or "<PAMDataset/>")
    except ElementTree.ParseError as error:
        raise InputError(
            f"{sidecar}: the file is truncated or corrupt ({error}), and it may name the bands. "
            "Copy it again, or delete it."
        ) from None
    return {band.get("band", ""): _entries(band) for band in root.iter("PAMRasterBand")}


def _entries(band: ElementTree.Element) -> dict[str, str]:
    entries = {item.get("key", "").lower(): item.text for item in band.iter("MDI")}
    own = {"bandname": band.findtext("Description"), "unit": band.findtext("UnitType")}
    return {key: text for key, text in [*entries.items(), *own.items()] if text}
