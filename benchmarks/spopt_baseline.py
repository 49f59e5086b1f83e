"""Solve a saved coverage matrix with spopt's MCLP. A script for spopt's own environment."""

import json
import sys
import time


def main(matrix_path: str, facilities: int) -> None:
    import numpy as np
    import pulp
    from scipy.sparse import load_npz
    from spopt.locate import MCLP

    reach = load_npz(matrix_path).toarray()
    reach = reach[:, reach.any(axis=0)]
    costs = np.where(reach.T, 0.0, 2.0)

    started = time.perf_counter()
    model = MCLP.from_cost_matrix(costs, np.ones(len(costs)), service_radius=1.0, p_facilities=facilities)
    model.solve(pulp.HiGHS(msg=False, gapRel=0), results=False)
    seconds = time.perf_counter() - started

    chosen = [site.value() > 0.5 for site in model.fac_vars]
    print(json.dumps({"seconds": seconds, "value": int(reach[chosen].any(axis=0).sum())}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
