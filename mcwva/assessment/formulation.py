"""The worst case as a maximal covering problem: the MCWVA model, equations 3 to 7 of Rashidi et al.

    maximise     Σ_r V_r y_r                            (3)
    subject to   y_r ≤ Σ_j H_jr z_j    for every r      (4)
                 Σ_j z_j ≤ B                            (5)
                 y_r ∈ {0, 1}          for every r      (6)
                 z_j ∈ {0, 1}          for every j      (7)

| Symbol | Meaning                                                    | Here        |
|--------|------------------------------------------------------------|-------------|
| j      | A cell where a fire can start                              | a candidate |
| r      | A cell that can be lost, or a group that burns together    | a target    |
| H_jr   | 1 if a fire started at j reaches r within the duration     | `reach`     |
| V_r    | The value lost if r burns                                  | `values`    |
| B      | The number of ignitions                                    | `budget`    |
| z_j    | 1 if a fire starts at j                                    | `z`         |
| y_r    | 1 if r burns                                               | `y`         |
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import cvxpy as cp


def covering_problem(reach: Any, values: Any, budget: Any, *, whole_y: bool) -> "cp.Problem":
    """The model for `reach`, candidates by targets. The three may be numbers or CVXPY parameters.

    Without `whole_y`, equation 6 becomes 0 ≤ y ≤ 1. The optimum is the same, as a whole z makes y whole.
    """
    import cvxpy as cp

    candidates, targets = reach.shape
    z = cp.Variable(candidates, "z", boolean=True)  # (7)
    y = cp.Variable(targets, "y", boolean=whole_y, bounds=None if whole_y else [0, 1])  # (6)
    loss = values @ y  # (3)
    burns_only_if_reached = y <= reach.T @ z  # (4)
    few_ignitions = cp.sum(z) <= budget  # (5)
    return cp.Problem(cp.Maximize(loss), [burns_only_if_reached, few_ignitions])
