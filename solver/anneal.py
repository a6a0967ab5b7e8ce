"""Annealing on all cores, as independent chains that each cool one or more times."""

import math
import os
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import count
from threading import Event

import numpy as np

from .chain import Chain, Landscape
from .instance import EPSILON, Aim, Instance
from .run import POLL_S, Run
from .scaling import Ints

# Short coolings come first, so that there is soon a good pack to show and to stop with.
FIRST_MOVES, GROWTH = 3_000_000, 10
STEP_MOVES = 300_000
LEAST_STEPS = 100
# A longer cooling gains less than another try would.
MOVES_PER_SLOT = 400_000
# The search ends early once this many coolings have reached the same best cost.
AGREEING = 4


def anneal_briefly(
    instance: Instance, aim: Aim, start: Ints, run: Run, moves: int, enough: float
) -> Ints | None:
    """One cooling of two chains. Unless time runs out, the result depends on nothing else."""
    return _Annealer(instance, aim, start, run, enough).solve(2, 0, moves, again=False)


def anneal(instance: Instance, aim: Aim, start: Ints, run: Run, enough: float) -> Ints | None:
    """Cool again and again until the run is over, or the aim's score is as low as `enough`."""
    moves = MOVES_PER_SLOT * instance.num_slots
    return _Annealer(instance, aim, start, run, enough).solve(
        _cores(), run.seed + 1, moves, again=True
    )


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class _Annealer:
    def __init__(self, instance: Instance, aim: Aim, start: Ints, run: Run, enough: float) -> None:
        self.instance, self.aim, self.run, self.enough = instance, aim, run, enough
        self.land = Landscape(instance if aim == "cost" else instance.without_costs(), start)
        self.stop = Event()
        # Each thread's best chain so far under (thread, 0), and its current one under (thread, 1).
        self.chains: dict[tuple[int, int], Chain] = {}
        self.finished: list[float] = []

    def solve(self, threads: int, seed: int, moves: int, *, again: bool) -> Ints | None:
        if self.run.over() or not self.run.compile(lambda: self._chain(0, 0, 0).advance(0, 0)):
            return None
        with ThreadPoolExecutor(threads) as pool:
            futures = [pool.submit(self._work, k, seed, moves, again) for k in range(threads)]
            try:
                while wait(futures, POLL_S, FIRST_EXCEPTION).not_done:
                    cost = min((c.score for c in list(self.chains.values())), default=math.inf)
                    if self.aim == "cost" and cost < math.inf:
                        self.run.found(cost * self.instance.cost_unit)
                    if self.run.over() or any(f.done() and f.exception() for f in futures):
                        break
            finally:
                self.stop.set()
        for future in futures:
            future.result()
        chains = [self.chains[key] for key in sorted(self.chains)]
        return min(chains, key=lambda chain: chain.score).best if chains else None

    def _chain(self, seed: int, thread: int, cooling: int) -> Chain:
        rng = np.random.default_rng([seed, thread, cooling])
        gentle = self.land.good_start and (thread + cooling) % 2 == 0
        return Chain(self.land, self.aim, rng, gentle=gentle)

    def _work(self, thread: int, seed: int, most_moves: int, again: bool) -> None:
        time_s = self.run.left_s
        moves = min(most_moves, FIRST_MOVES)
        for cooling in count():
            chain = self.chains[thread, 1] = self._chain(seed, thread, cooling)
            before_s = self.run.left_s
            self._cool(chain, moves, time_s)
            if chain.score < self.chains.setdefault((thread, 0), chain).score:
                self.chains[thread, 0] = chain
            if not again or self.stop.is_set():
                return
            if moves == most_moves:
                self.finished.append(chain.score)
            best = min(kept.score for kept in list(self.chains.values()))
            agreeing = sum(score <= best + EPSILON < math.inf for score in self.finished)
            if best <= self.enough or agreeing >= AGREEING:
                self.stop.set()
            left_s, more = self.run.left_s, min(most_moves, GROWTH * moves)
            if left_s <= 0.05 * (before_s - left_s):
                return
            # Share out the time so that no scrap of it is left after the last cooling.
            expected_s = max(before_s - left_s, 1e-3) * more / moves
            moves, time_s = more, left_s / max(1, round(left_s / expected_s))

    def _cool(self, chain: Chain, moves: int, time_s: float) -> None:
        """Go from hot to cold in this many moves, or faster if time is shorter."""
        # A swap costs more in a very long or wide pack, and a step must stay short.
        effort = 1 + (self.instance.series + self.instance.parallel) // 200
        step = min(STEP_MOVES // effort, moves // LEAST_STEPS)
        done, began_s = 0, self.run.left_s
        while not self.stop.is_set() and chain.score > self.enough:
            spent = (began_s - self.run.left_s) / max(0.98 * time_s, 1e-9)
            # The slack keeps the clock out of a cooling that has time to spare.
            progress = max(done / moves, spent if spent > done / moves + 0.1 * (1 - spent) else 0)
            if progress >= 1:
                return
            chain.advance(progress, step)
            done += step
