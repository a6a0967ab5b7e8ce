"""One instrument with cells on it, set up from a user's options and served to any client."""

import inspect
import math
import os
import random
from collections.abc import Mapping
from typing import Any

from .bench import SIMULATORS, SimBench
from .cell import Cell
from .device import Device

_TYPICAL = {"lfp": (100.0, 0.55), "nmc": (2.5, 45.0)}  # Ah and mOhm
_KINDS = {bool: "true or false", int: "a whole number", str: "text"}


class SimulationError(ValueError):
    """The simulation cannot be set up as asked."""


def serve(
    driver: str,
    options: Mapping[str, Any],
    *,
    chemistry: str = "lfp",
    seed: int = 0,
    speed: float = 1.0,
    port: int = 0,
    pty: bool = False,
) -> tuple[SimBench, Device]:
    """Start serving. Each channel holds a full cell, and the caller closes the bench."""
    _check_options(driver, options)
    if chemistry not in _TYPICAL:
        raise SimulationError(f"Simulated cells are {' or '.join(_TYPICAL)}, not {chemistry!r}.")
    if not 0 < speed < math.inf:
        raise SimulationError(f"The speed must be a number above zero, not {speed}.")
    if pty and (options.get("tcp") or port or not hasattr(os, "openpty")):
        raise SimulationError("A pty has no TCP port, and Windows has no ptys. Use a socket.")
    bench = SimBench(seed, speed=speed)
    try:
        device = bench.add(driver, pty=pty, tcp_port=port, **options)
    except (ValueError, OSError) as error:
        bench.close()
        if isinstance(error, OSError):
            cause = os.strerror(error.errno or 0)
            raise SimulationError(f"Cannot serve port {port}: {cause}. Choose another.") from error
        raise SimulationError(str(error)) from error
    rng = random.Random(seed)
    capacity_ah, dcir_mohm = _TYPICAL[chemistry]
    for channel in range(1, len(device.slots) + 1):
        cell = Cell(
            capacity_ah * rng.uniform(0.92, 1.04),
            dcir_mohm * rng.uniform(0.9, 1.1),
            self_discharge_pct_month=rng.uniform(1, 3),
            chemistry=chemistry,
            soc=1.0,
        )
        device.put(channel, cell)
    return bench, device


def _check_options(driver: str, options: Mapping[str, Any]) -> None:
    if driver not in SIMULATORS:
        raise SimulationError(f"There is no simulator {driver!r}, only {', '.join(SIMULATORS)}.")
    parameters = inspect.signature(SIMULATORS[driver]).parameters.values()
    kinds = {p.name: type(p.default) for p in parameters if p.name != "channel"}
    kinds = {name: kind for name, kind in kinds.items() if kind in _KINDS}
    for name, value in options.items():
        if name not in kinds:
            raise SimulationError(f"{driver} has no option {name!r}, only {', '.join(kinds)}.")
        if type(value) is not kinds[name]:
            raise SimulationError(f"{name} takes {_KINDS[kinds[name]]}, not {value!r}.")
    if not 1 <= options.get("address", 1) <= 247:
        raise SimulationError("An address is from 1 to 247.")
