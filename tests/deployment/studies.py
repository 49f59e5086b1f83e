"""What the deployment tests do with studies: stall their runs, and compare their results."""

from contextlib import ExitStack, contextmanager

from mcwva.pipeline.recipes import Recipes
from mcwva.pipeline.stages import REACHABILITY
from mcwva.pipeline.steps.reachability import _lock_name
from mcwva.pipeline.workbench import Workbench
from mcwva.store.directory import DataDir
from mcwva.study.loader import load_study
from tests.studies import query

WINDS = [{"speed_mph": 8, "from_deg": 270}, {"speed_mph": 16, "from_deg": 180}]


@contextmanager
def searches_stalled(study_file, folder):
    """Holds the locks that the study's searches take, so that its runs stop in the middle of a step."""
    bench = Workbench(Recipes(load_study(study_file), DataDir.at(folder)))
    with ExitStack() as locks:
        for scenario in bench.recipes.partitions(REACHABILITY):
            for shard in range(bench.study.reachability_shards):
                locks.enter_context(bench.recipes.data_dir.lock(_lock_name(bench, scenario, shard)))
        yield locks.close


def published(folder, study):
    """The study's rows in the tables that hold findings."""
    rows = {}
    for table in ("results", "ignition_sites", "monte_carlo_batches", "fire_behavior", "reachability"):
        rows[table] = query(folder, f"SELECT * FROM {table} WHERE study = ? ORDER BY ALL", [study])
        assert rows[table], f"{table} has no rows of {study}"
    return rows
