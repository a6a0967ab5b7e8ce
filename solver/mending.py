"""Mending a pack that lost cells, with as little rebuilding as the limits allow."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from .check import check_pack
from .goals import with_leeway
from .instance import Aim, Instance, Outcome, best_of, build_instance
from .packs import require_met
from .problem import Problem, ProblemError, Topology
from .result import Blocker, Move, Pack, Repair
from .run import Run
from .scaling import Ints, ScaledCells
from .screening import screen

MOST_BOOLEANS = 60_000
# Once the fewest moves are known, choosing among them does not keep the builder waiting longer.
RANKING_S = 4.0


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
    outcome = mender.with_spares(run.share(0.5))
    fewest = True
    if outcome.assignment is None:
        outcome, fewest = mender.with_moves(run)
    if outcome.assignment is None:
        return Repair("infeasible" if outcome.proved else "unknown")
    repair = _changes(problem, groups, cells.index[outcome.assignment], set(lost))
    return replace(repair, status="optimal" if outcome.proved else "feasible", fewest_moves=fewest)


class _Mender:
    def __init__(self, instance: Instance, before: Ints, for_energy: bool) -> None:
        self.instance, self.before = instance, before
        self.aims: tuple[Aim, ...] = ("weakest", "strongest", "cost") if for_energy else ("cost",)
        self.stays = np.isin(before, instance.usable)
        self.holes = np.argwhere(~self.stays).tolist()
        self.spares = np.setdiff1d(instance.usable, before)

    def with_spares(self, run: Run) -> Outcome:
        """Every other cell stays where it is."""
        if not self.holes:
            return Outcome(self.before if self.instance.admits(self.before) else None, proved=True)
        if len(self.holes) == 1:
            return Outcome(self._best_spare(self.before, *self.holes[0]), proved=True)
        spares = self._likely_spares(len({group for group, _ in self.holes}))
        candidates = [
            group if stays.all() else np.concatenate([group[stays], spares])
            for group, stays in zip(self.before, self.stays, strict=True)
        ]
        outcome = self._ranked(candidates, len(self.holes), None, run)
        return replace(outcome, proved=outcome.proved and len(spares) == len(self.spares))

    def with_moves(self, run: Run) -> tuple[Outcome, bool]:
        """The best of the fewest moves, and whether those are proved fewest."""
        from .slots import SlotModel

        spares = self._likely_spares(len(self.before))
        complete = len(spares) == len(self.spares)
        candidates = [np.concatenate([self.before[self.stays], spares])] * len(self.before)
        found = Outcome(self._best_relay(run.share(0.5)), proved=True)
        if found.assignment is None:
            slots = SlotModel(self.instance, candidates)
            slots.model.minimize(slots.moves_from(self.before))
            found = slots.solve(run.share(0.8), workers=1)
            found = replace(found, proved=found.proved and complete)
        if found.assignment is None:
            return found, False
        moves = sum(
            len(np.setdiff1d(a, b)) for a, b in zip(found.assignment, self.before, strict=True)
        )
        best = self._ranked(candidates, moves, found.assignment, run.share(1, RANKING_S))
        return replace(best, proved=best.proved and found.proved and complete), found.proved

    def _best_spare(self, pack: Ints, group: int, position: int) -> Ints | None:
        """The pack with the best spare in one slot, of those that keep every limit."""
        instance = self.instance
        others = np.delete(pack, group, axis=0)
        options = np.tile(pack[group], (len(self.spares), 1))
        options[:, position] = self.spares
        options = options[instance.valid_groups(options) & instance.valid_groups(others).all()]

        def filled(option: Ints) -> Ints:
            return np.insert(others, group, option, axis=0)

        if instance.budget:
            totals = instance.resistance[options].sum(axis=1) + instance.resistance[others].sum()
            fits = totals <= instance.budget.safe
            for row in np.flatnonzero(~fits & (totals <= instance.budget.loose)):
                fits[row] = instance.admits(filled(options[row]))
            options = options[fits]
        if not len(options):
            return None
        if len(self.aims) > 1:
            sums = instance.capacity[options].sum(axis=1)
            weakest = sums.clip(max=instance.capacity[others].sum(axis=1).min(initial=sums.max()))
            even = options[np.lexsort((sums, -weakest))[0]]
            options = options[with_leeway(instance, filled(even)).valid_groups(options)]
        levels, rest = instance.level[options].sum(axis=1), instance.level[others].sum(axis=1)
        spans = np.maximum(levels, rest.max(axis=0, initial=-np.inf))
        spans -= np.minimum(levels, rest.min(axis=0, initial=np.inf))
        costs = np.ptp(instance.spread[options], axis=1).sum(axis=1) + spans.sum(axis=1)
        return filled(options[costs.argmin()])

    def _best_relay(self, run: Run) -> Ints | None:
        """Two moves for one lost cell: a cell of another group steps in, and a spare for it."""
        if len(self.holes) != 1:
            return None
        (hole, position), best = self.holes[0], None
        options = np.tile(self.before[hole], (self.before.size, 1))
        options[:, position] = self.before.ravel()
        for slot in np.flatnonzero(self.instance.valid_groups(options)).tolist():
            group, place = divmod(slot, self.instance.parallel)
            if run.over():
                break
            if group != hole:
                pack = self.before.copy()
                pack[hole] = options[slot]
                best = best_of(
                    self.instance, self.aims[0], best, self._best_spare(pack, group, place)
                )
        return best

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
