"""Numbers in, checked groups out.

Cells are indices into `Cells`. Importing this package and calling `check_pack` loads neither
OR-Tools nor numba: the three searches import what they need when they are called.
"""

from collections.abc import Callable, Collection, Sequence

from .check import GroupCheck, LimitCheck, LimitName, PackCheck, check_pack
from .problem import Cells, Goal, Groups, Limits, Problem, ProblemError, Topology, Weights
from .result import (
    Attempt,
    Baseline,
    Blocker,
    Cause,
    Method,
    Move,
    Pack,
    Progress,
    Remedy,
    Repair,
    Result,
    Status,
)

__all__ = [
    "Attempt",
    "Baseline",
    "Blocker",
    "Cause",
    "Cells",
    "Goal",
    "GroupCheck",
    "Groups",
    "LimitCheck",
    "LimitName",
    "Limits",
    "Method",
    "Move",
    "Pack",
    "PackCheck",
    "Problem",
    "ProblemError",
    "Progress",
    "Remedy",
    "Repair",
    "Result",
    "Status",
    "Topology",
    "Weights",
    "check_pack",
    "compare",
    "repair",
    "solve",
]


def solve(
    problem: Problem,
    *,
    time_limit_s: float = 10.0,
    seed: int = 0,
    method: Method = "auto",
    progress: Callable[[Progress], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Result:
    """Plan the best packs within the time limit, or explain why there are none.

    Every pack returned has passed `check_pack`. Both callbacks run on the calling thread. Once
    `cancel` returns true, the best packs so far are returned.
    """
    from .run import Run
    from .solving import answer

    return answer(problem, method, Run(time_limit_s, seed, progress, cancel))


def compare(problem: Problem, topology: Topology) -> tuple[Baseline, ...]:
    """One pack from each sort that the readings allow, and one from a capacity balancer."""
    from .baselines import baselines

    return baselines(problem, topology)


def repair(
    problem: Problem,
    groups: Sequence[Sequence[int]],
    lost: Collection[int],
    *,
    time_limit_s: float = 10.0,
    cancel: Callable[[], bool] | None = None,
) -> Repair:
    """Mend a pack that lost cells: with the best spares if they keep every limit, or else with
    the fewest moves. Every cell of the problem outside `groups` and `lost` is a spare.
    """
    from .mending import mend
    from .run import Run

    return mend(problem, groups, lost, Run(time_limit_s, cancel=cancel))
