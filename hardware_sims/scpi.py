"""What the simulated SCPI meters share: lines, keywords in either form, and their probes."""

import re
from abc import abstractmethod
from collections.abc import Sequence

from .device import Device, Setup
from .sensor import Limit

_NO_SENSOR = [Limit(0.0, 0.0, 0.0)]


class ScpiError(Exception):
    """Its argument is the meter's own code. The rest of the line is dropped."""


def short_form(word: str, spellings: Sequence[str]) -> str | None:
    """The capitals of the spelling, such as `FETCh`, that the word is a form of."""
    for spelling in spellings:
        short = re.sub("[a-z]", "", spelling)
        if word.upper() in (short, spelling.upper()):
            return short
    return None


class ScpiMeter(Device):
    """A meter has a cell of its own, or is wired `across` a channel of another instrument."""

    terminator = b"\n"
    keywords: Sequence[str] = ()

    def __init__(self, setup: Setup, across: Device | None, channel: int) -> None:
        super().__init__(setup)
        if across:
            self.slots.append(across.slots[channel - 1])
        else:
            self._add_slot(_NO_SENSOR, _NO_SENSOR, lag_s=0.0)
        self._busy_until_s = 0.0

    @abstractmethod
    def _obey(self, header: str, argument: str) -> str | None:
        """Act on a header in short form, such as `TRIG:SOUR?`, and give any reply."""

    @abstractmethod
    def _record(self, code: int) -> None: ...

    def _take_time(self, seconds: float) -> None:
        self._busy_until_s = max(self._busy_until_s, self.clock.now()) + seconds

    def _find_request(self, data: bytes) -> tuple[bytes, bytes] | None:
        line, end, rest = data.partition(self.terminator)
        return (line.strip(), rest) if end else None

    def _handle(self, request: bytes) -> None:
        self.slots[0].advance(self.clock.now())
        replies = []
        try:
            for command in filter(str.strip, request.decode("latin-1").split(";")):
                header, _, argument = command.strip().partition(" ")
                words = header.lstrip(":").removesuffix("?").split(":")
                path = ":".join(short_form(word, self.keywords) or word.upper() for word in words)
                reply = self._obey(path + "?" * header.endswith("?"), argument.strip())
                if reply is not None:
                    replies.append(reply)
        except ScpiError as error:
            self._record(error.args[0])
        if replies:
            text = ";".join(replies) + "\r\n"
            self._send(text.encode("latin-1"), max(self._busy_until_s, self.clock.now()))
