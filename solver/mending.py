"""Mending a pack that lost cells, with as little rebuilding as the limits allow."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from .check import check_pack
from .goals import with_leeway
from .instance import Aim, Instance, Outcome, best_of, build_instance
from .packs import require_met
from .patching import best_spare, patched
from .problem import Problem, ProblemError, Topology
from .result import Blocker, Move, Pack, Repair
from .run import Run
from .scaling import Ints, ScaledCells
from .screening import screen

MOST_BOOLEANS = 60_000
# Once the fewest moves are known, choosing among them does not keep the builder waiting longer.
RANKING_S = 3.0


def mend(
    problem: Problem, groups: Sequence[Sequence[int]], lost: Collection[int], run: Run
) -> Repair:
    check_pack(problem, groups)
    if len({len(group) for group in groups}) > 1:
        raise ProblemError("only a pack whose groups are of one size can be mended")
    if not set(lost) <= set(range(len(problem.cells))):
        raise ProblemError("a lost cell is not among the problem's cells")
    topology = Topology(len(groups), len(groups[0]))
    problem = replace(problem, topology=topology, packs=1)
    cells = ScaledCells(problem.cells)
    if len(cells) - len(set(lost)) < topology.num_cells or isinstance(
        screen(problem, cells, topology), Blocker
    ):
        return Repair("infeasible")
    place = np.argsort(cells.index)
    before, gone = place[np.array(groups)], place[list(lost)]
    instance = build_instance(problem, cells, topology)
    instance = replace(instance, usable=np.setdiff1d(instance.usable, gone))
    mender = _Mender(instance, before, problem.goal == "energy")
    outcome, fewest = mender.solve(run)
    if outcome.assignment is None:
        return Repair("infeasible" if outcome.proved else "unknown")
    repair = _changes(problem, groups, cells.index[outcome.assignment], set(lost))
    return replace(repair, status="optimal" if outcome.proved else "feasible", fewest_moves=fewest)


class _Mender:
    def __init__(self, instance: Instance, before: Ints, for_energy: bool) -> None:
        self.instance, self.before, self.for_energy = instance, before, for_energy
        self.aims: tuple[Aim, ...] = ("weakest", "strongest", "cost") if for_energy else ("cost",)
        self.stays = np.isin(before, instance.usable)
        self.holes = [(group, position) for group, position in np.argwhere(~self.stays).tolist()]
        self.spares = np.setdiff1d(instance.usable, before)

    def solve(self, run: Run) -> tuple[Outcome, bool]:
        """The best of the fewest moves, and whether those are proved fewest."""
        instance, holes = self.instance, len(self.holes)
        if not holes and instance.admits(self.before):
            return Outcome(self.before, proved=True), True
        if holes == 1:
            found = best_spare(instance, self.before, self.holes[0], for_energy=self.for_energy)
            if found is not None:
                return Outcome(found, proved=True), True
        quick = patched(instance, self.before, run.share(0.5), for_energy=self.for_energy)
        moves = math.inf if quick is None else self._moves(quick)
        direct = Outcome(proved=True)
        if holes > 1:
            direct = self._with_spares(quick if moves == holes else None, run.share(0.4, RANKING_S))
            if direct.assignment is not None:
                return direct, True

        spares = self._likely_spares(len(self.before))
        complete = len(spares) == len(self.spares)
        candidates = [np.concatenate([self.before[self.stays], spares])] * len(self.before)
        found_fewest = Outcome(quick, proved=direct.proved and moves == holes + 1)
        if not found_fewest.proved:
            found_fewest = self._fewest(candidates, quick, run.share(0.8))
            found_fewest = replace(found_fewest, proved=found_fewest.proved and complete)
        start, fewest = found_fewest.assignment, found_fewest.proved
        if start is None or not fewest:
            return found_fewest, False
        best = self._ranked(candidates, self._moves(start), start, run.share(1, RANKING_S))
        return replace(best, proved=best.proved and complete), True

    def _moves(self, after: Ints) -> int:
        return sum(len(np.setdiff1d(a, b)) for a, b in zip(after, self.before, strict=True))

    def _with_spares(self, start: Ints | None, run: Run) -> Outcome:
        """Every other cell stays where it is."""
        spares = self._likely_spares(len({group for group, _ in self.holes}))
        candidates = [
            group if stays.all() else np.concatenate([group[stays], spares])
            for group, stays in zip(self.before, self.stays, strict=True)
        ]
        outcome = self._ranked(candidates, len(self.holes), start, run)
        return replace(outcome, proved=outcome.proved and len(spares) == len(self.spares))

    def _fewest(self, candidates: list[Ints], start: Ints | None, run: Run) -> Outcome:
        from .slots import SlotModel

        slots = SlotModel(self.instance, candidates)
        slots.model.minimize(slots.moves_from(self.before))
        if start is not None:
            slots.hint(start)
        outcome = slots.solve(run, workers=1)
        found = [pack for pack in (outcome.assignment, start) if pack is not None]
        return Outcome(min(found, key=self._moves, default=None), proved=outcome.proved)

    def _ranked(self, candidates: list[Ints], moves: int, best: Ints | None, run: Run) -> Outcome:
        """The goal's steps in turn, with at most this many moves."""
        from .slots import SlotModel

        instance, proved = self.instance, True
        for done, aim in enumerate(self.aims):
            if run.over():
                return Outcome(best)
            slots = SlotModel(instance, candidates)
            slots.model.add(slots.moves_from(self.before) <= moves)
            slots.aim_at(aim)
            if best is not None:
                slots.hint(best)
            outcome = slots.solve(run.share(1 / (len(self.aims) - done)), workers=1)
            best, proved = (
                best_of(instance, aim, outcome.assignment, best),
                proved and outcome.proved,
            )
            if best is None:
                return outcome
            if aim == "weakest":
                instance = instance.scoring(aim, instance.score(aim, best))
            elif aim == "strongest":
                instance = with_leeway(self.instance, best)
        return Outcome(best, proved=proved)

    def _likely_spares(self, num_groups: int) -> Ints:
        """All spares, or in a very large lot, those nearest to a lost cell and the strongest."""
        most = max(MOST_BOOLEANS // num_groups - self.before.size, 100) + len(self.holes)
        if len(self.spares) <= most:
            return self.spares
        instance, distance = self.instance, np.full(len(self.spares), np.inf)
        for cell in self.before[~self.stays]:
            apart = abs(instance.spread[self.spares] - instance.spread[cell]).sum(axis=1)
            distance = np.minimum(distance, apart)
        nearest = np.argsort(distance, kind="stable")[: most - most // 4]
        strongest = np.argsort(-instance.capacity[self.spares], kind="stable")[: most // 4]
        return self.spares[np.union1d(nearest, strongest)]


def _changes(
    problem: Problem, before: Sequence[Sequence[int]], after: Ints, lost: set[int]
) -> Repair:
    """Cells that stay in their group keep their position, and newcomers take the vacant ones."""
    home = {cell: group for group, cells in enumerate(before) for cell in cells}
    groups, moves = [list(cells) for cells in before], []
    for group, cells in enumerate(after.tolist()):
        vacant = [position for position, cell in enumerate(groups[group]) if cell not in cells]
        newcomers = sorted(cell for cell in cells if home.get(cell) != group)
        for position, cell in zip(vacant, newcomers, strict=True):
            groups[group][position] = cell
            moves.append(Move(cell, group, position, home.get(cell)))
    mended = tuple(map(tuple, groups))
    pack = require_met(Pack(mended, check_pack(problem, mended)))
    removed = tuple(sorted(set(home) - lost - set(after.ravel().tolist())))
    return Repair("feasible", pack, tuple(moves), removed)
