"""The heuristic search at one budget: several chains explore, and the best plans are refined.

Each chain has its own seed and a fixed amount of work, so the result does not depend on threads or speed.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import numpy as np

from mcwva.arrays import BoolVector, FloatVector
from mcwva.assessment.planning.board import Layout
from mcwva.assessment.planning.chain import Arena, Chain, Found
from mcwva.assessment.planning.clock import Clock
from mcwva.assessment.planning.compartments import compartment_plan
from mcwva.assessment.planning.problem import Outcome
from mcwva.assessment.planning.schedules import EXPLORE, POLISH, REFINE, TIDY, Schedule
from mcwva.notes import Progress
from mcwva.threads import thread_count

MOST_THREADS = 4

_SEARCHES_PER_ROOT_PIECE = 1200
_LEAST_WORK = 40_000_000
_POWERS = (3, 5)
# A plan of few pieces gains more from many short chains, and a larger one from few long ones.
_FEW_PIECES = 20
_REPORT_EVERY_S = 0.2


@dataclass
class Timer:
    """The time until `deadline_s` on the clock. `hurried` tells whether it has cut any work short."""

    clock: Clock
    deadline_s: float
    hurried: bool = False
    cancelled: threading.Event = field(default_factory=threading.Event)

    def is_past(self, moment_s: float) -> bool:
        late = self.cancelled.is_set() or self.clock.seconds() > moment_s
        self.hurried |= late
        return late

    def after(self, share: float) -> float:
        """The moment when this share of the remaining time will be gone."""
        now_s = self.clock.seconds()
        return now_s + share * (self.deadline_s - now_s)


# Takes the moment by which it must end, and a function to report to.
_Task = Callable[[float, Progress], Found]


class Search:
    """Finds good plans for one problem."""

    def __init__(self, layout: Layout, before: list[Outcome], ignitions: int, seed: int) -> None:
        pad, values = layout.frame.pad, layout.board.values.astype(np.float64)
        losses = pad(np.max([outcome.ignition_loss for outcome in before], axis=0))
        chance = pad(np.max([outcome.burn_probability for outcome in before], axis=0))
        sites = np.flatnonzero(layout.board.ignitable.any(axis=0))
        # Behind good breaks, the worst fires start among the values themselves.
        appeal = _shares((losses[sites] / losses.max()) ** 2) + _shares(values[sites]) + 0.1 / len(sites)
        self.arena, self._seed = Arena(layout, ignitions, sites, appeal), seed
        # Walls ignore time, so one way of weighing tells them where fires are rare.
        self._weights = [weights for weights in (values, values * chance) if weights.any()]
        self._nothing = np.zeros(len(layout.pieces.costs), bool)
        search_work = Chain(self.arena, self._nothing, 1.0, np.random.default_rng(seed)).search_work
        self.ample_work = max(
            _LEAST_WORK, _SEARCHES_PER_ROOT_PIECE * search_work * math.sqrt(len(self._nothing))
        )
        """The work at one budget beyond which plans improve little."""

    def plans(
        self, allowance: float, known: BoolVector, work: float, timer: Timer, progress: Progress
    ) -> list[BoolVector]:
        """The plans worth an exact assessment. `known` is the plan of a smaller budget."""
        sampled, pieces = self.arena.sampled, self.arena.layout.pieces
        rngs = iter(np.random.default_rng(self._seed).spawn(32))

        def chain(start: BoolVector, share: float, schedule: Schedule) -> _Task:
            return partial(self._anneal, start, allowance, share * work, schedule, next(rngs), timer)

        def stage(tasks: list[_Task], first: float, last: float) -> list[Found]:
            end_s = timer.after((last - first) / (1 - first))
            return _run_all(tasks, end_s, timer, lambda done: progress(first + (last - first) * done))

        start = known
        if len(pieces.cells) == len(pieces.costs):
            ways = product(self._weights, _POWERS)
            walls: list[_Task] = [partial(self._walls, *way, allowance, next(rngs), timer) for way in ways]
            start = stage(walls, 0.0, 0.2 if sampled else 0.05)[0].plan
        if sampled:
            found = stage([chain(plan, 0.1, POLISH) for plan in (start, known)], 0.2, 0.4)
            found = stage([chain(found[0].plan, 0.35, POLISH) for _ in range(2)], 0.4, 0.92)
            return [stage([chain(found[0].plan, 0.06, TIDY)], 0.92, 1.0)[0].plan]
        fresh = [self._nothing] * 6 if allowance < _FEW_PIECES * pieces.costs.mean() else []
        plans = [start, known, *fresh]
        found = stage([chain(plan, 0.68 / len(plans), EXPLORE) for plan in plans], 0.05, 0.68)
        found = stage([chain(found[rank].plan, 0.15, REFINE) for rank in (0, 1 if fresh else 0)], 0.68, 0.96)
        return [each.plan for each in stage([chain(each.plan, 0.01, TIDY) for each in found], 0.96, 1.0)]

    def _walls(
        self,
        weights: FloatVector,
        power: int,
        allowance: float,
        rng: np.random.Generator,
        timer: Timer,
        end_s: float,
        progress: Progress,
    ) -> Found:
        layout = self.arena.layout
        plan = compartment_plan(layout, weights, allowance, power, rng, lambda: timer.is_past(end_s))
        return Chain(self.arena, plan, allowance, rng).best

    def _anneal(
        self,
        start: BoolVector,
        allowance: float,
        work: float,
        schedule: Schedule,
        rng: np.random.Generator,
        timer: Timer,
        end_s: float,
        progress: Progress,
    ) -> Found:
        half_s = max(1e-9, end_s - timer.clock.seconds()) / 2

        def pace(done: float) -> float:
            """A chain that is behind in the second half of its time cools by the clock, so it still ends cold."""
            if done < 1 and timer.is_past(end_s - half_s * (1 - done)):
                done = math.inf if timer.cancelled.is_set() else 1 - (end_s - timer.clock.seconds()) / half_s
            progress(min(done, 1.0))
            return done

        return Chain(self.arena, start, allowance, rng).run(work, schedule, pace)


def _run_all(tasks: list[_Task], end_s: float, timer: Timer, progress: Progress) -> list[Found]:
    """Run tasks on threads, each in its share of the time. Returns their results, best first."""
    threads, done = min(thread_count(), MOST_THREADS), [0.0] * len(tasks)

    def run(index: int) -> Found:
        now_s, turns_left = timer.clock.seconds(), math.ceil(len(tasks) / threads) - index // threads
        return tasks[index](now_s + (end_s - now_s) / turns_left, partial(done.__setitem__, index))

    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(run, index) for index in range(len(tasks))]
        while wait(futures, _REPORT_EVERY_S).not_done:
            progress(sum(done) / len(done))
        return sorted((future.result() for future in futures), key=lambda found: found.loss)
    except BaseException:
        timer.cancelled.set()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _shares(amounts: FloatVector) -> FloatVector:
    return amounts / (amounts.sum() or 1.0)
