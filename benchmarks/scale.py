"""Time and peak memory against lot size. Each row is solved in a process of its own."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from slb_station.solver import Limits, Problem, Progress, Topology, solve

from .lots import NMC_V, paper_cells, paper_job, salvaged_cells
from .tables import print_table

TIME_LIMIT_S = 8
# The lot, its size, the number in parallel and the goal.
ROWS = [
    ("D3", 200, 2, "match"),
    ("D3", 2000, 2, "match"),
    ("D3", 20_000, 2, "match"),
    ("salvaged", 2000, 100, "match"),
    ("salvaged", 20_000, 200, "match"),
    ("salvaged", 2000, 100, "energy"),
    ("salvaged", 20_000, 200, "energy"),
]


def main() -> None:
    header = ["Lot", "Cells", "Pack", "Goal", "Status", "Mismatch", "Lower bound"]
    header += [
        "Share of energy bound",
        "First pack, s",
        "Within 5 % of last, s",
        "End, s",
        "Peak MB",
    ]
    # The first compilation after an install is not what is measured.
    solve(_problem("salvaged", 200, 10, "match"), time_limit_s=2)
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        print_table(f"Lot size, with a limit of {TIME_LIMIT_S} s", header, pool.map(_row, ROWS))


def _problem(lot: str, count: int, parallel: int, goal: str) -> Problem:
    if lot == "D3":
        return Problem(paper_cells(lot, 0, count), paper_job())
    cells, topology = salvaged_cells(0, count), Topology(14, parallel)
    if goal == "energy":
        return Problem(cells, Limits(*NMC_V), topology, "energy")
    return Problem(cells, Limits(*NMC_V, energy_wh=105 * parallel, dcir_tolerance_pct=50), topology)


def _row(row: tuple[str, int, int, str]) -> list[str]:
    events: list[Progress] = []
    problem = _problem(*row)
    result = solve(problem, time_limit_s=TIME_LIMIT_S, progress=events.append)
    assert result.mismatch is not None and result.energy_bound_wh is not None
    packs = [(e.seconds, e.best_mismatch) for e in events if e.best_mismatch is not None]
    near_s = next(seconds for seconds, mismatch in packs if mismatch <= 1.05 * result.mismatch)
    share = result.packs[0].check.worst_energy_wh / result.energy_bound_wh
    return [
        row[0],
        f"{row[1]:,}",
        str(result.topology),
        problem.goal,
        result.status,
        f"{result.mismatch:.4f}",
        f"{result.lower_bound:.4f}",
        f"{100 * share:.2f} %" if problem.goal == "energy" else "",
        f"{packs[0][0]:.1f}",
        f"{near_s:.1f}",
        f"{result.seconds:.1f}",
        _peak_mb(),
    ]


def _peak_mb() -> str:
    """From Linux's own account, since `getrusage` also counts the parent process's peak."""
    status = Path("/proc/self/status")
    if not status.exists():
        return "not measured"
    line = next(line for line in status.read_text().splitlines() if line.startswith("VmHWM"))
    return f"{int(line.split()[1]) / 1024:.0f}"
