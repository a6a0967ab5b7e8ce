"""ZKETECH EBC testers. They stream their state, and acknowledge nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from .accuracy import Accuracy, load_accuracy
from .channel import Channel, Ratings, Sample
from .driver import ATTEMPTS, Driver, Identity, Settings
from .ebc_frames import Command, Frame, Phase, command_frame, status_frames
from .errors import DeviceError, LinkError
from .port import Port
from .steps import (
    check_current,
    check_voltage,
    is_near,
    not_discharging,
    off_on_failure,
    state_of,
    steps_down,
    steps_up,
)

_PERIOD_S = 2.0
_BYTE_GAP_S = 0.01
_FRAMES_TO_RESPOND = 4
_MAX_MINUTES = 999
_STEP = 0.01  # of every set-point, in A or V


@dataclass(frozen=True)
class _Model:
    name: str
    amps_per_count: float | None
    ratings: Ratings


# A model with no current rating is only read. The A10H numbers its charge modes another way, and
# the fields of its CC-CV charge are not confirmed.
_MODELS = {
    0x05: _Model("EBC-A05", 0.001, Ratings(30)),
    0x06: _Model("EBC-A10H", 0.01, Ratings(30, 10, 0, 150, 0.1)),
    0x09: _Model("EBC-A20", 0.01, Ratings(30, 20, 5, 85, 0.1)),
    0x0A: _Model("EBC-A40L", 0.01, Ratings(5, 40, 40, 200, 0.1)),
}


def _model(code: int) -> _Model:
    return _MODELS.get(code) or _Model(f"EBC of unknown model {code:#04x}", None, Ratings(5))


class EbcSettings(Settings):
    parity: Literal["none", "even", "odd"] = Field(
        default="even", description="Even and odd are both reported to work"
    )
    timeout_s: float = Field(default=3.0, gt=0, le=60, description="How long a frame may take")


class ZketechEbc(Driver[EbcSettings]):
    """ZKETECH EBC-A20 and A40L testers; the A10H discharges only."""

    settings_model = EbcSettings
    advice = (
        "Check that the tester is on and on its own cable, close its own program, "
        'and try parity = "odd". If it has hung, plug the cable in again.'
    )

    def __init__(self, port: Port, settings: EbcSettings) -> None:
        super().__init__(port, settings)
        self._model = _model(0)
        self._started = self._may_be_on = False
        self._has_third_range = True
        self._limits: tuple[int, int] | None = None  # of the discharge that is running

    def identify(self) -> Identity:
        connect = command_frame(Command.CONNECT)
        self._write(connect)
        try:
            model = _model(self._next_frame().model_code)
        except LinkError as error:
            raise LinkError(f"Sent {connect.hex(' ')}. {error}") from error
        return Identity(model.name)

    def connect(self) -> None:
        super().connect()
        known = (model for model in _MODELS.values() if model.name == self.identity.model)
        self._model = next(known, self._model)

    def channels(self) -> Sequence[Channel]:
        ratings = self._model.ratings
        can_run = ratings.max_discharge_a > 0
        channel = Channel(
            ratings=ratings,
            accuracy=load_accuracy(self._model.name) if can_run else Accuracy(),
            meter=self,
            output=self if can_run else None,
            discharger=self if can_run else None,
            charger=self if ratings.max_charge_a else None,
            stops_itself=True,
            sample_period_s=_PERIOD_S,
            settle_s=_PERIOD_S,
        )
        return [channel]

    def release(self) -> None:
        # Disconnecting may stop a test, such as one started on the panel.
        if not self._may_be_on:
            self.send_once(lambda: self._write(command_frame(Command.DISCONNECT)))

    def read(self) -> Sample:
        frame = self._fresh_frame()
        current_a = None
        if self._model.amps_per_count:
            counts = frame.current_counts if frame.mode > 1 else -frame.current_counts
            current_a = round(counts * self._model.amps_per_count, 3)
        return Sample(
            self.clock.now(),
            frame.voltage_v,
            current_a,
            frame.charge_ah(self._has_third_range),
            state_of(frame.phase is Phase.RUNNING, self._started),
        )

    def switch_off(self) -> None:
        self._started, self._limits = False, None
        # Stop may be a toggle, so it goes only to a tester that was last seen running.
        if self._may_be_on or self._fresh_frame().phase is Phase.RUNNING:
            self._command((Command.STOP,), lambda f: f.phase is not Phase.RUNNING, "does not stop")

    def start_discharge(
        self, current_a: float, cutoff_v: float, time_limit_s: float | None = None
    ) -> float:
        check_current(self._model.ratings, current_a)
        check_voltage(self._model.ratings, cutoff_v)
        minutes = steps_up(min(time_limit_s or 0.0, 1e9), 60)
        limits = (steps_up(cutoff_v, _STEP), minutes if minutes <= _MAX_MINUTES else 0)
        sent_s = self._start(Command.DISCHARGE, (round(current_a / _STEP), *limits))
        self._limits = limits
        return sent_s

    def set_current(self, current_a: float) -> float:
        def is_drawn(frame: Frame) -> bool:
            drawn = is_near(frame.current_counts * _STEP, current_a)
            return frame.phase is not Phase.RUNNING or (drawn and frame.setpoints == setpoints)

        check_current(self._model.ratings, current_a)
        if not (self._limits and self._may_be_on):
            raise not_discharging(self.port.name)
        setpoints = (round(current_a / _STEP), *self._limits)
        return self._command(
            (Command.ADJUST, *setpoints), is_drawn, f"does not draw {current_a:g} A"
        )

    def start_charge(
        self,
        current_a: float,
        voltage_v: float,
        end_current_a: float,
        time_limit_s: float | None = None,
    ) -> float:
        """The charge command has no field for a time limit."""
        check_current(self._model.ratings, current_a, charging=True)
        check_voltage(self._model.ratings, voltage_v)
        end_a = min(max(end_current_a, self._model.ratings.min_current_a), current_a)
        setpoints = (round(current_a / _STEP), steps_down(voltage_v, _STEP), steps_up(end_a, _STEP))
        return self._start(Command.CHARGE, setpoints)

    def _start(self, command: Command, setpoints: tuple[int, int, int]) -> float:
        """The limits travel in the start command, and the first frame with an echo checks them."""
        mode = command >> 4

        def has_begun(frame: Frame) -> bool:
            if frame.setpoints is None:
                return False
            ours = (frame.mode, frame.setpoints) == (mode, setpoints)
            if frame.phase is Phase.RUNNING and not ours:
                raise DeviceError(
                    f"{self.port.name} was given {setpoints} in mode {mode}, but ran "
                    f"{frame.setpoints} in mode {frame.mode}, so it was stopped. Check its ratings."
                )
            # A full or an empty cell ends its step at once: any sign of that will do.
            changed = (frame.mode, frame.setpoints, frame.counter) != was
            newly_ended = frame.phase is Phase.ENDED and before.phase is Phase.IDLE
            return ours and (frame.phase is Phase.RUNNING or changed or newly_ended)

        self._started, self._limits = False, None
        before = self._fresh_frame()
        # A start is ignored while a test runs.
        if before.phase is Phase.RUNNING:
            self.switch_off()
        for _ in range(_FRAMES_TO_RESPOND):
            if before.setpoints is None or before.phase is Phase.RUNNING:
                before = self._fresh_frame()
        was = (before.mode, before.setpoints or setpoints, before.counter)
        with off_on_failure(self):
            sent_s = self._command(
                (command, *setpoints), has_begun, "does not start, or ends at once"
            )
        self._started = True
        return sent_s

    def _command(
        self, fields: tuple[Command, *tuple[int, ...]], shows: Callable[[Frame], bool], failure: str
    ) -> float:
        """Commands are sometimes lost, so each is repeated until the frames show its effect."""
        frame = command_frame(*fields)
        for _ in range(ATTEMPTS):
            sent_s = self.send_once(lambda: self._write(frame), is_stop=fields[0] is Command.STOP)
            self._may_be_on = True
            if any(shows(self._fresh_frame()) for _ in range(_FRAMES_TO_RESPOND)):
                return sent_s
        raise DeviceError(f"{self.port.name} {failure}. Check the cell and its leads.")

    def _write(self, frame: bytes) -> None:
        if self.port.is_network:  # a network keeps no gaps
            self.port.write(frame)
            return
        for byte in frame:
            self.port.write(bytes([byte]))
            self.clock.sleep(_BYTE_GAP_S)

    def _fresh_frame(self) -> Frame:
        def exchange() -> Frame:
            # Frames carry no time, so only one that is seen arriving can be dated.
            self.port.discard()
            return self._next_frame()

        frame = self.talk(exchange)
        # The cable stays plugged into the computer when its other end is moved to another tester.
        if (model := _model(frame.model_code)).name != self.identity.model:
            raise DeviceError(
                f"{self.port.name} was an {self.identity} and is now an {model.name}."
            )
        return frame

    def _next_frame(self) -> Frame:
        frame = self.port.expect(_last_frame, self.settings.timeout_s)
        self._may_be_on = frame.phase is Phase.RUNNING
        if frame.counts_on_past_200_ah():
            self._has_third_range = False
        return frame


def _last_frame(heard: bytes) -> Frame | None:
    frames = status_frames(heard)
    return frames[-1] if frames else None
