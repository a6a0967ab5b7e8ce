"""One solve, from a problem to its result."""

from .goals import reach_goal
from .packs import checked_packs
from .problem import Problem, ProblemError
from .remedies import explain
from .result import Attempt, Method, Result
from .run import Run
from .scaling import ScaledCells
from .search import DefaultSearch, Search
from .sizing import Choice, Sizer, by_size, seeks_fullest

# What is left after this share goes to matching, or to remedies if no pack was found.
SIZING_SHARE = 0.7
# Kept back for checking the packs.
CHECK_S_PER_CELL = 8e-5


def answer(problem: Problem, method: Method, run: Run) -> Result:
    search = _search(method)
    cells = ScaledCells(problem.cells)
    choice = Sizer(problem, cells, search).choose(run.share(SIZING_SHARE))
    if choice.instance is None or choice.assignment is None:
        blocker, remedies = explain(problem, cells, choice, run.share(0.95))
        return Result(
            status="infeasible" if choice.proved else "unknown",
            topology=problem.topology,
            attempts=_attempts(choice),
            cancelled=run.cancelled,
            seconds=run.seconds,
            blocker=blocker,
            remedies=remedies,
        )
    instance = choice.instance
    time_s = run.left_s - min(0.1, 0.05 * run.left_s) - CHECK_S_PER_CELL * instance.num_slots
    solution = reach_goal(
        instance, problem.goal, choice.assignment, search, run.share(1, max(0, time_s))
    )
    packs = checked_packs(problem, instance, solution.assignment)
    mismatch = sum(pack.check.mismatch for pack in packs)
    run.end(mismatch)
    return Result(
        status="optimal" if solution.proved and choice.proved else "feasible",
        topology=instance.topology,
        packs=packs,
        lower_bound=mismatch if solution.proved else min(solution.lower_bound, mismatch),
        energy_bound_wh=max(solution.energy_bound_wh, min(p.check.worst_energy_wh for p in packs)),
        attempts=_attempts(choice),
        proved_smallest=None if problem.topology or seeks_fullest(problem) else choice.proved,
        cancelled=run.cancelled,
        seconds=run.seconds,
    )


def _search(method: Method) -> Search:
    if method == "paper":
        from .slots import PaperSearch

        return PaperSearch()
    if method != "auto":
        raise ProblemError(f"the method must be 'auto' or 'paper', not {method!r}")
    return DefaultSearch()


def _attempts(choice: Choice) -> tuple[Attempt, ...]:
    return tuple(choice.attempts[topology] for topology in sorted(choice.attempts, key=by_size))
