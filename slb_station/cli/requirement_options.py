"""The flags that state requirements, and how they join those of a spec file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from slb_station.cli.command import text_option as option
from slb_station.errors import InputError

if TYPE_CHECKING:
    from slb_station.planning.requirements import Requirements

# Each is named for the key of `Requirements` that it sets, but for spec, inverter and weight.
LIMIT_OPTIONS = {
    "spec": option("--spec", "FILE", "A TOML file of requirements. Flags win over it.", Path),
    "chemistry": option("--chemistry", "NAME", "lfp, nmc, nca, lmo, lco or lto."),
    "power_w": option("--power", "10kW", "The load that the pack must carry."),
    "backup_h": option("--backup", "1h", "How long it must carry that load."),
    "energy_wh": option("--energy", "10kWh", "The energy to guarantee, in place of --backup."),
    "reserve_pct": option("--reserve", "10%", "Headroom on the energy, for losses and ageing."),
    "inverter": option("--inverter", "40-60V", "The inverter's voltage window."),
    "max_current_a": option("--max-current", "200A", "The most current the pack may give."),
    "max_cell_current_a": option("--max-cell-current", "2A", "The most that one cell may give."),
    "sag_at_max_current": option(
        "--sag-at-max-current", "", "Take the loaded voltage at --max-current.", bool
    ),
    "dcir_tolerance_pct": option(
        "--dcir-tolerance",
        "10%|off",
        "How far resistances in a group may differ. Default: 10% under goal match, else off.",
    ),
    "capacity_band": option(
        "--capacity-band", "2%", "Replaces every capacity's band: 2% or 20mAh."
    ),
    "dcir_band": option("--dcir-band", "3%", "Replaces every resistance's band: 3% or 1mOhm."),
    "nominal": option("--nominal", "", "Take every band as zero. Guarantees nothing.", bool),
    "min_capacity_ah": option("--min-capacity", "2Ah", "Leave out weaker cells."),
    "max_dcir_mohm": option("--max-dcir", "80mOhm", "Leave out cells of higher resistance."),
    "max_self_discharge_pct_month": option(
        "--max-self-discharge", "5%", "Leave out cells that lose more in a month."
    ),
    "require": option(
        "--require", "QUANTITY", "Match on dcir, acir or self-discharge in any case.", list[str]
    ),
    "ignore": option(
        "--ignore", "QUANTITY", "Do not match on dcir, acir or self-discharge.", list[str]
    ),
    "cell_min_v": option("--cell-min", "2.5V", "The cell's cut-off, from its data sheet."),
    "cell_nominal_v": option("--cell-nominal", "3.6V", "The cell's nominal voltage."),
    "cell_max_v": option("--cell-max", "4.2V", "The cell's voltage when full."),
}
PACK_OPTIONS = {
    "topology": option("--topology", "16S2P", "The pack's shape. Default: the smallest that fits."),
    "goal": option(
        "--goal",
        "match|energy",
        "The closest match, or the most usable energy. Default: match if an energy is asked for.",
    ),
    "packs": option("--packs", "N", "Plan this many packs together.", int),
    "weight": option(
        "--weight",
        "TERM=W",
        "Weigh dcir, capacity, self-discharge (1 each) or string-dcir (0) in the mismatch.",
        list[str],
    ),
    "group_order": option(
        "--group-order",
        "capacity|resistance",
        "Weakest group at the negative end (default), or highest resistance at both ends.",
    ),
    "cell_form": option("--cell-form", "prismatic|cylindrical", "Default: by capacity."),
    "rows": option("--rows", "N", "Rows of prismatic cells.", int),
    "holder_width": option("--holder-width", "N", "Cylindrical cells across a holder.", int),
    "time_limit_s": option("--time-limit", "10s", "Default: 10s, or 30s above 500 cells."),
    "seed": option("--seed", "N", "Seed of the search.", int),
    "method": option("--method", "auto|paper", "paper is the published model, for comparison."),
}

# A bare number is refused where people mean different units by it: 10 W or 10 kW?
_NEED_UNIT = {
    "power_w": "W",
    "backup_h": "h",
    "energy_wh": "Wh",
    "reserve_pct": "%",
    "dcir_tolerance_pct": "%",
    "min_capacity_ah": "Ah",
    "max_dcir_mohm": "mΩ",
}
_ALL = {**LIMIT_OPTIONS, **PACK_OPTIONS}
_FLAGS: dict[str, str] = {key: given.__metadata__[0].default for key, given in _ALL.items()}


def requirements_from(flags: Mapping[str, Any], **settings: object) -> "Requirements":
    """Return the requirements of the spec file, then `settings`, then the flags that were given."""
    from slb_station.planning.requirements import Requirements, read_spec, word

    typed: dict[str, Any] = {}
    flag_of = {}
    for name, value in flags.items():
        try:
            for key, setting in _settings_of(name, value).items():
                typed[key], flag_of[key] = setting, _FLAGS[name]
        except InputError as error:
            raise InputError(f"{_FLAGS[name]}: {error}") from None

    spec = flags.get("spec")
    filed = read_spec(spec) if spec else {}
    for key, replaced in (("energy_wh", "backup_h"), ("backup_h", "energy_wh")):
        if key in typed:
            filed.pop(replaced, None)
    for key, other in (("require", "ignore"), ("ignore", "require")):
        if key in typed and isinstance(filed.get(other), list):
            named = [word(name) for name in typed[key]]
            filed[other] = [name for name in filed[other] if word(name) not in named]
    try:
        return Requirements(**{**filed, **settings, **typed})
    except InputError as error:
        message = str(error)
        for key, flag in flag_of.items():
            message = re.sub(rf"(^|(?<=\. )){key}( #\d+)?:", f"{flag}:", message)
        from_flag = message.startswith("--")
        raise InputError(f"{spec}: {message}" if spec and not from_flag else message) from None


def _settings_of(name: str, value: Any) -> dict[str, object]:
    from slb_station.units import parse_quantity, parse_window

    if name == "spec":
        return {}
    if name == "inverter":
        low_v, high_v = parse_window(value, "V")
        return {"inverter_min_v": low_v, "inverter_max_v": high_v}
    if name == "weight":
        return dict(_weight(text) for texts in value for text in re.split(r",(?!\d)", texts))
    if name in ("require", "ignore"):
        return {name: [text for texts in value for text in texts.split(",")]}
    if name in _NEED_UNIT and re.search(r"\d", value):
        return {name: parse_quantity(value, _NEED_UNIT[name], need_unit=True)}
    return {name: value}


def _weight(text: str) -> tuple[str, str]:
    from slb_station.planning.requirements import word

    name, _, weight = text.partition("=")
    term = word(name)
    if term not in ("dcir", "capacity", "self_discharge", "string_dcir") or not weight:
        raise InputError(
            f"{text!r} is no weight. Write dcir, capacity, self-discharge or string-dcir, "
            "then = and a number, like dcir=2."
        )
    return f"{term}_weight", weight.replace(",", ".")
