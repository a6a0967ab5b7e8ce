"""The two goals, for one topology that is known to admit a pack."""

from dataclasses import dataclass
from fractions import Fraction
from math import ceil, floor

from .bounds import cost_bound, mean_bound, narrowed
from .instance import Instance
from .problem import Goal
from .run import Run
from .scaling import Ints
from .search import Search

# Under goal `energy`, the share by which a group may leave the best range for a better match.
LEEWAY = Fraction(1, 1000)


@dataclass(frozen=True)
class Solution:
    assignment: Ints
    proved: bool
    lower_bound: float
    energy_bound_wh: float


def reach_goal(instance: Instance, goal: Goal, start: Ints, search: Search, run: Run) -> Solution:
    """Under `energy`: raise the weakest group, then lower the strongest, and only then match."""
    whole, proved, most_capacity = instance, True, float(mean_bound(instance))
    if goal == "energy":
        run.begin(f"raising the weakest group of {instance.topology}")
        step = search.improve(
            instance, "weakest", start, run.share(0.45 if instance.has_tolerance else 0.2)
        )
        assert step.assignment is not None
        proved, most_capacity = step.proved, min(most_capacity, -step.bound)
        weakest = -int(instance.score("weakest", step.assignment))

        run.begin(f"evening the groups of {instance.topology}")
        instance = _narrow(whole.within(weakest))
        step = search.improve(instance, "strongest", step.assignment, run.share(0.2))
        assert step.assignment is not None
        start, proved = step.assignment, proved and step.proved
        instance = _narrow(with_leeway(whole, start))

    run.begin(f"matching {instance.topology}")
    step = search.improve(instance, "cost", start, run)
    assert step.assignment is not None
    # Until the range of capacities is proved, a bound within it says nothing of the best pack.
    bound = step.bound if proved else cost_bound(whole)
    bound = max(0.0, min(bound, instance.cost(step.assignment)))
    return Solution(
        step.assignment,
        proved and step.proved,
        bound * instance.cost_unit,
        instance.energy_wh(most_capacity),
    )


def with_leeway(instance: Instance, assignment: Ints) -> Instance:
    """Every group within this assignment's range of capacities, give or take the leeway."""
    sums = instance.capacity[assignment].sum(axis=1)
    weakest, strongest = int(sums.min()), int(sums.max())
    return instance.within(
        ceil(weakest - abs(weakest) * LEEWAY), floor(strongest + abs(strongest) * LEEWAY)
    )


def _narrow(instance: Instance) -> Instance:
    result = narrowed(instance)
    assert result is not None, "a valid assignment is known"
    return result
