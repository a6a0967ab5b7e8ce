"""Planning: screen the cells, solve, put the groups in order, check, and write it all down."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from decimal import ROUND_DOWN, Context, Decimal

from slb_station import solver
from slb_station.errors import InputError
from slb_station.log import get_logger
from slb_station.lot.cell import Cell, Inventory
from slb_station.planning.plan import (
    PLAN_VERSION,
    Baseline,
    Blocker,
    Plan,
    Remedy,
    TopologyTried,
)
from slb_station.planning.problem import to_pack, to_problem, with_reserve
from slb_station.planning.requirements import Requirements
from slb_station.planning.screening import Screening, screen

_log = get_logger(__name__)
_TERMS = {
    "dcir": "resistance",
    "capacity": "capacity",
    "self_discharge": "self-discharge",
    "string_dcir": "resistance along the string",
}


def plan_packs(
    cells: Iterable[Cell],
    requirements: Requirements,
    *,
    compare: bool = False,
    progress: Callable[[str], None] | None = None,
    warn: Callable[[str], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Plan:
    """Return the best packs that these cells make, or a plan that says why there are none.

    `warn` hears of doubtful readings before the search starts; the plan lists them too.
    `progress` gets a line to show. Once `cancel` returns true, the best packs so far are returned.
    All three are called on the calling thread. `compare` adds what simpler methods would make.
    """
    if not isinstance(requirements, Requirements):
        raise InputError("Requirements must come from Requirements(...) or load_requirements.")
    screening = screen(cells, requirements)
    asked = screening.requirements
    if warn:
        for warning in screening.warnings:
            warn(warning)

    def report(event: solver.Progress) -> None:
        best = "" if event.best_mismatch is None else f", best mismatch {event.best_mismatch:.4f}"
        if progress:
            progress(event.stage + best)

    problem = to_problem(screening)
    assert asked.time_limit_s is not None
    result = solver.solve(
        problem,
        time_limit_s=asked.time_limit_s,
        seed=asked.seed,
        method=asked.method,
        progress=report,
        cancel=cancel,
    )
    _log.info("solved", status=result.status, cells=len(screening.cells), seconds=result.seconds)

    ordered = [_in_string_order(problem, pack, asked) for pack in result.packs]
    checks = [solver.check_pack(problem, groups) for groups in ordered]
    used = [cell for groups in ordered for group in groups for cell in group]
    if len(set(used)) < len(used) or not all(check.met for check in checks):
        raise AssertionError("the solver's pack failed the independent check")
    packs = [to_pack(screening, *pair) for pair in zip(ordered, checks, strict=True)]
    spares = sorted(set(range(len(screening.cells))) - set(used))
    topology = result.topology or problem.topology
    compared = solver.compare(problem, topology) if compare and topology else ()
    source = cells.path if isinstance(cells, Inventory) else None
    fingerprint = repr([pack.groups for pack in packs]) + asked.model_dump_json()

    return Plan(
        format="slb-station-plan",
        version=PLAN_VERSION,
        id=hashlib.sha256(fingerprint.encode()).hexdigest()[:8],
        created_at=datetime.now(UTC).replace(microsecond=0),
        source=str(source.resolve()) if source else None,
        status=result.status,
        topology=str(topology) if topology else None,
        lower_bound=result.lower_bound,
        packs=packs,
        energy_bound_wh=result.energy_bound_wh,
        proved_smallest=result.proved_smallest,
        interrupted=result.cancelled,
        solve_s=round(result.seconds, 3),
        topologies=[
            TopologyTried(topology=str(tried.topology), outcome=tried.outcome, reason=tried.reason)
            for tried in result.attempts
        ],
        blocker=Blocker(cause=b.cause, message=b.sentence) if (b := result.blocker) else None,
        remedies=[_remedy(remedy, asked) for remedy in result.remedies],
        comparison=[
            Baseline(
                method=baseline.name,
                mismatch=baseline.pack.check.mismatch,
                worst_energy_wh=baseline.pack.check.worst_energy_wh,
                imbalance_pct=baseline.pack.check.imbalance_pct,
                broken_limits=[limit.name for limit in baseline.pack.check.broken],
            )
            for baseline in compared
        ],
        warnings=screening.warnings,
        assumptions=[*screening.assumptions, *(left_out(screening, checks[0]) if checks else ())],
        requirements=asked,
        spares=[screening.cells[cell].id for cell in spares],
        rejected=screening.rejected,
        cells=screening.cells,
    )


def _in_string_order(
    problem: solver.Problem, pack: solver.Pack, asked: Requirements
) -> list[list[int]]:
    """Return the groups from the negative terminal on, each with its cells in ID order."""
    capacities_ah = (group.worst_capacity_ah for group in pack.check.groups)
    ranked = sorted(zip(capacities_ah, map(sorted, pack.groups), strict=True))
    groups = [group for _, group in ranked]
    if asked.group_order == "resistance" and (dcir_mohm := problem.cells.dcir_mohm):
        groups.sort(key=lambda group: sum(1 / dcir_mohm[cell] for cell in group))
        return groups[::2] + groups[1::2][::-1]
    return groups


def _remedy(remedy: solver.Remedy, asked: Requirements) -> Remedy:
    """Restate a remedy as the setting that the user would change."""
    setting, message = remedy.setting, remedy.sentence
    value: float | str | None = remedy.value
    if setting == "topology":
        value = str(remedy.topology)
    elif setting == "dcir_tolerance_pct" and value is None:
        value = "off"
    elif setting == "energy_wh" and remedy.value:
        # The solver's energy includes the reserve. Rounding down keeps the remedy true.
        share = with_reserve(asked)
        if asked.backup_h:
            setting, share = "backup_h", share * Decimal(str(asked.power_w))
        value = float(Context(4, ROUND_DOWN).divide(Decimal(str(remedy.value)), share))
        if share != 1:
            typed = f"--backup {value:g}h" if asked.backup_h else f"--energy {value:g}Wh"
            message += f" Ask for {typed}" + (", plus the reserve." if asked.reserve_pct else ".")
        else:
            value = remedy.value
    return Remedy(
        setting=setting,
        value=value,
        message=message,
        topology=str(remedy.topology) if remedy.topology else None,
        confirmed=remedy.confirmed,
    )


def left_out(screening: Screening, check: solver.PackCheck) -> Iterator[str]:
    """Say what the mismatch and the energy do not count."""
    for term, reason in check.terms_left_out.items():
        why = reason.replace("not measured", "not measured, or ignored")
        yield f"The mismatch leaves out {_TERMS[term]}: {why}."
    chemistry, cutoff_v = screening.chemistry, screening.requirements.inverter_min_v
    if cutoff_v and round(len(check.groups) * chemistry.min_v, 9) < cutoff_v:
        stand_in = chemistry.ocv_stand_in
        yield (
            f"The inverter cuts off at {cutoff_v:g} V, before the cells are empty. The energy "
            f"counts only the {check.usable_share:.1%} of their charge that lies above it on the "
            "OCV curve"
            + (
                f"; for {chemistry.name}, {stand_in} stands in (see ocv_curve)."
                if stand_in
                else "."
            )
        )
