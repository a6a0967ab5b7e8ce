"""The demo from end to end, and the folder that it leaves."""

import itertools
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from slb_station import hardware_sims
from slb_station.demo.workshop import EBC_BENCH, TESTER_BENCH, Workshop, make_cells
from slb_station.errors import InputError
from slb_station.files import write_files
from slb_station.planning.plan import Plan
from slb_station.planning.planner import plan_packs
from slb_station.planning.requirements import load_requirements
from slb_station.readers.load import load_cells
from slb_station.reports.render import PLACEMENT_FILE, PLAN_FILE, SHEET_FILE, check_free, render

SEED = 1
SPEC = """\
# What the pack must do, for `slb-station assemble --spec`.
version = 1
chemistry = "lfp"
power_w = "10kW"
backup_h = "1h"
inverter_min_v = "40V"
inverter_max_v = "60V"
max_current_a = "200A"
dcir_tolerance_pct = "10%"    # between the cells of one group, in the worst case
"""
FILES = {
    "lot.db": "the cells and their readings",
    "bench.toml": "the 8-channel Modbus tester",
    "bench-ebc.toml": "the EBC-A40L",
    "spec.toml": "what the pack must do",
    PLAN_FILE: "the plan",
    PLACEMENT_FILE: "a row for each slot",
    SHEET_FILE: "the build sheet: open it in a browser",
}


@dataclass(frozen=True)
class Demo:
    """What the demo made, and the simulator's cells with their true values."""

    plan: Plan
    cells: dict[str, hardware_sims.Cell]


def choose_folder(out: Path | None) -> Path:
    """Return the folder that was named, or the first `slb-demo` folder that holds nobody's work."""

    def taken(folder: Path) -> Path | None:
        return next((folder / name for name in FILES if (folder / name).exists()), None)

    if out is None:
        names = (Path(f"slb-demo-{n}" if n > 1 else "slb-demo") for n in itertools.count(1))
        out = next(name for name in names if not name.is_file() and not taken(name))
    elif there := taken(out):
        raise InputError(f"{there}: it exists already, and was not changed. Choose another --out.")
    check_free(out)
    return out


def run_demo(
    out: Path, progress: Callable[[str], None], cancel: Callable[[], bool], seed: int = SEED
) -> Demo | None:
    """Scan the simulated cells, plan the pack and fill `out`. None if cancelled while scanning."""
    cells = make_cells(seed)
    with tempfile.TemporaryDirectory() as scratch:
        lot = Path(scratch, "lot.db")
        if not Workshop(lot, cells, progress, cancel).test_all(seed):
            return None
        write_files(
            {
                out / "lot.db": lot.read_bytes(),
                out / "bench.toml": TESTER_BENCH,
                out / "bench-ebc.toml": EBC_BENCH,
                out / "spec.toml": SPEC,
            }
        )
    progress("Planning the pack")
    requirements = load_requirements(out / "spec.toml")
    plan = plan_packs(load_cells(out / "lot.db"), requirements, progress=progress, cancel=cancel)
    if plan.packs:
        render(plan, out)
    return Demo(plan, cells)
