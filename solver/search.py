"""Which search runs when, for one topology. The user never has to choose."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from .bounds import capacity_bound, cost_bound, narrowed, strongest_bound
from .exact import MOST_GROUPS, find_exactly, match_exactly
from .groups import candidate_groups
from .instance import EPSILON, Aim, Instance, Outcome, best_of
from .run import Run
from .scaling import Ints
from .starts import first_packs, first_valid_pack, is_abundant, strongest_pack, tight_packs

BRIEF_MOVES = 2_000_000
# A group's capacity this near its bound is not worth more search.
NEAR_ENOUGH = 2e-5


class Search(Protocol):
    def find(self, instance: Instance, run: Run, *, thorough: bool) -> Outcome:
        """Any valid assignment. A search that is not thorough gives up early."""

    def improve(self, instance: Instance, aim: Aim, start: Ints, run: Run) -> Outcome:
        """The best assignment for this aim, and never a worse one than the valid `start`."""


class DefaultSearch:
    """Exact where groups can be listed, and annealing where they cannot or time is short."""

    def find(self, instance: Instance, run: Run, *, thorough: bool) -> Outcome:
        if (found := first_valid_pack(instance)) is not None:
            return Outcome(found)
        outcome = find_exactly(instance, run.share(0.5, math.inf if thorough else 1.0))
        if outcome.assignment is not None or outcome.proved or run.over():
            return outcome
        from .anneal import anneal, anneal_briefly

        start, enough = strongest_pack(instance), -instance.floor.safe
        if thorough:
            return Outcome(anneal(instance, "weakest", start, run, enough))
        return Outcome(anneal_briefly(instance, "weakest", start, run, BRIEF_MOVES, enough))

    def improve(self, instance: Instance, aim: Aim, start: Ints, run: Run) -> Outcome:
        return (
            _match(instance, start, run) if aim == "cost" else _balance(instance, aim, start, run)
        )


def _match(instance: Instance, start: Ints, run: Run) -> Outcome:
    """Several packs start from the better of two simpler plans, and are then matched together."""
    first = best_of(instance, "cost", *first_packs(instance))
    bound = cost_bound(instance)
    if instance.packs > 1 and instance.cost(first) > bound + EPSILON:
        run.found(instance.cost(start) * instance.cost_unit)
        in_turn = _one_after_another(instance, run.share(0.35).muted())
        pooled = _groups_then_packs(instance, start, run.share(0.25).muted())
        start = _better(instance, "cost", start, in_turn.assignment, pooled.assignment)
        bound = max(bound, in_turn.bound, pooled.bound)
        if in_turn.proved:
            first = best_of(instance, "cost", first, in_turn.assignment)
    return _match_together(instance, first, start, bound, run)


def _match_together(
    instance: Instance, first: Ints | None, start: Ints, bound: float, run: Run
) -> Outcome:
    """A proof starts from `first`, which unlike `start` is the same on every run."""
    best = _better(instance, "cost", start, first)
    run.found(instance.cost(best) * instance.cost_unit)
    if instance.cost(first) <= bound + EPSILON:
        return Outcome(first, bound, proved=True)
    outcome = match_exactly(
        instance, first, bound, run.share(0.8 if instance.parallel <= 3 else 0.5)
    )
    if outcome.proved:
        return outcome
    best = _better(instance, "cost", best, outcome.assignment)
    if is_abundant(instance) and not run.over():
        best = _better(instance, "cost", best, *tight_packs(instance))
    if not run.over():
        from .anneal import anneal

        annealed = anneal(instance, "cost", best, run, outcome.bound + EPSILON)
        best = _better(instance, "cost", best, annealed)
    return Outcome(best, outcome.bound)


def _one_after_another(instance: Instance, run: Run) -> Outcome:
    """Each pack the best of what the earlier ones left. `proved` is of that, not of the whole."""
    packs: list[Ints] = []
    free, bound, proved = instance.usable, 0.0, True
    for left in range(instance.packs, 0, -1):
        single = narrowed(replace(instance, packs=1, usable=free))
        turn = run.share(1.5 / (left + 0.5))
        found = DefaultSearch().find(single, turn, thorough=False).assignment if single else None
        if single is None or found is None or run.over():
            return Outcome(None, bound)
        outcome = _match(single, found, turn)
        assert outcome.assignment is not None
        # No pack can be better than the best single one.
        bound = bound if packs else instance.packs * outcome.bound
        packs.append(outcome.assignment)
        free, proved = np.setdiff1d(free, outcome.assignment), proved and outcome.proved
    return Outcome(np.concatenate(packs), bound, proved)


def _groups_then_packs(instance: Instance, start: Ints, run: Run) -> Outcome:
    """The best groups as if levels did not count, put into packs by level."""
    if not instance.level.size:
        return Outcome()
    pooled = replace(instance, level=instance.level[:, :0])
    outcome = _match_together(pooled, None, start, cost_bound(pooled), run)
    assert outcome.assignment is not None
    levels = instance.level[outcome.assignment, 0].sum(axis=1)
    return Outcome(outcome.assignment[np.argsort(levels, kind="stable")], outcome.bound)


def _better(instance: Instance, aim: Aim, valid: Ints, *others: Ints | None) -> Ints:
    best = best_of(instance, aim, *others, valid)
    assert best is not None
    return best


def _balance(instance: Instance, aim: Aim, start: Ints, run: Run) -> Outcome:
    """Raise the weakest group, or lower the strongest."""
    bound = -capacity_bound(instance, run) if aim == "weakest" else strongest_bound(instance)
    outcome = Outcome(_better(instance, aim, start, strongest_pack(instance)), bound)
    if candidate_groups(instance) <= MOST_GROUPS:
        outcome = _bisect(instance, aim, outcome, run.share(0.6))
    best, enough = outcome.assignment, outcome.bound + NEAR_ENOUGH * abs(outcome.bound)
    assert best is not None
    if instance.score(aim, best) > enough and not run.over():
        from .anneal import anneal, anneal_briefly

        no_worse = instance.scoring(aim, instance.score(aim, best))
        brief = anneal_briefly(no_worse, aim, best, run, BRIEF_MOVES, enough)
        best = _better(instance, aim, best, brief)
        if instance.score(aim, best) > enough:
            best = _better(instance, aim, best, anneal(no_worse, aim, best, run.share(0.7), enough))
    return _bisect(instance, aim, Outcome(best, outcome.bound), run)


def _bisect(instance: Instance, aim: Aim, outcome: Outcome, run: Run) -> Outcome:
    """Close the gap between a group capacity that is reached and its bound, where groups list."""
    best, bound, just_past = outcome.assignment, outcome.bound, False
    while bound < (score := instance.score(aim, best)) and not run.over():
        # Halving alone would take a step for each digit to see that the best is the best.
        target = score - 1 if just_past else (bound + score - 1) // 2
        tighter = narrowed(instance.scoring(aim, target))
        found = find_exactly(tighter, run) if tighter else Outcome(proved=True)
        if found.assignment is not None:
            best = found.assignment
        elif found.proved:
            bound = target + 1
        else:
            break
        just_past = not just_past
    return Outcome(best, bound, proved=instance.score(aim, best) <= bound)
