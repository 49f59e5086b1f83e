"""The end of the page: what the model assumes, what went into it, and how the results were made."""

from collections.abc import Iterator, Sequence

from mcwva import text
from mcwva.geo import crs
from mcwva.report.blocks import PageTable, Paragraph, Section
from mcwva.report.featured import LandscapeResults, is_sampled, wind_name, wind_vector
from mcwva.report.published import PublishedStudy, Row

_MOISTURES = {
    "dead_1h": "1-hour",
    "dead_10h": "10-hour",
    "dead_100h": "100-hour",
    "live_herb": "live herbaceous",
    "live_woody": "live woody",
}
_CROWN_METHODS = {
    "finney": "Finney's method",
    "scott_reinhardt": "Scott and Reinhardt's method",
    "none": "none: surface fire only",
}
_HASH_DIGITS = 12


def methods_sections(landscapes: Sequence[LandscapeResults]) -> list[Section]:
    study = landscapes[0].study
    return [*_notes(study), _assumptions(study, landscapes), _inputs(study, landscapes)]


def _notes(study: PublishedStudy) -> Iterator[Section]:
    notes = study.rows("notes", "DISTINCT is_warning, landscape, note", "landscape, note")
    tables = []
    for caption, is_warning in (
        ("Warnings, and what to change", True),
        ("What was decided on reading the inputs", False),
    ):
        rows = [
            {
                "Landscape": row["landscape"] if len(study.landscapes) > 1 else None,
                "Note": text.plain(row["note"]),
            }
            for row in notes
            if row["is_warning"] == is_warning
        ]
        if rows:
            tables.append(PageTable.of(caption, rows, 2))
    if tables:
        yield Section("Notes", tables)


def _assumptions(study: PublishedStudy, landscapes: Sequence[LandscapeResults]) -> Section:
    return Section(
        "Assumptions",
        [
            Paragraph(
                "The set of ignition cells whose fires together burn the most value. It is found with the "
                "maximal covering model of Rashidi, Medal, Gordon, Grala and Varner (MCWVA, “the paper”), "
                "and is called proven when the solver shows that no other set does more. Other sets may do "
                "nearly as much.",
                "Worst case.",
            ),
            Paragraph(_sampling(study, landscapes), "Random fires."),
            Paragraph(_graph(study.settings["spread"]), "Spread graph."),
            Paragraph(
                "All fires start together and burn for the whole duration in constant weather. They do not "
                "draw on each other or meet any suppression. "
                + (
                    "Crown fire throws embers, which can cross a fuel break."
                    if study.settings["spread"].get("spotting")
                    else "They throw no embers, so a fuel break is never jumped, though real ones are."
                ),
                "Fire.",
            ),
            Paragraph(
                "A cell burns when fire reaches its centre, and its value is lost, unless the study "
                "gives a distance within which fire reaches it or a loss for each flame length. "
                "Percentages are of all cells with data, those without fuel included. Nothing "
                "burns beyond the map and no fire comes in from outside, so risk near the edges is "
                "understated.",
                "Loss.",
            ),
            Paragraph(
                "The top of each map is the north of its grid, which may differ from true north. Where the "
                "wind has no single direction, the arrow shows the way that fire runs on average.",
                "Maps.",
            ),
        ],
    )


def _sampling(study: PublishedStudy, landscapes: Sequence[LandscapeResults]) -> str:
    weighted = [results.name for results in landscapes if "ignition_likelihood" in results.settings]
    uniform = "ignitions are distinct burnable cells, each as likely as any other"
    by_likelihood = (
        "ignitions are drawn independently, in proportion to the ignition likelihood. A cell whose "
        "likelihood is zero never ignites, in the worst case either"
    )
    if len(weighted) in (0, len(landscapes)):
        rule = text.sentence(by_likelihood if weighted else uniform)
    else:
        rule = f"On {text.listed(weighted)}, {by_likelihood}. Elsewhere, {uniform}"
    settings = study.settings["monte_carlo"]
    is_exact = not any(is_sampled(row) for results in landscapes for row in results.cases)
    means = "exact" if is_exact else "sampled where the page says so, as not every start was burned"
    return (
        f"{rule}. Mean losses and burn probabilities are {means}. Percentiles, intervals and the typical fire "
        f"come from {settings['samples']:,} draws a case, with seed {settings['seed']}."
    )


def _graph(spread: Row) -> str:
    if spread["directions"] == 8:
        words = (
            "Fire moves from each cell to its 8 neighbours, as in the paper. That makes fires angular and "
            "too small: this graph burned about two thirds of the area of one FlamMap run, and it burns "
            "less than half of the long ellipse that a strong wind makes. Read the losses as low estimates, "
            "and set spread: {directions: 32} for truer shapes."
        )
    else:
        words = (
            f"Fire moves from each cell in {spread['directions']} directions, crossing each cell at that "
            "cell's own rate. Fires are larger and closer to FlamMap's than on the paper's graph of 8 "
            "neighbours, so the losses cannot be compared with results from that graph. They still err on "
            "the small side, most of all in a strong wind."
        )
    distances = "along the slope" if spread["slope_projection"] else "on the map, not along the slope"
    return f"{words} Distances are measured {distances}."


def _inputs(study: PublishedStudy, landscapes: Sequence[LandscapeResults]) -> Section:
    return Section(
        "Inputs",
        [
            PageTable("Settings", ["Setting", "Value"], _settings(study), label_columns=2),
            PageTable.of("Landscapes", [_landscape(results) for results in landscapes], 3),
            _lineage(study),
        ],
    )


def _settings(study: PublishedStudy) -> list[list[str]]:
    settings = study.settings
    chances = {float(hours): chance for hours, chance in settings.get("duration_probabilities", {}).items()}
    durations = [text.hours(hours) + _chance(chances.get(hours)) for hours in settings["durations_h"]]
    solver = settings["solver"]
    rows = [
        ["Durations", text.listed(durations, 30)],
        ["Fires at once", text.listed([f"{count:,}" for count in settings["ignitions"]], 60)],
        [
            "Solver",
            f"up to {text.number(solver['time_limit_s'])} s a case, allowed gap "
            f"{text.percent(100 * solver['gap'])}",
        ],
    ]
    if all("flammap" in landscape for landscape in study.landscapes.values()):
        return [["Weather and fuels", "as in the FlamMap run"], *rows]
    fire = settings["fire"]
    return [
        *(["Wind", _wind(study, label)] for label in list(study.winds)[:30]),
        *[["Fuel moisture", _moisture(settings["moisture"])]]
        * any("moisture" not in wind for wind in study.winds.values()),
        [
            "Crown fire",
            f"{_CROWN_METHODS[fire['crown_method']]}; foliar moisture "
            f"{text.number(fire['foliar_moisture_pct'])}%",
        ],
        ["Wind limit", "applied" if fire["wind_limit"] else "not applied"],
        *rows,
    ]


def _wind(study: PublishedStudy, label: str) -> str:
    wind = study.winds[label]
    if "from_deg" in wind:
        words = wind_vector(wind)
    else:
        words = f"{text.file_name(wind['speed_grid'])} and {text.file_name(wind['direction_grid'])}"
    name = f"{label}: " if wind_name(study, label) == label else ""
    own = f"; moisture {_moisture(wind['moisture'])}" if "moisture" in wind else ""
    height = "10 m" if wind["height"] == "10m" else "20 ft"
    return (
        f"{name}{words} ({'true' if wind['true_north'] else 'grid'} north), at "
        f"{height}{_chance(wind.get('probability'))}{own}"
    )


def _chance(probability: float | None) -> str:
    return "" if probability is None else f" (probability {text.number(probability)})"


def _moisture(moisture: Row | str) -> str:
    if isinstance(moisture, str):
        return f"from {text.file_name(moisture)}"
    return ", ".join(
        f"{name} from {text.file_name(value)}"
        if isinstance(value := moisture[key], str)
        else f"{name} {text.number(value)}%"
        for key, name in _MOISTURES.items()
    )


def _landscape(results: LandscapeResults) -> dict[str, str | None]:
    grid, totals = results.grid, results.totals
    return {
        "Landscape": results.name + " (synthetic)" * results.study.is_synthetic(results.name),
        "Coordinate system": crs.describe_crs(crs.grid_crs(grid)),
        "Fire behaviour": "FlamMap's grids" if "flammap" in results.settings else "built-in model",
        "Rows × columns": f"{grid.rows:,} × {grid.cols:,}",
        "Cell": f"{text.number(grid.cell_size_m, 6)} m",
        "Area": text.area(totals["cells_with_data"] * grid.cell_area_ha),
        "With fuel": text.percent(100 * totals["cells_with_fuel"] / totals["cells_with_data"]),
        "Total value": text.number(totals["total_value"]) if results.has_values else None,
        "Too far from fuel to burn": text.number(totals["unexposed_value"])
        if totals["unexposed_value"]
        else None,
    }


def _lineage(study: PublishedStudy) -> Section:
    sources = study.rows("lineage", "DISTINCT unnest(source_files) AS source", "")
    files = sorted(
        {
            (text.file_name(item["path"]), item["sha256"][:_HASH_DIGITS], f"{item['size_bytes']:,}")
            for item in (row["source"] for row in sources)
        }
    )
    stages: dict[tuple[str, str], list[Row]] = {}
    for row in study.rows("lineage", "DISTINCT created_at, stage, code_version, artifact_id, run_id"):
        stages.setdefault((row["stage"], row["code_version"]), []).append(row)
    steps = [
        [
            *stage,
            f"{made[-1]['created_at']:%Y-%m-%d %H:%M}",
            (made[-1]["run_id"] or "–")[:8],
            f"{len(made):,}",
        ]
        for stage, made in stages.items()
    ]
    return Section(
        "Lineage: the files and the code behind these results",
        [
            PageTable(
                "Source files", ["File", "SHA-256 begins", "Bytes"], files, label_columns=2
            ).shortened(),
            PageTable(
                "Stages",
                ["Stage", "Code version", "Last computed, UTC", "In run", "Artifacts"],
                steps,
                label_columns=4,
                remark="The view result_lineage traces any one result back to its files.",
            ),
        ],
        folded=True,
    )
