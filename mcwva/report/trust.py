"""How far to trust an answer: its grid, its edges, embers, the plan's rivals, the proof and the warnings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from mcwva import text
from mcwva.report import plans
from mcwva.report.blocks import Paragraph
from mcwva.report.featured import LandscapeResults
from mcwva.report.published import PublishedStudy, Row
from mcwva.study.overlays import UNTREATED

_GRID_DIFFERENCE, _CUT_DIFFERENCE_PCT = 0.1, 2
_MAX_WARNINGS = 3
_EDGE = "edge of the map"
# A warning with these words has a point of its own. One that is missed here is only said twice.
_SAID_ABOVE = re.compile(f"{_EDGE}|embers are off|Embers undo|change the answer|on the source grid, and")


@dataclass(frozen=True)
class WarningKind:
    """Warnings that differ only in their figures or their wind, of which `note` is the first."""

    note: str
    landscapes: tuple[str, ...]
    count: int


def warning_kinds(study: PublishedStudy, **selection: str) -> list[WarningKind]:
    kinds: dict[str, list[tuple[str, str]]] = {}
    for row in study.rows("notes", "DISTINCT landscape, note", is_warning=True, **selection):
        kinds.setdefault(re.sub(r"^Wind \S+ |\b\d[\d.,]*", "", row["note"]), []).append(
            (row["landscape"], row["note"])
        )
    return [
        WarningKind(
            rows[0][1],
            tuple(landscape for landscape, note in rows if note == rows[0][1]),
            sum(note != rows[0][1] for _, note in rows) + 1,
        )
        for rows in kinds.values()
    ]


def trust_points(results: LandscapeResults) -> list[Paragraph]:
    warnings = [kind.note for kind in warning_kinds(results.study, landscape=results.name)]
    points = [_grid(results), _edges(results, warnings), _embers(results), *_rivals(results), _proof(results)]
    if results.study.is_synthetic(results.name):
        points.insert(0, _point("Synthetic data", "This landscape is made up, and is no real place.", True))
    rest = list(dict.fromkeys(text.first_sentence(note) for note in warnings if not _SAID_ABOVE.search(note)))
    # Weather that nobody chose outweighs any other doubt.
    rest.sort(key=lambda note: "placeholder" not in note)
    shown = [text.plain(note) for note in rest[:_MAX_WARNINGS]]
    shown += ["The notes hold more."] * (len(rest) > _MAX_WARNINGS)
    return points + [_point("Warnings", " ".join(shown), True)] * bool(shown)


def _point(lead: str, words: str, is_doubt: bool) -> Paragraph:
    return Paragraph(words, lead, "caution" if is_doubt else "plain")


def _cut(row: Row) -> str:
    return text.change("the worst case", row["worst_before"], row["worst_after"])


def _grid(results: LandscapeResults) -> Paragraph:
    case, source_m = results.featured, results.totals["source_cell_size_m"]
    words, is_doubt = f"Cells are {text.distance(results.grid.cell_size_m)} wide", False
    if source_m and case["source_worst_value"] is not None:
        is_doubt = (
            abs(case["source_worst_value"] - case["worst_value"]) > _GRID_DIFFERENCE * case["worst_value"]
        )
        words += (
            f". On the source's {text.distance(source_m)} cells, the same fire {results.does} "
            f"{results.amount(case['source_worst_value'])}."
        )
    elif source_m or ("cell_size_m" in results.settings and case["random_method"] is None):
        words += ", and were not checked against the source's. Coarse cells can mislead."
        is_doubt = True
    else:
        words += ", no coarser than the source's."
    if results.plans and (source_pct := (plan := results.plans[-1])["source_reduction_pct"]) is not None:
        if abs(source_pct - plan["reduction_pct"]) >= _CUT_DIFFERENCE_PCT:
            words += f" On the coarse cells the plan {_cut(plan)}: trust the source's figure."
            is_doubt = True
    elif results.plans and source_m:
        words, is_doubt = f"{words} The plan was judged on the coarse cells alone.", True
    if (directions := results.study.settings["spread"]["directions"]) == 8:
        words += f" Fire moves in only {directions} directions, which understates its size."
    return _point("Grid", words, is_doubt or directions == 8)


def _edges(results: LandscapeResults, warnings: list[str]) -> Paragraph:
    grid = results.grid
    on_edge = (
        f"count(*) FILTER (cell_row IN (0, {grid.rows - 1}) OR cell_col IN (0, {grid.cols - 1})) AS cells"
    )
    touches = bool(results.featured_rows("arrival_times", on_edge)[0]["cells"])
    said = [text.first_sentence(note) for note in warnings if _EDGE in note]
    if touches and not any("worst fire" in note for note in said):
        said.insert(0, "The worst fire touches the edge of the map, and nothing beyond it is counted.")
    return _point("Edges", " ".join(said) or "No fire from outside the map is counted.", bool(said))


def _embers(results: LandscapeResults) -> Paragraph:
    if results.study.settings["spread"].get("spotting"):
        words = "Embers from crown fire fly, and can cross roads and breaks. Those of surface fire and houses do not."
        return _point("Embers", words, False)
    crowning = (
        "100 * count(*) FILTER (fire_type >= 2) / nullif(count(fire_type) FILTER (ros_m_min > 0), 0) AS pct"
    )
    (share,) = results.rows("fire_behavior", crowning, treatment=UNTREATED, wind=results.featured["wind"])
    words = "Embers are off, so fire jumps no road or break."
    if share["pct"]:
        words += (
            f" Fire crowns on {text.percent(share['pct'])} of the burnable ground, where it would throw them."
        )
    if results.plans and share["pct"] != 0:
        if row := next(iter(plans.tested_under(results, "embers")), None):
            words += f" With embers, the plan {_cut(row)}{plans.grid_remark(results, row['cell_size_m'])}."
        else:
            words += " The plan was not tested with embers."
    return _point("Embers", words, share["pct"] != 0)


def _rivals(results: LandscapeResults) -> Iterator[Paragraph]:
    if not (plan := results.featured_plan):
        return
    rivals = [
        f"{plans.LAYOUTS[layout]} {_cut(row)}"
        for layout, row in plans.layouts(results, plan).items()
        if layout != "plan"
    ]
    words = [f"For the same budget, {', and '.join(rivals)}." if rivals else "No simple rival was tried."]
    is_best = plan["search"] == "optimal" and not plans.grid_remark(results, plan["planned_cell_size_m"] or 0)
    if plan["layout"] in plans.LAYOUTS:
        words.append(f"The search did not beat {plans.LAYOUTS[plan['layout']]}, so that is the plan.")
    words.append("No plan does better." if is_best else "A better plan may exist.")
    least_after = min(row["worst_after"] for row in plans.layouts(results, plan).values())
    is_beaten = least_after < plans.outcome(results, plan)["worst_after"]
    yield _point("Rivals", " ".join(words), is_beaten or not rivals)
    weathers = plans.tested_under(results, "weather")
    if exposed := [row for row in weathers if row["worst_before"] or row["worst_after"]]:
        least = max(exposed, key=lambda row: row["worst_after"] / (row["worst_before"] or 1e-300))
        change = _cut(least) + plans.grid_remark(results, least["cell_size_m"])
        is_doubt = least["reduction_pct"] < plans.outcome(results, plan)["reduction_pct"] / 2
        yield _point("Other weather", f"In the weather that suits it least, the plan {change}.", is_doubt)


def _proof(results: LandscapeResults) -> Paragraph:
    if results.is_proven:
        words = "No other start does more harm in this model. It compares places and treatments, and is no forecast."
        return _point("Proof", words, False)
    bound = -text.floored(-results.pct(results.featured["bound_value"]), 2)
    words = f"The solver stopped before a proof. The true worst case may lose up to {text.percent(bound)} of the total."
    return _point("Proof", words, True)
