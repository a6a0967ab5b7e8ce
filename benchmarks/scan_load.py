"""What a scan of 32 channels at one sample a second costs in processor time and memory.

Run it as `python benchmarks/scan_load.py`. It takes two to three minutes.
"""

import multiprocessing
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from slb_station.bench.report import ScanProgress
from slb_station.bench.runner import scan
from slb_station.cli.scan_screen import table_lines
from slb_station.hardware_sims import Cell, SimBench

CHANNELS = 32
WARM_UP_S, TIMED_S = 5.0, 30.0
HOURS = 4


def _bench(port: str, settings: dict[str, Any]) -> dict[str, Any]:
    return {
        "cells": {"chemistry": "lfp", "capacity": "100Ah"},
        "tests": {"sample_period": "1s", "rest": "0s", "discharge_current": "0.15C"},
        "instrument": [{"driver": "modbus-map", "port": port, **settings}],
    }


def _serve(pipe: Any) -> None:
    with SimBench(speed=1) as sim:
        tester = sim.add("modbus-map", channels=CHANNELS)
        for channel in range(1, CHANNELS + 1):
            tester.put(channel, Cell(soc=0.5))
        pipe.send((tester.port, tester.settings))
        pipe.recv()


def processor_load(folder: Path) -> None:
    """In real time, with the simulator in a process of its own so that it is not counted."""
    marks: list[tuple[float, float]] = []
    seen: set[tuple[str, float]] = set()

    def watch(now: ScanProgress) -> None:
        table_lines(now.channels)
        if time.monotonic() > began + WARM_UP_S:
            marks.append((time.monotonic(), time.process_time()))
            running = (c for c in now.channels if c.sample and c.sample.current_a)
            seen.update((c.channel, c.sample.time_s) for c in running if c.sample and marks[1:])

    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    simulator = context.Process(target=_serve, args=(theirs,), daemon=True)
    simulator.start()
    bench = _bench(*ours.recv())
    began = time.monotonic()
    report = scan(
        folder / "load.db",
        bench,
        progress=watch,
        cancel=lambda: time.monotonic() > began + WARM_UP_S + TIMED_S,
    )
    ours.send("done")
    simulator.join()
    assert not report.problems, report.problems
    wall_s, processor_s = (marks[-1][i] - marks[0][i] for i in (0, 1))
    print(
        f"{CHANNELS} channels, {len(seen) / wall_s:.0f} samples a second in all, with the table: "
        f"{100 * processor_s / wall_s:.1f} % of one core over {wall_s:.0f} s"
    )


def memory(folder: Path) -> None:
    """In virtual time, through hours of one discharge. The simulator's memory is counted too."""
    if sys.platform == "win32":
        print("Memory is not measured on Windows.")
        return
    import resource

    def note_peak() -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peaks_mb.append(peak / (1e6 if sys.platform == "darwin" else 1e3))

    peaks_mb: list[float] = []
    with SimBench() as sim:
        tester = sim.add("modbus-map", channels=CHANNELS)
        for channel in range(1, CHANNELS + 1):
            tester.put(channel, Cell(soc=0.99))
        for hour in range(1, HOURS + 1):
            sim.clock.after(hour * 3600, note_peak)
        report = scan(
            folder / "memory.db",
            _bench(tester.port, tester.settings),
            cancel=lambda: len(peaks_mb) == HOURS,
            clock=sim.clock,
        )
    assert not report.problems, report.problems
    figures = ", ".join(f"{mb:.1f}" for mb in peaks_mb)
    print(f"Peak memory after each of {HOURS} simulated hours: {figures} MB")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        processor_load(Path(folder))
        memory(Path(folder))


if __name__ == "__main__":
    main()
