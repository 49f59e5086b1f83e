"""Settings of the treatment planner."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mcwva.study.base import ASCENDING, ONE_OR_MORE, Name, Number, Positive, Settings, Whole
from mcwva.study.overlays import MAX_DISTANCE_M
from mcwva.study.selectors import Overlay, Text
from mcwva.study.treatments import TreatmentEffect
from mcwva.text import number

ALL_WINDS = "all"
MAX_BUDGETS = 20
MAX_EXCLUSIONS = 32

BudgetUnit = Literal["pct", "ha", "acres", "cost"]
BUDGET_SUFFIXES: dict[BudgetUnit, str] = {"pct": "%", "ha": " ha", "acres": " acres", "cost": ""}


_LIST = Field(min_length=1, max_length=MAX_BUDGETS), ONE_OR_MORE, ASCENDING
Percentages = Annotated[tuple[Annotated[Number, Field(gt=0, le=100)], ...], *_LIST]
Budgets = Annotated[tuple[Positive, ...], *_LIST]


class Exclusion(Overlay):
    """Ground that may not be treated: polygons, lines, points, or a raster's pixels above 0."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._one_of("raster", "features")
        return self


class TreatmentUnits(Overlay):
    """Polygons, each of which is treated whole or not at all."""

    @model_validator(mode="after")
    def _polygons(self) -> Self:
        if self.features is None or self.raster is not None or self.x_column is not None:
            raise ValueError("give features, a file with one polygon for each unit")
        return self


class Roads(Overlay):
    """Only ground within this distance of the features may be treated."""

    within_m: Annotated[Positive, Field(le=MAX_DISTANCE_M)]

    @model_validator(mode="after")
    def _features(self) -> Self:
        if self.features is None or self.raster is not None:
            raise ValueError("give features, a file of roads")
        return self


class TreatmentCost(Overlay):
    """The cost of treating one hectare: a raster, or one number everywhere."""

    flat: Annotated[Positive, Field(le=1e15)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_number(cls, value: Any) -> Any:
        return {"flat": value} if isinstance(value, int | float | str) else value

    @model_validator(mode="after")
    def _number_or_raster(self) -> Self:
        if (
            (self.raster is None) == (self.flat is None)
            or self.features is not None
            or self.codes is not None
        ):
            raise ValueError(
                "give a number, or raster, a file with the cost of treating one hectare, and no codes"
            )
        self._need("raster", "crs")
        return self


class Plan(Settings):
    """What may be treated, at what budgets, and against which fires."""

    budgets_pct: Percentages | None = None
    budgets_ha: Budgets | None = None
    budgets_acres: Budgets | None = None
    budgets_cost: Budgets | None = None
    cost_per_ha: TreatmentCost | None = None
    landscapes: Annotated[tuple[Name, ...], Field(min_length=1), ONE_OR_MORE] | None = None
    wind: Text | None = None
    winds_by: Literal["worst", "probability"] | None = None
    duration_h: Positive | None = None
    ignitions: Annotated[Whole, Field(ge=1)] | None = None
    treatment: TreatmentEffect = TreatmentEffect()
    exclude: Annotated[tuple[Exclusion, ...], Field(max_length=MAX_EXCLUSIONS), ONE_OR_MORE] = ()
    units: TreatmentUnits | None = None
    min_unit_ha: Annotated[Positive, Field(le=1e6)] | None = None
    min_width_m: Annotated[Positive, Field(le=MAX_DISTANCE_M)] | None = None
    max_slope_pct: Annotated[Number, Field(ge=1)] | None = None
    roads: Roads | None = None
    time_limit_s: Annotated[Positive, Field(le=7 * 86_400)] = 300.0
    effort: Annotated[Positive, Field(le=1000)] = 1.0
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1

    @model_validator(mode="after")
    def _one_kind_of_budget(self) -> Self:
        if sum(getattr(self, f"budgets_{unit}") is not None for unit in BUDGET_SUFFIXES) != 1:
            raise ValueError("give exactly one of budgets_pct, budgets_ha, budgets_acres and budgets_cost")
        if self.budgets_cost is not None and self.cost_per_ha is None:
            raise ValueError("budgets_cost applies only together with cost_per_ha")
        return self

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.units is not None and self.lays_out_units:
            raise ValueError("give units, or min_unit_ha and min_width_m for the planner to lay out its own")
        if self.winds_by is not None and self.wind != ALL_WINDS:
            raise ValueError(f"winds_by applies only together with wind: {ALL_WINDS}")
        return self

    @model_validator(mode="after")
    def _treatment_slows_fire(self) -> Self:
        if (self.treatment.rate_factor or 0) >= 1 and not self.treatment.changes_fuels:
            raise ValueError("treatment.rate_factor slows no fire. Give a factor below 1")
        return self

    @property
    def budgets(self) -> tuple[float, ...]:
        """The budgets in ascending order, in `budget_unit`."""
        return tuple(getattr(self, f"budgets_{self.budget_unit}"))

    @property
    def budget_unit(self) -> BudgetUnit:
        return next(unit for unit in BUDGET_SUFFIXES if getattr(self, f"budgets_{unit}"))

    @property
    def lays_out_units(self) -> bool:
        return self.min_unit_ha is not None or self.min_width_m is not None

    def budget_text(self, budget: float) -> str:
        return number(budget, 10) + BUDGET_SUFFIXES[self.budget_unit]

    def check(
        self,
        landscapes: Sequence[str],
        winds: Sequence[str],
        durations_h: Sequence[float],
        ignitions: Sequence[int],
    ) -> None:
        """Raise ValueError if the plan names something that the study lacks."""
        for name in self.landscapes or ():
            _require_among("landscapes", name, landscapes)
        if self.wind == ALL_WINDS and ALL_WINDS in winds:
            raise ValueError(f"plan.wind: {ALL_WINDS} means every wind, but one has that name. Rename it")
        _require_among("wind", self.wind, [*winds, ALL_WINDS])
        _require_among("duration_h", self.duration_h, durations_h)
        _require_among("ignitions", self.ignitions, ignitions)


def _require_among(key: str, wanted: str | float | None, choices: Sequence[str | float]) -> None:
    if wanted is not None and wanted not in choices:
        shown = [item if isinstance(item, str) else f"{item:g}" for item in (wanted, *dict.fromkeys(choices))]
        raise ValueError(
            f"plan.{key} names {shown[0]}, which the study lacks. Use one of {', '.join(shown[1:])}"
        )
