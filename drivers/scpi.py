"""What the SCPI meters share. Their lines carry no checksum, so each reading is fetched twice."""

import re
from collections.abc import Sequence
from typing import ClassVar, TypeVar

from pydantic import Field

from .driver import Driver, Identity, Settings
from .errors import DeviceError, LinkError
from .port import Port, show

_PAUSE_S = 0.02


class ScpiSettings(Settings):
    timeout_s: float = Field(default=2.0, gt=0, le=60, description="How long a reply may take")
    fetch_twice: bool = Field(default=True, description="Catch a digit damaged on the wire")


ScpiSettingsT = TypeVar("ScpiSettingsT", bound=ScpiSettings)


class ScpiMeter(Driver[ScpiSettingsT]):
    """A meter is set up before its first reading, and again after anything has gone wrong."""

    probe_settings: ClassVar = {"fetch_twice": False}
    known_identity: ClassVar[re.Pattern[str]]  # with groups for the model and the firmware
    expected: ClassVar[str]

    def __init__(self, port: Port, settings: ScpiSettingsT) -> None:
        super().__init__(port, settings)
        self._is_set_up = self._was_used = False

    def identify(self) -> Identity:
        self._is_set_up = False
        reply = self._query("*IDN?")
        match = self.known_identity.fullmatch(reply)
        if self.settings.fetch_twice or not match:
            self._check_same(reply, "*IDN?")
        if not match:
            raise DeviceError(
                f"{self.port.name}: sent '*IDN?' and got {show(reply.encode())}, which is not "
                f"{self.expected}. Check the port and the driver's name."
            )
        return Identity(match[1], match[2])

    def _set_up(self) -> None:
        raise NotImplementedError

    def _measure(
        self, query: str, again: str, form: re.Pattern[str]
    ) -> tuple[float, re.Match[str]]:
        """The time of a reading, and its fields."""

        def exchange() -> tuple[float, re.Match[str]]:
            self._was_used = True
            if not self._is_set_up:
                self._set_up()
            self._is_set_up = False
            reply = self._query(query)
            time_s = self.clock.now()
            if not (match := form.fullmatch(reply.replace(" ", ""))):
                raise LinkError(f"Sent {query!r}. Got {reply[:48]!r}, which is not a reading.")
            if self.settings.fetch_twice:
                self._check_same(reply, again)
            self._is_set_up = True
            return time_s, match

        return self.talk(exchange)

    def _check_same(self, reply: str, query: str) -> None:
        if (second := self._query(query)) != reply:
            raise LinkError(f"Sent {query!r}. Got {second[:48]!r} after {reply[:48]!r}.")

    def _query(self, query: str) -> str:
        return self.port.ask_line(query.encode() + b"\r\n", self.settings.timeout_s).strip()

    def _tell(self, commands: Sequence[str]) -> None:
        for command in commands:
            self.port.write(command.encode() + b"\r\n")
            # Without a handshake a meter's input buffer overflows.
            self.clock.sleep(_PAUSE_S + 11 * len(command) / self.settings.baud)
