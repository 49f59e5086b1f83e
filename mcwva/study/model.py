"""A study: the landscapes, weather, durations and ignition counts to assess."""

import math
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from mcwva.study.base import (
    ASCENDING,
    ONE_OR_MORE,
    InputPath,
    Name,
    Number,
    Settings,
    Whole,
    require_distinct,
)
from mcwva.study.landscape import LandscapeSource
from mcwva.study.operations import Limits, Schedule
from mcwva.study.overlays import (
    MAX_CONTEXT_LAYERS,
    MAX_NAMED_FIRES,
    UNTREATED,
    ContextLayer,
    IgnitionLikelihood,
    NamedFire,
    Values,
)
from mcwva.study.plan import Plan
from mcwva.study.solver import Solver
from mcwva.study.spread import Spread
from mcwva.study.treatments import TreatmentSpec
from mcwva.study.weather import FireModel, Moisture, MoistureSetting, Wind

FLAMMAP_WIND = "flammap"
"""The wind label of a landscape whose fire behaviour comes from FlamMap's grids."""

PAPER_WIND = Wind(speed_mph=12, from_deg=270)
STARTER_WIND = Wind(speed_mph=22, from_deg=270)
STARTER_MOISTURE = Moisture(dead_1h=4, dead_10h=5, dead_100h=7, live_herb=35, live_woody=70)
"""With `STARTER_WIND`, the severe day that `mcwva init` writes until the user knows better."""

MAX_CASES = 5_000
MAX_BATCH_CASES = 20_000
MAX_DRAWS = 50_000_000
MAX_DURATION_H = 720
MAX_IGNITIONS = 1_000


def _require_total_of_one(key: str, probabilities: Iterable[float]) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > 1e-6:
        raise ValueError(f"{key} sum to {total:.7g}. Make them sum to 1")


Duration = Annotated[Number, Field(gt=0, le=MAX_DURATION_H)]
IgnitionCount = Annotated[Whole, Field(ge=1, le=MAX_IGNITIONS)]
Durations = Annotated[tuple[Duration, ...], Field(min_length=1), ONE_OR_MORE, ASCENDING]
IgnitionCounts = Annotated[tuple[IgnitionCount, ...], Field(min_length=1), ONE_OR_MORE, ASCENDING]
Probability = Annotated[Number, Field(ge=0, le=1)]


class LandscapeSpec(LandscapeSource):
    """A named landscape, with what is at risk on it and the treatments to compare."""

    name: Name
    fuel_models: InputPath | None = None
    values: Values | None = None
    ignition_likelihood: IgnitionLikelihood | None = None
    treatments: tuple[TreatmentSpec, ...] = ()
    context: Annotated[tuple[ContextLayer, ...], Field(max_length=MAX_CONTEXT_LAYERS), ONE_OR_MORE] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_distinct((item.name.lower() for item in self.treatments), "Give each treatment its own name")
        require_distinct((item.name.lower() for item in self.context), "Give each context its own name")
        if self.flammap and self.fuel_models:
            raise ValueError("fuel_models has no effect on FlamMap's output grids. Remove it")
        if self.flammap and self.values and any(source.response_pct for source in self.values.sources):
            raise ValueError(
                "response_pct needs flame lengths, which FlamMap's ellipse grids lack. Remove it"
            )
        if self.flammap and any(item.changes_fuels for item in self.treatments):
            raise ValueError(
                "FlamMap's output grids hold no fuels to change. Use a full break or rate_factor"
            )
        return self

    @property
    def source(self) -> LandscapeSource:
        """The keys that decide what is read."""
        keys = LandscapeSource.model_fields
        return LandscapeSource.model_construct(**{key: getattr(self, key) for key in keys})

    @property
    def treatment_names(self) -> tuple[str, ...]:
        return (UNTREATED, *(item.name for item in self.treatments))

    def treatment(self, name: str | None) -> TreatmentSpec | None:
        """The named treatment; None for the untreated landscape."""
        return next((item for item in self.treatments if item.name == name), None)


class MonteCarlo(Settings):
    """The random fires drawn for each case."""

    samples: Annotated[Whole, Field(ge=2, le=1_000_000)] = 5_000
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    batch_size: Annotated[Whole, Field(ge=1)] = 2_500

    @property
    def batch_count(self) -> int:
        return math.ceil(self.samples / self.batch_size)

    def draws_in(self, batch: int) -> int:
        return min(self.batch_size, self.samples - batch * self.batch_size)


class Study(Settings):
    """Everything that a study file says. The defaults are the paper's experiment."""

    name: Name
    landscapes: Annotated[tuple[LandscapeSpec, ...], Field(min_length=1), ONE_OR_MORE]
    winds: Annotated[tuple[Wind, ...], Field(min_length=1), ONE_OR_MORE] = (PAPER_WIND,)
    moisture: MoistureSetting = Moisture()
    fire: FireModel = FireModel()
    spread: Spread = Spread()
    durations_h: Durations = (12.0, 18.0, 24.0)
    duration_probabilities: dict[Duration, Probability] | None = None
    ignitions: IgnitionCounts = (1, 2, 3, 4, 5)
    monte_carlo: MonteCarlo = MonteCarlo()
    solver: Solver = Solver()
    search: Literal["auto", "all", "bounded"] = "auto"
    fires: Annotated[tuple[NamedFire, ...], Field(max_length=MAX_NAMED_FIRES), ONE_OR_MORE] = ()
    plan: Plan | None = None
    limits: Limits = Limits()
    reachability_shards: Annotated[Whole, Field(ge=1, le=64)] = 1
    schedule: Schedule | None = None

    @field_validator("landscapes")
    @classmethod
    def _distinct_landscapes(cls, landscapes: tuple[LandscapeSpec, ...]) -> tuple[LandscapeSpec, ...]:
        require_distinct((item.name.lower() for item in landscapes), "Give each landscape its own name")
        return landscapes

    @field_validator("winds")
    @classmethod
    def _distinct_winds(cls, winds: tuple[Wind, ...]) -> tuple[Wind, ...]:
        require_distinct((wind.label for wind in winds), "List it once, or give each wind its own name")
        if any(wind.label == FLAMMAP_WIND for wind in winds):
            raise ValueError(f"the name {FLAMMAP_WIND} is kept for FlamMap's output grids. Choose another")
        given = [wind.probability for wind in winds if wind.probability is not None]
        if given and len(given) < len(winds):
            raise ValueError("give every wind a probability, or none")
        if given:
            _require_total_of_one("the probabilities", given)
        return winds

    @model_validator(mode="after")
    def _every_setting_applies(self) -> Self:
        if all(item.flammap for item in self.landscapes):
            for key in sorted({"winds", "moisture", "fire"} & self.model_fields_set):
                raise ValueError(f"{key} has no effect: FlamMap's output grids already include it. Remove it")
        if self.spread.slope_projection and any(item.flammap for item in self.landscapes):
            raise ValueError("spread.slope_projection needs terrain, which FlamMap's output grids lack")
        if self.duration_probabilities is not None:
            for duration_h in sorted(set(self.duration_probabilities) - set(self.durations_h)):
                raise ValueError(f"duration_probabilities names {duration_h:g} h. Add it to durations_h")
            _require_total_of_one("duration_probabilities", self.duration_probabilities.values())
        if all(wind.moisture for wind in self.winds) and "moisture" in self.model_fields_set:
            raise ValueError("moisture has no effect, as every wind has its own. Remove it")
        if self.search == "bounded" and self.reachability_shards > 1:
            raise ValueError(
                "reachability_shards splits the search from every cell. Remove it, or use search: all"
            )
        require_distinct((fire.name.lower() for fire in self.fires), "Give each fire its own name")
        for name in {name for fire in self.fires for name in fire.landscapes or ()}:
            if name not in (known := [item.name for item in self.landscapes]):
                raise ValueError(f"fires names the landscape {name}. Use one of {', '.join(known)}")
        if self.plan:
            winds = [label for item in self.landscapes for label in self.wind_labels(item)]
            self.plan.check([item.name for item in self.landscapes], winds, self.durations_h, self.ignitions)
        return self

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        scenarios = sum(len(item.treatment_names) * len(self.wind_labels(item)) for item in self.landscapes)
        cases = scenarios * len(self.durations_h) * len(self.ignitions)
        if cases > MAX_CASES:
            raise ValueError(
                f"the study has {cases:,} cases (landscapes × treatments × winds × durations × ignition "
                f"counts), and the limit is {MAX_CASES:,}. Split it into several studies"
            )
        if cases * self.monte_carlo.samples > MAX_DRAWS:
            raise ValueError(
                f"the study draws {cases * self.monte_carlo.samples:,} random fires, and the limit is "
                f"{MAX_DRAWS:,}. Lower monte_carlo.samples"
            )
        if cases * self.monte_carlo.batch_count > MAX_BATCH_CASES:
            raise ValueError(
                f"the study has {cases * self.monte_carlo.batch_count:,} Monte Carlo batches, and the limit "
                f"is {MAX_BATCH_CASES:,}. Raise monte_carlo.batch_size"
            )
        return self

    def landscape(self, name: str) -> LandscapeSpec:
        return next(item for item in self.landscapes if item.name == name)

    def fires_on(self, landscape: str) -> tuple[NamedFire, ...]:
        return tuple(
            fire.model_copy(update={"landscapes": None})
            for fire in self.fires
            if landscape in (fire.landscapes or [landscape])
        )

    def wind(self, label: str | None) -> Wind | None:
        """The wind with this label; None for FlamMap's grids."""
        return next((wind for wind in self.winds if wind.label == label), None)

    def wind_labels(self, landscape: LandscapeSpec) -> tuple[str, ...]:
        return (FLAMMAP_WIND,) if landscape.flammap else tuple(wind.label for wind in self.winds)

    @property
    def wind_probabilities(self) -> dict[str, float] | None:
        return {wind.label: wind.probability for wind in self.winds if wind.probability is not None} or None

    @property
    def placeholder_weather(self) -> list[str]:
        """The keys whose weather is a default, or is still what `mcwva init` wrote."""
        if (self.winds, self.moisture) in (((PAPER_WIND,), Moisture()), ((STARTER_WIND,), STARTER_MOISTURE)):
            return ["winds", "moisture"]
        unset = {"winds", "moisture"} - self.model_fields_set
        if all(wind.moisture for wind in self.winds):
            unset.discard("moisture")
        return sorted(unset, reverse=True)
