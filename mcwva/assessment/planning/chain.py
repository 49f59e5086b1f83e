"""One run of the annealer, in slices short enough to watch the clock and Ctrl-C."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcwva.arrays import BoolVector, IntVector
from mcwva.assessment.planning import moves
from mcwva.assessment.planning.anneal import Climate, Record, anneal
from mcwva.assessment.planning.arena import Arena
from mcwva.assessment.planning.draws import new_dice
from mcwva.assessment.planning.fires import change_cells, new_fires
from mcwva.assessment.planning.rivals import new_rivals
from mcwva.assessment.planning.schedules import Schedule
from mcwva.assessment.planning.trees import add_flows, grow_trees
from mcwva.assessment.planning.vectors import LANES

_SLICES, _MOST_SLICE_WORK = 40, 60_000_000
_SLICES_PER_SURVEY = 4
_SEARCHES_PER_SAMPLE, _SCANS_PER_SAMPLE = 60, 5
# A chain that turns out this much worse than its best has fitted its sample, and goes back.
_STRAYED = 1.03
_PRICE_DRIFT = 60
_BUSY_CELLS, _SURVEYED_SETS, _SURVEYED_NODES = 2048, 6, 100_000
_WORTH_PER_PRICE = 3


@dataclass(frozen=True, eq=False)
class Found:
    """A plan within the budget, and the worst loss that the search found against it."""

    plan: BoolVector
    loss: float


class Chain:
    """Anneals from a plan within the budget. With `scans`, each new sample starts from a trial of every site."""

    def __init__(
        self,
        arena: Arena,
        start: BoolVector,
        allowance: float,
        rng: np.random.Generator,
        *,
        scans: bool = False,
    ) -> None:
        self._arena, self._layout, self._allowance, self._rng = arena, arena.layout, allowance, rng
        self._scans, self._scan_work = scans and arena.sampled, 0
        pieces = arena.layout.pieces
        self._unit_cost = float(pieces.costs.mean()) or 1.0
        self._affordable = min(allowance / self._unit_cost, len(pieces.costs))
        longest_line = int(np.clip(self._affordable, 2, max(10, max(arena.layout.frame.shape) / 3)))
        self._draft = moves.new_draft(start, rng.choice(pieces.cells, _BUSY_CELLS), longest_line)
        self._record = Record(start.copy(), np.full(2, np.inf))
        self._dice = new_dice(rng)
        self._face(np.zeros(0, np.int64))
        self._worst = self._record.scores[0] = self._measure()
        self.best = Found(start, self._worst)

    def run(self, work: float, schedule: Schedule, pace: Callable[[float], float]) -> Found:
        """Anneal for this much work. `pace` takes the share done, and returns it or, to hurry, a larger one."""
        self._draft = self._draft._replace(
            kinds=np.repeat(list(schedule.moves), list(schedule.moves.values()))
        )
        price = schedule.first_price * self._worth_of_a_piece() / self._unit_cost
        spent = self._layout.cost(self._plan())
        done = sampled_at = slices = 0
        while (share := pace(done / work)) < 1:
            if self._arena.sampled and done - sampled_at > self._work_per_sample():
                sampled_at = done
                self._resample()
            if slices % _SLICES_PER_SURVEY == 0 and moves.ADD in schedule.moves:
                self._survey()
            self._fires.work[0], heat = 0, _between(schedule.heat, share)
            climate = Climate(
                temperature=heat * self._worth_of_a_piece(),
                temperature_per_price=heat * _WORTH_PER_PRICE * self._unit_cost,
                allowance=self._allowance,
                # Spending opens gradually, so that the best lines are bought first.
                target=min(self._allowance, spent + (self._allowance - spent) * (0.1 + 4 * share)),
                softness=self._unit_cost * (2 + self._affordable / 40),
                price_drift_per_work=_PRICE_DRIFT / work,
                least_price=schedule.least_price * self._worth_of_a_piece() / self._unit_cost,
                smoothing=self._fires_in_worst() * _between(schedule.smoothing, share),
                until_work=math.ceil(min(work / _SLICES, _MOST_SLICE_WORK)),
            )
            price, self._worst = self._anneal(climate, price)
            done, slices = done + int(self._fires.work[0]), slices + 1
        if self._arena.sampled and done:
            self._resample()
        elif done:
            self.best = Found(self._record.plan, float(self._record.scores[0]))
        return self.best

    def _worth_of_a_piece(self) -> float:
        """A rough scale for what one more piece saves, which sets the temperature and the first price."""
        return max(self._worst, 1.0) / (self._affordable + 20)

    def _fires_in_worst(self) -> float:
        """Roughly how many large fires make up the worst case: fewer than the ignitions if they overlap."""
        large = float(np.mean(self._fires.losses[self._fires.slot].astype(np.float64) ** 4) ** 0.25)
        return float(min(self._arena.ignitions, 1.5 * self._worst / max(large, 1.0)))

    def _plan(self) -> BoolVector:
        return self._draft.rank < self._draft.sizes[0]

    def _anneal(self, climate: Climate, price: float) -> tuple[float, float]:
        state = self._fires, self._rivals, self._draft, self._record
        return anneal(self._layout.board, self._layout.pieces, *state, climate, float(price), self._dice)

    def _measure(self) -> float:
        """The worst loss that can be found on the footprints as they stand."""
        return max(
            self._anneal(Climate(0.0, 0.0, -1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0), 0.0)[1] for _ in range(3)
        )

    def _work_per_sample(self) -> int:
        return max(_SEARCHES_PER_SAMPLE * self.search_work, _SCANS_PER_SAMPLE * self._scan_work)

    def _face(self, wanted: IntVector) -> None:
        """Set the record's plan against new candidates, the wanted ones among them."""
        arena, plan = self._arena, self._record.plan
        if self._scans:
            threats, self._scan_work = arena.threats(plan)
            wanted = np.concatenate([wanted, threats])
        self._fires = new_fires(
            self._layout.board, arena.sample(wanted, self._rng), self._layout.board_cells(plan)
        )
        self._rivals = new_rivals(self._fires, min(arena.ignitions, len(arena.sites)), self._rng)
        self.search_work = int(self._fires.work[0])

    def _resample(self) -> None:
        """Judge the record by a sample that it was not fitted to, and go on against that sample."""
        sets, claimed = self._fires.sites.ravel()[self._rivals.sets], self._record.scores[0]
        by_rank = np.array(list(dict.fromkeys(sets.swapaxes(0, 1).ravel().tolist())), np.int64)
        self._face(by_rank[: max(self._arena.sample_size // 8, self._arena.ignitions)])
        place = self._rng.integers(self._fires.sites.size, size=len(self._fires.treated))
        place[self._fires.sites.ravel()] = np.arange(self._fires.sites.size)
        self._rivals.sets[:] = place[sets]
        loss, plan = self._measure(), self._record.plan
        if np.isfinite(claimed) and (loss <= self.best.loss or np.array_equal(plan, self.best.plan)):
            self.best = Found(plan.copy(), loss)
        elif np.isfinite(claimed) and loss > _STRAYED * self.best.loss:
            moves.restart(self._draft, self.best.plan)
        self._record.scores[:] = np.inf
        change_cells(
            self._layout.board, self._fires, np.flatnonzero(self._layout.board_cells(self._plan() ^ plan))
        )

    def _survey(self) -> None:
        """Aim new breaks at the cells through which the worst fires pass."""
        board, pieces, flows = self._layout.board, self._layout.pieces, np.zeros(len(self._fires.treated))
        for wind, sets in enumerate(self._rivals.sets):
            sites = self._rng.permutation(np.unique(self._fires.sites.ravel()[sets[:_SURVEYED_SETS]]))
            trees = grow_trees(board.steps, self._fires.ticks[wind], sites[:LANES], _SURVEYED_NODES)
            carried = board.values[trees.cells].astype(np.float64)
            for tree in range(len(trees.offsets) - 1):
                add_flows(trees, board.steps, tree, carried, flows)
        weights = flows[pieces.cells] * ~self._fires.treated[pieces.cells]
        if weights.any():
            self._draft.busy[:] = self._rng.choice(pieces.cells, _BUSY_CELLS, p=weights / weights.sum())


def _between(ends: tuple[float, float], share: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** share)
