"""Steps for fires that start anywhere."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from mcwva.assessment.exposure import footprint_values
from mcwva.assessment.monte_carlo import joint_losses
from mcwva.pipeline.cases import Case
from mcwva.pipeline.steps import bounded
from mcwva.pipeline.steps.outputs import burn_probability_output, draws_output
from mcwva.pipeline.workbench import Output, Workbench, each_case, unless_bounded
from mcwva.store import stage_tables as tables
from mcwva.store.parquet import from_columns
from mcwva.store.records import cell_columns


@unless_bounded(bounded.ignition_losses)
@each_case
def ignition_losses(bench: Workbench, case: Case) -> Output:
    footprints = bench.footprints(case)
    order = np.argsort(footprints.sources)
    targets = bench.targets(case)
    losses = footprint_values(bench.coverings(case), targets.weights)[order]
    counts_cells = not targets.surroundings and (targets.weights == 1).all()
    areas = losses if counts_cells else footprint_values(footprints, np.ones(footprints.cell_count))[order]
    sizes = areas.astype(np.int64)
    cells = cell_columns(bench.grid(case), footprints.sources[order])
    data = from_columns(tables.IGNITION_LOSSES, **cells, loss_value=losses, burned_cells=sizes)
    figures = {"reachable_pairs": int(sizes.sum()), "max_loss_value": float(losses.max(initial=0))}
    return Output({tables.IGNITION_LOSSES: data}, figures)


@unless_bounded(bounded.burn_probability)
def burn_probability(bench: Workbench, cases: Sequence[Case]) -> Iterator[tuple[Case, Output]]:
    targets, starts = bench.targets(cases[0]), bench.starts(cases[0])
    for _, same_duration in groupby(cases, key=lambda case: case.duration_h):
        group = list(same_duration)
        counts = [case.ignitions or 0 for case in group]
        maps = starts.reach_probability(bench.footprints(group[0]), counts)
        covered = (
            starts.reach_probability(bench.coverings(group[0]), counts) if targets.surroundings else maps
        )
        for case, probability, chance in zip(group, maps, covered, strict=True):
            yield case, burn_probability_output(bench, case, probability, chance)


@unless_bounded(bounded.monte_carlo_batches)
@each_case
def monte_carlo_batches(bench: Workbench, case: Case) -> Output:
    settings, batch = bench.study.monte_carlo, case.batch or 0
    sites = bench.starts(case).draw(case.ignitions or 0, settings.draws_in(batch), settings.seed, batch)
    return draws_output(joint_losses(bench.coverings(case), bench.targets(case).weights, sites))
