"""Time and memory of reading big tables: `python -m benchmarks.big_tables`."""

import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from slb_station.spreadsheet import Row, csv_bytes, xlsx_bytes

SIZES = (18_750, 75_000, 300_000)

# Each job runs in a process of its own, so that its imports and its peak memory are its own.
_MEASURE = """
import sys, time
from pathlib import Path
started, path = time.perf_counter(), Path(sys.argv[1])
{job}
seconds, peak = time.perf_counter() - started, "nan"
if Path("/proc/self/status").exists():
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
print(cells, seconds, time.process_time(), float(peak) / 1000)
"""
_JOBS = {
    "load_cells": "from slb_station.readers.load import load_cells\ncells = len(load_cells(path))",
    "cells --json": "import contextlib, io\nfrom slb_station.cli.app import run\n"
    "with contextlib.redirect_stdout(io.StringIO()) as out: run(['cells', str(path), '--json'])\n"
    "cells = out.getvalue().count('{\"id\"')",
    "import": "from slb_station.readers.importing import import_files\n"
    "from slb_station.readers.options import ReadOptions\n"
    "cells = import_files(path.with_name(path.name + '.db'), [path], ReadOptions())[0][0].cells",
    "openpyxl, rows only": "import openpyxl\n"
    "cells = len(list(openpyxl.load_workbook(path, read_only=True).active.values)) - 1",
}


def _rows(count: int) -> Iterator[Row]:
    rng = random.Random(1)
    yield ["Cell ID", "Capacity (mAh)", "DCIR (mΩ)", "OCV (V)", "Model", "Box", "Notes"]
    for number in range(count):
        readings = round(rng.gauss(2200, 150)), round(rng.gauss(55, 6), 2), rng.randint(3500, 4100)
        details = (
            rng.choice(["ICR18650-26F", "LG S3"]),
            f"B{number // 200}",
            "dented" * (number % 50 == 0),
        )
        yield [f"C{number:06d}", *readings[:2], readings[2] / 1000, *details]


def _run(job: str, path: Path, count: int) -> None:
    command = [sys.executable, "-c", _MEASURE.format(job=_JOBS[job]), str(path)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    cells, seconds, cpu_s, peak_mb = map(float, output.split())
    if cells != count - 1:
        raise RuntimeError(f"{job} read {cells:.0f} of {count - 1} cells from {path.name}")
    print(
        f"{path.suffix[1:]:5}{count:>8,}  {job:20}{seconds:8.1f}{cpu_s:8.1f}"
        f"{cpu_s / count * 1e6:12.0f}{peak_mb:9.0f}",
        flush=True,
    )


def main() -> None:
    """Print a line for each format and size; at the middle size, import and a baseline too."""
    print(f"{'file':5}{'rows':>8}  {'job':20}  wall s   CPU s  CPU us/row  peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("csv", "xlsx"):
            for count in SIZES:
                # The header is a row too, and the largest size is the limit.
                path = Path(folder) / f"{count}.{suffix}"
                rows = _rows(count - 1)
                path.write_bytes(csv_bytes(rows) if suffix == "csv" else xlsx_bytes(rows, "Cells"))
                jobs = list(_JOBS)[: 1 if count != SIZES[1] else 3 + (suffix == "xlsx")]
                for job in jobs:
                    _run(job, path, count)


if __name__ == "__main__":
    main()
