"""What the drivers of loads share: checked set-points, and commands confirmed by their effect."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

from .channel import Output, Ratings, State
from .driver import ATTEMPTS, Driver
from .errors import DeviceError, DriverError, LinkError

_RESPONSE_S = 3.0
_RECHECK_S = 0.1


def state_of(is_on: bool, was_started: bool) -> State:
    """An output that the host started, and did not stop, has ended."""
    if is_on:
        return State.RUNNING
    return State.ENDED if was_started else State.IDLE


def check_current(ratings: Ratings, current_a: float, *, charging: bool = False) -> None:
    most_a = ratings.max_charge_a if charging else ratings.max_discharge_a
    if not (current_a > 0 and ratings.min_current_a <= current_a <= most_a):
        raise DeviceError(
            f"This instrument cannot {'charge' if charging else 'discharge'} at {current_a:g} A. "
            f"Choose from {ratings.min_current_a:g} to {most_a:g} A."
        )


def check_voltage(ratings: Ratings, voltage_v: float) -> None:
    """Zero is refused, since most devices take it to mean no limit."""
    if not 0 < voltage_v <= ratings.max_voltage_v:
        raise DeviceError(
            f"This instrument cannot take a limit of {voltage_v:g} V. "
            f"Choose one above 0 and up to {ratings.max_voltage_v:g} V."
        )


def not_discharging(name: str) -> DeviceError:
    return DeviceError(f"{name} is not discharging, so its current was not changed.")


def steps_up(value: float, step: float) -> int:
    """Whole steps, never fewer than asked for: the safe way to round a cut-off."""
    return math.ceil(round(value / step, 6))


def steps_down(value: float, step: float) -> int:
    """Whole steps, never more than asked for: the safe way to round a charge voltage."""
    return math.floor(round(value / step, 6))


def steps_nearest(value: float, step: float) -> int:
    return round(value / step)


def is_near(measured_a: float, wanted_a: float) -> bool:
    """Whether a load is drawing its set current, allowing for a poor ammeter."""
    return abs(abs(measured_a) - wanted_a) <= 0.03 * wanted_a + 0.03


def confirmed(
    driver: Driver[Any],
    command: Callable[[], object],
    took_effect: Callable[[], bool],
    failure: str,
    *,
    is_stop: bool = False,
) -> float:
    """Send a command until the device's state shows its effect. Return when it was sent."""
    clock, was_answered = driver.clock, False

    def send() -> None:
        nonlocal was_answered
        command()
        was_answered = True

    for _ in range(ATTEMPTS):
        sent_s = driver.send_once(send, is_stop=is_stop)
        deadline_s = clock.now() + _RESPONSE_S
        while not (done := took_effect()) and clock.now() < deadline_s:
            clock.sleep(_RECHECK_S)
        if done:
            return sent_s
    if not was_answered:
        raise LinkError(
            f"{driver.port.name}: A command got no reply, and had no effect. {driver.advice}"
        )
    raise DeviceError(failure)


@contextlib.contextmanager
def off_on_failure(output: Output) -> Iterator[None]:
    """A start that could not be confirmed may have happened all the same."""
    try:
        yield
    except DriverError:
        with contextlib.suppress(DriverError):
            output.switch_off()
        raise
