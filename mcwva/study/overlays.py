"""Maps laid over a landscape: values at risk, ignition likelihood, named fires and context."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mcwva.study.base import ONE_OR_MORE, Name, NonNegative, Number, Settings
from mcwva.study.selectors import Overlay, Text

UNTREATED = "untreated"
MAX_VALUE_SOURCES = 32
MAX_CONTEXT_LAYERS = 8
MAX_NAMED_FIRES = 200
MAX_DISTANCE_M = 100_000

RESPONSES_PCT = {
    "homes_among_trees": (25, 40, 55, 70, 85, 100),
    "homes_among_shrubs": (20, 35, 50, 65, 80, 95),
    "homes_in_grass": (10, 25, 40, 55, 70, 85),
    "communication_sites": (10, 30, 60, 80, 100, 100),
    "low_voltage_lines": (10, 20, 50, 70, 80, 90),
}
"""Percent of value lost in each class of flame length. docs/values.md gives their sources."""


def _named_response(value: Any) -> Any:
    if isinstance(value, str):
        value = RESPONSES_PCT.get("_".join(value.lower().replace("-", " ").split()))
    if not isinstance(value, list | tuple) or len(value) != 6:
        raise ValueError(
            "give six losses in percent, for flames of 0-2, 2-4, 4-6, 6-8, 8-12 and over 12 ft, "
            f"or one of {', '.join(RESPONSES_PCT)}"
        )
    return value


def _coverable(losses: tuple[float, ...]) -> tuple[float, ...]:
    if min(losses) < 0 or max(losses) > 100:
        raise ValueError("give each loss from 0 to 100. Write a response of -40 as 40, and a benefit as 0")
    if list(losses) != sorted(losses):
        raise ValueError("a loss may not fall as flames grow. List them from the shortest flames up")
    if losses[-1] <= 1:
        raise ValueError("no loss is above 1%. Give percentages, such as 40, not fractions")
    return losses


Response = Annotated[tuple[Number, ...], BeforeValidator(_named_response), AfterValidator(_coverable)]
Distance = Annotated[Number, Field(ge=0, le=MAX_DISTANCE_M)]


class ValueSource(Overlay):
    """One thing at risk. Its amount (pixel, column, table entry, or else 1) times `value` is its worth."""

    name: Name | None = None
    fuel_models: Annotated[dict[Text, NonNegative], Field(min_length=1)] | None = None
    column: Text | None = None
    value: NonNegative = 1
    per: Literal["feature", "pixel", "cell", "ha"] | None = None
    combine: Literal["add", "replace"] = "add"
    exposure_m: Distance | None = None
    within_m: Distance | None = None
    response_pct: Response | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._one_of("raster", "features", "fuel_models")
        self._need("features", "column")
        if self.exposure_m is not None and self.within_m is not None:
            raise ValueError("within_m takes the place of exposure_m. Remove exposure_m")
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


class ContextLayer(Overlay):
    """Roads, boundaries or places that maps show, and that change no result. `name_column` labels them."""

    name: Name
    name_column: Text | None = None

    @model_validator(mode="after")
    def _features(self) -> Self:
        if self.features is None or self.raster is not None:
            raise ValueError("give features, a file of points, lines or polygons")
        return self


class NamedFire(Overlay):
    """A point, or features that ignite together. With `name_column`, each name in it is a fire of its own."""

    name: Name
    lon: Annotated[Number, Field(ge=-180, le=180)] | None = None
    lat: Annotated[Number, Field(ge=-90, le=90)] | None = None
    x: Number | None = None
    y: Number | None = None
    name_column: Text | None = None
    landscapes: Annotated[tuple[Name, ...], Field(min_length=1), ONE_OR_MORE] | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        for first, second in (("lon", "lat"), ("lat", "lon"), ("x", "y"), ("y", "x")):
            self._need(first, second)
        self._need("features", "name_column")
        if self.raster or sum(place is not None for place in (self.features, self.lon, self.x)) != 1:
            raise ValueError("say where the fire starts with features, or lon and lat, or x and y")
        if self.lon is not None and self.crs is not None:
            raise ValueError("lon and lat are in WGS 84. For another crs, give x and y")
        return self
