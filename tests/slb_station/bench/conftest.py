import pytest
from scan_bench import Workbench

from slb_station.hardware_sims import SimBench


@pytest.fixture
def bench(tmp_path):
    """An empty bench for 2.5 Ah NMC cells, in virtual time."""
    with SimBench(seed=1) as sim:
        yield Workbench(sim, tmp_path)


@pytest.fixture
def live(tmp_path):
    """The same in real time, for commands."""
    with SimBench(seed=1, speed=1) as sim:
        yield Workbench(sim, tmp_path)
