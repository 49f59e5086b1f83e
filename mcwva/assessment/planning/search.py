"""The heuristic search at one budget: several chains explore, and the best plans are refined.

Each chain has its own seed and a fixed amount of work, so the result does not depend on threads or speed.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle, islice, product

import numpy as np

from mcwva.arrays import BoolVector, FloatVector
from mcwva.assessment.planning.arena import new_arena
from mcwva.assessment.planning.board import Layout
from mcwva.assessment.planning.chain import Chain, Found
from mcwva.assessment.planning.clock import Clock
from mcwva.assessment.planning.compartments import compartment_plan, wall_effort
from mcwva.assessment.planning.problem import Outcome
from mcwva.assessment.planning.schedules import EXPLORE, POLISH, REFINE, SHARP, TIDY, Schedule
from mcwva.notes import Progress
from mcwva.threads import thread_count

MOST_THREADS = 4

_SEARCHES_PER_ROOT_PIECE = 1200
_LEAST_WORK = 40_000_000
_POWERS, _MOST_WALL_PLANS = (3, 5), 24
# Trying every site is worth it only if the work allows for this many such trials.
_LEAST_SCANS = 100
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
        """Also ends the calling thread's work, by CancelledError, once the search is cancelled."""
        if self.cancelled.is_set():
            raise CancelledError
        late = self.clock.seconds() > moment_s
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
        self.arena, self._seed = new_arena(layout, ignitions, losses), seed
        # Walls ignore time, so one way of weighing tells them where fires are rare.
        self._weights = [weights for weights in (values, values * chance) if weights.any()]
        self._nothing = np.zeros(len(layout.pieces.costs), bool)
        search_work = Chain(self.arena, self._nothing, 1.0, np.random.default_rng(seed)).search_work
        # Neighbouring sites share about half the work that sampled ones do not.
        self._scan_work = search_work * len(self.arena.sites) / self.arena.sample_size / 2
        self.ample_work = max(
            _LEAST_WORK, _SEARCHES_PER_ROOT_PIECE * search_work * math.sqrt(len(self._nothing))
        )
        """The work at one budget beyond which plans improve little."""

    def plans(
        self, allowance: float, known: BoolVector, work: float, timer: Timer, progress: Progress
    ) -> list[BoolVector]:
        """The plans worth an exact assessment. `known` is the plan of a smaller budget."""
        sampled, pieces = self.arena.sampled, self.arena.layout.pieces
        rngs = iter(np.random.default_rng(self._seed).spawn(_MOST_WALL_PLANS + 16))
        new_chain = partial(
            Chain, self.arena, allowance=allowance, scans=_LEAST_SCANS * self._scan_work < work
        )

        def chain(start: BoolVector, share: float, schedule: Schedule) -> _Task:
            return partial(_anneal, partial(new_chain, start, rng=next(rngs)), share * work, schedule, timer)

        def stage(tasks: list[_Task], first: float, last: float) -> list[Found]:
            end_s = timer.after((last - first) / (1 - first))
            return _run_all(tasks, end_s, timer, lambda done: progress(first + (last - first) * done))

        def walls(weights: FloatVector, power: int, sweeps: int) -> _Task:
            rng = next(rngs)

            def task(end_s: float, _: Progress) -> Found:
                late = partial(timer.is_past, end_s)
                plan = compartment_plan(self.arena.layout, weights, allowance, power, sweeps, rng, late)
                return new_chain(plan, rng=rng).best

            return task

        start = known
        if pieces.costs.sum() <= allowance:
            start = ~self._nothing
        elif len(pieces.cells) == len(pieces.costs):
            share = 0.25 if sampled else 0.02
            count, sweeps = wall_effort(self.arena.layout, allowance, 0.6 * share * work)
            ways = islice(cycle(product(_POWERS, self._weights)), min(count, _MOST_WALL_PLANS))
            start = stage([walls(weights, power, sweeps) for power, weights in ways], 0.0, max(share, 0.05))[
                0
            ].plan
        if sampled:
            found = stage([chain(plan, 0.1, POLISH) for plan in (start, known)], 0.25, 0.45)
            found = stage([chain(found[0].plan, 0.25, POLISH) for _ in range(2)], 0.45, 0.92)
            return [stage([chain(found[0].plan, 0.04, TIDY)], 0.92, 1.0)[0].plan]
        few = bool(allowance < _FEW_PIECES * pieces.costs.mean())
        runs = [
            (start, EXPLORE),
            (known, EXPLORE),
            *[(self._nothing, SHARP), (self._nothing, EXPLORE)] * 3 * few,
        ]
        found = stage([chain(plan, 0.68 / len(runs), schedule) for plan, schedule in runs], 0.05, 0.68)
        found = stage(
            [chain(each.plan, 0.15, REFINE) for each in (found[:2] if few else found[:1] * 2)], 0.68, 0.96
        )
        return [each.plan for each in stage([chain(each.plan, 0.01, TIDY) for each in found], 0.96, 1.0)]


def _anneal(
    new_chain: Callable[[], Chain],
    work: float,
    schedule: Schedule,
    timer: Timer,
    end_s: float,
    progress: Progress,
) -> Found:
    half_s = max(1e-9, end_s - timer.clock.seconds()) / 2

    def pace(done: float) -> float:
        """A chain that is behind in the second half of its time cools by the clock, so it still ends cold."""
        if done < 1 and timer.is_past(end_s - half_s * (1 - done)):
            done = 1 - (end_s - timer.clock.seconds()) / half_s
        progress(min(done, 1.0))
        return done

    return new_chain().run(work, schedule, pace)


def _run_all(tasks: list[_Task], end_s: float, timer: Timer, progress: Progress) -> list[Found]:
    """Run tasks on threads, each in its share of the time. Returns the results of those begun, best first."""
    threads, done = min(thread_count(), MOST_THREADS), [0.0] * len(tasks)

    def run(index: int) -> Found | None:
        if index and timer.is_past(end_s):
            return None
        now_s, turns_left = timer.clock.seconds(), math.ceil(len(tasks) / threads) - index // threads
        return tasks[index](now_s + (end_s - now_s) / turns_left, partial(done.__setitem__, index))

    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(run, index) for index in range(len(tasks))]
        while wait(futures, _REPORT_EVERY_S).not_done:
            progress(sum(done) / len(done))
        return sorted(filter(None, (future.result() for future in futures)), key=lambda found: found.loss)
    except BaseException:
        timer.cancelled.set()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
