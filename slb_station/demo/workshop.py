"""A simulated bench and 100 retired cells, scanned with the same code as real ones."""

import random
import time
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from slb_station.bench.operators import Vacancy
from slb_station.bench.report import ScanProgress, ScanReport
from slb_station.bench.runner import scan
from slb_station.bench.template import NewInstrument, bench_text
from slb_station.chemistry import CHEMISTRIES
from slb_station.errors import InstrumentError
from slb_station.hardware_sims import Cell, Device, SimBench

NUM_CELLS = 100
NUM_RETESTED = 3
_CHANNELS = 8
_DAY_S = 86400.0
_FIRST_VOLTAGE_DAY, _SECOND_VOLTAGE_DAY = 10, 40
_AT_REST = ["self-discharge"]
_TESTER = {"map": "simulated-tester", "channels": _CHANNELS}

TESTER_BENCH = bench_text(
    [NewInstrument("tester", "modbus-map", "socket://127.0.0.1:5020", _TESTER)],
    CHEMISTRIES["lfp"],
    "100Ah",
)
EBC_BENCH = bench_text(
    [NewInstrument("ebc", "zketech-ebc", "COM3")],
    CHEMISTRIES["lfp"],
    "100Ah",
    # Its 1 mV steps are too coarse for these cells' DCIR.
    {"run": ["capacity"]},
)


def make_cells(seed: int) -> dict[str, Cell]:
    """Return cells like lot D3 of Butt and Li: Gaussians, cut off at three deviations."""
    rng = random.Random(seed)

    def draw(mean: float, deviation: float) -> float:
        while abs(z := rng.gauss(0, 1)) > 3:
            pass
        return mean + deviation * z

    return {
        f"C{number:05d}": Cell(
            capacity_ah=draw(100, 4),
            dcir_mohm=draw(0.55, 0.05),
            self_discharge_pct_month=draw(2, 0.6),
            soc=rng.uniform(0.3, 0.7),
        )
        for number in range(1, NUM_CELLS + 1)
    }


@dataclass
class Workshop:
    """Runs the scans, and puts each cell in its channel as an operator would."""

    lot: Path
    cells: dict[str, Cell]
    progress: Callable[[str], None]
    cancel: Callable[[], bool]

    def test_all(self, seed: int) -> bool:
        """Measure every cell over forty simulated days that end now. False if it was cancelled."""
        start_s = time.time() - _SECOND_VOLTAGE_DAY * _DAY_S - 600
        with SimBench(seed, start_s=start_s) as sim:
            tester = sim.add("modbus-map", channels=_CHANNELS)
            ebc = sim.add("zketech-ebc", model="EBC-A40L")
            ids = list(self.cells)
            for day, title, text, device, cell_ids, test in (
                (0, "Capacity and DCIR", TESTER_BENCH, tester, ids, ["capacity", "dcir"]),
                (0, "Capacity again, on an EBC-A40L", EBC_BENCH, ebc, ids[:NUM_RETESTED], None),
                (_FIRST_VOLTAGE_DAY, "First voltage", TESTER_BENCH, tester, ids, _AT_REST),
                (_SECOND_VOLTAGE_DAY, "Second voltage", TESTER_BENCH, tester, ids, _AT_REST),
            ):
                sim.clock.sleep(start_s + day * _DAY_S - sim.clock.now())
                report = self._scan(sim, title, text, device, cell_ids, test)
                if report.stopped:
                    return False
                if report.problems:
                    raise InstrumentError(f"The simulated bench failed. {report.problems[0]}")
        return True

    def _scan(
        self,
        sim: SimBench,
        title: str,
        bench_file: str,
        device: Device,
        cell_ids: Sequence[str],
        tests: list[str] | None,
    ) -> ScanReport:
        bench = tomllib.loads(bench_file)
        bench["instrument"][0]["port"] = device.port
        # Fewer samples than a real bench takes, to be done in seconds.
        bench["tests"]["sample_period"] = "300s"
        count = len(device.slots)
        # Each cell goes back to its own channel, whose voltage offset then cancels.
        hands = [list(cell_ids[first::count]) for first in range(count)]

        def next_cell(vacancy: Vacancy) -> str | None:
            channel = int(vacancy.channel.partition("/")[2] or 1)
            cell_id = hands[channel - 1].pop(0) if hands[channel - 1] else None
            device.put(channel, self.cells[cell_id] if cell_id else None)
            return cell_id

        def show(_: ScanProgress) -> None:
            begun = len(cell_ids) - sum(map(len, hands))
            self.progress(f"{title}: cell {begun} of {len(cell_ids)}")

        return scan(
            self.lot,
            bench,
            cells=next_cell,
            tests=tests,
            again=True,
            progress=show,
            cancel=self.cancel,
            clock=sim.clock,
        )
