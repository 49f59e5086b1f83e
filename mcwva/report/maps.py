"""The layers of one landscape in its featured scenario, which the pictures and the web map both draw."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from mcwva import text
from mcwva.arrays import BoolGrid, FloatGrid
from mcwva.geo import crs
from mcwva.overlays.treatments import cells_to_polygons
from mcwva.report import fires, plans
from mcwva.report.blocks import MAX_ROWS, Gallery, Picture
from mcwva.report.drawing import shaded_picture
from mcwva.report.exposure import ExposedClass, read_exposed_class
from mcwva.report.featured import LandscapeResults, is_calm, is_sampled, wind_speed
from mcwva.report.fires import Fire
from mcwva.report.map_pixels import (
    NOT_REACHED,
    REACHED,
    Basemap,
    CloseUp,
    Quantity,
    classify,
    close_ups,
    flame_classes,
    hillshade,
)
from mcwva.report.map_sheet import Arrow, Dots, MapSheet, draw_map
from mcwva.report.published import Row, labels_of
from mcwva.store.schema import FIRE, SCENARIO
from mcwva.study.overlays import UNTREATED

# More dots than this share of the cells, or this count, would hide the fires.
_MAX_DOT_SHARE, _MAX_DOTS = 0.2, 20_000
_MAX_EXPOSED_CLASSES = 2
_THIRD_PX = 600


class LandscapeMaps:
    def __init__(self, results: LandscapeResults) -> None:
        self.results = results
        self.study = results.study
        self.case = labels_of(results.featured)
        self.worst_name = worst_title(results.is_proven)
        self._arrows: dict[str, Arrow] = {}

    def layer(self, relation: str, column: str, **selection: Any) -> FloatGrid:
        return self.study.layer(relation, column, **{"landscape": self.results.name, **selection})

    @cached_property
    def basemap(self) -> Basemap:
        grid, fuel = self.results.grid, self.layer("landscape_cells", "has_fuel")
        shade = hillshade(self.layer("landscape_cells", "elevation_m"), grid.cell_size_m)
        context = {}
        for name in (item["name"] for item in self.results.settings.get("context", ())):
            if rows := self.results.rows("context_features", "wkt, label", context=name):
                shapes = shapely.simplify(
                    shapely.from_wkt([row["wkt"] for row in rows]), grid.cell_size_units / 8
                )
                context[name] = list(zip(shapes, (row["label"] for row in rows), strict=True))
        return Basemap(grid, np.isfinite(fuel), fuel == 1, shade, context)

    @cached_property
    def exposed_classes(self) -> list[ExposedClass]:
        """The classes whose exposure is mapped, counted ones first."""
        names = sorted(self.results.classes, key=lambda name: not self.results.is_counted(name))
        return [read_exposed_class(self.results, name) for name in names[:_MAX_EXPOSED_CLASSES]]

    def is_scattered(self, cells: BoolGrid) -> bool:
        return bool(cells.sum() <= min(_MAX_DOT_SHARE * self.basemap.has_data.sum(), _MAX_DOTS))

    @cached_property
    def homes(self) -> ExposedClass | None:
        """The class that every map shows as dots."""
        return next((each for each in self.exposed_classes if self.is_scattered(each.cells)), None)

    @cached_property
    def worst(self) -> Fire:
        return fires.worst_fire(self.study, self.results.featured)

    @cached_property
    def treated(self) -> BoolGrid | None:
        """The ground of the plan with the largest budget or, without one, of the best alternative."""
        results = self.results
        if plan := results.featured_plan:
            return self.study.mask("plan_cells", landscape=results.name, budget=plan["budget"])
        if results.alternatives:
            return self.study.mask(
                "treated_cells", landscape=results.name, treatment=results.alternatives[0]["treatment"]
            )
        return None

    @cached_property
    def units(self) -> list[Row]:
        """Those of that plan, with a `shape`. The first release stored none, so its patches stand in, largest first."""
        results = self.results
        if not results.featured_plan or self.treated is None:
            return []
        if rows := results.rows("plan_units", order="work_order", budget=results.featured_plan["budget"]):
            return [{**row, "shape": shapely.from_wkt(row["wkt"])} for row in rows]
        patches = sorted(cells_to_polygons(self.treated, results.grid).geoms, key=lambda patch: -patch.area)
        ha_per_unit = results.grid.metres_per_unit**2 / 10_000
        return [
            {"work_order": number, "treated_ha": patch.area * ha_per_unit, "shape": patch}
            for number, patch in enumerate(patches, start=1)
        ]

    def numbered(self, count: int = MAX_ROWS) -> dict[int, shapely.Geometry]:
        return {unit["work_order"]: unit["shape"] for unit in self.units[:count]}

    @cached_property
    def planned_fires(self) -> tuple[Fire, Fire | None, Fire]:
        """The worst case before the plan, the same starts after it, and the new worst case."""
        results, plan = self.results, self.results.plans[-1]
        assert self.treated is not None
        # A weighted plan's losses are means over the winds, and belong to no one map.
        after = fires.plan_fire(
            self.study, results.name, plan["budget"], None if plans.is_weighted(plan) else plan["worst_after"]
        )
        return (
            self.worst,
            fires.same_start_planned(self.study, self.case, plan["budget"], self.worst.sites),
            after,
        )

    @cached_property
    def alternative_fires(self) -> tuple[Fire, Fire, Fire]:
        """The same for the best alternative."""
        best = self.results.alternatives[0]
        after = fires.worst_fire(self.study, best, "worst_after")
        return self.worst, fires.same_start_treated(self.study, labels_of(best), self.worst.sites), after

    def arrival(self, arrival_min: FloatGrid, as_dots: bool = False) -> Quantity:
        duration_h = self.case["duration_h"]
        unit, per_hour = ("hour", 1) if duration_h > 3 else ("minute", 60)
        return classify(
            f"{text.sentence(unit)}s until fire arrives",
            arrival_min * per_hour / 60,
            "arrival",
            duration_h * per_hour,
            describe=lambda time: text.counted(time, unit),
            as_dots=as_dots,
        )

    def arrival_at(self, exposed: ExposedClass, as_dots: bool) -> Quantity:
        """When the worst fire first comes within reach of a class."""
        return self.arrival(-exposed.largest_near(-self.worst.arrival_min), as_dots)

    @cached_property
    def flames(self) -> Quantity | None:
        """None from FlamMap's grids, which hold none."""
        flames_m = self.layer(
            "fire_behavior", "if(ros_m_min > 0, flame_length_m, NULL)", **labels_of(self.case, SCENARIO)
        )
        return flame_classes("Flame length", flames_m) if np.isfinite(flames_m).any() else None

    @cached_property
    def ignition_loss(self) -> Quantity:
        """A sample of cells under the bounded search."""
        results = self.results
        losses = self.layer("ignition_losses", "loss_value", **labels_of(self.case, FIRE))
        is_sparse = 2 * np.isfinite(losses).sum() < results.totals["cells_with_fuel"]
        as_dots = is_sampled(results.featured) and bool(is_sparse)
        losses[(self.layer("cell_values", "ignition_likelihood") == 0) | (losses == 0)] = np.nan
        label = f"{text.sentence(results.measure)} if one fire starts here"
        if results.has_values:
            return classify(label, losses, "loss", as_dots=as_dots)
        return classify(
            f"{label}, ha", losses * results.grid.cell_area_ha, "loss", describe=text.area, as_dots=as_dots
        )

    @cached_property
    def burn_probability(self) -> Quantity:
        chance_pct = 100 * self.layer("burn_probability", "probability", **self.case)
        return classify("Burn probability, %", chance_pct, "probability", describe=text.percent)

    def sheet(self, title: str, *subtitles: str, wind: str | None = None, **keys: Any) -> MapSheet:
        wind = wind or self.case["wind"]
        if wind not in self._arrows:
            self._arrows[wind] = wind_arrow(self.results, wind)
        return MapSheet(title, subtitles, self.basemap, self._arrows[wind], **keys)

    def fire_sheet(self, title: str, fire: Fire, **keys: Any) -> MapSheet:
        results, dots = self.results, []
        subtitles = [f"Burns {text.area(fire.burned.sum() * results.grid.cell_area_ha)}"]
        if results.has_values:
            loss = fire.loss_value
            subtitles.insert(
                0, "" if loss is None else text.sentence(f"{results.does} {results.amount(loss)}")
            )
        if self.homes:
            reached = np.isfinite(self.homes.largest_near(fire.arrival_min))
            dots = [
                Dots(f"{text.sentence(self.homes.name)} reached", np.flatnonzero(reached), REACHED),
                Dots("Not reached", np.flatnonzero(self.homes.cells & ~reached), NOT_REACHED),
            ]
        quantity = self.arrival(fire.arrival_min)
        return self.sheet(
            title, *subtitles, quantity=quantity, sites=fire.sites, dots=dots, is_fire=True, **keys
        )

    @property
    def home_dots(self) -> list[Dots]:
        return (
            [Dots(text.sentence(self.homes.name), np.flatnonzero(self.homes.cells), REACHED)]
            if self.homes
            else []
        )

    def window(self, *masks: BoolGrid | None) -> CloseUp | None:
        """One close-up that holds them all."""
        return close_ups(
            self.results.grid, [np.logical_or.reduce([mask for mask in masks if mask is not None])]
        )[0]

    def picture(self, sheet: MapSheet) -> Picture:
        description = ". ".join(filter(None, [f"Map of {self.results.name}", sheet.title, *sheet.subtitles]))
        return shaded_picture(draw_map(sheet), f"{description}.")

    def gallery(self, sheets: Sequence[MapSheet], caption: str) -> Gallery:
        """Three stand in a row. Any other number stands in pairs."""
        if len(sheets) == 3:
            sheets = [replace(sheet, width_px=_THIRD_PX, max_body_px=720) for sheet in sheets]
        return Gallery([self.picture(sheet) for sheet in sheets], caption, 3 if len(sheets) == 3 else 2)


def worst_title(is_proven: bool) -> str:
    return "worst case" if is_proven else "worst found"


def wind_arrow(results: LandscapeResults, wind: str) -> Arrow:
    """The wind as it blows over the grid or, if it has no one direction, the mean run of the fire."""
    settings, grid = results.study.winds.get(wind, {}), results.grid
    if is_calm(settings):
        return Arrow("No wind", None)
    if "from_deg" in settings:
        turn_deg = crs.true_north_deg(grid) if settings["true_north"] and grid.crs_wkt else 0.0
        return Arrow(f"Wind {wind_speed(settings)}", (settings["from_deg"] + 180 + turn_deg) % 360)
    heads = results.study.table(
        "fire_behavior",
        "ros_m_min, direction_deg",
        "cell",
        landscape=results.name,
        treatment=UNTREATED,
        wind=wind,
    )
    rate, direction_deg = (column.to_numpy() for column in heads.columns)
    resultant = np.nansum(rate * np.exp(1j * np.radians(direction_deg)))
    if abs(resultant) < 0.2 * rate.sum():
        return Arrow("No prevailing spread", None)
    return Arrow("Mean spread", float(np.degrees(np.angle(resultant)) % 360))
