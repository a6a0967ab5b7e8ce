"""Plans with chosen groups, made without a search, for tests of what happens after planning."""

import random
from datetime import UTC, datetime

from slb_station import Requirements, make_cell, solver
from slb_station.planning.plan import Plan
from slb_station.planning.problem import to_pack, to_problem
from slb_station.planning.requirements import split_topology
from slb_station.planning.screening import screen

AWKWARD_IDS = ["<script>alert(1)</script>", "[red]", "=1+1", "1号"]


def some_cells(count, *, capacity_ah=100.0, dcir_mohm=0.55, ids=(), seed=0):
    """Cells within 1 % of the given figures, named C001 on once `ids` runs out."""
    rng = random.Random(seed)
    return [
        make_cell(
            ids[n] if n < len(ids) else f"C{n + 1:03d}",
            capacity_ah=round(capacity_ah * rng.uniform(0.99, 1.01), 3),
            capacity_band_ah=capacity_ah / 200,
            dcir_mohm=round(dcir_mohm * rng.uniform(0.99, 1.01), 4),
            dcir_band_mohm=dcir_mohm / 100,
            place=f"Shelf {'AB'[n % 2]}",
        )
        for n in range(count)
    ]


def plan_in_order(cells, topology, *, source=None, plan_id="0123abcd", **settings):
    """A plan that fills its slots with the eligible cells in ID order."""
    screening = screen(cells, Requirements(topology=topology, **{"chemistry": "lfp", **settings}))
    series, parallel = split_topology(topology)
    indices = iter(range(len(screening.cells)))
    packs = []
    for _ in range(screening.requirements.packs):
        groups = [[next(indices) for _ in range(parallel)] for _ in range(series)]
        packs.append(to_pack(screening, groups, solver.check_pack(to_problem(screening), groups)))
    return Plan(
        format="slb-station-plan",
        version=1,
        id=plan_id,
        created_at=datetime(2026, 1, 2, tzinfo=UTC),
        source=source and str(source),
        status="feasible",
        topology=topology,
        lower_bound=None,
        packs=packs,
        energy_bound_wh=None,
        proved_smallest=None,
        interrupted=False,
        solve_s=0,
        topologies=[],
        blocker=None,
        remedies=[],
        comparison=[],
        warnings=screening.warnings,
        assumptions=screening.assumptions,
        requirements=screening.requirements,
        spares=[screening.cells[index].id for index in indices],
        rejected=screening.rejected,
        cells=screening.cells,
    )
