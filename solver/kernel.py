"""The annealer's inner loop, compiled by numba. It allocates nothing and releases the GIL.

A group keeps the two largest values of each edge, so a swap is priced without reading its cells.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from .scaling import Floats, Ints

F = TypeVar("F", bound=Callable[..., Any])

# Columns of a cell. Edges are maximised over a group (a minimum is stored negated), and totals are
# summed. A group has the same columns, and then its second-largest edges and its three scores.
EDGES = 6
TOP, NEGATED_REACH, CAPACITY, RESISTANCE, LEVEL = 4, 5, 6, 7, 8
CELL_COLUMNS = SECOND = 10
SPREAD, OFF_CAPACITY, OFF_TOLERANCE = 16, 17, 18
HOLDER = 19
FINE = 25
GROUP_COLUMNS = 27
# Columns of a pack: its resistance, then the range of each level.
PACK_COLUMNS = 4
# Entries of a chain's state. The three penalties are for capacity, tolerance and sag.
PENALTY, FLOOR, CEILING, BUDGET, BEST, FOUND = 0, 3, 4, 5, 6, 7
# What a chain improves.
COST, WEAKEST, STRONGEST = 0, 1, 2

ROUND_MOVES = 1024
TABLE_SIZE = 4096


def _compiled(function: F) -> F:
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return cast(F, numba.njit(**options)(function))


def _helper(function: F) -> F:
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return cast(F, numba.njit(forceinline=True, **options)(function))


@_helper
def _read_edge(cell: Floats, group: Floats, order: Ints, g: int, size: int, edge: int) -> None:
    first = second = -1e300
    holder = 0
    for slot in range(g * size, (g + 1) * size):
        value = cell[order[slot], edge]
        holder = order[slot] if value > first else holder
        second = max(second, min(first, value))
        first = max(first, value)
    group[g, edge], group[g, SECOND + edge], group[g, HOLDER + edge] = first, second, holder


@_helper
def _edge_after(cell: Floats, group: Floats, g: int, leaves: int, joins: int, edge: int) -> float:
    first, second = group[g, edge], group[g, SECOND + edge]
    return max(cell[joins, edge], second if cell[leaves, edge] == first else first)  # type: ignore[no-any-return]


@_helper
def _scores(
    cell: Floats, group: Floats, g: int, leaves: int, joins: int, floor: float, ceiling: float
) -> tuple[float, float, float]:
    """A group's spread, and how far off each of its limits it is, after a swap."""
    spread = 0.0
    for edge in range(TOP):
        spread += _edge_after(cell, group, g, leaves, joins, edge)
    overlap = 0.0
    for edge in range(TOP, EDGES):
        overlap += _edge_after(cell, group, g, leaves, joins, edge)
    capacity = group[g, CAPACITY] + cell[joins, CAPACITY] - cell[leaves, CAPACITY]
    return spread, max(0.0, max(floor - capacity, capacity - ceiling)), max(0.0, overlap)


@_helper
def _span(group: Floats, first: int, series: int, column: int, a: int, b: int, by: float) -> float:
    """The range of a column over one pack, were group a to gain and group b to lose `by`."""
    lowest, highest = 1e300, -1e300
    for g in range(first, first + series):
        value = group[g, column] + (by if g == a else 0.0) - (by if g == b else 0.0)
        lowest, highest = min(lowest, value), max(highest, value)
    return highest - lowest


@_helper
def _tally(
    cell: Floats, group: Floats, pack: Floats, order: Ints, size: int, state: Floats
) -> tuple[float, int, int, int]:
    """Score all groups and packs afresh. Returns the cost, and how many break each limit."""
    series = len(group) // len(pack)
    cost, off_capacity, off_tolerance, off_sag = 0.0, 0, 0, 0
    for p in range(len(pack)):
        resistance = 0.0
        for g in range(p * series, (p + 1) * series):
            member = order[g * size]
            scores = _scores(cell, group, g, member, member, state[FLOOR], state[CEILING])
            group[g, SPREAD], group[g, OFF_CAPACITY], group[g, OFF_TOLERANCE] = scores
            cost += scores[0]
            off_capacity += scores[1] > 0
            off_tolerance += scores[2] > 0
            resistance += group[g, RESISTANCE]
        pack[p, 0] = resistance
        off_sag += resistance > state[BUDGET]
        for term in range(2):
            pack[p, 1 + term] = _span(group, p * series, series, LEVEL + term, 0, 0, 0.0)
            cost += pack[p, 1 + term]
    return cost, off_capacity, off_tolerance, off_sag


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
    knobs: Floats,
) -> None:
    """Try `rounds * ROUND_MOVES` swaps, and keep the best valid assignment in `best`.

    `order` holds the cell in each slot and then the spares; `slot_of` is its inverse. A cell's
    partner is one of `steps` away in the cell table. A penalty grows while more than the share
    `tolerated` of groups break its limit, and shrinks otherwise. When the aim is the weakest or
    strongest group, each valid assignment moves that limit past itself.
    """
    num_cells, num_slots, num_groups = len(cell), len(best), len(group)
    size, series = num_slots // num_groups, num_groups // len(pack)
    for g in range(num_groups):
        for edge in range(EDGES):
            _read_edge(cell, group, order, g, size, edge)
        for column in range(EDGES, CELL_COLUMNS):
            group[g, column] = 0.0
            for slot in range(g * size, (g + 1) * size):
                group[g, column] += cell[order[slot], column]
    bits, per_slot, per_group = random[0], 1.0 / size, 1.0 / series
    for _ in range(rounds):
        cost, off_capacity, off_tolerance, off_sag = _tally(cell, group, pack, order, size, state)
        up, down = 1 + knobs[2] * (1 - tolerated), 1 - knobs[2] * tolerated
        for g in range(num_groups):
            for limit in range(0 if aim == COST else 1, 2):
                fine = group[g, FINE + limit] * (up if group[g, OFF_CAPACITY + limit] else down)
                group[g, FINE + limit] = min(max(fine, state[limit] * knobs[3]), state[limit] * 1e6)
        for p in range(len(pack)):
            fine = pack[p, 3] * (up if pack[p, 0] > state[BUDGET] else down)
            pack[p, 3] = min(max(fine, state[2] * knobs[3]), state[2] * 1e6)
        broken = off_capacity + off_tolerance + off_sag
        floor, ceiling, budget = state[FLOOR], state[CEILING], state[BUDGET]
        for _ in range(ROUND_MOVES):
            if broken == 0 and cost < state[BEST]:
                state[FOUND] += 1
                for slot in range(num_slots):
                    best[slot] = order[slot]
                if aim == COST:
                    state[BEST] = cost - 1e-12
                else:
                    lowest, highest = 1e300, -1e300
                    for g in range(num_groups):
                        lowest, highest = (
                            min(lowest, group[g, CAPACITY]),
                            max(highest, group[g, CAPACITY]),
                        )
                    if aim == WEAKEST:
                        state[FLOOR] = lowest + 1
                    else:
                        state[CEILING] = highest - 1
                    break

            bits ^= bits << np.uint64(13)
            bits ^= bits >> np.uint64(7)
            bits ^= bits << np.uint64(17)
            slot_a = int(((bits >> np.uint64(32)) * np.uint64(num_slots)) >> np.uint64(32))
            slot_a = np.int64(slot_a)
            draw = np.int64(bits & np.uint64(0xFFFFFFFF))
            a = order[slot_a]
            b = a + steps[draw & (TABLE_SIZE - 1)]
            kind = (draw >> 24) & 63
            if kind < knobs[0]:
                a = int(group[int((slot_a + 0.5) * per_slot), HOLDER + (draw >> 30)])
                slot_a = slot_of[a]
                if kind < knobs[1]:
                    b = a + steps[draw & (TABLE_SIZE - 1)]
            if b < 0 or b >= num_cells:
                continue
            slot_b = slot_of[b]
            group_a, group_b = int((slot_a + 0.5) * per_slot), int((slot_b + 0.5) * per_slot)
            if group_a == group_b:
                continue
            placed = slot_b < num_slots

            scores_a = scores_b = _scores(cell, group, group_a, a, b, floor, ceiling)
            change = scores_a[0] - group[group_a, SPREAD]
            fines = group[group_a, FINE] * (scores_a[1] - group[group_a, OFF_CAPACITY])
            fines += group[group_a, FINE + 1] * (scores_a[2] - group[group_a, OFF_TOLERANCE])
            if placed:
                scores_b = _scores(cell, group, group_b, b, a, floor, ceiling)
                change += scores_b[0] - group[group_b, SPREAD]
                fines += group[group_b, FINE] * (scores_b[1] - group[group_b, OFF_CAPACITY])
                fines += group[group_b, FINE + 1] * (scores_b[2] - group[group_b, OFF_TOLERANCE])
            pack_a, pack_b = int((group_a + 0.5) * per_group), int((group_b + 0.5) * per_group)
            two_packs = placed and pack_a != pack_b
            added = 0.0 if placed and not two_packs else cell[b, RESISTANCE] - cell[a, RESISTANCE]
            fines += pack[pack_a, 3] * (
                max(pack[pack_a, 0] + added, budget) - max(pack[pack_a, 0], budget)
            )
            if two_packs:
                fines += pack[pack_b, 3] * (
                    max(pack[pack_b, 0] - added, budget) - max(pack[pack_b, 0], budget)
                )
            allowance = temperature * allowances[(draw >> 12) & (TABLE_SIZE - 1)] - fines

            # Most swaps fail even if they were to narrow the levels' ranges as far as they can.
            hope = 0.0
            for term in range(terms):
                hope += 2 * abs(cell[b, LEVEL + term] - cell[a, LEVEL + term])
            if change - hope > allowance:
                continue
            for term in range(terms):
                by = cell[b, LEVEL + term] - cell[a, LEVEL + term]
                for side in range(2 if two_packs else 1):
                    p = pack_b if side else pack_a
                    span = _span(group, p * series, series, LEVEL + term, group_a, group_b, by)
                    change += span - pack[p, 1 + term]
            if change > allowance:
                continue

            cost += change
            order[slot_a], order[slot_b], slot_of[a], slot_of[b] = b, a, slot_b, slot_a
            for side in range(2 if placed else 1):
                g, leaves, joins = (group_b, b, a) if side else (group_a, a, b)
                scores = scores_b if side else scores_a
                broken += int(scores[1] > 0) - int(group[g, OFF_CAPACITY] > 0)
                broken += int(scores[2] > 0) - int(group[g, OFF_TOLERANCE] > 0)
                group[g, SPREAD], group[g, OFF_CAPACITY], group[g, OFF_TOLERANCE] = scores
                for column in range(EDGES, CELL_COLUMNS):
                    group[g, column] += cell[joins, column] - cell[leaves, column]
                for edge in range(EDGES):
                    first, second, value = (
                        group[g, edge],
                        group[g, SECOND + edge],
                        cell[joins, edge],
                    )
                    if cell[leaves, edge] == value:
                        if group[g, HOLDER + edge] == leaves:
                            group[g, HOLDER + edge] = joins
                    elif cell[leaves, edge] >= second:
                        _read_edge(cell, group, order, g, size, edge)
                    else:
                        if value > first:
                            group[g, HOLDER + edge] = joins
                        group[g, SECOND + edge] = max(second, min(first, value))
                        group[g, edge] = max(first, value)
            for side in range(2 if two_packs else 1):
                p = pack_b if side else pack_a
                resistance = pack[p, 0] - added if side else pack[p, 0] + added
                broken += int(resistance > budget) - int(pack[p, 0] > budget)
                pack[p, 0] = resistance
                for term in range(terms):
                    pack[p, 1 + term] = _span(group, p * series, series, LEVEL + term, 0, 0, 0.0)
    random[0] = bits
