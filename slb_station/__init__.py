"""Test retired lithium cells, and plan packs whose limits hold in the worst case.

The names in `__all__` are the public API. It prints nothing, exits nothing, leaves logging and
signal handlers alone, works from any thread, and raises only `SlbError`.
"""

import importlib
from typing import TYPE_CHECKING

from slb_station.errors import InputError, InstrumentError, SlbError

if TYPE_CHECKING:
    from slb_station.assembly.verification import Verification, verify, verify_groups
    from slb_station.bench.operators import Vacancy
    from slb_station.bench.report import ScanProgress, ScanReport
    from slb_station.bench.runner import scan
    from slb_station.lot.cell import Cell, Inventory, Rejected
    from slb_station.lot.reading import Outcome, Quantity, Reading
    from slb_station.measure import band
    from slb_station.planning.plain_cell import make_cell
    from slb_station.planning.plan import Limit, Pack, Plan, load_plan
    from slb_station.planning.planner import plan_packs
    from slb_station.planning.requirements import Requirements, load_requirements
    from slb_station.readers.load import load_cells
    from slb_station.reports.render import render

__version__ = "0.1.0"
__all__ = [
    "Cell",
    "InputError",
    "InstrumentError",
    "Inventory",
    "Limit",
    "Outcome",
    "Pack",
    "Plan",
    "Quantity",
    "Reading",
    "Rejected",
    "Requirements",
    "ScanProgress",
    "ScanReport",
    "SlbError",
    "Vacancy",
    "Verification",
    "band",
    "load_cells",
    "load_plan",
    "load_requirements",
    "make_cell",
    "plan_packs",
    "render",
    "scan",
    "verify",
    "verify_groups",
]

# Each is imported on first use, so that `--help` and a host's start-up stay quick.
_HOMES = {
    "Cell": "lot.cell",
    "Inventory": "lot.cell",
    "Limit": "planning.plan",
    "Outcome": "lot.reading",
    "Pack": "planning.plan",
    "Plan": "planning.plan",
    "Quantity": "lot.reading",
    "Reading": "lot.reading",
    "Rejected": "lot.cell",
    "Requirements": "planning.requirements",
    "ScanProgress": "bench.report",
    "ScanReport": "bench.report",
    "Vacancy": "bench.operators",
    "Verification": "assembly.verification",
    "band": "measure",
    "load_cells": "readers.load",
    "load_plan": "planning.plan",
    "load_requirements": "planning.requirements",
    "make_cell": "planning.plain_cell",
    "plan_packs": "planning.planner",
    "render": "reports.render",
    "scan": "bench.runner",
    "verify": "assembly.verification",
    "verify_groups": "assembly.verification",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
