"""Seeing one cell go and the next one come, so that no cell is measured under another's ID."""

from slb_station.bench.guards import is_present
from slb_station.bench.rig import Rig
from slb_station.drivers import Sample

_STEADY_V = 0.01
_ANOTHER_CELL_V = 0.02


class Seat:
    """What is connected to a channel between tests."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._last: Sample | None = None
        self._at_rest = False
        self.occupant: str | None = None
        """The cell that was tested here, until it is seen to leave."""

    def keep(self, cell_id: str, at_rest: bool) -> None:
        """Note that a cell is done but still connected. One not `at_rest` drifts by itself."""
        self.occupant, self._at_rest = cell_id, at_rest
        if not at_rest:
            self._last = None

    def look(self) -> Sample | None:
        """Return a sample if a cell is connected and reads as it did at the look before."""
        last, sample = self._last, self._rig.look()
        self._last = sample
        if sample is None or not is_present(sample):
            self.occupant = self._last = None
            return None
        if last is None:
            return None
        moved_v = abs(sample.voltage_v - last.voltage_v)
        if self._at_rest and moved_v > _ANOTHER_CELL_V:
            self.occupant = None
        return sample if moved_v <= _STEADY_V else None

    def forget_voltage(self) -> None:
        """Have the next `look` start afresh."""
        self._last = None

    @property
    def is_empty(self) -> bool:
        """Whether the last look found no cell."""
        return self._last is None
