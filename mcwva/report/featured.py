"""One landscape's results, the scenario that is featured among them, and the words for its losses.

The console reads this module too, so it draws nothing.
"""

import math
import re
from functools import cached_property
from typing import Any

from mcwva import text
from mcwva.report.published import PublishedStudy, Row
from mcwva.study.overlays import UNTREATED
from mcwva.study.weather import SPEED_KEYS

_SCENARIO = "wind", "duration_h", "ignitions"
_PEOPLE = re.compile("people|persons|population|residents|inhabitants", re.IGNORECASE)
# What fires do, what one fire does, and what is done to the thing at risk.
_VERBS = {
    "burn": ("burns", "burned"),
    "reach": ("reaches", "reached"),
    "destroy": ("destroys", "lost"),
    "cause a loss equal to": ("causes a loss equal to", "lost"),
}


class LandscapeResults:
    """`cases` are the untreated rows of `results`, and `featured` is the one that the report follows.

    That is the plan's scenario; else that of the `leading` landscape; else the fewest fires for the longest
    duration, under the wind that loses most. `featured_plan` has the largest budget, and treats some ground.
    """

    def __init__(self, study: PublishedStudy, name: str, leading: "LandscapeResults | None" = None) -> None:
        self.study = study
        self.name = name
        self.grid = study.grids[name]
        self.settings = study.landscapes[name]
        self.cases = self.rows(
            "results", order="wind_speed_mph, wind_from_deg, wind, duration_h, ignitions", treatment=UNTREATED
        )
        self.winds: list[str] = list(dict.fromkeys(row["wind"] for row in self.cases))
        self.plans = self.rows("treatment_plans", order="budget")
        self.featured_plan = self.plans[-1] if self.plans and self.plans[-1]["treated_ha"] else None
        wanted = {
            "duration_h": max(study.settings["durations_h"]),
            "ignitions": min(study.settings["ignitions"]),
        }
        wanted = self.plans[0] if self.plans else leading.featured if leading else wanted
        self.featured: Row = max(
            self.where(duration_h=wanted["duration_h"], ignitions=wanted["ignitions"]),
            key=lambda row: (row["wind"] == wanted.get("wind"), row["worst_value"], row["random_value"]),
        )
        self.scenario: Row = {key: self.featured[key] for key in _SCENARIO}
        self.weather: Row = {key: self.featured[key] for key in _SCENARIO[:2]}

    def where(self, **labels: Any) -> list[Row]:
        return [row for row in self.cases if all(row[key] == value for key, value in labels.items())]

    def rows(self, relation: str, columns: str = "*", order: str = "ALL", **selection: Any) -> list[Row]:
        rows = self.study.rows(relation, columns, order, landscape=self.name, **selection)
        # The first release stored only the exact mean.
        older = {"random_value": "random_exact_value", "random_pct": "random_exact_pct"}
        return [
            row | {new: row[old] for new, old in older.items() if row.get(new, 0) is None} for row in rows
        ]

    def featured_rows(self, relation: str, columns: str = "*") -> list[Row]:
        return self.rows(relation, columns, treatment=UNTREATED, **self.scenario)

    @cached_property
    def totals(self) -> Row:
        return {**self.rows("landscapes")[0], **self.rows("value_totals")[0]}

    @cached_property
    def alternatives(self) -> list[Row]:
        """Each treatment in the featured scenario, the most effective first."""
        return self.rows(
            "treatment_comparison", order="worst_after, random_after, treatment", **self.scenario
        )

    @cached_property
    def named_fires(self) -> list[Row]:
        return self.rows("named_fires", order="loss_value DESC, fire", treatment=UNTREATED, **self.weather)

    @cached_property
    def burned_ha(self) -> float:
        return float(self.featured_rows("arrival_times", "count(*) AS n")[0]["n"] * self.grid.cell_area_ha)

    @property
    def is_proven(self) -> bool:
        return bool(self.featured["status"] == "optimal")

    @property
    def has_values(self) -> bool:
        """Without values, a loss is a count of cells, which is better told as an area."""
        return "values" in self.settings

    @property
    def sources(self) -> list[Row]:
        return list(self.settings.get("values", {}).get("sources", ()))

    @property
    def has_response(self) -> bool:
        """Whether fire can reach value and destroy only part of it."""
        return any("response_pct" in source for source in self.sources)

    @cached_property
    def classes(self) -> dict[str, float]:
        """The whole amount of each class of values, in the study's order."""
        names = dict.fromkeys(source["name"] for source in self.sources if "name" in source)
        sums = {
            name: self.rows("class_values", "sum(amount) AS total", value_class=name)[0] for name in names
        }
        return {name: row["total"] for name, row in sums.items() if row["total"]}

    def is_counted(self, value_class: str) -> bool:
        """Whether a class counts things, such as homes, and does not measure ground."""
        own = [source for source in self.sources if source.get("name") == value_class]
        return not any("fuel_models" in source or source.get("per") in ("ha", "cell") for source in own)

    @cached_property
    def counted_class(self) -> str | None:
        """The class that lends its name to the losses, if the values simply count it."""
        if len(self.classes) != 1 or any(source["value"] != 1 for source in self.sources):
            return None
        ((name, amount),) = self.classes.items()
        return name if self.is_counted(name) and math.isclose(amount, self.totals["total_value"]) else None

    @property
    def verb(self) -> str:
        """Without a response the model says where fire goes, and nothing of which homes survive it."""
        if not self.has_values:
            return "burn"
        if not self.counted_class:
            return "destroy"
        if not self.has_response:
            return "reach"
        return "cause a loss equal to" if _PEOPLE.search(self.counted_class) else "destroy"

    @property
    def does(self) -> str:
        return _VERBS[self.verb][0]

    @property
    def measure(self) -> str:
        """Such as `area burned` or `homes reached`."""
        noun = text.clipped(self.counted_class or "value", 20) if self.has_values else "area"
        return f"{noun} {_VERBS[self.verb][1]}"

    @property
    def heading(self) -> str:
        """For a column of `figure`s."""
        return self.measure if self.has_values else f"{self.measure}, ha (acres)"

    def pct(self, value: float) -> float:
        return float(100 * value / self.totals["total_value"])

    def figure(self, value: float) -> str:
        """A loss in a table."""
        hectares = value * self.grid.cell_area_ha
        return text.number(value) if self.has_values else f"{text.number(hectares)} ({text.acres(hectares)})"

    def amount(self, value: float, at_least: bool = False) -> str:
        """A loss in a sentence: `108 ha (267 acres)`, `54 homes` or `12% of the value at risk`."""

        def shown(number: float, digits: int) -> float:
            return text.floored(number, digits) if at_least else number

        if not self.has_values:
            words = text.area(shown(value * self.grid.cell_area_ha, 3))
        elif self.counted_class:
            words = text.some(shown(value, 3), self.counted_class)
        else:
            words = f"{text.percent(shown(self.pct(value), 2))} of the value at risk"
        return f"at least {words}" if at_least else words

    def conditions(self) -> str:
        """Such as `in 24 hours under a west wind of 12 mph`."""
        duration = text.counted(self.featured["duration_h"], "hour")
        return f"in {duration} under {wind_phrase(self.study, self.featured['wind'])}"

    def scenario_name(self) -> str:
        """Such as `12 mph from 270°, 24 h, one fire`."""
        wind, duration_h, ignitions = self.scenario.values()
        return f"{wind_name(self.study, wind)}, {text.hours(duration_h)}, {text.fires(ignitions)}"

    def position(self, x: float, y: float) -> str:
        """Latitude and longitude or, on a map that has no place on Earth, x and y."""
        from mcwva.geo import crs  # slow to import, and a run's summary seldom needs it

        longitude, latitude = crs.lon_lat(self.grid, x, y) or (math.nan, math.nan)
        return text.lat_lon(latitude, longitude) if math.isfinite(latitude) else f"x {x:.0f}, y {y:.0f}"


def read_results(study: PublishedStudy) -> list[LandscapeResults]:
    """The landscapes, first those with plans, treatments or values, then those that lose the largest share."""

    def interest(each: LandscapeResults) -> tuple[bool, bool, bool, float]:
        return (
            bool(each.plans),
            bool(each.settings["treatments"]),
            each.has_values,
            each.featured["worst_pct"],
        )

    alone = [LandscapeResults(study, name) for name in study.landscapes]
    leading, *others = sorted(alone, key=interest, reverse=True)
    following = (
        each if each.scenario == leading.scenario else LandscapeResults(study, each.name, leading)
        for each in others
    )
    return [leading, *sorted(following, key=interest, reverse=True)]


def is_sampled(row: Row) -> bool:
    """Whether a row's random mean is an estimate."""
    return row.get("random_method") == "monte_carlo" or row.get("random_is_exact") is False


def mean_name(*rows: Row) -> str:
    """Which mean the rows hold."""
    kinds = {"sampled" if is_sampled(row) else "exact" for row in rows}
    return f"{' or '.join(sorted(kinds))} mean"


def wind_speed(settings: Row) -> str:
    """A constant wind's speed, in the unit that the study gives."""
    key = next(key for key in SPEED_KEYS if key in settings)
    return f"{text.number(settings[key], 4)} {SPEED_KEYS[key]}"


def wind_vector(settings: Row) -> str:
    return f"{wind_speed(settings)} from {text.exact(settings['from_deg'])}°"


def wind_name(study: PublishedStudy, wind: str) -> str:
    """A short name for tables and legends, which no other wind of the study has."""
    settings = study.winds.get(wind)
    if settings is None:
        return "FlamMap's grids"
    if "name" in settings or "from_deg" not in settings:
        return wind
    vectors = [wind_vector(other) for other in study.winds.values() if "from_deg" in other]
    return wind_vector(settings) if vectors.count(wind_vector(settings)) == 1 else wind


def wind_phrase(study: PublishedStudy, wind: str) -> str:
    settings = study.winds.get(wind)
    if settings is None:
        return "the weather of the FlamMap run"
    if "from_deg" not in settings:
        return f"the gridded wind {wind}"
    if is_calm(settings):
        return "calm air"
    phrase = f"{text.compass(settings['from_deg'])} wind of {wind_speed(settings)}"
    return f"{'an' if phrase.startswith('east') else 'a'} {phrase}"


def is_calm(settings: Row) -> bool:
    return any(settings.get(key) == 0 for key in SPEED_KEYS)
