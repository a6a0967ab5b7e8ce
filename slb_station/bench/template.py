"""The text of a new bench file, with every setting shown and explained."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import get_args

from slb_station.bench.recipe import usual_storage_pct
from slb_station.bench.settings import VERSION, CellSettings
from slb_station.chemistry import Chemistry, get_chemistry
from slb_station.drivers import SetupError, load_driver
from slb_station.drivers.register_map import map_path
from slb_station.errors import InputError
from slb_station.files import validate

_COMMENT_AT = 36


@dataclass(frozen=True)
class NewInstrument:
    """An instrument to write a table for. `settings` are those of its driver that are known."""

    name: str
    driver: str
    port: str | None
    settings: Mapping[str, object] = field(default_factory=dict)


def _line(key: str, given: object, example: object, why: str = "") -> str:
    """Return a setting, or its example as a comment if it was not given."""
    value = json.dumps(example if given is None else given, ensure_ascii=False, default=str)
    text = f"{'# ' if given is None else ''}{key} = {value}"
    return f"{text:<{_COMMENT_AT - 1}} # {why}" if why else text


def _cells(chemistry: Chemistry | None, capacity: str | None) -> str:
    low, high = (chemistry.min_v, chemistry.max_v) if chemistry else (2.5, 3.65)
    lines = (
        "# From the cells' data sheet. Every safety limit follows from these.",
        "[cells]",
        _line("chemistry", chemistry and chemistry.name, "lfp", "lfp, nmc, nca, lmo, lco or lto"),
        _line("capacity", capacity, "100Ah", "as rated; 1C is this over one hour"),
        _line("min_voltage", None, f"{low:g}V", "discharge cut-off"),
        _line("max_voltage", None, f"{high:g}V", "charge voltage"),
        _line("max_charge_current", None, "0.5C"),
        _line("max_discharge_current", None, "1C"),
        _line("max_temperature", None, "50C", "enforced only where a channel has a sensor"),
        _line("dcir", None, "0.6mOhm", "a typical value, to forecast the bands"),
    )
    return "\n".join(lines)


def _tests(given: Mapping[str, object], chemistry: Chemistry | None) -> str:
    storage = f"{usual_storage_pct(chemistry.name if chemistry else 'lfp'):g}%"
    lines = [
        _line(key, given.get(key), usual, why)
        for key, usual, why in (
            ("run", ["capacity", "dcir", "self-discharge"], ""),
            ("discharge_current", "0.2C", 'or in amperes, as "20A"'),
            ("charge_current", "0.3C", ""),
            ("end_current", "0.05C", "a charge ends here"),
            ("rest", "30min", "after a charge, before anything is measured"),
            ("storage_charge", storage, "cells are left at this, for self-discharge"),
            ("dcir_low_current", "0.2C", ""),
            ("dcir_low_time", "10s", ""),
            ("dcir_high_current", "1C", ""),
            ("dcir_high_time", "10s", ""),
            ("dcir_tolerance", "10%", "scan warns if the bench cannot resolve this"),
            ("settle", "2d", "after a test, before self-discharge is timed"),
            ("charge_limit", "130%", "of the rating; no step may move more"),
            ("sample_period", "1s", "the longest; sampling quickens near a limit"),
            ("wait_for_cell", "5min", "for the next cell, once it has been named"),
        )
    ]
    heading = "# A current that is left out is the one shown, or the most that the channel can do."
    return "\n".join([heading, "[tests]", *lines])


_ROOM = """\
# Without this or a sensor, bands assume that all cells are equally warm.
# Resistance moves by about 3 % a degree.
# [room]
# temperature = "23C"
# swing = "1C"                      # how far a cell may be from that, either way"""

_OWN_KEYS = """\
# use_channels = [1, 2]             # by default, all
# voltmeter = "dmm"                 # another [[instrument]], wired to the same cell
# allow_no_cutoff = true            # consent, if only this computer can stop the load
# calibrated = 2026-01-15           # bands count as unverified a year later,
# calibration_due = 2027-01-15      # or after this day"""

_OVERRIDES = """\
# Figures from the manual or a certificate replace the packaged ones, in volts and amperes.
# [instrument.accuracy]
# source = "calibration certificate"
# verified = true
# voltage_v = [{ gain_pct = 0.1, offset = 0.002 }]
# current_a = [{ gain_pct = 0.2, offset = 0.01 }]

# Or for one channel alone.
# [[instrument.channel]]
# number = 1
# accuracy = { current_a = [{ gain_pct = 0.5, offset = 0.01 }] }"""


def _instrument(instrument: NewInstrument) -> str:
    try:
        driver = load_driver(instrument.driver)
    except SetupError as error:
        raise InputError(str(error)) from None
    lines = [
        f"# {(driver.__doc__ or instrument.driver).strip().splitlines()[0]}",
        "[[instrument]]",
        _line("name", instrument.name, ""),
        _line("driver", instrument.driver, ""),
        _line("port", instrument.port, "COM3", "a device, or a URL such as socket://host:502"),
    ]
    for key, about in driver.settings_model.model_fields.items():
        blank = 1 if int in (about.annotation, *get_args(about.annotation)) else ""
        usual = blank if about.is_required() or about.default is None else about.default
        why = " ".join((about.description or "").split())
        lines.append(_line(key, instrument.settings.get(key), usual, why))
    return "\n".join([*lines, _OWN_KEYS])


def bench_text(
    instruments: Sequence[NewInstrument],
    chemistry: Chemistry | None,
    capacity: str | None,
    tests: Mapping[str, object] | None = None,
) -> str:
    """Return a bench file. What is not given stands as a comment, never as a guess."""
    parts = (
        "# A bench for `slb-station scan`. A line that starts with # shows a default or an example."
        "\n# To use one, take its # away, and that of the [heading] above it."
        f"\nversion = {VERSION}",
        _cells(chemistry, capacity),
        _tests(tests or {}, chemistry),
        _ROOM,
        *map(_instrument, instruments),
        _OVERRIDES,
    )
    return "\n\n".join(parts) + "\n"


def new_bench_files(
    out: Path, driver: str, port: str | None, chemistry: str | None, capacity: str | None
) -> dict[Path, str]:
    """Return a bench file for one instrument, and a register map if its driver needs one."""
    if capacity is not None:
        validate(CellSettings, {"chemistry": "lfp", "capacity": capacity}, "new-bench")
    files, settings = {}, {}
    if driver == "modbus-map":
        beside = out.with_name(f"{out.stem}-map.toml")
        files[beside] = map_path("simulated-tester", None).read_text(encoding="utf-8")
        settings["map"] = beside.name
    instrument = NewInstrument("tester" if files else driver, driver, port, settings)
    known = get_chemistry(chemistry) if chemistry else None
    return files | {out: bench_text([instrument], known, capacity)}
