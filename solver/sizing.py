"""Choosing the topology: the one given, the smallest that admits a pack, or the fullest."""

import heapq
import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from .bounds import most_in_weakest
from .circuit import Circuit, series_counts
from .instance import Instance, capacity_floor
from .problem import Problem, Topology
from .result import Attempt, Blocker
from .run import Run
from .scaling import Ints, ScaledCells
from .screening import no_grouping, screen
from .search import Search
from .wording import energy

MOST_LATE = 5
TOLERANCE_CAUSES = ("dcir_tolerance", "dcir_band")
UNDECIDED = "no pack was found in the time allowed, though none was proved impossible"


@dataclass
class Choice:
    """The topology chosen, with a valid assignment, and what became of the others."""

    instance: Instance | None = None
    assignment: Ints | None = None
    attempts: dict[Topology, Attempt] = field(default_factory=dict)

    @property
    def proved(self) -> bool:
        """Whether no topology that would be preferred is still open."""
        return all(attempt.outcome != "undecided" for attempt in self.attempts.values())


def seeks_fullest(problem: Problem) -> bool:
    return not problem.topology and problem.goal == "energy" and not problem.limits.energy_wh


def by_size(topology: Topology) -> tuple[int, int]:
    return topology.num_cells, -topology.series


class Sizer:
    def __init__(self, problem: Problem, cells: ScaledCells, search: Search) -> None:
        self.problem, self.cells, self.search = problem, cells, search
        self.choice = Choice()
        self._capacities = np.sort(cells.worst_capacity.units)
        self._late = 0
        self._firsts: dict[int, int] = {}

    def choose(self, run: Run) -> Choice:
        """Try all briefly first, so that a hard topology cannot use up an easy one's time."""
        if seeks_fullest(self.problem):
            self._fullest(run.share(0.6))
        else:
            self.smallest(run)
        choice = self.choice
        if choice.instance is not None and seeks_fullest(self.problem):
            return choice
        # The largest is the likeliest to admit a pack.
        still_open = [a.topology for a in choice.attempts.values() if a.outcome == "undecided"]
        run = run.share(0.5) if choice.instance else run
        for left, topology in reversed(list(enumerate(sorted(still_open, key=by_size)))):
            if not run.over():
                self._try(topology, run.share(0.6 if left else 1), thorough=True)
        if choice.instance is not None:
            chosen = by_size(choice.instance.topology)
            choice.attempts = {t: a for t, a in choice.attempts.items() if by_size(t) <= chosen}
        return choice

    def smallest(self, run: Run) -> Choice:
        """The first topology for which a brief search finds a pack."""
        for topology in self._by_size():
            if self._too_late(topology, run):
                break
            if self._try(topology, run.share(0.5 if self.problem.topology else 0.25)):
                break
        for series, first in self._firsts.items():
            self._explain_skipped(series, first)
        return self.choice

    def screened_out(self) -> bool:
        """Whether every topology is refuted without search."""
        return all(self._screen(topology) is None for topology in self._by_size())

    def _by_size(self) -> Iterable[Topology]:
        if self.problem.topology:
            return [self.problem.topology]
        self._firsts = {series: self._first_parallel(series) for series in self._series_counts()}
        rising = (self._rising(series, first) for series, first in self._firsts.items())
        return heapq.merge(*rising, key=by_size)

    def _too_late(self, topology: Topology, run: Run) -> bool:
        """A few are tried past the deadline, since screening and first packs take no search."""
        self._late += run.over()
        if self._late > (0 if self.choice.instance else MOST_LATE):
            self.choice.attempts[topology] = Attempt(topology, "undecided", None, UNDECIDED)
            return True
        return False

    def _screen(self, topology: Topology) -> Instance | None:
        instance = screen(self.problem, self.cells, topology)
        if isinstance(instance, Blocker):
            self._note_impossible(topology, instance)
            return None
        return instance

    def _try(self, topology: Topology, run: Run, *, thorough: bool = False) -> bool:
        if (instance := self._screen(topology)) is None:
            return False
        run.begin(f"looking for a pack of {topology}")
        outcome = self.search.find(instance, run, thorough=thorough)
        if outcome.assignment is not None:
            self.choice.instance, self.choice.assignment = instance, outcome.assignment
            self.choice.attempts[topology] = Attempt(
                topology, "chosen", None, "it meets every limit"
            )
        elif outcome.proved:
            self._note_impossible(topology, no_grouping(instance))
        else:
            self.choice.attempts[topology] = Attempt(topology, "undecided", None, UNDECIDED)
        return outcome.assignment is not None

    def _note_impossible(self, topology: Topology, blocker: Blocker, more: str = "") -> None:
        attempt = Attempt(topology, "impossible", blocker.cause, blocker.sentence + more)
        self.choice.attempts[topology] = attempt

    def _series_counts(self) -> list[int]:
        """Those whose circuit has no fault. The others are noted."""
        sound = []
        for series in series_counts(self.problem.limits, len(self.cells) // self.problem.packs):
            if fault := Circuit(self.problem.limits, series).fault():
                self._note_impossible(Topology(series, 1), fault, ", whatever is in parallel")
            else:
                sound.append(series)
        return sound

    def _most_parallel(self, series: int) -> int:
        return len(self.cells) // (series * self.problem.packs)

    def _first_parallel(self, series: int) -> int:
        """The fewest in parallel that the cell current and the strongest cells allow."""
        circuit = Circuit(self.problem.limits, series)
        counts = range(circuit.least_parallel, self._most_parallel(series) + 1)

        def could_hold(parallel: int) -> bool:
            floor = capacity_floor(self.cells, circuit, parallel)
            return self._most_capacity(series, parallel) >= floor.loose

        # More in parallel never hold less, unless a band is wider than its reading.
        rises = counts and self._capacities[0] >= 0
        return counts.start + (bisect_left(counts, True, key=could_hold) if rises else 0)

    def _most_capacity(self, series: int, parallel: int) -> int:
        return most_in_weakest(self._capacities, series * self.problem.packs, parallel)

    def _rising(self, series: int, first: int) -> Iterator[Topology]:
        for parallel in range(first, max(first, self._most_parallel(series)) + 1):
            topology = Topology(series, parallel)
            yield topology
            if self.choice.attempts[topology].cause in TOLERANCE_CAUSES:
                return  # Larger groups contain smaller ones, so they fail too.

    def _explain_skipped(self, series: int, first: int) -> None:
        parallel = first - 1
        if chosen := self.choice.instance:
            ahead = chosen.topology.num_cells - (series <= chosen.series)
            parallel = min(parallel, ahead // series)
        if parallel >= 1:
            blocker = screen(self.problem, self.cells, topology := Topology(series, parallel))
            assert isinstance(blocker, Blocker)
            self._note_impossible(
                topology, blocker, "; fewer in parallel fail too" * (parallel > 1)
            )

    def _fullest(self, run: Run) -> None:
        """Try topologies by falling bound on their energy, until a pack beats the next bound."""
        choice = self.choice
        falling = (self._falling(series) for series in self._series_counts())
        best: tuple[Instance, Ints] | None = None
        best_wh, bounds_wh = -math.inf, {}
        for bound_wh, topology in heapq.merge(*falling, key=lambda x: (-x[0], by_size(x[1]))):
            if bound_wh <= best_wh:
                break
            bounds_wh[topology] = bound_wh
            if self._too_late(topology, run):
                break
            if self._try(topology, run.share(0.15)):
                assert choice.instance is not None and choice.assignment is not None
                instance = choice.instance
                step = self.search.improve(instance, "weakest", choice.assignment, run.share(0.2))
                assert step.assignment is not None
                bounds_wh[topology] = min(bound_wh, instance.energy_wh(-step.bound))
                held_wh = instance.energy_wh(-instance.score("weakest", step.assignment))
                if held_wh > best_wh:
                    best, best_wh = (instance, step.assignment), held_wh
        if best is None:
            return
        choice.instance, choice.assignment = best
        del bounds_wh[choice.instance.topology]
        for topology, bound_wh in bounds_wh.items():
            reason = f"it guarantees at most {energy(bound_wh, up=True)}"
            if choice.attempts[topology].outcome == "impossible":
                continue
            if bound_wh <= best_wh:
                choice.attempts[topology] = Attempt(topology, "outdone", None, reason)
            else:
                reason = f"no fuller pack was found in the time allowed, and {reason}"
                choice.attempts[topology] = Attempt(topology, "undecided", None, reason)

    def _falling(self, series: int) -> Iterator[tuple[float, Topology]]:
        circuit = Circuit(self.problem.limits, series)
        wh_per_unit = float(circuit.wh_per_ah * self.cells.worst_capacity.unit)
        counts = range(circuit.least_parallel, self._most_parallel(series) + 1)
        bounds = sorted(
            ((wh_per_unit * self._most_capacity(series, p), -p) for p in counts), reverse=True
        )
        most = counts.stop
        for bound_wh, fewer in bounds or [(0.0, -counts.start)]:
            if -fewer > most and bounds:
                continue
            yield bound_wh, (topology := Topology(series, -fewer))
            if self.choice.attempts[topology].cause in TOLERANCE_CAUSES:
                smaller = [Topology(series, p) for p in range(counts.start, topology.parallel)]
                most = counts.start + bisect_left(smaller, True, key=self._breaks_tolerance) - 1

    def _breaks_tolerance(self, topology: Topology) -> bool:
        return (
            self._screen(topology) is None
            and self.choice.attempts[topology].cause in TOLERANCE_CAUSES
        )
