"""The part of the page on treatment: the plan with its units and stress test, and the study's own alternatives."""

from collections.abc import Iterator
from itertools import accumulate

from mcwva import text
from mcwva.report import fires, plans
from mcwva.report.blocks import MAX_ROWS, Block, Gallery, PageTable, Section, marked
from mcwva.report.charts import Headings, Series, loss_chart, work_chart
from mcwva.report.drawing import WIDTH_PX
from mcwva.report.featured import LandscapeResults, mean_name, wind_name
from mcwva.report.fire_section import sites_table
from mcwva.report.fires import Fire
from mcwva.report.maps import LandscapeMaps, worst_title
from mcwva.report.published import Row
from mcwva.study.plan import ALL_WINDS

_MAX_OTHER_MAPS = 3
_ROUNDING_PCT = 1e-6
_BUDGET_AXES = {"pct": "% of the landscape", "ha": "ha", "acres": "acres", "cost": "in the unit of the costs"}
_SEARCHES = {"optimal": "proven best", "finished": "heuristic", "time_limit": "heuristic, out of time"}


def plan_sections(maps: LandscapeMaps) -> Iterator[Section]:
    results = maps.results
    if not results.plans:
        return
    plan, blocks = results.plans[-1], list[Block]()
    if maps.units:
        after_wind = plan["worst_wind"]
        blocks += [
            _plan_map(maps),
            _unit_table(maps),
            Section(
                "Before and after",
                _before_and_after(maps, maps.planned_fires, plan["status"] == "optimal", after_wind),
            ),
        ]
    blocks.append(Section("What the work buys", [*_curves(maps), _budget_table(results)]))
    if tests := plans.stress_tests(results, plan):
        blocks.append(Section("Stress test", [_stress_table(results, tests)]))
    yield Section("The plan", blocks)


def _plan_map(maps: LandscapeMaps) -> Gallery:
    plan, is_ordered = maps.results.plans[-1], "worst_so_far" in maps.units[0]
    sheet = maps.sheet(
        f"The plan for a budget of {plans.budget_name(plan)}",
        f"It treats {text.area(plan['treated_ha'])}",
        treated=maps.treated,
        units=maps.numbered(),
        dots=maps.home_dots,
        window=maps.window(maps.treated),
        width_px=2 * WIDTH_PX,
        max_body_px=1500,
    )
    caption = "Units are numbered in the order of work. " if is_ordered else "Patches are numbered by size. "
    caption += "Only the first are numbered. " * (len(maps.units) > MAX_ROWS)
    caption += (
        "A plan is a starting point for work on the ground: it knows nothing of access, ownership or upkeep "
        "beyond what the study excludes. mcwva export writes it for a GIS."
    )
    return Gallery([maps.picture(sheet)], caption, per_row=1)


def _unit_table(maps: LandscapeMaps) -> PageTable:
    results, rows = maps.results, []
    for unit in maps.units[: MAX_ROWS + 1]:
        inside = unit["shape"].point_on_surface()
        row = {
            "Unit": str(unit["work_order"]),
            "Place": results.position(inside.x, inside.y),
            "Main fuel": (unit.get("fuels") or "").partition(";")[0] or None,
            "Treated, ha": text.number(unit["treated_ha"]),
            "Acres": text.acres(unit["treated_ha"]),
            "Cost": None if unit.get("cost") is None else text.number(unit["cost"]),
        }
        if "worst_so_far" in unit:
            row["Worst case by then"] = marked(results.figure(unit["worst_so_far"]), unit["is_proven"])
            row["Cut by then"] = text.percent(round(unit["reduction_so_far_pct"], 3))
            rise = unit["rise_if_left_out"] * (abs(results.pct(unit["rise_if_left_out"])) > _ROUNDING_PCT)
            row["Rise if left out"] = marked(results.figure(rise), unit["is_proven"])
        rows.append(row)
    remark = (
        f"Losses are {results.heading}{_units_grid(results)}. “By then” is with this unit and those before it. "
        "Units work together, so "
        "one that cuts little in its turn may be missed badly if it is left out of the whole plan."
    )
    return PageTable.of("The units", rows, 3, remark=remark if "worst_so_far" in maps.units[0] else "")


def _units_grid(results: LandscapeResults) -> str:
    return plans.grid_remark(results, results.plans[-1]["planned_cell_size_m"] or 0)


def _before_and_after(
    maps: LandscapeMaps, three: tuple[Fire, Fire | None, Fire], is_proven: bool, wind: str
) -> list[Block]:
    before, same, after = three
    window = maps.window(*(fire.burned for fire in three if fire))
    start = "start" if len(before.sites) == 1 else "starts"
    sheets = [maps.fire_sheet(f"Before: {maps.worst_name}", before, window=window)]
    if same:
        sheets.append(maps.fire_sheet(f"After: the same {start}", same, window=window, treated=maps.treated))
    sheets.append(
        maps.fire_sheet(
            f"After: new {worst_title(is_proven)}", after, window=window, treated=maps.treated, wind=wind
        )
    )
    caption = (
        "After treatment the worst case is solved again, and often moves to other ground: that is the one to judge "
        "by. Treated ground that fire reaches is striped, and counts as burned."
    )
    if not same:
        caption += " To see the first fire after treatment too, plan again with this version of mcwva."
    if wind != maps.case["wind"]:
        caption += " The new worst case is under another wind."
    if maps.results.totals["source_cell_size_m"]:
        caption += " These maps and their figures are on the study's coarse cells."
    starts = {"Before": before.sites, "New worst case": after.sites}
    return [maps.gallery(sheets, caption), *sites_table(maps.results, "Where they start", starts)]


def _curves(maps: LandscapeMaps) -> Iterator[Gallery]:
    results, charts = maps.results, []
    scale, axis = (
        (1, results.measure) if results.has_values else (results.grid.cell_area_ha, "area burned, ha")
    )
    outcomes = [plans.outcome(results, plan) for plan in results.plans]
    if len(maps.units) > 1 and "worst_so_far" in maps.units[0]:
        (planned,) = plans.tested_under(results, "planned")
        worst = [planned["worst_before"], *(unit["worst_so_far"] for unit in maps.units)]
        headings = Headings(
            "Loss as the work goes on",
            f"Each point is a unit{_units_grid(results)}",
            "Area treated, ha",
            text.sentence(axis),
        )
        treated_ha = list(accumulate((unit["treated_ha"] for unit in maps.units), initial=0))
        charts.append(work_chart(headings, treated_ha, [scale * value for value in worst]))
    if len(results.plans) > 1:
        worst, random = (
            [
                scale * value
                for value in (outcomes[0][f"{kind}_before"], *(row[f"{kind}_after"] for row in outcomes))
            ]
            for kind in ("worst", "random")
        )
        x_label = f"Budget, {_BUDGET_AXES[results.plans[0]['budget_unit']]}"
        headings = Headings("Loss against budget", "Each point is a plan", x_label, text.sentence(axis))
        charts.append(
            loss_chart(
                headings, [0, *(plan["budget"] for plan in results.plans)], [Series("", worst, random)]
            )
        )
    if any(plan["search"] == "time_limit" for plan in results.plans):
        caption = "The search ran out of time, so a longer one may do better."
    else:
        caption = "Where a curve levels off, more work buys little."
    if charts:
        yield Gallery(
            charts, caption + " A larger plan need not contain a smaller one." * (len(results.plans) > 1)
        )


def _losses(results: LandscapeResults, row: Row) -> dict[str, str | None]:
    return {
        "Worst before": results.figure(row["worst_before"]),
        "Worst after": results.figure(row["worst_after"]),
        "Change": marked(text.signed_change(row["worst_before"], row["worst_after"]), row["is_proven"]),
        "Random before": results.figure(row["random_before"]),
        "Random after": results.figure(row["random_after"]),
        "Random change": text.signed_change(row["random_before"], row["random_after"]),
    }


def _losses_remark(results: LandscapeResults, rows: list[Row]) -> str:
    return (
        f"Losses are {results.heading}. Random is the {mean_name(*rows)}, from the same starts before and after."
        + " A plan draws its own sample." * any(row.get("random_is_exact") is False for row in rows)
    )


def _budget_table(results: LandscapeResults) -> PageTable:
    rows, outcomes = [], [plans.outcome(results, plan) for plan in results.plans]
    for plan, outcome in zip(results.plans, outcomes, strict=True):
        is_on_source = outcome["cell_size_m"] != results.grid.cell_size_m
        coarse = text.signed_change(plan["worst_before"], plan["worst_after"])
        has_floor = plan["lower_bound"] and plan["search"] != "optimal" and not is_on_source
        rows.append(
            {
                "Budget": plans.budget_name(plan),
                "Treated": text.area(plan["treated_ha"]),
                "Search": _SEARCHES[plan["search"]],
                "Cost": None if plan["cost"] is None else text.number(plan["cost"]),
                **_losses(results, outcome),
                "Worst change on coarse cells": coarse if is_on_source else None,
                "No plan gets below": results.figure(text.floored(plan["lower_bound"], 3))
                if has_floor
                else None,
            }
        )
    remark = _losses_remark(results, outcomes)
    if any(row["Worst change on coarse cells"] for row in rows):
        remark += " They are on the source's own cells, which are the ones to trust."
    return PageTable.of("Loss before and after each plan", rows, 3, remark=remark, featured=len(rows) - 1)


def _stress_table(results: LandscapeResults, tests: list[Row]) -> PageTable:
    rows = [
        {
            "Layout": text.sentence(plans.LAYOUTS[row["layout"]]),
            "Wind": "All" if row["wind"] == ALL_WINDS else wind_name(results.study, row["wind"]),
            "Burns for": text.hours(row["duration_h"]),
            "Embers": "on" if row["embers"] else "off",
            "Cells": text.distance(row["cell_size_m"]),
            **_losses(results, row),
        }
        for row in tests
    ]
    return PageTable.of(
        "The plan beside simple rivals of the same budget, and in conditions that it was not made for",
        rows,
        5,
        remark=_losses_remark(results, tests),
        featured=tests.index(plans.outcome(results, results.plans[-1])),
    )


def alternative_sections(maps: LandscapeMaps) -> Iterator[Section]:
    results = maps.results
    if not (alternatives := results.alternatives):
        return
    effects = {item["name"]: plans.effect_name(item) for item in results.settings["treatments"]}
    rows = [
        {
            "Alternative": row["treatment"],
            "Treatment": text.sentence(effects[row["treatment"]]),
            "Treated": text.area(row["treated_ha"]),
            **_losses(results, row),
            "Those starts on the source's cells": None
            if row["source_worst_after"] is None or row["source_worst_before"] is None
            else text.signed_change(row["source_worst_before"], row["source_worst_after"]),
        }
        for row in alternatives
    ]
    blocks: list[Block] = [
        PageTable.of("Loss before and after treatment", rows, 3, remark=_losses_remark(results, alternatives))
    ]
    others = alternatives
    if not maps.units:
        best, *others = alternatives
        shown = _before_and_after(maps, maps.alternative_fires, best["is_proven"], best["wind"])
        blocks.append(Section(f"Before and after {best['treatment']}", shown))
    sheets = [
        maps.fire_sheet(
            f"With {text.clipped(row['treatment'], 18)}: {worst_title(row['is_proven'])}",
            fires.worst_fire(results.study, row, "worst_after"),
            treated=results.study.mask("treated_cells", landscape=results.name, treatment=row["treatment"]),
        )
        for row in others[:_MAX_OTHER_MAPS]
    ]
    if sheets:
        caption = "The worst case that each leaves." + " Only the most effective are mapped." * (
            len(others) > len(sheets)
        )
        blocks.append(maps.gallery(sheets, caption))
    yield Section("Treatment alternatives", [*blocks, *_every_scenario(results)])


def _every_scenario(results: LandscapeResults) -> Iterator[Section]:
    """A treatment may do better or worse in other weather."""
    if len(results.cases) == 1:
        return
    found = results.rows("treatment_comparison", order="treatment, wind, duration_h, ignitions")
    rows = [
        {
            "Alternative": row["treatment"],
            "Wind": wind_name(results.study, row["wind"]),
            "Burns for": text.hours(row["duration_h"]),
            "Fires": f"{row['ignitions']:,}",
            **_losses(results, row),
        }
        for row in found
    ]
    table = PageTable.of("Alternatives in every scenario", rows, 4, remark=_losses_remark(results, found))
    yield Section("The same in every scenario", [table], folded=True)
