"""The annealer's inner loop, compiled by numba. It allocates nothing and releases the GIL.

A group keeps the two largest values of each edge, so a swap is priced without reading its cells.
numba's cache follows this file alone, so all that is compiled stays in it.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from .scaling import Floats, Ints

F = TypeVar("F", bound=Callable[..., Any])
Scores = tuple[float, float, float]

# Columns of a cell. The six edges are maximised over a group: both spreads, both negated, the
# top and the negated reach. The rest are summed: capacity, resistance and two levels.
TOP, NEGATED_REACH, CAPACITY, RESISTANCE, LEVEL = 4, 5, 6, 7, 8
EDGES, CELL_COLUMNS = 6, 10
# A group has those too. Then come each edge's second-largest value, the cell that holds its
# largest, the scores (spread, and how far off capacity and tolerance it is), and those two's fines.
SECOND, HOLDER, SCORE, FINE, GROUP_COLUMNS = 10, 16, 22, 25, 27
# Columns of a pack: its resistance, the fine for too much of it, and the range of each level, both
# as it is and as the swap being priced would make it.
PACK_RESISTANCE, PACK_FINE, SPAN, NEW_SPAN, PACK_COLUMNS = 0, 1, 2, 4, 6
# Entries of a chain's state, after the least fines for capacity, tolerance and sag.
FLOOR, CEILING, BUDGET, BEST, FOUND = 3, 4, 5, 6, 7
COST, WEAKEST, STRONGEST = 0, 1, 2

ROUND_MOVES = 1024
TABLE_SIZE = 4096
FINE_RATE = 0.04
# Of 64 swaps, so many take out a cell that sets one of its group's edges, since no other swap
# narrows a group. Some of those bring in a cell near it, and the rest one near a fellow member.
EDGE_SWAPS, NEAR_EDGE_SWAPS = 48, 14

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def _compiled(function: F) -> F:
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))


def _helper(function: F) -> F:
    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(F, numba.njit(**options)(function))


@_helper
def _read_edge(cell: Floats, group: Floats, order: Ints, g: int, size: int, edge: int) -> None:
    first, second, holder = -1e300, -1e300, 0
    for slot in range(g * size, (g + 1) * size):
        value = cell[order[slot], edge]
        holder = order[slot] if value > first else holder
        second = max(second, min(first, value))
        first = max(first, value)
    group[g, edge], group[g, SECOND + edge], group[g, HOLDER + edge] = first, second, holder


@_helper
def _scores(cell: Floats, group: Floats, state: Floats, g: int, leaves: int, joins: int) -> Scores:
    """A group's scores after a swap."""
    spread = overlap = 0.0
    for edge in range(EDGES):
        first, second = group[g, edge], group[g, SECOND + edge]
        value = max(cell[joins, edge], second if cell[leaves, edge] == first else first)
        if edge < TOP:
            spread += value
        else:
            overlap += value
    capacity = group[g, CAPACITY] + cell[joins, CAPACITY] - cell[leaves, CAPACITY]
    off_capacity = max(state[FLOOR] - capacity, capacity - state[CEILING])
    return spread, max(0.0, off_capacity), max(0.0, overlap)


@_helper
def _added_fines(group: Floats, g: int, scores: Scores) -> float:
    for_capacity: float = group[g, FINE] * (scores[1] - group[g, SCORE + 1])
    for_tolerance: float = group[g, FINE + 1] * (scores[2] - group[g, SCORE + 2])
    return for_capacity + for_tolerance


@_helper
def _ends(
    group: Floats, first: int, count: int, column: int, a: int, b: int, by: float
) -> tuple[float, float]:
    """A column's least and greatest over some groups, were a to gain and b to lose `by`."""
    lowest, highest = 1e300, -1e300
    for g in range(first, first + count):
        value = group[g, column] + (by if g == a else 0.0) - (by if g == b else 0.0)
        lowest, highest = min(lowest, value), max(highest, value)
    return lowest, highest


@_helper
def _adapted(fine: float, broken: bool, least: float, tolerated: float) -> float:
    """A fine settles where its limit is broken for the share `tolerated` of the time."""
    return min(max(fine * (1 + FINE_RATE * (broken - tolerated)), least), 1e7 * least)


@_helper
def _review(
    cell: Floats, group: Floats, pack: Floats, state: Floats, aim: int, tolerated: float
) -> tuple[float, int]:
    """Score everything afresh and adapt the fines. Returns the cost and the limits broken."""
    series, cost, broken = len(group) // len(pack), 0.0, 0
    for p in range(len(pack)):
        resistance = 0.0
        for g in range(p * series, (p + 1) * series):
            member = int(group[g, HOLDER])
            scores = _scores(cell, group, state, g, member, member)
            group[g, SCORE], group[g, SCORE + 1], group[g, SCORE + 2] = scores
            for limit in range(2):
                off = group[g, SCORE + 1 + limit] > 0
                broken += off
                # When capacity is the aim, its fine is the objective and stays as it is.
                if limit or aim == COST:
                    fine = group[g, FINE + limit]
                    group[g, FINE + limit] = _adapted(fine, off, state[limit], tolerated)
            cost += scores[0]
            resistance += group[g, RESISTANCE]
        off = resistance > state[BUDGET]
        broken += off
        pack[p, PACK_RESISTANCE] = resistance
        pack[p, PACK_FINE] = _adapted(pack[p, PACK_FINE], off, state[2], tolerated)
        for term in range(2):
            lowest, highest = _ends(group, p * series, series, LEVEL + term, 0, 0, 0.0)
            pack[p, SPAN + term] = highest - lowest
            cost += highest - lowest
    return cost, broken


@_helper
def _exchange(
    cell: Floats, group: Floats, order: Ints, g: int, size: int, leaves: int, joins: int
) -> None:
    """Bring a group's edges and totals up to date with a swap that `order` already shows."""
    for column in range(EDGES, CELL_COLUMNS):
        group[g, column] += cell[joins, column] - cell[leaves, column]
    for edge in range(EDGES):
        first, second, value = group[g, edge], group[g, SECOND + edge], cell[joins, edge]
        if cell[leaves, edge] == value:
            if group[g, HOLDER + edge] == leaves:
                group[g, HOLDER + edge] = joins
        elif cell[leaves, edge] >= second:
            _read_edge(cell, group, order, g, size, edge)
        else:
            if value > first:
                group[g, HOLDER + edge] = joins
            group[g, edge], group[g, SECOND + edge] = (
                max(first, value),
                max(second, min(first, value)),
            )


@_compiled
def anneal(
    cell: Floats,
    group: Floats,
    pack: Floats,
    order: Ints,
    slot_of: Ints,
    best: Ints,
    state: Floats,
    random: NDArray[np.uint64],
    steps: Ints,
    allowances: Floats,
    terms: int,
    aim: int,
    temperature: float,
    tolerated: float,
    rounds: int,
) -> None:
    """Try `rounds * ROUND_MOVES` swaps, and keep the best valid assignment in `best`.

    `order` holds the cell in each slot and then the spares; `slot_of` is its inverse. A cell's
    partner is one of `steps` away in the cell table. When the aim is the weakest or strongest
    group, each valid assignment moves that limit just past itself.
    """
    num_slots, num_groups = len(best), len(group)
    size, series = num_slots // num_groups, num_groups // len(pack)
    for g in range(num_groups):
        for edge in range(EDGES):
            _read_edge(cell, group, order, g, size, edge)
        for column in range(EDGES, CELL_COLUMNS):
            group[g, column] = 0.0
            for slot in range(g * size, (g + 1) * size):
                group[g, column] += cell[order[slot], column]
    bits, per_size, per_series, budget = random[0], 1.0 / size, 1.0 / series, state[BUDGET]
    for _ in range(rounds):
        cost, broken = _review(cell, group, pack, state, aim, tolerated)
        for _ in range(ROUND_MOVES):
            if broken == 0 and cost < state[BEST]:
                state[FOUND] = 1
                for slot in range(num_slots):
                    best[slot] = order[slot]
                if aim != COST:
                    lowest, highest = _ends(group, 0, num_groups, CAPACITY, 0, 0, 0.0)
                    if aim == WEAKEST:
                        state[FLOOR] = lowest + 1
                    else:
                        state[CEILING] = highest - 1
                    break
                state[BEST] = cost - 1e-12

            # One xorshift draw gives the slot, step, allowance, kind of swap and edge.
            bits ^= bits << np.uint64(13)
            bits ^= bits >> np.uint64(7)
            bits ^= bits << np.uint64(17)
            slot_a = int(np.int64(bits >> np.uint64(32)) * num_slots >> 32)
            draw = int(np.int64(bits & np.uint64(0xFFFFFFFF)))
            group_a = int((slot_a + 0.5) * per_size)
            a = near = order[slot_a]
            if (draw >> 24) & 63 < EDGE_SWAPS:
                a = int(group[group_a, HOLDER + (draw >> 30)])
                slot_a = slot_of[a]
                near = a if (draw >> 24) & 63 < NEAR_EDGE_SWAPS else near
            b = near + steps[draw & (TABLE_SIZE - 1)]
            if b < 0 or b >= len(cell):
                continue
            slot_b = slot_of[b]
            group_b = int((slot_b + 0.5) * per_size)
            if group_a == group_b:
                continue

            scores_a = scores_b = _scores(cell, group, state, group_a, a, b)
            change = scores_a[0] - group[group_a, SCORE]
            fines = _added_fines(group, group_a, scores_a)
            placed = slot_b < num_slots
            if placed:
                scores_b = _scores(cell, group, state, group_b, b, a)
                change += scores_b[0] - group[group_b, SCORE]
                fines += _added_fines(group, group_b, scores_b)
            pack_a, pack_b = int((group_a + 0.5) * per_series), int((group_b + 0.5) * per_series)
            packs = 2 if placed and pack_a != pack_b else 1
            added = 0.0 if placed and packs == 1 else cell[b, RESISTANCE] - cell[a, RESISTANCE]
            for side in range(packs):
                p, gained = (pack_b, -added) if side else (pack_a, added)
                before = pack[p, PACK_RESISTANCE]
                fines += pack[p, PACK_FINE] * (max(before + gained, budget) - max(before, budget))
            allowance = temperature * allowances[(draw >> 12) & (TABLE_SIZE - 1)] - fines

            # Most swaps fail even if they were to narrow the levels' ranges as far as they can.
            hope = 0.0
            for term in range(terms):
                span = pack[pack_a, SPAN + term] + (pack[pack_b, SPAN + term] if packs > 1 else 0)
                hope += min(span, 2 * abs(cell[b, LEVEL + term] - cell[a, LEVEL + term]))
            if change - hope > allowance:
                continue
            for term in range(terms):
                by = cell[b, LEVEL + term] - cell[a, LEVEL + term]
                for side in range(packs):
                    p = pack_b if side else pack_a
                    lowest, highest = _ends(
                        group, p * series, series, LEVEL + term, group_a, group_b, by
                    )
                    pack[p, NEW_SPAN + term] = highest - lowest
                    change += highest - lowest - pack[p, SPAN + term]
            if change > allowance:
                continue

            cost += change
            order[slot_a], order[slot_b], slot_of[a], slot_of[b] = b, a, slot_b, slot_a
            for side in range(2 if placed else 1):
                g, leaves, joins = (group_b, b, a) if side else (group_a, a, b)
                scores = scores_b if side else scores_a
                broken += int(scores[1] > 0) - int(group[g, SCORE + 1] > 0)
                broken += int(scores[2] > 0) - int(group[g, SCORE + 2] > 0)
                group[g, SCORE], group[g, SCORE + 1], group[g, SCORE + 2] = scores
                _exchange(cell, group, order, g, size, leaves, joins)
            for side in range(packs):
                p, gained = (pack_b, -added) if side else (pack_a, added)
                broken -= int(pack[p, PACK_RESISTANCE] > budget)
                pack[p, PACK_RESISTANCE] += gained
                broken += int(pack[p, PACK_RESISTANCE] > budget)
                for term in range(terms):
                    pack[p, SPAN + term] = pack[p, NEW_SPAN + term]
    random[0] = bits
