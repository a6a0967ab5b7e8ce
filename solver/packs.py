"""From an assignment to packs that the checker has passed."""

from .check import check_pack
from .instance import Instance
from .problem import Problem
from .result import Pack
from .scaling import Ints


def checked_packs(problem: Problem, instance: Instance, assignment: Ints) -> tuple[Pack, ...]:
    """Cells and groups come by rising capacity, and packs by rising mismatch."""
    packs = []
    for rows in assignment.reshape(instance.packs, instance.series, -1).tolist():
        groups = tuple(
            tuple(instance.cells.index[row].tolist()) for row in sorted(map(sorted, rows))
        )
        packs.append(require_met(Pack(groups, check_pack(problem, groups))))
    if len(set(assignment.flat)) != instance.num_slots:
        raise RuntimeError("the search used a cell twice; please report this fault")
    return tuple(sorted(packs, key=lambda pack: pack.check.mismatch))


def require_met(pack: Pack) -> Pack:
    if pack.check.broken:
        names = ", ".join(limit.name for limit in pack.check.broken)
        raise RuntimeError(f"the search made a pack that breaks {names}; please report this fault")
    return pack
