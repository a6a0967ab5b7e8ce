"""A driver wired to a simulator, or to a stand-in that only replays given frames."""

import math
from contextlib import contextmanager
from dataclasses import dataclass

from slb_station.drivers import Connections, Instrument, State
from slb_station.hardware_sims import Cell, Device, SimBench

LOADS = {
    "modbus-rtu": ("modbus-map", {}),
    "modbus-tcp": ("modbus-map", {"tcp": True}),
    "ebc-a40l": ("zketech-ebc", {}),
    "ebc-a20": ("zketech-ebc", {"model": "EBC-A20"}),
    "maynuo": ("maynuo-m97", {}),
    "kp184": ("kunkin-kp184", {}),
}
METERS = {"hioki": ("hioki-bt356x", {}), "34401a": ("hp-34401a", {})}
ALL = LOADS | METERS
hexed = bytes.fromhex


@dataclass
class Rig:
    bench: SimBench
    connections: Connections
    device: Device
    instrument: Instrument
    cell: Cell | None

    @property
    def channel(self):
        return self.instrument.channels[0]

    @property
    def clock(self):
        return self.bench.clock

    def run_to_end(self, period_s=120):
        while (sample := self.channel.meter.read()).state is State.RUNNING:
            self.clock.sleep(period_s)
        return sample


@contextmanager
def rig(kind, seed=0, cell=None, settings=None, **options):
    """`kind` is a key of ALL. Its first channel holds a full 10 Ah cell unless given another."""
    driver, usual = ALL[kind]
    with SimBench(seed) as bench, Connections(bench.clock) as connections:
        device = bench.add(driver, **usual | options)
        cell = cell or Cell(capacity_ah=10, dcir_mohm=5, soc=1)
        device.put(1, cell)
        instrument = connections.open(driver, device.port, device.settings | (settings or {}))
        yield Rig(bench, connections, device, instrument, cell)


class Replay(Device):
    """Answers exactly the requests in `replies`, and sends `stream` every 2 s."""

    def __init__(self, setup, replies=None, stream=b""):
        super().__init__(setup)
        self.replies, self.stream = replies or {}, stream
        self._next_s = self.clock.now() + 1 if stream else math.inf

    def next_output_s(self):
        return min(super().next_output_s(), self._next_s)

    def _catch_up(self):
        while self._next_s <= self.clock.now():
            self._send(self.stream, self._next_s)
            self._next_s += 2

    def _find_request(self, data):
        return (data, b"") if data else None

    def _handle(self, request):
        if reply := self.replies.get(request):
            self._send(reply)


@contextmanager
def replayed(driver, replies=None, stream=b"", settings=None):
    with SimBench() as bench, Connections(bench.clock) as connections:
        device = bench.add(Replay, replies=replies, stream=stream)
        yield Rig(bench, connections, device, connections.open(driver, device.port, settings), None)


def answer(device, request, wait_s=0.0):
    """What a simulator sends for these bytes, with no driver involved."""
    device.take_output()
    device.receive(request)
    device.clock.sleep(wait_s)
    return device.take_output()


def with_crc(text):
    """A Modbus frame, by a third reckoning of the CRC."""
    crc = 0xFFFF
    for byte in hexed(text):
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return hexed(text) + crc.to_bytes(2, "little")
