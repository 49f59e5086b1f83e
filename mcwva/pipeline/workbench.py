"""What a step works with: the study, and its stored inputs as records."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial, wraps
from pathlib import Path
from typing import Any, TypeVar

from mcwva.arrays import BoolGrid, FloatVector, IntVector
from mcwva.assessment.random_fires import Starts
from mcwva.assessment.targets import Targets, build_targets
from mcwva.behavior.model import FireBehavior
from mcwva.errors import StoreError
from mcwva.grid import Grid
from mcwva.landscape.model import Landscape
from mcwva.notes import Note, Progress, no_progress
from mcwva.overlays.model import CellValues
from mcwva.pipeline import stages
from mcwva.pipeline.cache import RecordCache
from mcwva.pipeline.cases import Case
from mcwva.pipeline.recipes import Recipes
from mcwva.pipeline.stages import Stage
from mcwva.spread.footprints import Footprints
from mcwva.spread.model import SpreadGraph
from mcwva.spread.steps import neighbourhood
from mcwva.store import records, stage_tables
from mcwva.store.artifacts import Artifact
from mcwva.store.parquet import read_table
from mcwva.store.records import Tables
from mcwva.store.runs import read_runs

T = TypeVar("T")

_CACHE = RecordCache(budget_bytes=512 << 20)
_BYTES_PER_RUN = 6
_BYTES_PER_CELL = 40


@dataclass(frozen=True)
class Output:
    """The content of one artifact. `written` lists files of the stage's own table that exist already."""

    tables: Tables = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    written: tuple[Path, ...] = ()


class Workbench:
    """Reads the inputs of a case. Each method takes any case that falls under the artifact it reads."""

    def __init__(self, recipes: Recipes, progress: Progress = no_progress) -> None:
        self.recipes = recipes
        self.study = recipes.study
        self.progress = progress
        self._artifacts: dict[str, Artifact] = {}

    def artifact(self, stage: Stage, case: Case) -> Artifact:
        recipe = self.recipes.recipe(stage, case)
        artifact = self._artifacts.get(recipe.artifact_id) or self.recipes.stored(stage, case)
        if artifact is None:
            raise StoreError(
                f"{stage.name} of {recipe.case.scenario_name or self.study.name} is missing, damaged or "
                "older than its inputs. Materialize it first, or run the whole study."
            )
        self._artifacts[recipe.artifact_id] = artifact
        return artifact

    def grid(self, case: Case) -> Grid:
        artifact = self.artifact(stages.LANDSCAPE_CELLS, case)
        return _CACHE.get(
            f"grid {artifact.manifest.artifact_id}", 1 << 16, lambda: records.stored_grid(artifact)
        )

    def landscape(self, case: Case) -> Landscape:
        """The landscape before any treatment."""
        return self._load(
            stages.LANDSCAPE_CELLS, case, lambda artifact, _: records.stored_landscape(artifact)
        )

    def values(self, case: Case) -> CellValues:
        return self._load(
            stages.CELL_VALUES,
            case,
            lambda artifact, grid: records.stored_values(partial(read_table, artifact), grid),
        )

    def likelihood(self, case: Case) -> FloatVector | None:
        """Each cell's; None where fires are equally likely anywhere."""
        if self.study.landscape(case.landscape).ignition_likelihood is None:
            return None

        def read(artifact: Artifact, grid: Grid) -> FloatVector:
            data = read_table(artifact, stage_tables.CELL_VALUES)
            return records.scatter(grid, data, "ignition_likelihood").ravel()

        return self._load(stages.CELL_VALUES, case, read, "likelihood")

    def targets(self, case: Case) -> Targets:
        """What the scenario's fires can destroy."""
        values = self.values(case)
        if not values.depends_on_flames:
            return self._load(
                stages.CELL_VALUES, case, lambda _, grid: build_targets(values, grid), "targets"
            )
        flames_m, kind = self.behavior(case).flame_length_m, f"targets {self._values_id(case)}"
        return self._load(
            stages.FIRE_BEHAVIOR, case, lambda _, grid: build_targets(values, grid, flames_m), kind
        )

    def starts(self, case: Case) -> Starts:
        """Where the scenario's random fires start, which no treatment changes."""

        def read(artifact: Artifact, grid: Grid) -> Starts:
            nodes = read_table(artifact, stage_tables.SPREAD_NODES)["cell"].to_numpy()
            return Starts.among(nodes, self.likelihood(case), grid.cell_count)

        return self._load(stages.SPREAD_EDGES, case.untreated, read, f"starts {self._values_id(case)}")

    def treated_cells(self, case: Case) -> BoolGrid | None:
        """None for the untreated landscape."""
        if not self.recipes.cases(stages.TREATED_CELLS, case):
            return None
        data = read_table(self.artifact(stages.TREATED_CELLS, case), stage_tables.TREATED_CELLS)
        return records.mask(self.grid(case), data)

    def behavior(self, case: Case) -> FireBehavior:
        return self._load(stages.FIRE_BEHAVIOR, case, records.stored_behavior)

    def graph(self, case: Case) -> SpreadGraph:
        steps = neighbourhood(self.study.spread.directions)
        return self._load(
            stages.SPREAD_EDGES, case, lambda artifact, grid: records.stored_graph(artifact, grid, steps)
        )

    def footprints(self, case: Case) -> Footprints:
        return self._searched(case)[0]

    def coverings(self, case: Case) -> Footprints:
        """The footprints as runs of the targets that they cover."""
        return self._searched(case)[1]

    def _searched(self, case: Case) -> tuple[Footprints, Footprints]:
        """One record, since two large ones would push each other out of memory at every case."""
        artifact, targets = self.artifact(stages.REACHABILITY, case), self.targets(case)
        key, size_bytes = _key(artifact), _BYTES_PER_RUN * sum(file.rows for file in artifact.manifest.files)
        if targets.surroundings:
            key, size_bytes = key + self._values_id(case), 2 * size_bytes

        def read() -> tuple[Footprints, Footprints]:
            footprints = read_runs(artifact.paths(stage_tables.REACHABILITY.name), self.grid(case).cell_count)
            return footprints, targets.cover(footprints)

        return _CACHE.get(key, size_bytes, read)

    def sites(self, case: Case) -> IntVector:
        """The ignitions of a worst case."""
        artifact = self.artifact(stages.WORST_CASES, case)
        return _CACHE.get(
            _key(artifact),
            1 << 16,
            lambda: read_table(artifact, stage_tables.IGNITION_SITES)["cell"].to_numpy(),
        )

    def derived(self, like: Sequence[Stage], case: Case, size_bytes: float, make: Callable[[], T]) -> T:
        """A record that follows from the same settings as those stages, kept for the cases that share them."""
        ids = [self.recipes.recipe(stage, case).artifact_id for stage in like]
        return _CACHE.get(" ".join(["derived", *ids]), int(size_bytes), make)

    def _values_id(self, case: Case) -> str:
        return self.artifact(stages.CELL_VALUES, case).manifest.artifact_id

    def _load(self, stage: Stage, case: Case, read: Callable[[Artifact, Grid], T], kind: str = "") -> T:
        artifact, grid = self.artifact(stage, case), self.grid(case)
        size_bytes = _BYTES_PER_CELL * grid.cell_count
        return _CACHE.get(kind + _key(artifact), size_bytes, lambda: read(artifact, grid))


def _key(artifact: Artifact) -> str:
    """A search that the clock ends can store other footprints under the same id."""
    return artifact.manifest.artifact_id + artifact.manifest.content_hash


Step = Callable[[Workbench, Sequence[Case]], Iterator[tuple[Case, Output]]]
"""Computes the given cases of one partition. Each output is stored as soon as it is yielded."""


def each_case(compute: Callable[[Workbench, Case], Output]) -> Step:
    """The step for a stage whose cases share no work."""

    @wraps(compute)
    def step(bench: Workbench, cases: Sequence[Case]) -> Iterator[tuple[Case, Output]]:
        for done, case in enumerate(cases, start=1):
            yield case, compute(bench, case)
            bench.progress(done / len(cases))

    return step


def unless_bounded(instead: Step) -> Callable[[Step], Step]:
    """Makes a step give way to another for the landscapes that have the bounded search."""

    def decorate(usual: Step) -> Step:
        return wraps(usual)(
            lambda bench, cases: (instead if bench.recipes.is_bounded(cases[0]) else usual)(bench, cases)
        )

    return decorate
