"""The tables that the treatment planner writes, one artifact a landscape."""

from mcwva.store.schema import CELL, LANDSCAPE, POSITION, Column, Table

BUDGET = (
    Column(
        "budget", "DOUBLE", "The budget as the study gives it. It identifies the plan; 0 is no treatment."
    ),
    Column("budget_pct", "DOUBLE", "The budget as a percentage of the cells with data; NULL for money."),
)

TREATMENT_PLANS = Table(
    "treatment_plans",
    "One row per landscape and budget: the plan found by a heuristic search, and the worst case it leaves.",
    LANDSCAPE,
    (
        *BUDGET,
        Column("budget_unit", "VARCHAR", "`pct`, `ha` or `cost`."),
        Column("spent", "DOUBLE", "How much of the budget the plan uses, in the same unit."),
        Column("treated_cells", "INTEGER", "Number of cells treated."),
        Column("treated_ha", "DOUBLE", "Area treated."),
        Column("effect", "VARCHAR", "What treatment does to a cell, such as `full break`."),
        Column("wind", "VARCHAR", "The wind planned against, or `all` for the worst over every wind."),
        Column("duration_h", "DOUBLE", "How long the fires burn."),
        Column("ignitions", "INTEGER", "Number of fires started together."),
        Column("worst_before", "DOUBLE", "Value lost to the worst ignitions without treatment."),
        Column("worst_after", "DOUBLE", "Value lost to the worst ignitions, solved anew after treatment."),
        Column(
            "reduction_pct", "DOUBLE", "`100 * (1 - worst_after / worst_before)`; 0 if nothing was at risk."
        ),
        Column("worst_before_pct", "DOUBLE", "`worst_before` as a percentage of the total value."),
        Column("worst_after_pct", "DOUBLE", "`worst_after` as a percentage of the total value."),
        Column("worst_wind", "VARCHAR", "The wind of `worst_after`."),
        Column("random_before", "DOUBLE", "Exact mean loss to random ignitions; with `all`, the largest."),
        Column("random_after", "DOUBLE", "The same after treatment."),
        Column(
            "status", "VARCHAR", "`optimal` when `worst_after` is proven, else `within_gap` or `time_limit`."
        ),
        Column("bound_after", "DOUBLE", "Proven upper bound on the loss from any ignitions after treatment."),
        Column("lower_bound", "DOUBLE", "No plan within the budget leaves a worst case below this."),
        Column(
            "search",
            "VARCHAR",
            "`optimal` if no plan is better, else `finished` if the search ended by itself, or `time_limit`.",
        ),
    ),
)
PLAN_CELLS = Table(
    "plan_cells", "One row per budget and cell that its plan treats.", LANDSCAPE, (*BUDGET, *CELL, *POSITION)
)
PLAN_FIRES = Table(
    "plan_fires",
    "One row per budget and cell that the worst case burns after treatment. Budget 0 is before treatment.",
    LANDSCAPE,
    (
        *BUDGET,
        *CELL,
        Column("arrival_min", "FLOAT", "Time from ignition until fire reaches the cell."),
        Column("is_ignition", "BOOLEAN", "Whether one of the worst fires starts here."),
    ),
)
