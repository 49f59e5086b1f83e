"""What the tables of a plan say: its effect where that counts, its rivals, and the words for a treatment."""

from mcwva import text
from mcwva.report.featured import LandscapeResults
from mcwva.report.published import Row
from mcwva.study.plan import ALL_WINDS, BUDGET_SUFFIXES

LAYOUTS = {"plan": "the plan", "buffer": "a buffer round the values", "strips": "a pattern of regular strips"}
_CANOPY = {
    "canopy_cover_pct": ("canopy cover", "%"),
    "canopy_height_m": ("canopy height", " m"),
    "canopy_base_m": ("canopy base", " m"),
    "canopy_density_kg_m3": ("canopy density", " kg/m³"),
}
_PRESCRIPTIONS = {
    "thin": "thinning",
    "burn": "prescribed burning",
    "thin_and_burn": "thinning and burning",
    "mow": "mowing",
    "graze": "grazing",
}


def stress_tests(results: LandscapeResults, plan: Row) -> list[Row]:
    order = "cell_size_m, test = 'weather', test = 'embers', duration_h DESC, wind, layout <> 'plan', layout"
    return results.rows("plan_stress_tests", order=order, budget=plan["budget"])


def tested_under(results: LandscapeResults, test: str) -> list[Row]:
    """The largest plan's own rows in one kind of stress test."""
    rows = stress_tests(results, results.plans[-1])
    return [row for row in rows if (row["test"], row["layout"]) == (test, "plan")]


def layouts(results: LandscapeResults, plan: Row) -> dict[str, Row]:
    """The plan and its rivals against the fires planned for, on the finest cells that the plan was tried on."""
    rows = [row for row in stress_tests(results, plan) if row["test"] in ("planned", "other grid")]
    finest = min((row["cell_size_m"] for row in rows if row["layout"] == "plan"), default=None)
    found = {row["layout"]: row for row in rows if row["cell_size_m"] == finest}
    # The first release made no stress test.
    is_proven = plan["status"] == "optimal" and results.is_proven
    return found or {"plan": {**plan, "is_proven": is_proven, "cell_size_m": results.grid.cell_size_m}}


def outcome(results: LandscapeResults, plan: Row) -> Row:
    """The losses that count: those on the source grid, where the study coarsens and the plan was tried there."""
    return layouts(results, plan)["plan"]


def grid_remark(results: LandscapeResults, cell_size_m: float) -> str:
    """To follow a figure of the largest plan that is from coarser cells than its `outcome`."""
    return " on the coarse cells" if cell_size_m > outcome(results, results.plans[-1])["cell_size_m"] else ""


def first_units(results: LandscapeResults) -> list[Row]:
    """The fewest units, in their order, that give half of the largest plan's cut; none if that takes them all."""
    if not results.plans or grid_remark(results, results.plans[-1]["planned_cell_size_m"] or 0):
        return []
    columns = "work_order, treated_ha, worst_so_far, reduction_so_far_pct AS cut, is_proven"
    units = results.rows("plan_units", columns, budget=results.plans[-1]["budget"])
    counts = (
        count for count, unit in enumerate(units[:-1], start=1) if unit["cut"] >= units[-1]["cut"] / 2 > 0
    )
    return units[: next(counts, 0)]


def is_for_all_winds(results: LandscapeResults, plan: Row) -> bool:
    return plan["wind"] == ALL_WINDS and ALL_WINDS not in results.winds


def is_weighted(plan: Row) -> bool:
    return bool(plan["winds_by"] == "probability")


def budget_name(plan: Row) -> str:
    return text.number(plan["budget"], 6) + BUDGET_SUFFIXES[plan["budget_unit"]]


def effect_name(settings: Row) -> str:
    """What a treatment does, such as `thinning and canopy cover at most 40%`."""
    parts = [_PRESCRIPTIONS[settings["prescription"]]] if "prescription" in settings else []
    if "fuel_model" in settings:
        parts.append(f"conversion to fuel model {settings['fuel_model']}")
    if "fuel_rules" in settings:
        parts.append("the study's own changes of fuel model")
    if "rate_factor" in settings:
        parts.append(f"spread rate × {text.number(settings['rate_factor'])}")
    for key, (name, unit) in _CANOPY.items():
        rules = {"": settings, "× ": settings.get("factors", {})}
        rules |= {"at most ": settings.get("at_most", {}), "at least ": settings.get("at_least", {})}
        parts += [
            f"{name} {rule}{text.number(given[key])}{'' if rule == '× ' else unit}"
            for rule, given in rules.items()
            if key in given
        ]
    return text.listed(parts, 6) or "a full break, which stops flames but not embers"
