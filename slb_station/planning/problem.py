"""Between screened cells and the solver's numbers, in both directions."""

from collections.abc import Sequence
from dataclasses import asdict
from decimal import Decimal

from slb_station import solver
from slb_station.errors import InputError
from slb_station.layout import slot_name
from slb_station.lot.reading import Quantity
from slb_station.planning.plan import GroupFigures, Limit, Pack
from slb_station.planning.requirements import Requirements, split_topology
from slb_station.planning.screening import Screening, matched_quantities, resistance_quantity


def with_reserve(asked: Requirements) -> Decimal:
    """Return the factor by which the reserve raises the energy."""
    return 1 + Decimal(str(asked.reserve_pct or 0)) / 100


def required_energy_wh(asked: Requirements) -> float | None:
    """Return the energy to guarantee, reserve included, as one would work it out by hand."""
    energy_wh = Decimal(str(asked.energy_wh or 0))
    if asked.backup_h:
        energy_wh = Decimal(str(asked.power_w)) * Decimal(str(asked.backup_h))
    return float(energy_wh * with_reserve(asked)) or None


def to_problem(screening: Screening) -> solver.Problem:
    """Return the solver's problem. Its cell indices are those of `screening.cells`."""
    asked, chemistry, cells = screening.requirements, screening.chemistry, screening.cells
    resistance = resistance_quantity(asked)
    leak = Quantity.SELF_DISCHARGE if Quantity.SELF_DISCHARGE in matched_quantities(asked) else None

    def column(name: str) -> list[float]:
        return [getattr(cell, name) for cell in cells]

    tolerance = asked.dcir_tolerance_pct
    assert asked.goal is not None
    try:
        return solver.Problem(
            solver.Cells(
                column(Quantity.CAPACITY.value),
                column(Quantity.CAPACITY.band_name),
                column(resistance.value) if resistance else None,
                column(resistance.band_name) if resistance else None,
                column(leak.value) if leak else None,
            ),
            solver.Limits(
                cell_min_v=chemistry.min_v,
                cell_nominal_v=chemistry.nominal_v,
                cell_max_v=chemistry.max_v,
                energy_wh=required_energy_wh(asked),
                power_w=asked.power_w,
                inverter_min_v=asked.inverter_min_v,
                inverter_max_v=asked.inverter_max_v,
                max_current_a=asked.max_current_a,
                max_cell_current_a=asked.max_cell_current_a,
                dcir_tolerance_pct=None if tolerance == "off" else tolerance,
                sag_at_max_current=asked.sag_at_max_current,
                ocv_curve=chemistry.ocv,
            ),
            solver.Topology(*split_topology(asked.topology)) if asked.topology else None,
            asked.goal,
            asked.packs,
            solver.Weights(
                dcir=asked.dcir_weight,
                capacity=asked.capacity_weight,
                self_discharge=asked.self_discharge_weight,
                string_dcir=asked.string_dcir_weight,
            ),
        )
    except solver.ProblemError as error:
        raise InputError(f"These figures cannot be planned: {error}. Check their units.") from None


def to_pack(screening: Screening, groups: Sequence[Sequence[int]], check: solver.PackCheck) -> Pack:
    """Return the plan's pack for groups of cell indices, in the order they were checked in."""
    return Pack(
        groups=[[screening.cells[cell].id for cell in group] for group in groups],
        slots=[
            [slot_name(index, position) for position in range(len(group))]
            for index, group in enumerate(groups)
        ],
        mismatch=check.mismatch,
        mismatch_terms=check.terms,
        limits=[Limit(**asdict(limit)) for limit in check.limits],
        nominal_voltage_v=check.nominal_voltage_v,
        worst_energy_wh=check.worst_energy_wh,
        nominal_energy_wh=check.nominal_energy_wh,
        usable_share=check.usable_share,
        imbalance_pct=check.imbalance_pct,
        dcir_spread_pct=check.dcir_spread_pct,
        resistance_mohm=check.resistance_mohm,
        current_a=check.current_a,
        loaded_voltage_v=check.loaded_voltage_v,
        cutoff_current_a=check.cutoff_current_a,
        group_figures=[GroupFigures(**asdict(group)) for group in check.groups],
    )
