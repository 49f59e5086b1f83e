"""The fires that maps show: the worst, a typical random one, named ones, and those after treatment."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from mcwva.arrays import BoolGrid, FloatGrid, IntVector
from mcwva.assessment.random_fires import Starts
from mcwva.assessment.targets import Targets, build_targets, burned_loss
from mcwva.report.published import PublishedStudy, Row, labels_of
from mcwva.store import records
from mcwva.store.schema import FIRE, SCENARIO

_TILE_CELLS = 32


@dataclass(frozen=True)
class Fire:
    """One set of ignitions. `arrival_min` is NaN on the cells that they do not burn."""

    sites: IntVector
    arrival_min: FloatGrid
    loss_value: float | None

    @property
    def burned(self) -> BoolGrid:
        return np.isfinite(self.arrival_min)


def worst_fire(study: PublishedStudy, result: Row, loss: str = "worst_value") -> Fire:
    """The worst case of a row of `results`, or of another table whose column `loss` holds its value."""
    case = labels_of(result)
    sites = study.table("ignition_sites", "cell", "cell", **case)["cell"].to_numpy()
    return Fire(sites, study.layer("arrival_times", "arrival_min", **case), result[loss])


def plan_fire(study: PublishedStudy, landscape: str, budget: float, loss_value: float | None) -> Fire:
    """The worst case that a plan leaves. Budget 0 is before treatment."""
    sites = study.table("plan_fires", "cell", "cell", landscape=landscape, budget=budget, is_ignition=True)
    arrival_min = study.layer("plan_fires", "arrival_min", landscape=landscape, budget=budget)
    return Fire(sites["cell"].to_numpy(), arrival_min, loss_value)


def named_fire(study: PublishedStudy, row: Row) -> Fire:
    """The fire of a row of `named_fires`."""
    arrival_min = study.layer("named_fire_cells", "arrival_min", fire=row["fire"], **labels_of(row, FIRE))
    return Fire(np.flatnonzero(arrival_min == 0), arrival_min, row["loss_value"])


def same_start_treated(study: PublishedStudy, case: Row, sites: IntVector) -> Fire:
    """These starts under the treatment alternative of `case`."""
    arrival_min = burn(study, case, sites)
    return Fire(
        sites,
        arrival_min,
        burned_loss(read_targets(study, **labels_of(case, SCENARIO)), np.isfinite(arrival_min)),
    )


def same_start_planned(study: PublishedStudy, case: Row, budget: float, sites: IntVector) -> Fire | None:
    """The case's worst sites once a plan is carried out; None for a plan of the first release, which lacks it."""
    plan = {"landscape": case["landscape"], "budget": budget}
    if study.rows("treatment_plans", **plan)[0]["layout"] is None:
        return None
    number = list(study.winds).index(case["wind"]) if case["wind"] in study.winds else 0
    losses = study.rows("plan_same_starts", "DISTINCT loss_value", wind_number=number, **plan)
    arrival_min = study.layer("plan_same_starts", "arrival_min", wind_number=number, **plan)
    return Fire(sites, arrival_min, losses[0]["loss_value"] if losses else 0.0)


def typical_fire(study: PublishedStudy, result: Row) -> Fire:
    """The Monte Carlo draw with the median loss, on the untreated landscape."""
    case = labels_of(result)
    draws = study.table("monte_carlo_draws", "batch, draw, loss_value", "loss_value, batch, draw", **case)
    (median,) = draws.slice(len(draws) // 2, 1).to_pylist()
    if stored := study.rows("typical_sites", **case):
        # Only each batch's median draw is kept, so the nearest of those stands in.
        median = min(stored, key=lambda row: abs(row["loss_value"] - median["loss_value"]))
        sites = np.unique([row["cell"] for row in stored if row["batch"] == median["batch"]])
    else:
        batch_size = int((draws["batch"].to_numpy() == median["batch"]).sum())
        seed = study.settings["monte_carlo"]["seed"]
        drawn = _starts(study, case).draw(case["ignitions"], batch_size, seed, median["batch"])
        sites = np.unique(drawn[median["draw"]])
    return Fire(sites, burn(study, case, sites), median["loss_value"])


def _starts(study: PublishedStudy, case: Row) -> Starts:
    nodes = study.table("spread_nodes", "cell", **labels_of(case, SCENARIO))["cell"].to_numpy()
    likelihood = study.layer("cell_values", "ignition_likelihood", landscape=case["landscape"]).ravel()
    weights = None if np.isnan(likelihood).all() else np.nan_to_num(likelihood)
    return Starts.among(nodes, weights, len(likelihood))


def burn(study: PublishedStudy, case: Row, sites: IntVector) -> FloatGrid:
    """Arrival times on a scenario's stored graph. A forest has millions of edges, so only nearby ones are read."""
    grid, scenario = study.grids[case["landscape"]], labels_of(case, SCENARIO)
    lit = study.table("spread_nodes", "cell", cell=sites.tolist(), ignitable=True, **scenario)["cell"]
    arrival_min = np.full(grid.cell_count, np.inf)
    arrival_min[lit.to_numpy()] = 0
    loaded, margin = np.zeros([-(-size // _TILE_CELLS) for size in grid.shape], dtype=bool), 2
    tile_of_edge = f"from_cell // {grid.cols * _TILE_CELLS} * {loaded.shape[1]} + from_cell % {grid.cols} // {_TILE_CELLS}"
    graph = sparse.csr_array((grid.cell_count,) * 2)
    while True:
        reached = np.zeros_like(loaded)
        rows, cols = np.divmod(np.flatnonzero(np.isfinite(arrival_min)), grid.cols)
        reached[rows // _TILE_CELLS, cols // _TILE_CELLS] = True
        if not (reached & ~loaded).any():
            return np.where(np.isfinite(arrival_min), arrival_min, np.nan).reshape(grid.shape)
        wanted = ndimage.maximum_filter(reached, 2 * margin + 1) & ~loaded
        selection = {tile_of_edge: np.flatnonzero(wanted).tolist(), **scenario}
        for relation in ("spread_edges", "ember_edges"):
            edges = study.table(relation, "from_cell, to_cell, travel_min", **selection)
            start, end, minutes = (column.to_numpy() for column in edges.columns)
            # Held as speeds, so that the quicker of a step and an ember is kept where both join two cells.
            speeds = 1 / np.maximum(minutes.astype(float), 1e-9)
            graph = graph.maximum(sparse.csr_array((speeds, (start, end)), shape=graph.shape))
        minutes = sparse.csr_array((1 / graph.data, graph.indices, graph.indptr), shape=graph.shape)
        limit = 60 * case["duration_h"] * (1 + 1e-12)
        arrival_min = dijkstra(minutes, indices=lit.to_numpy(), min_only=True, limit=limit)
        loaded, margin = loaded | wanted, 2 * margin


def read_targets(study: PublishedStudy, landscape: str, treatment: str, wind: str) -> Targets:
    """What a scenario's fires can destroy, by the study's own rules of distance and flame length."""
    grid = study.grids[landscape]
    values = records.stored_values(lambda table: study.table(table.name, landscape=landscape), grid)
    flames_m = study.layer(
        "fire_behavior", "flame_length_m", landscape=landscape, treatment=treatment, wind=wind
    )
    return build_targets(values, grid, np.nan_to_num(flames_m))
