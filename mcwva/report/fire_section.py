"""The part of the page on the untreated landscape: the worst fire, what it threatens, and the other scenarios."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from mcwva import text
from mcwva.arrays import IntVector
from mcwva.report import fires
from mcwva.report.blocks import MAX_ROWS, Block, PageTable, Paragraph, Section, marked
from mcwva.report.featured import LandscapeResults, is_sampled, mean_name, wind_name
from mcwva.report.map_pixels import NO_FLAMES, NOT_REACHED, classify, flame_classes
from mcwva.report.map_sheet import Dots
from mcwva.report.maps import LandscapeMaps
from mcwva.report.published import Row, labels_of
from mcwva.store.schema import FIRE
from mcwva.study.overlays import UNTREATED

MAX_NAMED_MAPS = 3
_MAX_ALTERNATIVES = 3
# A study with more cases than this lists only those that differ from the featured one in weather or in fires.
_FEW_CASES = 12


def fire_section(maps: LandscapeMaps) -> Section:
    results = maps.results
    return Section(
        "The fire",
        [
            *_worst(maps),
            *_named(maps),
            *_exposure(maps),
            _prevention(maps),
            *_inputs(maps),
            *_scenarios(results),
        ],
    )


def _worst(maps: LandscapeMaps) -> Iterator[Block]:
    results, case = maps.results, maps.results.featured
    sheets = [maps.fire_sheet(f"The {maps.worst_name}", maps.worst)]
    caption = "Other starts may do nearly as much harm."
    if not case["worst_value"]:
        caption = "No fire that was found reaches anything of value, so no start is the worst."
    elif len(maps.worst.sites) < case["ignitions"]:
        caption += " It takes fewer starts than the scenario allows, as more would add nothing."
    if maps.flames:
        sheets.append(
            maps.sheet(
                "Flame length",
                "Of a head fire, wherever it burns",
                *[""] * results.has_values,
                quantity=maps.flames,
            )
        )
        caption += " Hand crews can work against flames of up to about 4 ft, and engines up to about 8 ft."
    yield maps.gallery(sheets, caption)
    yield from sites_table(results, "Where the worst case starts", {"": maps.worst.sites})


def sites_table(
    results: LandscapeResults, caption: str, starts: Mapping[str, IntVector]
) -> Iterator[PageTable]:
    """The coordinates of each fire's starts."""
    rows = [
        {"Fire": name or None, "Place": results.position(x, y), "Map x": f"{x:.0f}", "Map y": f"{y:.0f}"}
        for name, cells in starts.items()
        for x, y in zip(*results.grid.centres(cells[: MAX_ROWS + 1]), strict=True)
    ]
    if rows:
        yield PageTable.of(caption, rows, 2)


def _named(maps: LandscapeMaps) -> Iterator[Section]:
    results, case = maps.results, maps.results.featured
    if not results.named_fires:
        return
    starts = results.rows(
        "named_fire_cells", "fire, cell", treatment=UNTREATED, arrival_min=0, **results.weather
    )
    cells = {row["fire"]: row["cell"] for row in starts}
    treatments = [row["treatment"] for row in results.alternatives[:_MAX_ALTERNATIVES]]
    treated = {
        (row["treatment"], row["fire"]): row["loss_value"]
        for row in results.rows("named_fires", **results.weather)
    }

    def line(name: str, place: str, burned_ha: float, lost: float, reached: float) -> dict[str, str | None]:
        return {
            "Fire": name,
            "Starts at": place,
            "Burned, ha": text.number(burned_ha),
            "Acres": text.acres(burned_ha),
            f"{text.sentence(results.counted_class or 'value')} reached": text.number(reached)
            if results.has_response
            else None,
            text.sentence(results.measure): text.number(lost) if results.has_values else None,
            "Share of the worst case": text.percent(100 * lost / case["worst_value"])
            if case["worst_value"]
            else None,
        }

    def place(cell: int | None, count: int) -> str:
        if cell is None or count != 1:
            return text.counted(count, "cell")
        return results.position(*(axis[0] for axis in results.grid.centres(np.array([cell]))))

    sites = maps.worst.sites
    worst = line(
        f"The {maps.worst_name}",
        place(next(iter(sites), None), len(sites)),
        results.burned_ha,
        case["worst_value"],
        case["worst_reached_value"],
    )
    rows = [
        worst
        | {
            f"With {row['treatment']}": results.figure(row["worst_after"])
            for row in results.alternatives[:_MAX_ALTERNATIVES]
        }
    ]
    for row in results.named_fires:
        name = row["fire"]
        own = line(
            name,
            place(cells.get(name), row["ignited_cells"]),
            row["burned_ha"],
            row["loss_value"],
            row["reached_value"],
        )
        rows.append(own | {f"With {each}": results.figure(treated[each, name]) for each in treatments})
    shown = {
        text.clipped(row["fire"], 30): fires.named_fire(results.study, row)
        for row in results.named_fires[:MAX_NAMED_MAPS]
    }
    both = [(worst["Fire"] or "", maps.worst), *shown.items()]
    window = maps.window(*(fire.burned for _, fire in both))
    caption = "Each burns in the featured weather."
    if any(row["ignited_cells"] > case["ignitions"] for row in results.named_fires):
        caption += " One on a line or an area starts everywhere on it at once, so it can pass the worst case."
    caption += " Only the most damaging are mapped." * (len(results.named_fires) > MAX_NAMED_MAPS)
    yield Section(
        "Named fires beside the worst case",
        [
            maps.gallery([maps.fire_sheet(title, fire, window=window) for title, fire in both], caption),
            PageTable.of("Named fires", rows, 2, featured=0),
        ],
    )


def _exposure(maps: LandscapeMaps) -> Iterator[Section]:
    for exposed in maps.exposed_classes:
        name, cells, blocks = text.clipped(exposed.name, 20), exposed.cells, list[Block]()
        as_dots, window = maps.is_scattered(cells), maps.window(cells)
        arrival = maps.arrival_at(exposed, as_dots)
        sheets = [(f"When the worst fire reaches {name}", "Not reached", NOT_REACHED, arrival)]
        if maps.flames:
            flames = flame_classes(
                "Longest flames within reach", exposed.largest_near(maps.flames.values), as_dots
            )
            sheets.append((f"Flames that {name} would face", "No fuel within reach", NO_FLAMES, flames))
            amounts = exposed.by_class(maps.flames.levels, len(flames.colours))
            spans = (
                f"{low} to {high}" if high else f"{low} and more" for low, high in pairwise(flames.ticks)
            )
            labels = ["No fuel within reach", *spans]
            columns = {label: text.number(amount) for label, amount in zip(labels, amounts, strict=True)}
            blocks.append(
                PageTable.of(
                    f"{text.sentence(exposed.name)} by the longest flames within reach, ft (m)", [columns], 0
                )
            )
        drawn = [
            maps.sheet(
                title,
                quantity=quantity,
                dots=[Dots(rest, np.flatnonzero(cells & np.isnan(quantity.values)), colour)] * as_dots,
                window=window,
            )
            for title, rest, colour, quantity in sheets
        ]
        caption = "Each mark is a cell that holds some of them. Flames are those of any fire that gets there."
        yield Section(f"Exposure of {exposed.name}", [maps.gallery(drawn, caption), *blocks])


def _prevention(maps: LandscapeMaps) -> Section:
    results, case, chance = maps.results, maps.results.featured, maps.burn_probability
    caption = (
        "The first map shows where prevention, patrols and fast attack count most. The second shows where fires "
        "end up. Its chances hold once fire has started; they are not chances per year."
    )
    starts, error = "Every start was burned", "exact"
    if is_sampled(case):
        (sample,) = results.study.rows("ignition_losses", "count(*) AS starts", **labels_of(case, FIRE))
        (largest,) = results.featured_rows(
            "burn_probability", "100 * coalesce(max(standard_error), 0) AS pct"
        )
        starts, error = f"A sample of {text.counted(sample['starts'], 'start')}", "sampled"
        caption += (
            " Both come from a sample of starts, so the first may miss the worst places. The second's standard "
            f"error is at most {text.number(largest['pct'], 2)} percentage points."
        )
    peak = text.percent(float(np.nanmax(chance.values, initial=0)))
    sheets = [
        maps.sheet("Where a start does most harm", starts, quantity=maps.ignition_loss),
        maps.sheet("Where fire is most likely to reach", f"Chances up to {peak} ({error})", quantity=chance),
    ]
    return Section("Where to prevent fire, and where to expect it", [maps.gallery(sheets, caption)])


def _inputs(maps: LandscapeMaps) -> Iterator[Section]:
    results, sheets, captions = maps.results, [], []
    if results.has_values and not results.counted_class:
        values = maps.layer("cell_values", "nullif(value, 0)")
        quantity = classify(
            "Value in each cell", values, "input", as_dots=maps.is_scattered(np.isfinite(values))
        )
        sheets.append(maps.sheet("What is at risk", quantity=quantity))
        captions.append("Value is in the study's own unit.")
    if "ignition_likelihood" in results.settings:
        weights = np.where(
            maps.basemap.has_fuel, maps.layer("cell_values", "nullif(ignition_likelihood, 0)"), np.nan
        )
        quantity = classify(
            "Ignition likelihood, as a multiple of the mean", weights / np.nanmean(weights), "input"
        )
        sheets.append(maps.sheet("Where fires tend to start", quantity=quantity))
        captions.append(
            "Random starts are drawn in proportion to the likelihood, and none on uncoloured ground."
        )
    if sheets:
        yield Section("What the study assumes is there", [maps.gallery(sheets, " ".join(captions))])


def _scenarios(results: LandscapeResults) -> Iterator[Section]:
    cases, blocks = results.cases, list[Block]()
    if len(cases) > _FEW_CASES:
        same_weather = results.where(**results.weather)
        cases = [
            row for row in cases if row["ignitions"] == results.featured["ignitions"] or row in same_weather
        ]
    if len(cases) > 1:
        remark = _remark(results, cases) + " The paper's tables below have the rest." * (
            cases != results.cases
        )
        rows = [_scenario_row(results, row) for row in cases]
        blocks.append(
            PageTable.of(
                "The featured scenario among the others",
                rows,
                3,
                remark=remark,
                featured=cases.index(results.featured),
            )
        )
    if expected := sorted(results.rows("expected_results"), key=lambda row: row["treatment"] != UNTREATED):
        treatments = bool(results.settings["treatments"])
        rows = [
            {"Treatment": row["treatment"] if treatments else None, **_scenario_row(results, row)}
            for row in expected
        ]
        words = (
            "Nobody knows the weather in advance. Here each wind or duration counts by its probability in the "
            "study, and the worst case is the one set of starts with the largest loss on that average."
        )
        blocks += [
            Paragraph(words),
            PageTable.of("Expected loss in uncertain weather", rows, 4, remark=_remark(results, expected)),
        ]
    if blocks:
        yield Section("Other scenarios", blocks)


def _remark(results: LandscapeResults, rows: list[Row]) -> str:
    return f"Losses are {results.heading}. Random is the {mean_name(*rows)}."


def _scenario_row(results: LandscapeResults, row: Row) -> dict[str, str | None]:
    reached, on_source = row.get("worst_reached_value"), row.get("source_worst_value")
    return {
        "Wind": "uncertain" if row["wind"] is None else wind_name(results.study, row["wind"]),
        "Burns for": "uncertain" if row["duration_h"] is None else text.hours(row["duration_h"]),
        "Fires": f"{row['ignitions']:,}",
        "Worst case": marked(results.figure(row["worst_value"]), row["status"] == "optimal"),
        "Share of all": text.percent(row["worst_pct"]),
        "Reached": results.figure(reached) if results.has_response and reached is not None else None,
        "On the source's cells": None if on_source is None else results.figure(on_source),
        "Random": results.figure(row["random_value"]),
    }
