from dataclasses import replace
from itertools import product

import pytest
from pack_circuit import derive

from slb_station.layout import Rect, in_holders, in_rows
from slb_station.layout.prismatic import TERMINAL_OFFSET


def circuit(layout):
    cells = {}
    for slot in layout.slots:
        left, right = (("top", slot.x + side * TERMINAL_OFFSET, slot.line) for side in (-1, 1))
        top, bottom = ((face, slot.x, slot.line) for face in ("top", "bottom"))
        cells[slot.name] = {
            "right": (left, right),
            "left": (right, left),
            "up": (bottom, top),
            "down": (top, bottom),
        }[slot.positive]
    metal = [(bar.face, *rect) for bar in layout.busbars for rect in (*bar.plates, *bar.cable)]
    return derive(cells, metal, {bar.name: (bar.face, *bar.tap) for bar in layout.busbars})


def assert_is(layout, series, parallel):
    groups, taps = circuit(layout)
    assert groups == [{f"G{g + 1}-{p + 1}" for p in range(parallel)} for g in range(series)]
    assert taps == {f"B{node}": node for node in range(series + 1)}


@pytest.mark.parametrize("rows", [None, 1, 2, 3, 4, 5, 7, 40])
def test_rows_make_exactly_the_topology(rows):
    """Odd and even counts, every kind of turn, and more rows than groups."""
    for series, parallel in product(range(1, 21), (1, 2, 3)):
        layout = in_rows(series, parallel, rows)
        assert_is(layout, series, parallel)
        assert rows is None or layout.columns == min(rows, series)
        assert min(slot.line for slot in layout.slots) == 0


@pytest.mark.parametrize("width", [None, 1, 2, 3, 4, 5, 8, 12, 50])
def test_holders_make_exactly_the_topology(width):
    """Groups that fill lines, share lines, or lie in lanes side by side."""
    for series, parallel in product((1, 2, 3, 4, 7, 13, 14), (1, 2, 3, 4, 5, 7, 10, 17)):
        layout = in_holders(series, parallel, width)
        assert_is(layout, series, parallel)
        assert layout.columns <= (width or 16)


@pytest.mark.parametrize("width", [None, 20, 9])
def test_a_powerwall_makes_exactly_the_topology(width):
    assert_is(in_holders(14, 80, width), 14, 80)


def test_the_circuit_check_sees_a_reversed_cell_and_a_stray_bar():
    layout = in_rows(4, 2, 2)
    first, second = layout.groups[0]
    turned = replace(first, positive="right" if first.positive == "left" else "left")
    with pytest.raises(AssertionError):
        circuit(replace(layout, groups=((turned, second), *layout.groups[1:])))
    stray = replace(layout.busbars[0], plates=(Rect(-3, -0.1, 3, 0.1), *layout.busbars[0].plates))
    with pytest.raises(AssertionError, match="shorted"):
        circuit(replace(layout, busbars=(stray, *layout.busbars[1:])))


def test_two_rows_never_need_a_cable_but_four_even_ones_do():
    assert not any(bar.cable for n in range(2, 33) for bar in in_rows(n, 1, 2).busbars)
    assert [bar.name for bar in in_rows(16, 1, 4).busbars if bar.cable] == ["B8"]


def test_a_turn_between_lanes_is_marked_narrow():
    """There two groups meet at one cell, which would carry the current of four."""
    assert [bar.name for bar in in_holders(13, 4, 8).busbars if bar.narrow] == ["B7"]
    assert not any(bar.narrow for bar in in_holders(13, 4).busbars)
