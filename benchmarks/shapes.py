"""How true each graph's fires are: against the analytic ellipse, and against FlamMap's MTT."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import rasterio

from benchmarks.harness import Bench, Table
from mcwva.arrays import BoolGrid, FloatGrid
from mcwva.behavior.model import FireBehavior
from mcwva.grid import Grid
from mcwva.landscape.model import Landscape
from mcwva.spread.arrival import arrival_minutes
from mcwva.spread.graph import build_graph
from mcwva.study.spread import Spread

DIRECTIONS = (8, 16, 32, 48)
MTT_MINUTES = 400.0
_HEAD_CELLS = 150


def run(bench: Bench) -> list[Table]:
    """Three tables, none of which depends on the machine."""
    mtt = read_mtt(bench.data("data/flammap-mtt"))
    headings_deg = np.linspace(0, 45, 3 if bench.quick else 19).tolist()
    return [_ellipse_table(headings_deg), _mtt_table(mtt), _cause_table(mtt)]


def ellipse_share(directions: int, length_to_width: float, heading_deg: float) -> float:
    """On uniform ground, the cells that the graph burns over the cells inside the true ellipse."""
    eccentricity = math.sqrt(1 - length_to_width**-2)
    b, c = 1 / (1 + eccentricity), eccentricity / (1 + eccentricity)
    size = 2 * _HEAD_CELLS + 1
    ones = np.ones((size, size))
    behavior = FireBehavior(Grid(size, size, 1.0), ones, heading_deg * ones, b * ones, c * ones)
    graph = build_graph(behavior, _spread(directions))
    burned = np.isfinite(arrival_minutes(graph, np.array([size**2 // 2]), _HEAD_CELLS))

    south, east = np.indices((size, size)) - _HEAD_CELLS
    ahead = east * math.sin(math.radians(heading_deg)) - south * math.cos(math.radians(heading_deg))
    inside = b * np.hypot(east, south) - c * ahead <= (b * b - c * c) * _HEAD_CELLS
    return float(burned.sum() / inside.sum())


@dataclass(frozen=True)
class MttRun:
    """FlamMap's ellipses with its barrier made non-burnable, and the arrival times that it found."""

    behavior: FireBehavior
    landscape: Landscape
    ignition: BoolGrid
    arrival_min: FloatGrid

    @property
    def burning_at_start(self) -> BoolGrid:
        """The ignition's cells and one beside them, to which FlamMap also gives a time of 0."""
        return self.arrival_min == 0

    def overlap(self, arrival_min: FloatGrid) -> float:
        """The Jaccard index of the burned cells: those in both fires over those in either."""
        ours, theirs = arrival_min <= MTT_MINUTES, self.arrival_min <= MTT_MINUTES
        return float((ours & theirs).sum() / (ours | theirs).sum())

    def time_ratio(self, arrival_min: FloatGrid) -> float:
        """The median of our arrival time over FlamMap's, where FlamMap's fire arrives."""
        reached = np.isfinite(self.arrival_min) & ~self.burning_at_start
        return float(np.median(arrival_min[reached] / self.arrival_min[reached]))

    def burn(self, spread: Spread, start: BoolGrid) -> FloatGrid:
        """Our arrival times, without a limit on the duration."""
        graph = build_graph(self.behavior, spread, landscape=self.landscape)
        return arrival_minutes(graph, np.flatnonzero(start), math.inf)

    def burn_split(self, parts: int) -> FloatGrid:
        """The same with 48 directions and each cell split: axes are row, its part, column, its part."""
        rows, cols = self.behavior.grid.shape
        whole = self.behavior
        layers = whole.ros_m_min, whole.direction_deg, whole.ellipse_b_m_min, whole.ellipse_c_m_min
        ros, direction, b, c = (layer.repeat(parts, 0).repeat(parts, 1) for layer in layers)
        grid = Grid(rows * parts, cols * parts, whole.grid.cell_size_m / parts)
        start = np.zeros(grid.shape, bool)
        start[parts // 2 :: parts, parts // 2 :: parts] = self.burning_at_start
        split = replace(self, behavior=FireBehavior(grid, ros, direction, b, c))
        return split.burn(_spread(48), start).reshape(rows, parts, cols, parts)


def read_mtt(folder: Path) -> MttRun:
    """FlamMap's own grids, so that only the travel-time step is compared."""

    def output(name: str) -> FloatGrid:
        with rasterio.open(folder / "outputs" / f"testMTT_{name}.asc") as raster:
            return raster.read(1).astype(np.float64)

    with rasterio.open(folder / "19545.lcp") as raster:
        slope_deg, aspect_deg = raster.read((2, 3)).clip(0).astype(np.float64)
        grid = Grid(raster.height, raster.width, raster.res[0])
    marks, arrival = output("MTTignition"), output("ArrivalTime")
    barrier = marks == 0
    b, c, direction_rad = (
        np.where(barrier, 0.0, output(name).clip(0))
        for name in ("ELLIPSEDIM_B", "ELLIPSEDIM_C", "MAXSPREADDIR")
    )
    return MttRun(
        FireBehavior(grid, b + c, np.degrees(direction_rad), b, c),
        Landscape(grid, np.ones(grid.shape, bool), b > 0, slope_deg=slope_deg, aspect_deg=aspect_deg),
        marks == 1,
        np.where(arrival >= 0, arrival, np.inf),
    )


def _spread(directions: int, slope_projection: bool = False) -> Spread:
    return Spread.model_validate({"directions": directions, "slope_projection": slope_projection})


def _ellipse_table(headings_deg: Sequence[float]) -> Table:
    rows = []
    for length_to_width in (1, 1.5, 2, 3, 5, 8):
        shares = [
            [ellipse_share(n, length_to_width, heading) for heading in headings_deg] for n in DIRECTIONS
        ]
        rows.append([f"{length_to_width:g}", *(f"{np.mean(each):.2f} ({min(each):.2f})" for each in shares)])
    return Table(
        "Share of the true ellipse that burns",
        ["Length to width", *(f"{n} directions" for n in DIRECTIONS)],
        rows,
        f"Mean (and least) of {len(headings_deg)} headings, 0° to 45°. The head runs {_HEAD_CELLS} cells.",
    )


def _mtt_table(mtt: MttRun) -> Table:
    rows = []
    for directions in DIRECTIONS:
        arrival = mtt.burn(_spread(directions), mtt.burning_at_start)
        burned = arrival <= MTT_MINUTES
        rows.append(
            [
                directions,
                f"{mtt.overlap(arrival):.3f}",
                f"{burned.sum():,}",
                (burned & np.isinf(mtt.arrival_min)).sum(),
                f"{mtt.time_ratio(arrival):.3f}",
                f"{mtt.overlap(mtt.burn(_spread(directions), mtt.ignition)):.3f}",
                f"{mtt.overlap(mtt.burn(_spread(directions, True), mtt.burning_at_start)):.3f}",
            ]
        )
    columns = ["Directions", "Jaccard", "Cells burned", "Not in FlamMap's", "Median time ratio"]
    return Table(
        "Against FlamMap's MTT",
        [*columns, "Jaccard from the ignition alone", "Jaccard with slope projection"],
        rows,
        f"FlamMap burns {np.isfinite(mtt.arrival_min).sum():,} cells in {MTT_MINUTES:g} minutes. "
        f"It starts with {mtt.burning_at_start.sum()}, of which {mtt.ignition.sum()} are its ignition.",
    )


def _cause_table(mtt: MttRun) -> Table:
    rows = []
    for parts in (1, 3, 5):
        arrival = mtt.burn_split(parts)
        centre, first = arrival[:, parts // 2, :, parts // 2], arrival.min(axis=(1, 3))
        rows.append([f"{parts} × {parts}", f"{mtt.overlap(centre):.3f}", f"{mtt.overlap(first):.3f}"])
    return Table(
        "What the rest is due to",
        ["Nodes in a cell", "Jaccard, burned when the middle node is", "Jaccard, burned when any node is"],
        rows,
        "48 directions, with the same fire behaviour throughout each cell.",
    )
