"""From a study's settings to records in memory. The steps store these; the preflight only tries them."""

from dataclasses import replace

from mcwva.arrays import BoolGrid, FloatGrid
from mcwva.behavior.compute import compute_behavior
from mcwva.behavior.flammap import read_flammap
from mcwva.behavior.model import FireBehavior
from mcwva.behavior.treated import treat_behavior
from mcwva.errors import NothingBurnsError
from mcwva.landscape.model import Landscape
from mcwva.landscape.reader import read_landscape
from mcwva.overlays.likelihood import read_likelihood
from mcwva.overlays.model import CellValues
from mcwva.overlays.prescriptions import treat_landscape
from mcwva.overlays.values import read_values
from mcwva.pipeline.cases import Case
from mcwva.pipeline.limits import require_graph_fits
from mcwva.spread.graph import build_graph
from mcwva.spread.model import SpreadGraph
from mcwva.study.model import LandscapeSpec, Study
from mcwva.study.overlays import Values

_MOST_CELLS_READ_AHEAD = 8_000_000

read_ahead: dict[str, Landscape] = {}
"""Landscapes that the preflight has read, by the id of the artifact that is still to be made of each."""


def study_landscape(spec: LandscapeSpec) -> Landscape:
    return read_flammap(spec.source)[0] if spec.flammap else read_landscape(spec.source)


def read_for_step(artifact_id: str, spec: LandscapeSpec) -> Landscape:
    """The landscape, kept for its step to take if there is room."""
    landscape = study_landscape(spec)
    if sum(each.grid.cell_count for each in (landscape, *read_ahead.values())) <= _MOST_CELLS_READ_AHEAD:
        read_ahead[artifact_id] = landscape
    return landscape


def read_at_risk(spec: LandscapeSpec, landscape: Landscape) -> tuple[CellValues, FloatGrid | None]:
    """The landscape's values and its ignition likelihood, whose notes join those of the values."""
    values = read_values(spec.values, landscape)
    if spec.ignition_likelihood is None:
        return values, None
    likelihood = read_likelihood(spec.ignition_likelihood, landscape)
    return replace(values, notes=(*values.notes, *likelihood.notes)), likelihood.weight


def source_cell_count(landscape: Landscape) -> float:
    """How many of the source's own cells the landscape covers."""
    grid = landscape.grid
    return grid.cell_count * (grid.cell_size_m / (landscape.source_cell_size_m or grid.cell_size_m)) ** 2


def on_source_grid(spec: LandscapeSpec, source_cell_size_m: float) -> LandscapeSpec:
    """The settings of a coarsened landscape for its source's own cells, with losses in the same unit."""
    assert spec.cell_size_m is not None
    share = (source_cell_size_m / spec.cell_size_m) ** 2
    values = spec.values or Values(base=1)
    sources = tuple(
        source.model_copy(update={"value": source.value * share})
        if source.per == "cell" or (source.fuel_models and source.per is None)
        else source
        for source in values.sources
    )
    finer = values.model_copy(update={"base": values.base * share, "sources": sources})
    return spec.model_copy(update={"cell_size_m": None, "values": finer})


def scenario_behavior(
    study: Study, case: Case, landscape: Landscape, treated: BoolGrid | None
) -> FireBehavior:
    """Fire behaviour under the case's wind, with its treatment applied to the `treated` cells."""
    spec, wind = study.landscape(case.landscape), study.wind(case.wind)
    effect = spec.treatment(case.treatment)
    if effect and treated is not None:
        landscape = treat_landscape(landscape, treated, effect)
    if wind is None:
        behavior = read_flammap(spec.source)[1]
    else:
        try:
            behavior = compute_behavior(landscape, wind, study.moisture, spec.fuel_models, study.fire)
        except NothingBurnsError:
            if effect is None:
                raise
            behavior = FireBehavior.without_fire(landscape.grid)
    return treat_behavior(behavior, treated, effect) if effect and treated is not None else behavior


def scenario_graph(
    study: Study, case: Case, landscape: Landscape, treated: BoolGrid | None, behavior: FireBehavior
) -> SpreadGraph:
    require_graph_fits(study, landscape.grid)
    effect = study.landscape(case.landscape).treatment(case.treatment)
    breaks = treated if effect and effect.is_break else None
    return build_graph(behavior, study.spread, landscape=landscape, breaks=breaks)
