"""What the solver answers."""

from dataclasses import dataclass
from typing import Literal

from .check import LimitName, PackCheck
from .problem import Groups, Topology

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
Method = Literal["auto", "paper"]
Cause = LimitName | Literal["cell_count", "dcir_band", "inverter_window", "combination"]


@dataclass(frozen=True)
class Pack:
    groups: Groups
    check: PackCheck


@dataclass(frozen=True)
class Attempt:
    """One topology and what became of it. `impossible` is a proof; `undecided` is not.

    Where the fullest pack is sought, `outdone` cannot hold more than the one chosen.
    `reason` is a plain clause that follows the topology's name and a colon.
    """

    topology: Topology
    outcome: Literal["chosen", "impossible", "undecided", "outdone"]
    cause: Cause | None
    reason: str


@dataclass(frozen=True)
class Blocker:
    """The limit that stands in the way of a pack, and a plain sentence about it."""

    cause: Cause
    sentence: str


@dataclass(frozen=True)
class Remedy:
    """One change that admits a pack.

    `setting` is a field of `Limits`, or `cells` (how many more), `packs` or `topology` (no value).
    `packs` holds the real packs that confirm it, checked under the changed setting; it is empty
    where none can, as for cells that are still to be found.
    """

    setting: str
    value: float | None
    unit: str
    sentence: str
    topology: Topology | None = None
    packs: tuple[Pack, ...] = ()

    @property
    def confirmed(self) -> bool:
        return bool(self.packs)


@dataclass(frozen=True)
class Result:
    """`optimal` and `infeasible` are proofs, and cover the choice of topology too.

    `lower_bound` is on the summed mismatch at this topology. `energy_bound_wh` is the most that
    the weakest pack of this topology could guarantee. `proved_smallest` is None when no smallest
    topology was sought.
    """

    status: Status
    topology: Topology | None = None
    packs: tuple[Pack, ...] = ()
    lower_bound: float | None = None
    energy_bound_wh: float | None = None
    attempts: tuple[Attempt, ...] = ()
    proved_smallest: bool | None = None
    cancelled: bool = False
    seconds: float = 0.0
    blocker: Blocker | None = None
    remedies: tuple[Remedy, ...] = ()

    @property
    def mismatch(self) -> float | None:
        """The sum over all packs."""
        return sum(pack.check.mismatch for pack in self.packs) if self.packs else None


@dataclass(frozen=True)
class Progress:
    """`stage` is a short phrase to show, such as "matching 16S2P"."""

    stage: str
    best_mismatch: float | None
    seconds: float


@dataclass(frozen=True)
class Baseline:
    """The pack that a simpler method makes. It may break limits: see its check."""

    name: str
    pack: Pack


@dataclass(frozen=True)
class Move:
    """`cell` goes to `position` in `group`. It comes from `from_group`, or None for a spare."""

    cell: int
    group: int
    position: int
    from_group: int | None


@dataclass(frozen=True)
class Repair:
    """A mended pack. `optimal`: no fewer moves do, and none as few gives a better pack.

    `fewest_moves` says whether the number of moves alone is proved least. `removed` holds sound
    cells that had to leave the pack.
    """

    status: Status
    pack: Pack | None = None
    moves: tuple[Move, ...] = ()
    removed: tuple[int, ...] = ()
    fewest_moves: bool = False
