"""Where a landscape comes from, and which part of it is analysed."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from mcwva.study.base import CrsText, InputPath, Number, Positive, Settings, Whole, require_distinct
from mcwva.study.selectors import Clip
from mcwva.study.units import AngleUnit, DistanceUnit, RateUnit

HeightUnit = Literal["m", "m*10", "ft", "ft*10"]


def _distinct_codes(pairs: Any) -> Any:
    require_distinct((int(code) for code in pairs if str(code).isdecimal()), "Give each code one fuel model")
    return pairs


def _pairs_or_path(value: Any) -> str | None:
    return "<pairs>" if isinstance(value, dict) else "<table>" if isinstance(value, str | Path) else None


_Code = Annotated[Whole, Field(gt=-(10**15), lt=10**15)]
_ModelName = Annotated[str, Field(coerce_numbers_to_str=True)]
FuelCodes = Annotated[
    Annotated[dict[_Code, _ModelName], Field(min_length=1), BeforeValidator(_distinct_codes), Tag("<pairs>")]
    | Annotated[InputPath, Tag("<table>")],
    Discriminator(
        _pairs_or_path,
        custom_error_type="fuel_codes_form",
        custom_error_message="give codes and their fuel models, such as {256: 99}, or the path of a CSV table",
    ),
]
"""The fuel model, by number or name, that each of the fuel layer's codes stands for."""


class Window(Settings):
    """A rectangle of source cells, counted from 0 in the north-west corner."""

    row: Annotated[Whole, Field(ge=0)]
    col: Annotated[Whole, Field(ge=0)]
    rows: Annotated[Whole, Field(ge=1)]
    cols: Annotated[Whole, Field(ge=1)]


class Bounds(Settings):
    """A box in the raster's own coordinates, or in longitude and latitude."""

    west: Number
    south: Number
    east: Number
    north: Number

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) == len(cls.model_fields):
            return dict(zip(cls.model_fields, value, strict=True))
        if not isinstance(value, dict | cls):
            raise ValueError("give four numbers: [west, south, east, north]")
        return value

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.west >= self.east or self.south >= self.north:
            raise ValueError(
                "west must be less than east, and south than north. The order is [west, south, east, north]"
            )
        return self


class LayerFile(Settings):
    """One layer: a file, a band of a file, or a band of the landscape's `path`. `none` omits it."""

    path: InputPath | None = None
    band: Annotated[Whole, Field(ge=1)] | None = None
    omit: bool = False

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, value: Any) -> Any:
        if isinstance(value, str) and value.lower() == "none":
            return {"omit": True}
        if isinstance(value, str | Path):
            return {"path": value}
        return {"band": value} if isinstance(value, int) else value

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.omit != (self.path is None and self.band is None):
            raise ValueError("give a file, a band number, {path: FILE, band: NUMBER}, or none")
        return self


class Layers(Settings):
    """Layers named one by one. Beside `path`, they replace or complete what is found there."""

    elevation: LayerFile | None = None
    slope: LayerFile | None = None
    aspect: LayerFile | None = None
    fuel_model: LayerFile | None = None
    canopy_cover: LayerFile | None = None
    canopy_height: LayerFile | None = None
    canopy_base_height: LayerFile | None = None
    canopy_bulk_density: LayerFile | None = None

    @model_validator(mode="after")
    def _keeps_what_is_needed(self) -> Self:
        if any(file and file.omit for file in (self.elevation, self.fuel_model)):
            raise ValueError("a landscape needs elevation and fuel_model, so they cannot be none")
        return self

    def given(self) -> dict[str, LayerFile]:
        """The layers that are set, by name."""
        return {name: file for name, file in self if file is not None}


class Units(Settings):
    """The units in which layers are stored. They overrule the files' labels and every check."""

    elevation: Literal["m", "ft"] | None = None
    slope: Literal["degrees", "percent"] | None = None
    aspect: Literal["degrees", "radians", "grass_degrees", "grass_categories"] | None = None
    canopy_cover: Literal["percent", "fraction", "categories"] | None = None
    canopy_height: HeightUnit | None = None
    canopy_base_height: HeightUnit | None = None
    canopy_bulk_density: Literal["kg/m3", "kg/m3*100", "kg/m3*1000", "lb/ft3", "lb/ft3*1000"] | None = None

    def given(self) -> dict[str, str]:
        """The units that are set, by layer."""
        return {name: unit for name, unit in self if unit is not None}


class FlamMapGrids(Settings):
    """The ellipse and direction grids of one FlamMap run. A unit is needed where the files state none."""

    b: InputPath
    c: InputPath
    direction: InputPath
    direction_unit: AngleUnit | None = None
    rate_unit: RateUnit | None = None
    spot_distance: InputPath | None = None
    spot_direction: InputPath | None = None
    spot_distance_unit: DistanceUnit | None = None
    spot_direction_unit: AngleUnit | None = None

    @model_validator(mode="after")
    def _a_file_each(self) -> Self:
        if len({self.b, self.c, self.direction}) < 3:
            raise ValueError(
                "b, c and direction must be three files: ELLIPSEDIM_B, ELLIPSEDIM_C and MAXSPREADDIR"
            )
        embers = {self.spot_distance, self.spot_direction}
        wanted = any(embers) or self.spot_distance_unit or self.spot_direction_unit
        if wanted and len(embers - {None, self.b, self.c, self.direction}) < 2:
            raise ValueError(
                "embers need two more files: spot_distance (MAXSPOT_DX) and spot_direction (MAXSPOT_DIR)"
            )
        return self


class LandscapeSource(Settings):
    """The files of a landscape and the grid to analyse them on."""

    path: InputPath | None = None
    layers: Layers | None = None
    flammap: FlamMapGrids | None = None
    units: Units | None = None
    crs: CrsText | None = None
    window: Window | None = None
    bounds: Bounds | None = None
    clip: Clip | None = None
    cell_size_m: Positive | None = None
    fuel_codes: FuelCodes | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.flammap is not None:
            for key in ("path", "layers", "units", "fuel_codes"):
                if getattr(self, key) is not None:
                    raise ValueError(f"`flammap` grids take the place of `{key}`. Remove one of the two")
        elif self.path is None:
            if self.layers is None:
                raise ValueError("say where the landscape is, with `path`, `layers` or `flammap`")
            _require_standalone(self.layers)
        return self


def _require_standalone(layers: Layers) -> None:
    given = layers.given()
    for name in ("elevation", "fuel_model"):
        if name not in given:
            raise ValueError(f"without `path`, `layers` must name a file for {name}")
    for name, file in given.items():
        if file.path is None and not file.omit:
            raise ValueError(f"layers.{name} gives a band but no file. Add `path` to it or to the landscape")
