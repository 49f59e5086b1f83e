"""The search, streamed to Parquet in chunks that outlive a killed run."""

import shutil
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa

from mcwva.pipeline.cases import SCENARIO, Case
from mcwva.pipeline.cautions import stalled_cautions
from mcwva.pipeline.limits import choose_search, require_within_limits
from mcwva.pipeline.stages import REACHABILITY
from mcwva.pipeline.steps import bounded
from mcwva.pipeline.workbench import Output, Workbench
from mcwva.spread.footprints import Footprints
from mcwva.spread.reachability import FireSearch, source_chunks
from mcwva.store.files import replacing
from mcwva.store.parquet import row_count
from mcwva.store.runs import write_runs
from mcwva.threads import thread_count


def reachability(bench: Workbench, cases: Sequence[Case]) -> Iterator[tuple[Case, Output]]:
    """One search for all the durations, of the chunks that no shard or earlier run has finished."""
    if _is_bounded(bench, cases):
        yield from bounded.reachability(bench, bench.recipes.missing(REACHABILITY, cases[0].only(SCENARIO)))
        return
    with ExitStack() as locks:
        for shard in range(bench.study.reachability_shards):
            locks.enter_context(bench.recipes.data_dir.lock(_lock_name(bench, cases[0], shard)))
        # Another run may have finished these while this one waited.
        cases = [case for case in cases if bench.recipes.stored(REACHABILITY, case) is None]
        chunk_count = _search(bench, cases, slice(None))
        for case in cases:
            paths = tuple(_chunk_path(bench, case, number) for number in range(chunk_count))
            figures = {"runs": sum(map(row_count, paths)), "chunks": chunk_count}
            notes = tuple(stalled_cautions(bench.graph(case), case))
            yield case, Output(figures=figures, notes=notes, written=paths)
            if paths:
                shutil.rmtree(paths[0].parent)


def search_shard(bench: Workbench, scenario: Case, shard: int) -> int:
    """Write one shard's share of a scenario's chunks, for `reachability` to collect. Returns their number."""
    data_dir = bench.recipes.data_dir
    with data_dir.writing(), data_dir.lock(_lock_name(bench, scenario, shard)):
        cases = bench.recipes.missing(REACHABILITY, scenario)
        if not cases or _is_bounded(bench, cases):
            return 0
        return _search(bench, cases, slice(shard, None, bench.study.reachability_shards))


def _is_bounded(bench: Workbench, cases: Sequence[Case]) -> bool:
    """An asset that is launched on its own has had no preflight, so the limits are applied here too."""
    recipes = bench.recipes
    require_within_limits(recipes, [choose_search(recipes, cases[0].only(SCENARIO), bench.graph(cases[0]))])
    return recipes.is_bounded(cases[0])


def _search(bench: Workbench, cases: Sequence[Case], share: slice) -> int:
    if not cases:
        return 0
    graph = bench.graph(cases[0])
    chunks, search = list(enumerate(source_chunks(graph)))[share], FireSearch(graph)
    # One chunk is written while the next is searched, and no more than those two are in memory.
    with ThreadPoolExecutor(thread_count()) as writer:
        writing: Iterator[None] = iter(())
        for done, (number, sources) in enumerate(chunks, start=1):
            wanted = [case for case in cases if not _is_whole(_chunk_path(bench, case, number))]
            if wanted:
                found = search.from_neighbours([case.duration_min for case in wanted], sources)
                list(writing)
                writing = writer.map(
                    _write_chunk, [_chunk_path(bench, case, number) for case in wanted], found
                )
            bench.progress(done / len(chunks))
        list(writing)
    return len(chunks)


def _write_chunk(path: Path, footprints: Footprints) -> None:
    with replacing(path) as draft:
        write_runs(draft, footprints)


def _is_whole(path: Path) -> bool:
    try:
        return row_count(path) > 0
    except (OSError, pa.ArrowInvalid):
        return False


def _chunk_path(bench: Workbench, case: Case, number: int) -> Path:
    artifact_id = bench.recipes.recipe(REACHABILITY, case).artifact_id
    return bench.recipes.data_dir.partial / artifact_id / f"chunk-{number:05}.parquet"


def _lock_name(bench: Workbench, scenario: Case, shard: int) -> str:
    (graph_stage,) = REACHABILITY.inputs
    return f"search-{bench.recipes.recipe(graph_stage, scenario).artifact_id}-{shard}"
