"""The fires that maps show: the worst, a typical random one, and those that a plan leaves."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mcwva.arrays import FloatGrid, IntVector
from mcwva.assessment.monte_carlo import draw_sites
from mcwva.report.published import PublishedStudy, Row, labels_of
from mcwva.spread.footprints import Footprints
from mcwva.store.schema import FIRE, SCENARIO


@dataclass(frozen=True)
class Fire:
    """One set of ignitions. `arrival_min` is NaN on the cells that they do not burn."""

    sites: IntVector
    arrival_min: FloatGrid
    loss_value: float

    @property
    def burned_cells(self) -> int:
        return int(np.isfinite(self.arrival_min).sum())


def worst_fire(study: PublishedStudy, result: Row) -> Fire:
    """The worst case of a row of `results`."""
    case = labels_of(result)
    sites = study.table("ignition_sites", "cell", "cell", **case)["cell"].to_numpy()
    return Fire(sites, study.layer("arrival_times", "arrival_min", **case), result["worst_value"])


def plan_fire(study: PublishedStudy, landscape: str, budget: float, loss_value: float) -> Fire:
    """The worst case that a plan leaves. Budget 0 is before treatment."""
    sites = study.table("plan_fires", "cell", "cell", landscape=landscape, budget=budget, is_ignition=True)
    arrival_min = study.layer("plan_fires", "arrival_min", landscape=landscape, budget=budget)
    return Fire(sites["cell"].to_numpy(), arrival_min, loss_value)


def typical_fire(study: PublishedStudy, result: Row) -> Fire:
    """The Monte Carlo draw with the median loss. Its sites are not stored, but follow from the seed."""
    case = labels_of(result)
    sites = np.unique(_median_sites(study, case))
    arrival_min = _burn(study, case, sites)
    values = study.layer("cell_values", "value", landscape=case["landscape"])
    return Fire(sites, arrival_min, float(values[np.isfinite(arrival_min)].sum()))


def _median_sites(study: PublishedStudy, case: Row) -> IntVector:
    draws = study.table("monte_carlo_draws", "batch, draw", "loss_value, batch, draw", **case)
    (median,) = draws.slice(len(draws) // 2, 1).to_pylist()
    batch_size = int((draws["batch"].to_numpy() == median["batch"]).sum())
    sources = study.table("ignition_losses", "cell", **labels_of(case, FIRE))["cell"].to_numpy()
    likelihood = study.layer("cell_values", "ignition_likelihood", landscape=case["landscape"]).ravel()
    # Drawing looks only at where fires can start, so the footprints may be empty.
    no_runs = np.zeros(len(sources) + 1, np.int64), np.empty(0, np.int32), np.empty(0, np.uint16)
    return draw_sites(
        Footprints(len(likelihood), sources, *no_runs),
        case["ignitions"],
        batch_size,
        study.settings["monte_carlo"]["seed"],
        median["batch"],
        None if np.isnan(likelihood).all() else np.nan_to_num(likelihood),
    )[median["draw"]]


def _burn(study: PublishedStudy, case: Row, sites: IntVector) -> FloatGrid:
    """Arrival times over the stored footprints. Only their edges are read, as a forest has millions."""
    grid = study.grids[case["landscape"]]
    burned = np.zeros(grid.cell_count, dtype=bool)
    runs = study.table(
        "reachability", "first_cell, cell_count", source_cell=sites.tolist(), **labels_of(case, FIRE)
    )
    for first, count in zip(runs["first_cell"].to_pylist(), runs["cell_count"].to_pylist(), strict=True):
        burned[first : first + count] = True
    edges = study.table(
        "spread_edges",
        "from_cell, to_cell, travel_min",
        from_cell=np.flatnonzero(burned).tolist(),
        **labels_of(case, SCENARIO),
    )
    start, end, minutes = (column.to_numpy() for column in edges.columns)
    graph = sparse.csr_array((minutes.astype(float), (start, end)), shape=(grid.cell_count,) * 2)
    arrival_min = np.minimum(dijkstra(graph, indices=sites, min_only=True), 60 * case["duration_h"])
    return np.where(burned, arrival_min, np.nan).reshape(grid.shape)
