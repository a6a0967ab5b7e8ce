"""The simple methods that a plan is compared with. They know nothing of bands or limits."""

import numpy as np

from .check import check_pack
from .problem import Problem, Topology
from .result import Baseline, Pack
from .scaling import ScaledCells
from .starts import balanced


def baselines(problem: Problem, topology: Topology) -> tuple[Baseline, ...]:
    """Empty if the cells are too few for the topology."""
    if topology.num_cells > len(problem.cells):
        return ()
    cells = ScaledCells(problem.cells)
    keys = {"capacity sort": -cells.capacity_ah}
    if problem.cells.dcir_mohm is not None:
        keys["DCIR sort"] = cells.dcir_mohm
    if problem.cells.self_discharge_pct_month is not None:
        keys["self-discharge sort"] = cells.self_discharge_pct_month
    packs = {
        name: np.argsort(key, kind="stable")[: topology.num_cells].reshape(topology.series, -1)
        for name, key in keys.items()
    }
    capacity = np.rint(cells.capacity_ah / cells.capacity_ah.max() * 1e9).astype(np.int64)
    packs["capacity balancing"] = balanced(
        capacity, packs["capacity sort"].ravel(), topology.series
    )
    grouped = {name: tuple(map(tuple, cells.index[rows].tolist())) for name, rows in packs.items()}
    return tuple(Baseline(name, Pack(g, check_pack(problem, g))) for name, g in grouped.items())
