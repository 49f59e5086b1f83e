import numpy as np
import pytest
from scipy.sparse import csr_array

from mcwva.assessment.coverage import max_coverage
from tests.assessment.cases import VALUE_KINDS, brute_force, covered_value, random_values


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("kind", VALUE_KINDS)
def test_optima_equal_brute_force(kind, presolve):
    for seed in range(15):
        random = np.random.default_rng(seed)
        reach = random.random((random.integers(1, 22), random.integers(1, 60))) < random.uniform(0.05, 0.4)
        values, budget = random_values(random, reach.shape[1], kind), int(random.integers(1, 5))
        best = max_coverage(csr_array(reach), values, budget, presolve=presolve)
        assert best.value == pytest.approx(brute_force(reach, values, budget), rel=1e-9)
        assert best.value == pytest.approx(covered_value(reach, values, best.sites), rel=1e-12)
        assert (best.status, best.bound) == ("optimal", best.value)
        assert len(best.sites) <= budget
