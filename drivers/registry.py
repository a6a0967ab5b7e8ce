"""One table of drivers, built in and third party. Each is imported only when it is chosen."""

import difflib
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from .driver import Driver
from .errors import SetupError

ENTRY_POINT_GROUP = "slb_station.drivers"
_BUILT_IN = {
    "hioki-bt356x": "hioki_bt356x:HiokiBt356x",
    "hp-34401a": "hp_34401a:Hp34401a",
    "kunkin-kp184": "kunkin_kp184:KunkinKp184",
    "maynuo-m97": "maynuo_m97:MaynuoM97",
    "modbus-map": "modbus_map:ModbusMap",
    "zketech-ebc": "zketech_ebc:ZketechEbc",
}


def driver_names() -> list[str]:
    """Every driver's name, without importing any."""
    return sorted({*_BUILT_IN, *entry_points(group=ENTRY_POINT_GROUP).names})


def load_driver(name: str) -> type[Driver[Any]]:
    """The driver of that name. A plugin cannot take a built-in driver's name."""
    entry = _entry(name)
    origin = f"{entry.value} in {entry.dist.name}" if entry.dist else entry.value
    try:
        driver = entry.load()
    except (Exception, SystemExit) as error:
        raise SetupError(
            f"The driver {name!r} ({origin}) is broken: {type(error).__name__}: {error}. "
            "Update or uninstall its package."
        ) from error
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise SetupError(f"The driver {name!r} ({origin}) is broken: it is not a Driver subclass.")
    if missing := sorted(driver.__abstractmethods__):
        raise SetupError(
            f"The driver {name!r} ({origin}) is broken: it lacks {', '.join(missing)}."
        )
    return driver


def _entry(name: str) -> EntryPoint:
    if name in _BUILT_IN:
        return EntryPoint(name, f"{__package__}.{_BUILT_IN[name]}", ENTRY_POINT_GROUP)
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
        return entry
    names = driver_names()
    near = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.4)
    guess = f" Did you mean {near[0]!r}?" if near else ""
    raise SetupError(f"There is no driver {name!r}.{guess} The drivers are: {', '.join(names)}.")
