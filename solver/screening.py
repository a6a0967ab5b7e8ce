"""Refuting a topology without search, with a plain reason."""

import numpy as np

from .bounds import least_resistance, mean_bound, narrowed, tolerance_sweep
from .circuit import Circuit
from .instance import Instance, build_instance
from .problem import Problem, Topology
from .result import Blocker, Cause
from .scaling import ScaledCells, exact
from .wording import count, energy, figure

LIMIT_WORDS: dict[Cause, str] = {
    "energy": "the energy",
    "dcir_tolerance": "the DCIR tolerance",
    "loaded_voltage": "the loaded voltage",
}


def screen(problem: Problem, cells: ScaledCells, topology: Topology) -> Instance | Blocker:
    """The instance to search, or the proof that there is no need. A blocker's text is a clause."""
    circuit = Circuit(problem.limits, topology.series)
    if blocker := circuit.fault() or _size_fault(problem, circuit, topology):
        return blocker
    instance = build_instance(problem, cells, topology)
    blocker = _energy_fault(instance) or _tolerance_fault(instance) or _sag_fault(instance)
    return blocker or narrowed(instance) or no_grouping(instance)


def no_grouping(instance: Instance) -> Blocker:
    """The reason to give when every way to group the cells has been ruled out."""
    limits = instance.circuit.limits
    applies = (limits.energy_wh, instance.top.any() or instance.reach.any(), instance.budget)
    causes = [cause for cause, on in zip(LIMIT_WORDS, applies, strict=True) if on]
    words = " and ".join(LIMIT_WORDS[cause] for cause in causes)
    if len(causes) == 1:
        return Blocker(causes[0], f"no grouping of these cells meets {words}")
    return Blocker("combination", f"no grouping of these cells meets {words} together")


def _size_fault(problem: Problem, circuit: Circuit, topology: Topology) -> Blocker | None:
    if topology.parallel < circuit.least_parallel:
        return Blocker(
            "max_cell_current",
            f"each cell would carry {figure(circuit.current_a / topology.parallel, up=True)} A, "
            f"over the limit of {problem.limits.max_cell_current_a:g} A",
        )
    needed = topology.num_cells * problem.packs
    if needed > len(problem.cells):
        who = f"{problem.packs} packs take" if problem.packs > 1 else "it takes"
        have = f"{len(problem.cells):,} {'is' if len(problem.cells) == 1 else 'are'} eligible"
        return Blocker("cell_count", f"{who} {count(needed, 'cell')}, and {have}")
    return None


def _energy_fault(instance: Instance) -> Blocker | None:
    most = mean_bound(instance)
    if most >= instance.floor.loose:
        return None
    return Blocker(
        "energy",
        f"even the strongest cells guarantee at most {energy(instance.energy_wh(most))}, "
        f"under the {energy(instance.circuit.limits.energy_wh or 0, up=True, digits=6)} needed",
    )


def _tolerance_fault(instance: Instance) -> Blocker | None:
    groups = len(tolerance_sweep(instance, instance.usable))
    if groups >= instance.num_groups:
        return None
    tolerance = f"the {instance.circuit.limits.dcir_tolerance_pct:g} % tolerance"
    too_wide = instance.top > instance.reach
    if len(too_wide) - too_wide.sum() < instance.num_slots:
        cells = instance.cells
        band_pct = float(np.median(100 * (cells.dcir_band_mohm / cells.dcir_mohm)[too_wide]))
        return Blocker(
            "dcir_band",
            f"the ±{band_pct:.3g} % DCIR band alone breaks {tolerance} for "
            f"{'every cell' if too_wide.all() else count(int(too_wide.sum()), 'cell')}, "
            "so the instrument is the cause, not the cells",
        )
    return Blocker(
        "dcir_tolerance",
        f"{tolerance} on DCIR allows at most {count(groups, 'group')} of {instance.parallel}, "
        f"and it takes {instance.num_groups}",
    )


def _sag_fault(instance: Instance) -> Blocker | None:
    if instance.budget is None or (least := least_resistance(instance)) <= instance.budget.loose:
        return None
    circuit = instance.circuit
    mohm = least * instance.cells.worst_dcir.unit / instance.parallel**2
    volts = max(exact(0), circuit.nominal_v - circuit.current_a * mohm / 1000)
    return Blocker(
        "loaded_voltage",
        f"even the cells of lowest DCIR sag to {figure(volts)} V at {figure(circuit.current_a)} A, "
        f"under the floor of {figure(circuit.floor_v, up=True)} V",
    )
