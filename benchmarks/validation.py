"""How close mcwva comes to FlamMap, FARSITE and a real fire. docs/validation.md holds these tables."""

import csv
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import references
from benchmarks.harness import Bench, Table
from benchmarks.references import TUBBS_MINUTES, Fire, FlamMapRun, MttFire, burn, jaccard
from mcwva.arrays import BoolGrid
from mcwva.behavior.model import FireBehavior, FireType
from mcwva.grid import Grid
from mcwva.study.weather import Wind
from mcwva.text import number

DIRECTIONS = (8, 16, 32, 48)
MTT_MINUTES = 399  # the run is of 400, and MTT inflates a fire in its last minute
_UNIFORM_MINUTES = 150
_HEAD_CELLS = 150
_SCOTT = "scott_reinhardt"
_METHODS = {"finney": "Finney", _SCOTT: "Scott and Reinhardt"}


def run(bench: Bench) -> list[Table]:
    """None of the tables depends on the machine."""
    data = bench.data("data")
    one_wind = references.one_wind_run(data)
    mtt = references.mtt_fire(one_wind)
    return [
        _cell_table(one_wind, references.gridded_run(data)),
        _ember_table(one_wind),
        _ellipse_table(3 if bench.quick else 19),
        _uniform_table(data),
        _mtt_table(mtt),
        _node_table(mtt),
        _farsite_table(data),
        _tubbs_table(data),
    ]


def _cell_table(*runs: FlamMapRun) -> Table:
    shares = [run.agreement() for run in runs]
    rows = [["Cells that burn", *(number(int(run.behavior.burnable.sum())) for run in runs)]]
    rows += [[name, *(f"{each[name]:.2%}" for each in shares)] for name in shares[0]]
    return Table("Each cell against FlamMap", ["", "One wind", "Gridded weather"], rows)


def _ember_table(run: FlamMapRun) -> Table:
    errors, maxspot = run.ember_errors(), run.output("MAXSPOT_DX")
    ours = np.asarray(run.behavior.spot_distance_m)
    crowning = np.asarray(run.behavior.fire_type) >= FireType.PASSIVE_CROWN
    row = [
        errors.size,
        *(f"{np.mean(np.abs(errors) <= most):.1%}" for most in (0.01, 0.25)),
        int((errors < -0.25).sum()),
        int((errors > 0.25).sum()),
        f"{((ours > 0) & ~(maxspot > 0)).sum()} of {(crowning & ~(maxspot > 0)).sum()}",
    ]
    columns = [
        "Cells with MAXSPOT",
        "Within 1%",
        "Within 25%",
        "Ours shorter",
        "Ours longer",
        "Ours above 0 where it is 0",
    ]
    return Table("Embers against MAXSPOT", columns, [row])


def _from_centre(behavior: FireBehavior, minutes: float, directions: int) -> BoolGrid:
    start = np.zeros(behavior.grid.shape, bool)
    start[behavior.grid.rows // 2, behavior.grid.cols // 2] = True
    return np.isfinite(burn(behavior, start, minutes, directions=directions))


def ellipse_share(directions: int, length_to_width: float, heading_deg: float) -> float:
    """On uniform ground, the cells that the graph burns over the cells inside the true ellipse."""
    eccentricity = math.sqrt(1 - length_to_width**-2)
    b, c = 1 / (1 + eccentricity), eccentricity / (1 + eccentricity)
    size = 2 * _HEAD_CELLS + 1
    ones = np.ones((size, size))
    behavior = FireBehavior(Grid(size, size, 1.0), ones, heading_deg * ones, b * ones, c * ones)
    south, east = np.indices((size, size)) - _HEAD_CELLS
    ahead = east * math.sin(math.radians(heading_deg)) - south * math.cos(math.radians(heading_deg))
    inside = b * np.hypot(east, south) - c * ahead <= (b * b - c * c) * _HEAD_CELLS
    return float(_from_centre(behavior, _HEAD_CELLS, directions).sum() / inside.sum())


def _ellipse_table(headings: int) -> Table:
    rows = []
    for ratio in (1, 1.5, 2, 3, 5, 8):
        shares = [
            [ellipse_share(n, ratio, heading) for heading in np.linspace(0, 45, headings)] for n in DIRECTIONS
        ]
        rows.append([f"{ratio:g}", *(f"{np.mean(each):.2f} ({min(each):.2f})" for each in shares)])
    return Table(
        "Share of the true ellipse that burns",
        ["Length to width", *(f"{n} directions" for n in DIRECTIONS)],
        rows,
        f"Mean (and least) of {headings} headings, 0° to 45°. The head runs {_HEAD_CELLS} cells.",
    )


def uniform_errors(data: Path, directions: int) -> list[tuple[dict[str, str], float]]:
    """Each uniform MTT run, and by what percentage our count of burned cells differs from its."""
    with (data / "mtt-uniform/cases.csv").open() as file:
        cases = list(csv.DictReader(file))
    counts = [
        _from_centre(references.uniform_behavior(case), _UNIFORM_MINUTES, directions).sum() for case in cases
    ]
    return [
        (case, 100 * (count / int(case[f"cells_{_UNIFORM_MINUTES}min"]) - 1))
        for case, count in zip(cases, counts, strict=True)
    ]


def _uniform_table(data: Path) -> Table:
    rows = []
    for found in zip(*(uniform_errors(data, directions) for directions in DIRECTIONS), strict=True):
        case = found[0][0]
        slope = f"{case['slope_deg']}° up to {case['upslope_deg']}°" if case["upslope_deg"] else "flat"
        head = references.uniform_behavior(case, 1).ros_m_min.item()
        head_error = (
            signed_percent(100 * (head / float(case["head_m_min"]) - 1)) if case["head_m_min"] else ""
        )
        errors = (signed_percent(error) for _, error in found)
        rows.append([case["wind_mph"], slope, head_error, case[f"cells_{_UNIFORM_MINUTES}min"], *errors])
    columns = [
        "West wind, mph",
        "Slope",
        "Our head rate",
        "MTT's cells",
        *(f"{n} directions" for n in DIRECTIONS),
    ]
    return Table("MTT on uniform ground", columns, rows, f"At {_UNIFORM_MINUTES} minutes.")


def mtt_overlap(mtt: MttFire, arrival_min: np.ndarray, minutes: float = MTT_MINUTES) -> float:
    return jaccard(arrival_min <= minutes, mtt.arrival_min <= minutes)


def _mtt_table(mtt: MttFire) -> Table:
    theirs = mtt.arrival_min <= MTT_MINUTES
    rows = []
    for directions in DIRECTIONS:
        arrival = burn(mtt.behavior, mtt.start, math.inf, directions=directions)
        alone = burn(mtt.behavior, mtt.ignition, math.inf, directions=directions)
        sloped = burn(
            mtt.behavior, mtt.start, math.inf, mtt.landscape, directions=directions, slope_projection=True
        )
        ours, later = arrival <= MTT_MINUTES, theirs & ~mtt.start
        overlaps = [mtt_overlap(mtt, arrival, minutes) for minutes in (200, 300, 350, MTT_MINUTES)]
        overlaps += [mtt_overlap(mtt, alone), mtt_overlap(mtt, sloped)]
        lateness = np.median(arrival[later] / mtt.arrival_min[later])
        cells = number(int(ours.sum())), int((ours & ~theirs).sum())
        rows.append([directions, *cells, f"{lateness:.3f}", *(f"{overlap:.3f}" for overlap in overlaps)])
    columns = [
        "Directions",
        "Cells",
        "Not in MTT's",
        "Median time over MTT's",
        "Overlap at 200 min",
        "300",
        "350",
        str(MTT_MINUTES),
    ]
    remark = f"MTT burns {number(int(theirs.sum()))} cells in {MTT_MINUTES} minutes."
    return Table(
        "MTT on a real landscape",
        [*columns, "From the ignition alone", "With slope projection"],
        rows,
        remark,
    )


def _node_table(mtt: MttFire) -> Table:
    rows = []
    for parts in (1, 3, 5):
        arrival = mtt.split(parts)
        middle, first = arrival[:, parts // 2, :, parts // 2], arrival.min(axis=(1, 3))
        rows.append([f"{parts} × {parts}", *(f"{mtt_overlap(mtt, each):.3f}" for each in (middle, first))])
    columns = [
        "Nodes in a cell, 48 directions",
        "Overlap if a cell burns with its middle node",
        "With any node",
    ]
    return Table("What the rest is due to", columns, rows)


_FIRE_COLUMNS = ["Hectares", "Run, km", "Overlap"]


def _scored(fire: Fire, cells: BoolGrid) -> list[str]:
    return [
        number(round(fire.hectares(cells))),
        f"{fire.run_km(cells):.1f}",
        f"{jaccard(cells, fire.burned):.2f}",
    ]


def burned_by(fire: Fire, minutes: float, method: str, directions: int, embers: bool) -> BoolGrid:
    return np.isfinite(
        burn(fire.behavior(method), fire.start, minutes, directions=directions, spotting=embers)
    )


def _settings(method: str, directions: int, embers: bool) -> str:
    return f"{_METHODS[method]}, {directions} directions{', embers' if embers else ''}"


def _farsite_table(data: Path) -> Table:
    fire = references.farsite_fire(data)
    rows = [["FARSITE", *_scored(fire, fire.burned)[:2], ""]]
    for hours, *settings in (
        (48, "finney", 8, False),
        (48, _SCOTT, 8, False),
        (48, _SCOTT, 32, False),
        (48, _SCOTT, 32, True),
        (84, _SCOTT, 32, False),
    ):
        rows.append(
            [f"{_settings(*settings)}, {hours} h", *_scored(fire, burned_by(fire, 60 * hours, *settings))]
        )
    rows.append(["The ignition, grown evenly to the true area", *_scored(fire, fire.circle())])
    with (data / "farsite-69121/test_Spots.csv").open() as file:
        logged = [float(row["Distance(m)"]) for row in csv.DictReader(file, skipinitialspace=True)]
    ours = np.asarray(fire.behavior(_SCOTT).spot_distance_m)[fire.burned]
    flights = (
        "/".join(f"{each:.0f}" for each in np.percentile(far, [10, 50, 90, 100]))
        for far in (logged, ours[ours > 0])
    )
    remark = (
        "The wind is {}. Embers fly {} m in FARSITE's log, and {} m here (10th, 50th, 90th percentile, most)."
    )
    return Table("Four days of FARSITE", ["", *_FIRE_COLUMNS], rows, remark.format(fire.wind.label, *flights))


def _tubbs_table(data: Path) -> Table:
    fires = [references.tubbs_fire(data, fill_256) for fill_256 in (False, True)]
    fine = [references.tubbs_fire(data, fill_256, 30) for fill_256 in (False, True)]

    def row(label: str, each: list[Fire], settings: tuple[str, int, bool] = (_SCOTT, 32, True)) -> list[str]:
        return [
            label,
            *(text for fire in each for text in _scored(fire, burned_by(fire, TUBBS_MINUTES, *settings))),
        ]

    rows = [["The satellite's first pass", *([*_scored(fires[0], fires[0].burned)[:2], ""] * 2)]]
    for settings in (
        ("finney", 8, False),
        ("finney", 32, False),
        ("finney", 32, True),
        (_SCOTT, 32, False),
        (_SCOTT, 32, True),
    ):
        rows.append(row(_settings(*settings), fires, settings))
    rows.append(row("The same, on 30 m cells", fine))
    for band in (4, 6, 8):
        wind = Wind(
            speed_grid=data / "tubbs/ws.tif",
            direction_grid=data / "tubbs/wd.tif",
            speed_unit="mph",
            band=band,
        )
        rows.append(
            row(f"The same, in the wind grids' band {band}", [replace(fire, wind=wind) for fire in fires])
        )
    rows.append(["A circle of the true area", *(_scored(fires[0], fires[0].circle()) * 2)])
    columns = [
        "",
        "Code 256 does not burn: hectares",
        *_FIRE_COLUMNS[1:],
        "256 burns: hectares",
        *_FIRE_COLUMNS[1:],
    ]
    return Table("The Tubbs fire's first five hours", columns, rows)


def signed_percent(value: float) -> str:
    words = f"{value:+.1f}%".replace("-", "−")
    return words if round(value, 1) else words[1:]
