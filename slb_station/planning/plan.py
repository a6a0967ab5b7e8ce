"""The plan: what `assemble` prints as JSON, what plan.json stores, and what is built from."""

from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict

from slb_station.errors import InputError
from slb_station.files import check_version, parse_json, read_bytes, validate
from slb_station.lot.cell import Rejected
from slb_station.planning.plain_cell import PlainCell
from slb_station.planning.requirements import Requirements

PLAN_FORMAT = "slb-station-plan"
PLAN_VERSION = 1
MAX_JSON_BYTES = 200_000_000


class _Part(BaseModel):
    # Later releases may add keys within a version, so unknown ones are passed over.
    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


class Limit(_Part):
    """One limit in the worst case. The margin is in `unit`, and negative if it is broken."""

    name: str
    """energy, loaded_voltage, dcir_tolerance, inverter_max, inverter_min, max_current or
    max_cell_current."""
    unit: str
    worst: float | None
    """Null for a resistance spread that has no bound, because a band reaches zero."""
    required: float
    margin: float | None
    met: bool


class GroupFigures(_Part):
    """One group's summed capacity, its lowest possible value, and its worst resistance spread."""

    capacity_ah: float
    worst_capacity_ah: float
    dcir_spread_pct: float | None


class Pack(_Part):
    """One pack and what holds for it. A figure that the inputs do not settle is null."""

    groups: list[list[str]]
    """Cell IDs. Groups run from the negative terminal to the positive, and cells in slot order."""
    slots: list[list[str]]
    """The name of each cell's slot, in the shape of `groups`."""
    mismatch: float
    mismatch_terms: dict[str, float]
    limits: list[Limit]
    nominal_voltage_v: float
    worst_energy_wh: float
    nominal_energy_wh: float
    usable_share: float
    """The share of the charge above the inverter's cut-off. Both energies count only this."""
    imbalance_pct: float | None
    """How far the strongest group's worst-case capacity lies above the weakest's."""
    dcir_spread_pct: float | None
    resistance_mohm: float | None
    current_a: float | None
    loaded_voltage_v: float | None
    cutoff_current_a: float | None
    """The current that the rated power draws when the pack is all but empty."""
    group_figures: list[GroupFigures]


class TopologyTried(_Part):
    """What became of one topology. `impossible` is proved; `undecided` is not."""

    topology: str
    outcome: Literal["chosen", "impossible", "undecided", "outdone"]
    reason: str


class Blocker(_Part):
    """The limit that stands in the way of a pack."""

    cause: str
    message: str


class Remedy(_Part):
    """One change that admits a pack."""

    setting: str
    """A key of the requirements, or `cells` for how many more are needed."""
    value: float | str | None
    message: str
    topology: str | None
    confirmed: bool
    """Whether a real pack was found and checked under the changed setting."""


class Baseline(_Part):
    """The one pack that a simpler method makes of the same cells."""

    method: str
    mismatch: float
    worst_energy_wh: float
    imbalance_pct: float | None
    broken_limits: list[str]


class Plan(_Part):
    """Packs that passed the checker, or why there are none."""

    format: Literal["slb-station-plan"]
    version: int
    id: str
    created_at: AwareDatetime
    source: str | None
    """The file that the cells came from."""
    read_with: dict[str, str | list[str]] = {}
    """The options with which `assemble` read that file, so that it is read the same way again."""
    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    """`optimal` and `infeasible` are proved. `unknown` means that time ran out with no pack."""
    topology: str | None
    lower_bound: float | None
    """On the summed mismatch."""
    packs: list[Pack]
    energy_bound_wh: float | None
    """The most that the weakest pack of this topology could guarantee."""
    proved_smallest: bool | None
    """Null if the smallest topology was not sought."""
    interrupted: bool
    solve_s: float
    topologies: list[TopologyTried]
    blocker: Blocker | None
    remedies: list[Remedy]
    comparison: list[Baseline]
    warnings: list[str]
    assumptions: list[str]
    """What the guarantee rests on, and what it leaves out."""
    requirements: Requirements
    """As given, with every default that depends on the cells filled in."""
    spares: list[str]
    rejected: list[Rejected]
    cells: list[PlainCell]
    """Every eligible cell, with the values and bands that were matched on. The rest are null."""

    def to_json(self) -> str:
        """Return the text of plan.json."""
        return self.model_dump_json(indent=2) + "\n"


def load_plan(path: str | Path) -> Plan:
    """Return a saved plan, from its file or from the folder that holds plan.json."""
    path = Path(path) / "plan.json" if Path(path).is_dir() else Path(path)
    content = parse_json(read_bytes(path, MAX_JSON_BYTES), path)
    if not isinstance(content, dict) or content.get("format") != PLAN_FORMAT:
        raise InputError(f"{path}: this is not a plan. `assemble --out DIR` writes DIR/plan.json.")
    check_version(content.get("version"), PLAN_VERSION, path)
    return validate(Plan, content, path)
