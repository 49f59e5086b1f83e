"""Maps laid over a landscape: values at risk, ignition likelihood and fuel treatments."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mcwva.study.base import (
    ONE_OR_MORE,
    CrsText,
    InputPath,
    Name,
    NonNegative,
    Number,
    Positive,
    Settings,
    Whole,
)

UNTREATED = "untreated"
MAX_VALUE_SOURCES = 32
MAX_DISTANCE_M = 100_000
CANOPY_KEYS = ("canopy_cover_pct", "canopy_height_m", "canopy_base_m", "canopy_density_kg_m3")


def _yes_no_text(value: Any) -> Any:
    # YAML reads an unquoted yes or true as a boolean.
    return str(value).lower() if isinstance(value, bool) else value


def _not_reserved(name: str) -> str:
    if name.lower() == UNTREATED:
        raise ValueError(f"{name!r} is the name of the landscape without treatment. Choose another")
    return name


Text = Annotated[str, Field(coerce_numbers_to_str=True, min_length=1, max_length=256)]
Choices = Annotated[
    tuple[Annotated[Text, BeforeValidator(_yes_no_text)], ...], Field(min_length=1), ONE_OR_MORE
]
Codes = Annotated[tuple[Whole, ...], Field(min_length=1), ONE_OR_MORE]
Distance = Annotated[Number, Field(ge=0, le=MAX_DISTANCE_M)]


class Overlay(Settings):
    """A raster or a file of features, and the part of it to use."""

    raster: InputPath | None = None
    band: Annotated[Whole, Field(ge=1)] | None = None
    codes: Codes | None = None
    features: InputPath | None = None
    layer: Text | None = None
    where: dict[Text, Choices] | None = None
    x_column: Text | None = None
    y_column: Text | None = None
    crs: CrsText | None = None

    @model_validator(mode="after")
    def _keys_suit_the_file(self) -> Self:
        self._need("raster", "band", "codes")
        self._need("features", "layer", "where", "x_column", "y_column")
        self._need("x_column", "y_column")
        self._need("y_column", "x_column")
        return self

    def _one_of(self, *keys: str) -> None:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(f"give exactly one of {', '.join(keys[:-1])} and {keys[-1]}")

    def _need(self, needed: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is not None and getattr(self, needed) is None:
                raise ValueError(f"{key} applies only together with {needed}")


class ValueSource(Overlay):
    """One thing at risk. Its amount (pixel, column, table entry, or else 1) times `value` is its worth."""

    name: Name | None = None
    fuel_models: Annotated[dict[Text, NonNegative], Field(min_length=1)] | None = None
    column: Text | None = None
    value: NonNegative = 1
    per: Literal["feature", "pixel", "cell", "ha"] | None = None
    combine: Literal["add", "replace"] = "add"
    exposure_m: Distance | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._one_of("raster", "features", "fuel_models")
        self._need("features", "column")
        if self.per == "feature" and self.features is None:
            raise ValueError("per: feature applies only to features")
        if self.per == "pixel" and self.raster is None:
            raise ValueError("per: pixel applies only to a raster")
        if self.fuel_models is not None and self.crs is not None:
            raise ValueError("crs applies only to a raster or features")
        return self


class Values(Settings):
    """What each cell is worth: `base` on every cell with data, then each source in turn."""

    base: NonNegative = 0
    sources: Annotated[tuple[ValueSource, ...], Field(max_length=MAX_VALUE_SOURCES)] = ()

    @model_validator(mode="after")
    def _something_at_risk(self) -> Self:
        if self.base == 0 and not self.sources:
            raise ValueError("nothing has a value. Give sources, or a base above 0")
        return self


class IgnitionLikelihood(Overlay):
    """Where fires start, from a raster or from past ignitions. Zero bars a cell, in the worst case too."""

    column: Text | None = None
    smoothing_m: Distance | None = None
    uniform_share: Annotated[Number, Field(ge=0, lt=1)] = 0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._one_of("raster", "features")
        self._need("features", "column")
        if self.features is not None and self.smoothing_m is None:
            raise ValueError(
                "give smoothing_m, the distance over which a past ignition counts, such as 1000. "
                "With 0, only cells that hold a past ignition can ignite"
            )
        return self


class TreatmentEffect(Settings):
    """What a treatment does to a cell. With no key set, it is a full break."""

    rate_factor: Annotated[Number, Field(gt=0, le=10)] | None = None
    fuel_model: Text | None = None
    canopy_cover_pct: Annotated[Number, Field(ge=0, le=100)] | None = None
    canopy_height_m: Annotated[Number, Field(ge=0, le=150)] | None = None
    canopy_base_m: Annotated[Number, Field(ge=0, le=150)] | None = None
    canopy_density_kg_m3: Annotated[Number, Field(ge=0, le=2)] | None = None

    @model_validator(mode="after")
    def _base_below_top(self) -> Self:
        if self.canopy_height_m is not None and (self.canopy_base_m or 0) > self.canopy_height_m:
            raise ValueError("canopy_base_m is above canopy_height_m")
        return self

    @model_validator(mode="after")
    def _cover_is_a_percentage(self) -> Self:
        if (cover := self.canopy_cover_pct) and cover < 1:
            raise ValueError(
                f"canopy_cover_pct is a percentage, not a fraction. Write {100 * cover:g}, or 0 for none"
            )
        return self

    @property
    def changes_fuels(self) -> bool:
        """Whether fire behaviour must be computed again, which FlamMap's output grids do not allow."""
        return any(getattr(self, key) is not None for key in ("fuel_model", *CANOPY_KEYS))

    @property
    def is_break(self) -> bool:
        """Whether fire may reach a treated cell, but neither starts in it nor leaves it."""
        return self.rate_factor is None and not self.changes_fuels


class TreatmentSpec(TreatmentEffect, Overlay):
    """A named alternative: where the landscape is treated, and to what effect."""

    name: Annotated[Name, AfterValidator(_not_reserved)]
    width_m: Annotated[Positive, Field(le=MAX_DISTANCE_M)] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._one_of("raster", "features")
        self._need("features", "width_m")
        return self
