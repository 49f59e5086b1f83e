import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.sparse import csr_array

from mcwva.spread.footprints import concatenate, from_sparse

matrices = arrays(bool, st.tuples(st.integers(1, 8), st.integers(1, 12)))


@given(matrices)
def test_a_matrix_survives_the_round_trip(matrix):
    footprints = from_sparse(csr_array(matrix))
    np.testing.assert_array_equal(footprints.to_sparse().toarray(), matrix)
    assert footprints.pair_count == matrix.sum()
    assert len(footprints.starts) == (np.diff(matrix.astype(int), prepend=0) == 1).sum()
    for index in range(-1, len(matrix)):
        np.testing.assert_array_equal(footprints.cells(index), np.flatnonzero(matrix[index]))


@given(matrices, st.data())
def test_subset_and_concatenate_act_on_rows(matrix, data):
    rows = data.draw(st.lists(st.integers(0, len(matrix) - 1)))
    mask = matrix[:, 0]
    footprints = from_sparse(csr_array(matrix))
    joined = concatenate([footprints.subset(rows), footprints.subset(mask)])
    assert joined.sources.tolist() == [*rows, *np.flatnonzero(mask)]
    np.testing.assert_array_equal(joined.to_sparse().toarray(), matrix[joined.sources])


def test_stored_zeros_duplicates_and_disorder_are_tidied_in_a_copy():
    matrix = csr_array(([1, 0, 1, 1], [3, 1, 2, 3], [0, 4]), shape=(1, 5))
    assert from_sparse(matrix).cells(0).tolist() == [2, 3]
    assert matrix.indices.tolist() == [3, 1, 2, 3]


def test_a_run_too_long_for_16_bits_is_cut():
    footprints = from_sparse(csr_array(np.ones((2, 140_000), bool)))
    np.testing.assert_array_equal(footprints.cells(1), np.arange(140_000))


def test_parts_of_different_grids_do_not_join():
    with pytest.raises(ValueError, match="same grid"):
        concatenate([from_sparse(csr_array((1, 2))), from_sparse(csr_array((1, 3)))])
