"""Time, injected so that the same code runs on a real bench and in simulated time."""

import threading
import time
from collections.abc import Callable, Mapping
from typing import Protocol


class Clock(Protocol):
    """The time, and every way of waiting for it to pass."""

    def now(self) -> float:
        """Seconds since 1970 UTC. It never steps back."""

    def sleep(self, seconds: float) -> None:
        """Let time pass."""

    def wait(self, attempt: Callable[[float], bool], timeout_s: float) -> bool:
        """Wait until `attempt(seconds_it_may_block)` is true, as in `wait(event.wait, 30)`.

        A thread from `start` must use this to wait for another such thread. In simulated time
        they take turns, and `attempt` may be called from any of them.
        """

    def start(self, tasks: Mapping[str, Callable[[], None]]) -> list[threading.Thread]:
        """Run each task in a thread of that name, all from the same moment."""


class SystemClock:
    """Real time. Setting the computer's clock during a test does not disturb it."""

    def __init__(self) -> None:
        self._epoch_s = time.time() - time.monotonic()

    def now(self) -> float:
        return self._epoch_s + time.monotonic()

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds)

    def wait(self, attempt: Callable[[float], bool], timeout_s: float) -> bool:
        return attempt(min(max(timeout_s, 0.0), threading.TIMEOUT_MAX))

    def start(self, tasks: Mapping[str, Callable[[], None]]) -> list[threading.Thread]:
        threads = [threading.Thread(target=task, name=name) for name, task in tasks.items()]
        for thread in threads:
            thread.start()
        return threads
