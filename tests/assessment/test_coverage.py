import doctest

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.sparse import csr_array, csr_matrix, hstack

from mcwva.assessment import coverage
from mcwva.assessment.coverage import max_coverage
from mcwva.errors import InputError
from tests.assessment.cases import VALUE_KINDS, brute_force, covered_value, random_values


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("kind", VALUE_KINDS)
def test_optima_equal_brute_force(kind, presolve):
    for seed in range(10):
        random = np.random.default_rng(seed)
        reach = random.random((random.integers(1, 22), random.integers(1, 60))) < random.uniform(0.05, 0.4)
        values, budget = random_values(random, reach.shape[1], kind), int(random.integers(1, 5))
        best = max_coverage(csr_array(reach), values, budget, presolve=presolve)
        assert best.value == pytest.approx(brute_force(reach, values, budget), rel=1e-9)
        assert best.value == pytest.approx(covered_value(reach, values, best.sites), rel=1e-12)
        assert (best.status, best.bound) == ("optimal", best.value)
        assert len(best.sites) <= budget


# Greedy takes the middle row first, and is then 2 short.
TRAP = csr_array([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1]])
TRAP_VALUES = np.array([2.0, 3.5, 3.5, 2.0])


@given(
    st.integers(0, 7).flatmap(
        lambda targets: st.tuples(
            arrays(bool, st.tuples(st.integers(0, 7), st.just(targets))),
            arrays(float, targets, elements=st.floats(0, 1e300)),
        )
    ),
    st.integers(0, 9),
)
def test_any_tiny_problem_is_solved(problem, budget):
    reach, values = problem
    best = max_coverage(csr_array(reach), values, budget)
    assert best.value == pytest.approx(brute_force(reach, values, budget), rel=1e-9, abs=0)
    assert best.status == "optimal"


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("unit", [1e-300, 1e-9, 1e9, 1e300])
def test_the_unit_of_value_does_not_matter(unit, presolve):
    random = np.random.default_rng(4)
    reach, values = random.random((16, 40)) < 0.2, random.random(40)
    best = max_coverage(csr_array(reach), values * unit, 4, presolve=presolve)
    assert best.value / unit == pytest.approx(brute_force(reach, values, 4), rel=1e-12)
    assert best.status == "optimal"


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_differences_below_the_default_gap_of_highs_are_found(seed, presolve):
    random = np.random.default_rng(seed)
    reach, values = random.random((20, 30)) < 0.2, 1 + 1e-6 * random.random(30)
    best = max_coverage(csr_array(reach), values, 4, presolve=presolve)
    assert best.value == pytest.approx(brute_force(reach, values, 4), rel=2e-9)
    assert best.status == "optimal"


def test_a_huge_value_out_of_reach_does_not_hide_the_others():
    reach = hstack([csr_array((3, 1)), TRAP])
    assert max_coverage(reach, [1e30, *TRAP_VALUES], 2).sites.tolist() == [0, 2]


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
@pytest.mark.parametrize("kind", [csr_array, csr_matrix])
def test_every_sparse_layout_is_accepted(kind, layout):
    best = max_coverage(kind(TRAP).asformat(layout), TRAP_VALUES, 2)
    assert (best.sites.tolist(), best.value) == ([0, 2], 11)


def test_an_untidy_matrix_is_read_by_its_meaning_and_left_alone():
    # Row 0 holds an explicit zero, row 1 nothing, and row 2 unsorted duplicates whose sum overflows.
    data, columns = np.array([1, 0, 128, 7, 128], dtype=np.uint8), np.array([0, 3, 2, 1, 2])
    reach = csr_array((data.copy(), columns.copy(), [0, 2, 2, 5]), shape=(3, 4))
    best = max_coverage(reach, [1, 2, 4, 100], 1)
    assert (best.sites.tolist(), best.value) == ([2], 6)
    assert (reach.data.tolist(), reach.indices.tolist()) == (data.tolist(), columns.tolist())


def test_rows_longer_than_the_longest_run():
    columns = np.arange(200_000)
    reach = csr_array(np.array([columns < 140_000, columns >= 70_000, abs(columns - 100_000) < 75_000]))
    best = max_coverage(reach, np.ones(200_000), 2)
    assert (best.sites.tolist(), best.value) == ([0, 1], 200_000)


@pytest.mark.parametrize("presolve", [True, False])
def test_sites_that_add_nothing_are_left_out(presolve):
    assert max_coverage(TRAP, TRAP_VALUES, 10**30, presolve=presolve).sites.tolist() == [0, 2]
    for values, budget in [(TRAP_VALUES, 0), (np.zeros(4), 2)]:
        best = max_coverage(TRAP, values, budget, presolve=presolve)
        assert (best.sites.tolist(), best.value, best.bound, best.status) == ([], 0, 0, "optimal")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"values": [1, 2, -3, 4]}, "target 2 has -3"),
        ({"values": [1, np.nan, 3, 4]}, "target 1 has nan"),
        ({"values": [np.inf, 2, 3, 4]}, "target 0 has inf"),
        ({"values": [1e308] * 4}, "too large"),
        ({"values": [1, 2, 3]}, "vector of 4 numbers"),
        ({"values": np.ones((2, 2))}, "flat vector"),
        ({"values": list("abcd")}, "real numbers"),
        ({"values": np.ones(4, dtype=complex)}, "real numbers"),
        ({"values": np.ma.masked_equal([1, 2, 3, 4], 3)}, "masked"),
        ({"budget": -1}, "budget is -1"),
        ({"budget": 1.5}, "whole number"),
        ({"budget": True}, "whole number"),
        ({"reach": TRAP.toarray()}, "sparse matrix"),
        ({"reach": -TRAP}, "negative or non-finite"),
        ({"reach": TRAP * np.nan}, "negative or non-finite"),
        ({"gap": -0.1}, "gap is -0.1"),
        ({"time_limit_s": 0}, "time_limit_s is 0"),
    ],
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        max_coverage(**{"reach": TRAP, "values": TRAP_VALUES, "budget": 2} | change)


def test_the_example_in_the_docstring():
    assert doctest.testmod(coverage) == (0, 4)
