"""Opening instruments, so that those on one bus share its port."""

import contextlib
import os
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from .channel import Channel
from .clock import Clock, SystemClock
from .documents import validated
from .driver import Driver, Identity, Settings
from .errors import DriverError, SetupError
from .port import Port
from .registry import load_driver
from .streams import Line


@dataclass(frozen=True, slots=True)
class Instrument:
    """An identified instrument. Its channels may be used from different threads."""

    identity: Identity
    channels: tuple[Channel, ...]


def driver_settings(driver: str, values: Mapping[str, Any], folder: Path | None = None) -> Settings:
    """Check a driver's settings without opening a port. Relative paths start from `folder`."""
    return validated(load_driver(driver).settings_model, values, f"Settings of {driver}", folder)


class Connections:
    """The open ports of one bench. Closing them does not switch any output off."""

    def __init__(self, clock: Clock | None = None) -> None:
        self.clock = clock or SystemClock()
        self._ports: dict[str, Port] = {}
        self._drivers: list[Driver[Any]] = []
        self._lock = threading.Lock()

    def open(
        self, driver: str, port: str, settings: Settings | Mapping[str, Any] | None = None
    ) -> Instrument:
        """Identify the instrument on a device or pyserial URL. Nothing is started."""
        if not isinstance(settings, Settings):
            settings = driver_settings(driver, settings or {})
        line = Line(settings.baud, settings.data_bits, settings.parity, settings.stop_bits)
        try:
            opened = load_driver(driver)(self._port(port, line), settings)
            opened.connect()
            self._drivers.append(opened)
            return Instrument(opened.identity, tuple(opened.channels()))
        except DriverError:
            raise
        except Exception as error:
            raise SetupError(
                f"The driver {driver!r} is broken: {type(error).__name__}: {error}."
            ) from error

    def close(self) -> None:
        try:
            while self._drivers:
                # A panel left locked must not hide the error that ended the work.
                with contextlib.suppress(Exception):
                    self._drivers.pop().release()
        finally:
            while self._ports:
                self._ports.popitem()[1].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _port(self, name: str, line: Line) -> Port:
        # One adapter has several names: COM3 and com3, or a link under /dev/serial.
        key = os.path.realpath(name) if name.startswith("/") else name.lower()
        with self._lock:
            port = self._ports.setdefault(key, Port(name, line, self.clock))
        if port.line != line:
            raise SetupError(
                f"{name} is shared by instruments set to {port.line} and to {line}. "
                "Give all instruments on one bus the same line settings."
            )
        return port
