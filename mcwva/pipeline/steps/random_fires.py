"""Steps for fires that start anywhere."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import pyarrow as pa

from mcwva.arrays import BoolVector, FloatVector
from mcwva.assessment import exposure
from mcwva.assessment.monte_carlo import random_losses
from mcwva.pipeline.cases import Case
from mcwva.pipeline.workbench import Output, Workbench, each_case
from mcwva.store import stage_tables as tables
from mcwva.store.parquet import from_columns
from mcwva.store.records import Stakes, cell_columns
from mcwva.store.schema import Table


@each_case
def ignition_losses(bench: Workbench, case: Case) -> Output:
    values, footprints = bench.stakes(case).values, bench.footprints(case)
    order = np.argsort(footprints.sources)
    losses = exposure.footprint_values(footprints, values)[order]
    sizes = exposure.footprint_values(footprints, np.ones_like(values))[order].astype(np.int64)
    cells = cell_columns(bench.grid(case), footprints.sources[order])
    data = from_columns(tables.IGNITION_LOSSES, **cells, loss_value=losses, burned_cells=sizes)
    figures = {"reachable_pairs": int(sizes.sum()), "max_loss_value": float(losses.max())}
    return Output({tables.IGNITION_LOSSES: data}, figures)


def burn_probability(bench: Workbench, cases: Sequence[Case]) -> Iterator[tuple[Case, Output]]:
    stakes = bench.stakes(cases[0])
    for _, same_duration in groupby(cases, key=lambda case: case.duration_h):
        group = list(same_duration)
        counts = [case.ignitions or 0 for case in group]
        maps = exposure.burn_probability(bench.footprints(group[0]), counts, stakes.likelihood)
        for case, probability in zip(group, maps, strict=True):
            cells, mean = np.flatnonzero(probability), float((probability * stakes.values).sum())
            columns = cell_columns(bench.grid(case), cells)
            data = {
                tables.BURN_PROBABILITY: from_columns(
                    tables.BURN_PROBABILITY, **columns, probability=probability[cells]
                ),
                tables.RANDOM_MEANS: from_columns(tables.RANDOM_MEANS, random_exact_value=[mean]),
                **class_shares(tables.RANDOM_CLASSES, stakes, probability),
            }
            yield case, Output(data, {"random_exact_value": mean})


@each_case
def monte_carlo_batches(bench: Workbench, case: Case) -> Output:
    settings, stakes, batch = bench.study.monte_carlo, bench.stakes(case), case.batch or 0
    losses = random_losses(
        bench.footprints(case),
        stakes.values,
        case.ignitions or 0,
        settings.draws_in(batch),
        settings.seed,
        batch,
        stakes.likelihood,
    )
    data = from_columns(tables.MONTE_CARLO_DRAWS, draw=np.arange(len(losses)), loss_value=losses)
    return Output({tables.MONTE_CARLO_DRAWS: data}, {"mean_value": float(losses.mean())})


def class_shares(table: Table, stakes: Stakes, burned: FloatVector | BoolVector) -> dict[Table, pa.Table]:
    """The percentage of each class that burns, given each cell's certainty or probability of burning."""
    shares = [100 * (amounts * burned).sum() / amounts.sum() for amounts in stakes.classes.values()]
    return {table: from_columns(table, value_class=list(stakes.classes), burned_pct=shares)} if shares else {}
