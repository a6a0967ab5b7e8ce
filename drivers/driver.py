"""The base of every driver: its settings, and a link that retries and reconnects."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from .channel import Channel
from .errors import DeviceError, LinkError
from .port import Port

ATTEMPTS = 3


class Settings(BaseModel):
    """An instrument's keys in bench.toml. A driver adds its own, and changes the defaults."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    baud: int = Field(default=9600, gt=0, description="As set on the instrument")
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    timeout_s: float = Field(default=1.0, gt=0, le=60, description="How long a reply may take")


@dataclass(frozen=True, slots=True)
class Identity:
    """Who answered. It must be the same after a reconnection."""

    model: str
    firmware: str = ""
    serial_number: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, (self.model, self.firmware, self.serial_number)))


SettingsT = TypeVar("SettingsT", bound=Settings)
_T = TypeVar("_T")


class Driver(ABC, Generic[SettingsT]):
    """One instrument on a port. The first line of a subclass's docstring is shown to users."""

    settings_model: ClassVar[type[Settings]] = Settings
    advice: ClassVar[str] = "Check the cable, the power and the baud rate."
    probe_settings: ClassVar[Mapping[str, Any]] = {}  # defaults for one look at the instrument
    identity: Identity

    def __init__(self, port: Port, settings: SettingsT) -> None:
        self.port = port
        self.settings = settings
        self.clock = port.clock
        self._connection: int | None = None

    @abstractmethod
    def identify(self) -> Identity:
        """Ask who is there, starting nothing. Use the port directly: `talk` calls this."""

    @abstractmethod
    def channels(self) -> Sequence[Channel]:
        """The identified instrument's channels. Users count them from 1."""

    def release(self) -> None:
        """Hand the front panel back, before the port closes."""

    def connect(self) -> None:
        """Open the port and identify the instrument."""
        self.talk(lambda: None)

    def talk(self, exchange: Callable[[], _T]) -> _T:
        """Run an exchange with the port to itself, and again if it raises `LinkError`.

        A lost port is opened again, and nothing is sent until the same instrument has answered.
        """
        with self.port.turn():
            for _ in range(ATTEMPTS):
                advice = ""  # about the instrument, so of no use while the port will not open
                try:
                    self.port.open()
                    advice = self.advice
                    self._identify_if_reopened()
                    return exchange()
                except LinkError as error:
                    failure = error
            # An adapter can hang without any error, and only opening it afresh helps.
            self.port.close()
        raise LinkError(f"{self.port.name}: {failure} {advice}".rstrip()) from failure

    def send_once(self, command: Callable[[], object], *, is_stop: bool = False) -> float:
        """Send what is unsafe to repeat blindly, and return when. Read the state afterwards.

        A lost reply does not mean a lost command, so `LinkError` is not raised. A stop goes out
        even if nobody answers after a reconnection, since the instrument may still hear.
        """
        with self.port.turn():
            with contextlib.suppress(LinkError):
                self.port.open()
                try:
                    self._identify_if_reopened()
                except LinkError:
                    if not is_stop:
                        raise
                command()
            return self.port.written_s

    def _identify_if_reopened(self) -> None:
        if self._connection == self.port.connection:
            return
        found = self.identify()
        if self._connection is not None and found != self.identity:
            raise DeviceError(
                f"The instrument on {self.port.name} was {self.identity} and is now {found}. "
                "Put the cables back as they were."
            )
        self.identity, self._connection = found, self.port.connection
