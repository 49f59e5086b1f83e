import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.sparse import csr_array

from mcwva.errors import StoreError
from mcwva.spread.footprints import concatenate, from_sparse
from mcwva.spread.reachability import find_footprints
from mcwva.store import runs
from mcwva.store.runs import read_runs, write_runs
from tests.spread.cases import assert_same, random_graph


@pytest.fixture(scope="module")
def footprints():
    (found,) = find_footprints(random_graph(0, (15, 20)), [90])
    return found.subset(np.random.default_rng(0).permutation(len(found)))


@pytest.fixture
def path(tmp_path, footprints):
    write_runs(tmp_path / "runs.parquet", footprints)
    return tmp_path / "runs.parquet"


@pytest.mark.parametrize("row_group_runs", [7, 1 << 18])
def test_chunks_read_back_as_one_record(tmp_path, footprints, monkeypatch, row_group_runs):
    monkeypatch.setattr(runs, "_ROW_GROUP_RUNS", row_group_runs)
    parts = [footprints.subset(rows) for rows in np.split(np.arange(len(footprints)), [1, 50, 50])]
    paths = [tmp_path / f"s3: é%20 [{number}].parquet" for number in range(len(parts))]
    for path, part in zip(paths, parts, strict=True):
        write_runs(path, part)
    assert_same(read_runs(paths, 300), footprints)
    assert_same(read_runs(paths[::-1], 300), concatenate(parts[::-1]))
    assert_same(read_runs([], 300), footprints.subset([]))


def test_the_longest_run_survives(tmp_path):
    footprints = from_sparse(csr_array(np.ones((1, 70_000), bool)))
    write_runs(tmp_path / "long.parquet", footprints)
    assert_same(read_runs([tmp_path / "long.parquet"], 70_000), footprints)


def test_equal_footprints_give_equal_bytes(path, footprints):
    write_runs(path.with_name("again"), footprints.subset(np.arange(len(footprints))))
    assert path.with_name("again").read_bytes() == path.read_bytes()


def test_duckdb_expands_runs_to_pairs(path, footprints):
    query = "SELECT source_cell, unnest(range(first_cell, first_cell + cell_count)) FROM read_parquet(?)"
    pairs = duckdb.connect().execute(query, [str(path)]).fetchall()
    rows, cells = footprints.to_sparse().nonzero()
    assert sorted(pairs) == sorted(zip(footprints.sources[rows].tolist(), cells.tolist(), strict=True))


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    "damage",
    [
        flip_a_byte,
        lambda path: path.unlink(),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-9]),
        lambda path: pq.write_table(pa.table({"other": [1]}), path),
    ],
)
def test_a_damaged_file_is_named(path, damage):
    damage(path)
    with pytest.raises(StoreError, match=r"runs\.parquet"):
        read_runs([path], 300)


@pytest.mark.parametrize("run", [(0, 299, 2), (0, -1, 1), (300, 0, 1), (-1, 0, 1), (0, 2**31 - 1, 9)])
def test_cells_off_the_grid_are_refused(path, run):
    pq.write_table(pa.table([[value] for value in run], schema=runs.RUNS_SCHEMA), path)
    with pytest.raises(StoreError, match="outside a grid of 300"):
        read_runs([path], 300)


def test_what_would_not_read_back_is_not_written(path, footprints):
    for lossy in (footprints.subset([0, 0]), from_sparse(csr_array((1, 3)))):
        with pytest.raises(ValueError, match="cannot hold"):
            write_runs(path, lossy)
