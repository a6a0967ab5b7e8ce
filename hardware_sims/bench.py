"""A bench of simulated instruments that share one clock."""

import select
import threading
import time
from collections.abc import Callable
from typing import Any, Self

from .clocks import ScaledClock, VirtualClock
from .device import Device, Setup
from .endpoint import Client, Endpoint, PtyEndpoint, SocketEndpoint
from .hioki_bt356x import HiokiBt356x
from .hp_34401a import Hp34401a
from .kunkin_kp184 import KunkinKp184
from .maynuo_m97 import MaynuoM97
from .modbus_tester import ModbusTester
from .sensor import HiddenError
from .zketech_ebc import ZketechEbc

SIMULATORS: dict[str, Callable[..., Device]] = {
    "hioki-bt356x": HiokiBt356x,
    "hp-34401a": Hp34401a,
    "kunkin-kp184": KunkinKp184,
    "maynuo-m97": MaynuoM97,
    "modbus-map": ModbusTester,
    "zketech-ebc": ZketechEbc,
}
_VIRTUAL_START_S = 1_767_225_600.0  # 1 January 2026
_MIN_TICK_S, _MAX_TICK_S = 0.005, 0.05


class SimBench:
    """Instruments on loopback sockets, whose errors and faults follow from the seed.

    With no `speed`, time is virtual, and the bench answers only drivers that use its `clock`.
    With one, a thread serves any client, at that multiple of real time.
    """

    def __init__(
        self, seed: int = 0, *, speed: float | None = None, start_s: float | None = None
    ) -> None:
        self.clock: VirtualClock | ScaledClock
        self._seed = seed
        self._endpoints: dict[str, Endpoint] = {}
        self._closing = threading.Event()
        self._server: threading.Thread | None = None
        if speed is None:
            self.clock = VirtualClock(start_s or _VIRTUAL_START_S, self._far_end)
        else:
            self.clock = ScaledClock(start_s or time.time(), speed)
            self._server = threading.Thread(target=self._serve, args=(speed,), daemon=True)
            self._server.start()

    def add(
        self,
        driver: str | type[Device],
        *,
        error: HiddenError = "seeded",
        bus: Device | None = None,
        pty: bool = False,
        tcp_port: int = 0,
        **options: Any,
    ) -> Device:
        """Add the instrument that a driver talks to, on a new port or on that of `bus`.

        A `Device` class serves for one that is not built in. `options` go to its simulator:
        `channels`, `model`, `address` and so on.
        """
        if isinstance(driver, str) and driver not in SIMULATORS:
            raise ValueError(f"There is no simulator {driver!r}, only {', '.join(SIMULATORS)}.")
        if pty and not self._server:
            raise ValueError("A pty is served only at a given speed, not in virtual time.")
        with self.clock.lock:
            number = sum(len(endpoint.devices) for endpoint in self._endpoints.values())
            setup = Setup(self.clock, f"{self._seed} {number}", error)
            device = (SIMULATORS[driver] if isinstance(driver, str) else driver)(setup, **options)
            if bus:
                device.port, endpoint = bus.port, self._endpoints[bus.port]
            elif pty:
                endpoint = PtyEndpoint(self.clock)
                device.port = endpoint.address
            else:
                endpoint = SocketEndpoint(self.clock, tcp_port)
                device.port = f"{device.scheme}://{endpoint.address}"
            endpoint.devices.append(device)
            self._endpoints[device.port] = endpoint
        return device

    def close(self) -> None:
        self._closing.set()
        if self._server:
            self._server.join()
        with self.clock.lock:
            while self._endpoints:
                self._endpoints.popitem()[1].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _far_end(self, port: str) -> Client | None:
        with self.clock.lock:
            endpoint = self._endpoints.get(port)
            return endpoint.accept() if isinstance(endpoint, SocketEndpoint) else None

    def _serve(self, speed: float) -> None:
        while not self._closing.is_set():
            with self.clock.lock:
                self.clock.run_due_actions()
                next_s = self.clock.next_action_s()
                owners = {}
                for endpoint in self._endpoints.values():
                    endpoint.flush()
                    next_s = min(next_s, endpoint.next_output_s())
                    owners.update(dict.fromkeys(endpoint.waiting_on(), endpoint))
            tick_s = min(max((next_s - self.clock.now()) / speed, _MIN_TICK_S), _MAX_TICK_S)
            if not owners:
                self._closing.wait(_MIN_TICK_S)
                continue
            for descriptor in select.select(list(owners), [], [], tick_s)[0]:
                with self.clock.lock:
                    owners[descriptor].take_input(descriptor)
