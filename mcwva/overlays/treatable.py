"""Which cells may be treated, in what units and at what cost, from the files that a plan names."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import rasterio.features
import shapely
from scipy import ndimage

from mcwva.arrays import BoolGrid, FloatGrid, IntGrid
from mcwva.errors import InputError
from mcwva.geo.areas import SLIVER, Shapes, dissolved, polygon_cover, shapes_in_cells, single_parts
from mcwva.geo.regrid import regrid
from mcwva.grid import Grid
from mcwva.landscape.model import Landscape
from mcwva.notes import Note
from mcwva.study.plan import Exclusion, Plan, Roads, TreatmentCost, TreatmentUnits
from mcwva.study.selectors import Overlay
from mcwva.text import counted, number
from mcwva.units import HA_PER_ACRE

ROUNDING = 1e-9
"""A budget that falls short by less than this share does so by rounding alone."""
_SIZE_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class TreatableGround:
    """Cells with the same `unit` are treated together, and those with -1 never.

    `cost` is what each cell takes from the budget: money, or else 1. `budget_per_cost` turns that
    into the unit of the plan's budgets. A unit that the planner lays out lies on `is_open` cells, with or
    without fuel, and has at least `least_cells` and `least_width`.
    """

    unit: IntGrid
    cost: FloatGrid
    budget_per_cost: float
    is_open: BoolGrid
    money: FloatGrid | None = None
    has_stands: bool = False
    lays_out_units: bool = False
    least_cells: int = 1
    least_width: int = 1
    notes: tuple[Note, ...] = ()

    @property
    def treatable(self) -> BoolGrid:
        return self.unit >= 0

    def allowance(self, budget: float) -> float:
        """The largest cost that fits a budget."""
        return budget / self.budget_per_cost * (1 + ROUNDING)

    def spent(self, cells: BoolGrid) -> float:
        return math.fsum(self.cost[cells]) * self.budget_per_cost


def read_ground(plan: Plan, landscape: Landscape) -> TreatableGround:
    """Raises InputError for a faulty file, and when nothing is left to treat."""
    grid, notes = landscape.grid, list[Note]()
    allowed = landscape.has_data.copy()
    for key, barred in _barred(plan, landscape, notes):
        allowed &= ~barred
        if not (allowed & landscape.has_fuel).any():
            raise InputError(
                f"plan.{key} bars the last cells with fuel, so nothing may be treated. Loosen it."
            )
        count, fuelled = (
            number(int(cells.sum())) for cells in (barred & landscape.has_fuel, landscape.has_fuel)
        )
        notes.append(Note(f"plan.{key} bars {count} of the {fuelled} cells with fuel from treatment."))
    money = (
        _cell_costs(plan.cost_per_ha, grid, allowed & landscape.has_fuel, notes) if plan.cost_per_ha else None
    )
    if money is not None:
        allowed &= np.isfinite(money) | ~landscape.has_fuel
    treatable = allowed & landscape.has_fuel
    if not treatable.any():
        raise InputError("plan.cost_per_ha gives no cost for any cell that may be treated. Check the raster.")
    cells = np.arange(grid.cell_count).reshape(grid.shape)
    unit = _units(plan.units, grid, treatable, notes) if plan.units else cells
    width = max(1, math.ceil((plan.min_width_m or 0) / grid.cell_size_m - _SIZE_ROUNDING))
    size = max(width**2, math.ceil((plan.min_unit_ha or 0) / grid.cell_area_ha - _SIZE_ROUNDING))
    if size > allowed.sum() or not ndimage.minimum_filter(allowed, width, mode="constant").any():
        raise InputError(
            "no unit of plan.min_unit_ha and plan.min_width_m fits the ground that may be treated. Lower them."
        )
    per_cell = {
        "pct": 100 / int(landscape.has_data.sum()),
        "ha": grid.cell_area_ha,
        "acres": grid.cell_area_ha / HA_PER_ACRE,
    }
    return TreatableGround(
        unit=np.where(treatable, unit, -1),
        cost=money if money is not None and plan.budgets_cost else np.ones(grid.shape),
        budget_per_cost=per_cell.get(plan.budget_unit, 1.0),
        is_open=allowed if plan.lays_out_units else np.ones(grid.shape, bool),
        money=money,
        has_stands=plan.units is not None,
        lays_out_units=plan.lays_out_units,
        least_cells=size,
        least_width=width,
        notes=tuple(notes),
    )


def _barred(plan: Plan, landscape: Landscape, notes: list[Note]) -> Iterator[tuple[str, BoolGrid]]:
    """Each key that limits treatment, with the cells that it bars."""
    if plan.exclude:
        yield "exclude", np.any([_excluded(each, landscape, notes) for each in plan.exclude], axis=0)
    if plan.max_slope_pct is not None:
        if landscape.slope_deg is None:
            raise InputError(
                "plan.max_slope_pct needs a slope layer, which this landscape lacks. Use plan.exclude."
            )
        # A slope stored as a percentage comes back from float32 degrees a little off.
        yield "max_slope_pct", 100 * np.tan(np.radians(landscape.slope_deg)) > plan.max_slope_pct * (1 + 1e-5)
    if plan.roads:
        yield "roads", ~_near(plan.roads, landscape.grid, notes)


def _shapes(spec: Overlay, grid: Grid, notes: list[Note], reach_m: float = 0.0) -> Shapes:
    """The features, in cell coordinates."""
    from mcwva.geo.features import select_features

    return shapes_in_cells(select_features(spec, grid, notes, reach_m=reach_m).shapes, grid)


def _near(spec: Roads, grid: Grid, notes: list[Note]) -> BoolGrid:
    """The cells whose centres lie within the distance, of roads beyond the landscape too."""
    roads = _shapes(spec, grid, notes, reach_m=spec.within_m)
    reach = shapely.buffer(roads, spec.within_m / grid.cell_size_m * (1 + _SIZE_ROUNDING), quad_segs=32)
    return np.asarray(rasterio.features.rasterize(reach, grid.shape, dtype="uint8") > 0)


def _excluded(spec: Exclusion, landscape: Landscape, notes: list[Note]) -> BoolGrid:
    """Every cell that holds any excluded ground, since cells are treated whole."""
    grid = landscape.grid
    if spec.raster is not None:
        return regrid(spec, grid, landscape.has_data, notes, as_total=False).positive_share > SLIVER
    parts, _ = single_parts(_shapes(spec, grid, notes))
    thin = shapely.get_dimensions(parts) < 2
    parts[thin] = shapely.buffer(parts[thin], 1e-3)
    return polygon_cover(dissolved(parts), grid.shape) > SLIVER


def _cell_costs(spec: TreatmentCost, grid: Grid, treatable: BoolGrid, notes: list[Note]) -> FloatGrid:
    """The mean of the pixels with data times the cell's area; infinite where there are none."""
    if spec.raster is None:
        return np.full(grid.shape, (spec.flat or 0) * grid.cell_area_ha)
    found = regrid(spec, grid, treatable, notes, as_total=False)
    priced = found.data_share > 0
    with np.errstate(over="ignore"):
        cost = np.divide(found.amount, found.data_share, out=np.full(grid.shape, np.inf), where=priced)
        cost *= grid.cell_area_ha
        if not np.isfinite(cost[treatable & priced].sum()):
            raise InputError(f"{spec.raster}: its costs are too large to add up. Scale them down.")
    if unpriced := int((treatable & ~priced).sum()):
        notes.append(
            Note(f"{spec.raster.name} gives no cost for {counted(unpriced, 'cell')}, which stay untreated.")
        )
    if free := int((treatable & (cost == 0)).sum()):
        text = f"{spec.raster.name} makes {counted(free, 'cell')} free to treat. If 0 means no data, declare it so."
        notes.append(Note(text, warning=True))
    return cost


def _units(spec: TreatmentUnits, grid: Grid, treatable: BoolGrid, notes: list[Note]) -> IntGrid:
    """The first feature that holds each cell's centre, or -1."""
    assert spec.features is not None
    shapes = _shapes(spec, grid, notes)
    parts, owner = single_parts(shapes)
    if (shapely.get_dimensions(parts) < 2).any():
        raise InputError(
            f"{spec.features}: it holds points or lines, and units must be polygons. Buffer them."
        )
    numbered = list(zip(parts, owner.tolist(), strict=True))
    first, last = (
        rasterio.features.rasterize(order, grid.shape, fill=-1, dtype="int32")
        for order in (numbered[::-1], numbered)
    )
    usable = len(np.unique(first[treatable & (first >= 0)]))
    if not usable:
        raise InputError(
            f"{spec.features}: no unit holds the centre of a cell that may be treated. "
            "Check the file and plan.exclude, or use smaller cells."
        )
    name = spec.features.name
    if usable < len(shapes):
        share = f"{number(len(shapes) - usable)} of {counted(len(shapes), 'unit')}"
        text = f"{name}: {share} hold no treatable cell and are left out."
        notes.append(Note(text, warning=True))
    if shared := int((treatable & (first != last)).sum()):
        notes.append(
            Note(f"{name}: units overlap on {counted(shared, 'cell')}. Each goes to the first.", warning=True)
        )
    return first
