"""The paper's question, worst against random ignitions, in the layouts of its figures and tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import fmean

from mcwva import text
from mcwva.report import fires
from mcwva.report.blocks import MAX_ROWS, Block, Gallery, PageTable, Paragraph, Picture, Section, marked
from mcwva.report.charts import MAX_SERIES, Headings, Series, distribution_chart, loss_chart
from mcwva.report.featured import LandscapeResults, mean_name, wind_name
from mcwva.report.map_pixels import close_ups
from mcwva.report.map_sheet import MapSheet
from mcwva.report.maps import LandscapeMaps
from mcwva.report.published import Row, labels_of
from mcwva.study.overlays import UNTREATED

MAX_COUNTS = 5
LOSSES = {"Worst": "worst_pct", "Random": "random_pct"}
_PERCENTILES = {
    "5%": "p05",
    "25%": "p25",
    "Median": "p50",
    "75%": "p75",
    "95%": "p95",
    "99%": "p99",
    "Largest": "max",
}

Labels = Mapping[str, Callable[[Row], str]]
"""For each heading, how to name a row."""


def paper_section(landscapes: Sequence[LandscapeResults], figures: Sequence[Section]) -> Section:
    cases = [row for results in landscapes for row in results.cases]
    words = "Rashidi et al. ask how much worse the worst starts are than random ones."
    if ratios := [row["ratio"] for row in cases if row["ratio"] is not None]:
        is_proven = all(row["status"] == "optimal" for row in cases)
        times = (
            text.number(fmean(ratios))
            if is_proven
            else f"at least {text.number(text.floored(fmean(ratios), 3))}"
        )
        words += f" Here they do {times} times the damage"
        if len(ratios) > 1:
            words += (
                f", on average over the {len(ratios):,} untreated cases in which random fires do any, which range "
                f"from {text.number(min(ratios))} to {text.number(max(ratios))} times"
            )
        words += "."
    words += (
        " The layouts are the paper's, and the numbers this study's. Losses are percentages of each landscape's "
        f"area or, where it has values, of their total. Random is the {mean_name(*cases)}."
    )
    return Section("The paper's tables and figures", [Paragraph(words), *figures, *_tables(landscapes)])


def paper_figures(maps: LandscapeMaps) -> Section:
    results = maps.results
    blocks: list[Block] = [
        _random_and_worst(maps),
        *_charts(results),
        *_percentiles(results),
        *_class_table(results),
    ]
    return Section(f"Figures for {results.name}", blocks)


def random_and_worst(maps: LandscapeMaps) -> list[MapSheet]:
    pair = {
        "A typical random case": fires.typical_fire(maps.study, maps.results.featured),
        f"The {maps.worst_name}": maps.worst,
    }
    windows = close_ups(maps.results.grid, [fire.burned for fire in pair.values()])
    return [
        maps.fire_sheet(title, fire, window=window)
        for (title, fire), window in zip(pair.items(), windows, strict=True)
    ]


def _random_and_worst(maps: LandscapeMaps) -> Gallery:
    sheets = random_and_worst(maps)
    caption = "The typical case is a random draw of middling loss, which need not be a fire of middling size."
    caption += " Both are close-ups at one scale; the small frame shows where each lies." * bool(
        sheets[0].window
    )
    return maps.gallery(sheets, f"{caption} After the paper's Figure 4.")


def _charts(results: LandscapeResults) -> Iterator[Gallery]:
    study, (wind, duration_h, _) = results.study, results.scenario.values()
    durations, counts = study.settings["durations_h"], study.settings["ignitions"]
    axis = f"% of {results.measure}"

    def chart(title: str, subtitle: str, lines: Mapping[str, list[Row]], y_label: str = axis) -> Picture:
        subtitle += f", {text.fires(counts[0])}" * (len(counts) == 1)
        series = [
            Series(name, *([row[key] for row in rows] for key in LOSSES.values()))
            for name, rows in lines.items()
        ]
        return loss_chart(Headings(title, subtitle, "Fires started at once", y_label), counts, series)

    charts = [_histogram(results, axis)] if results.featured["ratio"] is not None else []
    if len(durations) > 1 or len(counts) > 1:
        lines = {
            text.counted(each, "hour"): results.where(wind=wind, duration_h=each)
            for each in text.spread_over(durations, MAX_SERIES)
        }
        if len(durations) > 1:
            charts.append(chart("Loss by duration", wind_name(study, wind), lines))
        else:
            charts.append(
                chart("Loss by number of fires", f"{wind_name(study, wind)}, {text.hours(duration_h)}", lines)
            )
    if len(results.winds) > 1:
        others = text.spread_over([each for each in results.winds if each != wind], MAX_SERIES - 1)
        lines = {
            wind_name(study, each): results.where(wind=each, duration_h=duration_h)
            for each in results.winds
            if each in (*others, wind)
        }
        charts.append(chart("Loss by wind", text.hours(duration_h), lines))
    if shares := _class_shares(results):
        lines = {
            name: [row for row in shares if row["value_class"] == name]
            for name in list(results.classes)[:MAX_SERIES]
        }
        charts.append(
            chart(
                "Share of each class lost",
                f"{wind_name(study, wind)}, {text.hours(duration_h)}",
                lines,
                "% lost",
            )
        )
    caption = "The gap between a worst case and its random mean is what the place of ignition adds."
    if max(len(durations), len(results.winds)) > MAX_SERIES:
        caption += " The tables have the durations and winds that a chart leaves out."
    if any(row["status"] != "optimal" for row in results.cases):
        caption += " Some worst cases are the worst found, not proven."
    if charts:
        yield Gallery(charts, f"{caption} After the paper's Figures 5 to 7.", 3 if len(charts) == 3 else 2)


def _histogram(results: LandscapeResults, axis: str) -> Picture:
    case, (spread,) = results.featured, results.featured_rows("loss_distribution")
    losses = results.study.table("monte_carlo_draws", "loss_value", **labels_of(case))[
        "loss_value"
    ].to_numpy()
    subtitle = f"{text.percent(spread['draws_below_worst_pct'])} of {spread['draws']:,} draws lose less than the worst case"
    headings = Headings("How unusual the worst case is", subtitle, axis, "% of random draws")
    return distribution_chart(headings, losses * results.pct(1), case["random_pct"], case["worst_pct"])


def _percentiles(results: LandscapeResults) -> Iterator[PageTable]:
    if results.featured["ratio"] is None:  # every loss is 0
        return
    spreads = results.rows("loss_distribution", order="ignitions", treatment=UNTREATED, **results.weather)
    rows = [
        {
            "Fires": f"{case['ignitions']:,}",
            **{name: text.decimal(results.pct(spread[f"{key}_value"])) for name, key in _PERCENTILES.items()},
            "Worst case": marked(text.decimal(case["worst_pct"]), case["status"] == "optimal"),
        }
        for case, spread in text.spread_over(
            list(zip(results.where(**results.weather), spreads, strict=True)), MAX_COUNTS
        )
    ]
    yield PageTable.of(f"Percentiles of random losses, % of {results.measure}", rows, 1)


def _class_shares(results: LandscapeResults) -> list[Row]:
    if results.counted_class:
        return []
    statuses = {row["ignitions"]: row["status"] for row in results.where(**results.weather)}
    rows = results.rows("class_results", treatment=UNTREATED, **results.weather)
    return [{**row, "status": statuses[row["ignitions"]]} for row in rows]


def _class_table(results: LandscapeResults) -> Iterator[PageTable]:
    if shares := _class_shares(results):
        columns = {**LOSSES, "Worst reaches": "worst_reached_pct"} if results.has_response else LOSSES
        remark = "The worst case loses the most value in all, so another fire may take more of any one class."
        yield by_ignitions(
            "Share of each class lost, %", shares, {"Class": lambda row: row["value_class"]}, columns, remark
        )


def _tables(landscapes: Sequence[LandscapeResults]) -> Iterator[Block]:
    """The paper's Tables 2, 3 and 6 in the featured wind and, if winds are compared, its 4, 5 and 7."""
    study = landscapes[0].study
    landscapes = sorted(landscapes, key=lambda results: list(study.landscapes).index(results.name))
    labels: Labels = {
        "Duration": lambda row: text.hours(row["duration_h"]),
        "Landscape": lambda row: row["landscape"],
        "Wind": lambda row: wind_name(study, row["wind"]),
    }
    one_wind = [row for results in landscapes for row in results.where(wind=results.featured["wind"])]
    yield Section(
        "Tables", _three_tables(sorted(one_wind, key=lambda row: row["duration_h"]), labels, (2, 3, 6))
    )
    if any(len(results.winds) > 1 for results in landscapes):
        every_wind = [
            row for results in landscapes for row in sorted(results.cases, key=lambda row: row["duration_h"])
        ]
        by_wind = {key: labels[key] for key in ("Landscape", "Duration", "Wind")}
        yield Section("The same for every wind", _three_tables(every_wind, by_wind, (4, 5, 7)), folded=True)


def _three_tables(rows: Sequence[Row], labels: Labels, numbers: tuple[int, int, int]) -> list[Block]:
    layouts = (
        ("Loss to the worst and to random ignitions, %", LOSSES),
        ("Worst loss as a multiple of the mean random loss", {"Ratio": "ratio"}),
        (
            "95% confidence interval of the sampled mean random loss, %",
            {"From": "random_mc_low_pct", "To": "random_mc_high_pct"},
        ),
    )
    return [
        by_ignitions(f"{caption} (as the paper's Table {number})", rows, labels, columns, average=True)
        for (caption, columns), number in zip(layouts, numbers, strict=True)
    ]


def by_ignitions(
    caption: str,
    rows: Sequence[Row],
    labels: Labels,
    columns: Mapping[str, str],
    remark: str = "",
    *,
    average: bool = False,
) -> PageTable:
    """A line for each set of labels, with `columns` (heading: key) under each number of ignitions."""
    every_count = sorted({row["ignitions"] for row in rows})
    counts = text.spread_over(every_count, min(MAX_COUNTS, 2 * MAX_COUNTS // len(columns)))
    lines: dict[tuple[str, ...], dict[int, Row]] = {}
    for row in rows:
        lines.setdefault(tuple(label(row) for label in labels.values()), {})[row["ignitions"]] = row
    places = [(count, key) for count in counts for key in columns.values()]

    def cell(row: Row, key: str) -> str:
        return marked(text.decimal(row[key]), key not in ("worst_pct", "ratio") or row["status"] == "optimal")

    body = [
        [*names, *(cell(line[count], key) for count, key in places)]
        for names, line in list(lines.items())[:MAX_ROWS]
    ]
    if len(lines) > MAX_ROWS or len(counts) < len(every_count):
        remark += " Some rows or numbers of ignitions are left out; mcwva export writes them all."
    if average and len(lines) > 1:
        known = (
            [line[count][key] for line in lines.values() if line[count][key] is not None]
            for count, key in places
        )
        body.append(
            [
                "Average",
                *[""] * (len(labels) - 1),
                *(text.decimal(fmean(each) if each else None) for each in known),
            ]
        )
    groups = [text.counted(count, "ignition") for count in counts]
    headings = [*labels, *(groups if len(columns) == 1 else [*columns] * len(counts))]
    return PageTable(caption, headings, body, len(labels), groups if len(columns) > 1 else (), remark)
