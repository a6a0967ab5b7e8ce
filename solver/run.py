"""The clock, the cancel callback and the progress callback of one solve."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from copy import copy
from dataclasses import dataclass
from typing import TypeVar

from .problem import ProblemError
from .result import Progress

T = TypeVar("T")
POLL_S = 0.02
REPORT_S = 0.25
LOADING_S, MOST_COMPILING_S = 0.75, 6.0


@dataclass
class _State:
    started: float
    compiling_s: float = 0.0
    cancelled: bool = False
    stage: str = ""
    best_mismatch: float | None = None
    reported: float = -math.inf


class Run:
    """A deadline. Shares of it end sooner, and are cancelled with it.

    Other threads may read `left_s`. All else is for the thread that made the run.
    """

    def __init__(
        self,
        time_limit_s: float,
        seed: int = 0,
        progress: Callable[[Progress], None] | None = None,
        cancel: Callable[[], bool] | None = None,
    ) -> None:
        if not 0 < time_limit_s < math.inf:
            raise ProblemError(f"the time limit must be a positive number, not {time_limit_s!r}")
        self.seed = seed % 2**32
        self._deadline_s, self._muted = time_limit_s, False
        self._progress, self._cancel = progress, cancel
        self._state = _State(time.monotonic())

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._state.started

    @property
    def left_s(self) -> float:
        if self._state.cancelled:
            return 0.0
        return max(0.0, self._deadline_s + self._state.compiling_s - self.seconds)

    @property
    def cancelled(self) -> bool:
        return self._state.cancelled

    def share(self, fraction: float, at_most_s: float = math.inf) -> "Run":
        """A run that may use this fraction of the time that is left."""
        part, left_s = copy(self), self.left_s
        part._deadline_s -= left_s - min(fraction * left_s, at_most_s)
        return part

    def muted(self) -> "Run":
        """The same run, for work whose costs are not those of the whole plan."""
        part = copy(self)
        part._muted = True
        return part

    def over(self) -> bool:
        """Poll the callbacks, and say whether to stop."""
        state = self._state
        if self._cancel is not None and not state.cancelled and self._cancel():
            state.cancelled = True
        if self.seconds - state.reported > REPORT_S:
            self._report()
        return self.left_s <= 0

    def begin(self, stage: str) -> None:
        self._state.stage, self._state.best_mismatch = stage, None
        self._report()

    def end(self, mismatch: float) -> None:
        self._state.best_mismatch = mismatch
        self._report()

    def found(self, mismatch: float) -> None:
        """Note a pack for the next report. Any thread may call this."""
        best = self._state.best_mismatch
        if not self._muted and (best is None or mismatch < best):
            self._state.best_mismatch = mismatch
            if best is None:
                self._state.reported = -math.inf

    def watch(self, work: Callable[[], T], interrupt: Callable[[], object]) -> T:
        """Do blocking work on another thread, and interrupt it once the run is over."""
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(work)
            try:
                while not _finishes(future) and not self.over():
                    pass
            finally:
                # Repeated, since work that has not started yet does not hear it.
                while not future.done():
                    interrupt()
                    _finishes(future)
            return future.result()

    def compile(self, work: Callable[[], object]) -> bool:
        """Load compiled code, and say whether that ended before the run did.

        Loading is on the clock. The one compilation after an install is not, up to a point.
        """
        state, began_s, stage = self._state, self.seconds, self._state.stage
        pool = ThreadPoolExecutor(1)
        future = pool.submit(work)
        pool.shutdown(wait=False)
        allowed_s = state.compiling_s
        while not _finishes(future):
            compiling_s = self.seconds - began_s - LOADING_S
            if compiling_s > 0:
                state.stage = "compiling the search (first run only)"
                state.compiling_s = min(allowed_s + compiling_s, MOST_COMPILING_S)
            if self.over() and (self.cancelled or state.compiling_s >= MOST_COMPILING_S):
                break
        state.stage = stage
        if future.done():
            future.result()
        return future.done() and not self.over()

    def _report(self) -> None:
        state = self._state
        state.reported = self.seconds
        if self._progress is not None and state.stage:
            self._progress(Progress(state.stage, state.best_mismatch, state.reported))


def _finishes(future: Future[T]) -> bool:
    return bool(wait([future], POLL_S).done)
