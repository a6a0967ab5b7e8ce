"""Simulated time: virtual, which jumps whenever all are waiting, or the wall clock sped up."""

import heapq
import itertools
import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

Attempt = Callable[[float], bool]
_RECHECK_S = 0.05


class SimClock:
    """What both clocks share: an agenda, and the lock that guards the whole simulation."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()

    def now(self) -> float:
        raise NotImplementedError

    def wait(self, attempt: Attempt, timeout_s: float) -> bool:
        raise NotImplementedError

    def sleep(self, seconds: float) -> None:
        raise NotImplementedError

    def start(self, tasks: Mapping[str, Callable[[], None]]) -> list[threading.Thread]:
        threads = [threading.Thread(target=t, name=name, daemon=True) for name, t in tasks.items()]
        for thread in threads:
            thread.start()
        return threads

    def after(self, seconds: float, action: Callable[[], object]) -> None:
        """Do something later, such as pulling a cell. The action must not wait."""
        with self.lock:
            heapq.heappush(self._agenda, (self.now() + seconds, next(self._order), action))

    def next_action_s(self) -> float:
        return self._agenda[0][0] if self._agenda else math.inf

    def run_due_actions(self) -> None:
        while self.next_action_s() <= self.now():
            heapq.heappop(self._agenda)[2]()


class ScaledClock(SimClock):
    """The wall clock at a multiple of its speed, for clients that keep their own time."""

    def __init__(self, start_s: float, speed: float) -> None:
        super().__init__()
        self.speed = speed
        self._start_s, self._began = start_s, time.monotonic()

    def now(self) -> float:
        return self._start_s + (time.monotonic() - self._began) * self.speed

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0) / self.speed)

    def wait(self, attempt: Attempt, timeout_s: float) -> bool:
        return attempt(min(max(timeout_s, 0.0) / self.speed, threading.TIMEOUT_MAX))


@dataclass(eq=False, slots=True)
class _Waiter:
    wake_s: float
    attempt: Attempt | None
    takes_turns: bool
    succeeded: bool = False
    gate: threading.Lock = field(default_factory=threading.Lock)

    def __post_init__(self) -> None:
        self.gate.acquire()


class VirtualClock(SimClock):
    """Time stands still until every thread from `start` waits, then jumps to the next wake-up.

    Those threads run one at a time and in a fixed order, so a run is the same however busy the
    computer is. Any other thread may wait too, but time does not stand still for it.
    """

    def __init__(self, start_s: float, far_end: Callable[[str], Any] = lambda _: None) -> None:
        super().__init__()
        self.far_end = far_end
        self._now_s = start_s
        self._waiters: list[_Waiter] = []
        self._turn_taken = False
        self._thread = threading.local()

    def now(self) -> float:
        return self._now_s

    def sleep(self, seconds: float) -> None:
        self._block(self._later(seconds), None)

    def sleep_until(self, time_s: float) -> None:
        self._block(time_s, None)

    def wait(self, attempt: Attempt, timeout_s: float) -> bool:
        return attempt(0.0) or self._block(self._later(timeout_s), attempt)

    def start(self, tasks: Mapping[str, Callable[[], None]]) -> list[threading.Thread]:
        waiters = {name: _Waiter(self._now_s, None, takes_turns=True) for name in tasks}
        threads = super().start(
            {name: self._in_turns(tasks[name], waiters[name]) for name in tasks}
        )
        with self.lock:
            self._waiters.extend(waiters.values())
            self._dispatch()
        return threads

    def _later(self, seconds: float) -> float:
        # Even the shortest wait moves the time, or a loop on a deadline would never end.
        if seconds <= 0:
            return self._now_s
        return max(self._now_s + seconds, math.nextafter(self._now_s, math.inf))

    def _in_turns(self, task: Callable[[], None], first: _Waiter) -> Callable[[], None]:
        def run() -> None:
            self._thread.takes_turns = True
            first.gate.acquire()
            try:
                task()
            finally:
                with self.lock:
                    self._turn_taken = False
                    self._dispatch()

        return run

    def _block(self, wake_s: float, attempt: Attempt | None) -> bool:
        waiter = _Waiter(wake_s, attempt, getattr(self._thread, "takes_turns", False))
        try:
            with self.lock:
                self._waiters.append(waiter)
                if waiter.takes_turns:
                    self._turn_taken = False
                self._dispatch()
            # An endless wait may be for a thread outside, which tells the clock nothing.
            while not waiter.gate.acquire(timeout=_RECHECK_S):
                with self.lock:
                    self._dispatch()
        except BaseException:
            with self.lock:
                if waiter in self._waiters:
                    self._waiters.remove(waiter)
            raise
        return waiter.succeeded

    def _dispatch(self) -> None:
        while self._waiters and not self._turn_taken:
            waiter = self._first_satisfied()
            if waiter is None:
                waiter = min(self._waiters, key=_wake_s)
                next_s = min(waiter.wake_s, self.next_action_s())
                if next_s == math.inf:
                    return
                self._now_s = max(self._now_s, next_s)
                if self.next_action_s() <= self._now_s:
                    self.run_due_actions()
                    continue
            self._waiters.remove(waiter)
            self._turn_taken = waiter.takes_turns
            waiter.gate.release()

    def _first_satisfied(self) -> _Waiter | None:
        failed = None  # most waiters share one stop event: try it once
        for waiter in self._waiters:
            if waiter.attempt is not None and waiter.attempt != failed:
                if waiter.attempt(0.0):
                    waiter.succeeded = True
                    return waiter
                failed = waiter.attempt
        return None


def _wake_s(waiter: _Waiter) -> float:
    return waiter.wake_s
