"""When there is no pack: the limit that blocks it, and the nearest settings that admit one."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from .circuit import Circuit, series_counts
from .packs import checked_packs
from .problem import LARGEST, SMALLEST, Problem, Topology
from .result import Blocker, Cause, Remedy
from .run import Run
from .scaling import ScaledCells, exact
from .search import DefaultSearch
from .sizing import Choice, Sizer, by_size
from .wording import count, energy, figure

# Remedies are advice, so they do not keep anyone waiting for the whole of a long time limit.
MOST_S = 10.0
MOST_SERIES = 1000


@dataclass(frozen=True)
class _Setting:
    """A limit that can be eased, by up to the factor `easiest`, to a value of so many `digits`."""

    name: str
    cause: Cause
    unit: str
    easiest: float
    words: str
    digits: int = 3

    def step(self, value: float) -> int:
        """Number the values of this many digits in order, and give the nearest one's."""
        mantissa, exponent = f"{value:.{self.digits - 1}e}".split("e")
        first = 10 ** (self.digits - 1)
        return int(9 * first * int(exponent) + int(mantissa.replace(".", "")) - first)

    def value(self, step: int) -> float:
        first = 10 ** (self.digits - 1)
        exponent, rest = divmod(step, 9 * first)
        return float(f"{first + rest}e{exponent + 1 - self.digits}")


SETTINGS = (
    _Setting("dcir_tolerance_pct", "dcir_tolerance", "%", 1e4, "A {} % DCIR tolerance"),
    _Setting("energy_wh", "energy", "Wh", 1e-3, "", digits=4),
    _Setting("power_w", "loaded_voltage", "W", 1e-2, "A power of {} W", digits=4),
    _Setting("max_current_a", "max_current", "A", 1e2, "A current limit of {} A"),
    # Where the sag is taken at the maximum current, less of it helps too.
    _Setting("max_current_a", "loaded_voltage", "A", 1e-2, "A current of {} A"),
    _Setting("max_cell_current_a", "max_cell_current", "A", 1e3, "A cell current of {} A"),
    _Setting("inverter_min_v", "inverter_min", "V", 0.5, "An inverter that runs down to {} V"),
    _Setting("inverter_max_v", "inverter_max", "V", 2, "An inverter that takes up to {} V"),
)


def explain(
    problem: Problem, cells: ScaledCells, choice: Choice, run: Run
) -> tuple[Blocker | None, tuple[Remedy, ...]]:
    """The blocker is None only if the search was cut short and no remedy points to a limit."""
    blocker = _blocker(problem, choice)
    run = run.share(1, MOST_S)
    adviser = _Adviser(problem, cells, choice.proved)
    settings = [s for s in SETTINGS if getattr(problem.limits, s.name) is not None]
    settings.sort(key=lambda setting: blocker is None or setting.cause != blocker.cause)
    remedies = [*_more_cells(problem, cells, blocker), *adviser.other_sizes(run.share(0.25))]
    eased = []
    for done, setting in enumerate(settings):
        share = min(1, 2 / (len(settings) - done + 1))
        if not run.over() and (remedy := adviser.ease(setting, run.share(share))):
            eased.append((setting, remedy))
    if eased and (blocker is None or blocker.cause == "combination"):
        sentence = blocker.sentence if blocker else "No pack was found in the time allowed."
        blocker = Blocker(eased[0][0].cause, sentence)
    return blocker, (*(remedy for _, remedy in eased), *remedies)


def _blocker(problem: Problem, choice: Choice) -> Blocker | None:
    """What stopped the topology that got furthest."""
    limits = problem.limits
    if not choice.proved:
        return None
    if not choice.attempts:
        window = f"{limits.inverter_min_v or 0:g}–{limits.inverter_max_v:g} V"
        return Blocker(
            "inverter_window",
            f"No number of {limits.cell_min_v:g}–{limits.cell_max_v:g} V cells in series "
            f"suits an inverter window of {window}.",
        )
    stages = [
        "inverter_max",
        "inverter_min",
        "max_current",
        "max_cell_current",
        "cell_count",
        "energy",
    ]

    def furthest(topology: Topology) -> tuple[int, int]:
        cause = choice.attempts[topology].cause
        if cause in stages:
            return stages.index(cause), topology.num_cells * (1 if cause == "energy" else -1)
        return len(stages), -topology.num_cells

    attempt = choice.attempts[max(choice.attempts, key=furthest)]
    assert attempt.cause is not None
    return Blocker(attempt.cause, f"{attempt.topology} is impossible: {attempt.reason}.")


def _more_cells(problem: Problem, cells: ScaledCells, blocker: Blocker | None) -> Iterator[Remedy]:
    """How many cells the smallest plausible topology lacks. No pack can confirm this."""
    limits, capacity = problem.limits, cells.worst_capacity
    if blocker is None or blocker.cause not in ("cell_count", "energy", "max_cell_current"):
        return
    options = [problem.topology] if problem.topology else []
    typical_ah = Fraction(int(capacity.units.sum()), max(1, len(cells))) * capacity.unit
    if not options and (typical_ah > 0 or not limits.energy_wh):
        for series in series_counts(limits, MOST_SERIES):
            if not (circuit := Circuit(limits, series)).fault():
                needed_ah = exact(limits.energy_wh or 0) / circuit.wh_per_ah
                parallel = math.ceil(needed_ah / typical_ah) if needed_ah else 1
                options.append(Topology(series, max(parallel, circuit.least_parallel)))
    if options:
        topology = min(options, key=by_size)
        if (missing := topology.num_cells * problem.packs - len(cells)) > 0:
            more = count(missing, "more cell") + ("" if problem.topology else " like these")
            sentence = f"{more} {'is' if missing == 1 else 'are'} needed for {topology}."
            yield Remedy("cells", missing, "cells", sentence, topology)


class _Adviser:
    """Looks for packs under changed settings."""

    def __init__(self, problem: Problem, cells: ScaledCells, impossible: bool) -> None:
        self.problem, self.cells, self.impossible = problem, cells, impossible

    def ease(self, setting: _Setting, run: Run) -> Remedy | None:
        """The nearest round value that gives a pack."""
        limits = self.problem.limits
        now = getattr(limits, setting.name)
        easiest = min(max((now or 0.01) * setting.easiest, 10 * SMALLEST), LARGEST / 10)
        tightest = setting.step(now or 0.001)
        if setting.value(tightest) != now and (setting.value(tightest) < now) == (
            setting.easiest < 1
        ):
            tightest += 1 if setting.easiest < 1 else -1

        def changed(index: int) -> Problem:
            change: dict[str, Any] = {setting.name: setting.value(index)}
            return replace(self.problem, limits=replace(limits, **change))

        found = self._nearest(changed, tightest, setting.step(easiest), run)
        if found is None:
            return None
        index, choice, proved = found
        value = setting.value(index)
        if setting.name != "energy_wh":
            sentence = f"{setting.words.format(figure(value))} works"
        elif proved:
            sentence = f"{energy(value)} is the most these cells guarantee"
        else:
            sentence = f"These cells guarantee {energy(value)}"
        return self._confirmed(
            changed(index), choice, Remedy(setting.name, value, setting.unit, sentence)
        )

    def other_sizes(self, run: Run) -> Iterator[Remedy]:
        """Fewer packs, or for a given topology, another number in parallel."""
        problem, topology = self.problem, self.problem.topology
        if problem.packs > 1 and (
            found := self._nearest(
                lambda packs: replace(problem, packs=packs), problem.packs, 1, run
            )
        ):
            sentence = f"These cells make {count(found[0], 'pack')}"
            remedy = Remedy("packs", found[0], "packs", sentence)
            yield self._confirmed(replace(problem, packs=found[0]), found[1], remedy)
        if topology is None:
            return
        most = len(self.cells) // (topology.series * problem.packs)
        for parallel in sorted(range(1, most + 1), key=lambda p: abs(p - topology.parallel)):
            other = replace(problem, topology=Topology(topology.series, parallel))
            if run.over():
                return
            if other != problem and (choice := self._probe(other, run.share(0.5))).instance:
                yield self._confirmed(
                    other, choice, Remedy("topology", None, "", f"{other.topology} works")
                )
                return

    def _nearest(
        self, changed: Callable[[int], Problem], fails: int, easiest: int, run: Run
    ) -> tuple[int, Choice, bool] | None:
        """The step nearest to `fails` that gives a pack, and whether the next is proved not to."""
        steps = range(easiest, fails, 1 if easiest < fails else -1)[::-1]
        # Screening is quick and nearly sharp, so the search starts where it stops refuting.
        low = bisect_left(steps, True, key=lambda step: not self._refuted(changed(step), run))
        high, stride, best, proved = len(steps), 1, None, low > 0 or self.impossible
        while low < high and not run.over():
            trial = min(low + stride - 1, high - 1) if best is None else (low + high) // 2
            choice = self._probe(changed(steps[trial]), run.share(0.25))
            if choice.instance:
                high, best = trial, choice
            else:
                low, stride, proved = trial + 1, 4 * stride, choice.proved
        return (steps[high], best, proved and low == high) if best else None

    def _refuted(self, problem: Problem, run: Run) -> bool:
        return not run.over() and Sizer(problem, self.cells, DefaultSearch()).screened_out()

    def _probe(self, problem: Problem, run: Run) -> Choice:
        return Sizer(problem, self.cells, DefaultSearch()).smallest(run)

    def _confirmed(self, problem: Problem, choice: Choice, remedy: Remedy) -> Remedy:
        assert choice.instance is not None and choice.assignment is not None
        topology = choice.instance.topology
        return replace(
            remedy,
            sentence=remedy.sentence + ("." if problem.topology else f", as {topology}."),
            topology=topology,
            packs=checked_packs(problem, choice.instance, choice.assignment),
        )
