"""A cell model, and the instrument's side of each protocol, served over real byte streams.

    with SimBench(seed=1) as bench:
        tester = bench.add("zketech-ebc", model="EBC-A40L")
        tester.put(1, Cell(capacity_ah=100, dcir_mohm=0.55))
        ...  # open tester.port with tester.settings, on bench.clock

Nothing here shares code with the drivers, so that one mistake cannot hide on both sides.
"""

from .bench import SIMULATORS, SimBench
from .cell import Cell
from .device import Device
from .faults import Faults
from .sensor import HiddenError
from .serving import SimulationError, serve

__all__ = [
    "SIMULATORS",
    "Cell",
    "Device",
    "Faults",
    "HiddenError",
    "SimBench",
    "SimulationError",
    "serve",
]
