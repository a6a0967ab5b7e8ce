"""Folders and tables are moved and renamed in the middle of a build."""

import pytest
from built_plans import some_cells

from slb_station import load_cells
from slb_station.assembly.build import Build


@pytest.mark.parametrize("source", ["lot.db", "cells.csv"])
def test_a_source_that_moved_with_its_plan_is_found(planned, guide, cli, used, source, tmp_path):
    planned(source=source)
    guide("C001")
    files, moved = list(tmp_path.iterdir()), tmp_path / "bike"
    moved.mkdir()
    for path in files:
        path.rename(moved / path.name)
    Build(moved / "pack").place("C002")
    assert used(moved / source) == ["C001", "C002"]
    assert cli("verify", "bike/pack").code == 0
    assert cli("cancel", "bike/pack", "--json").json["freed"] == ["C001", "C002"]


def test_another_lot_of_the_same_name_is_not_taken_for_the_source(planned, tmp_path):
    planned().unlink()
    (tmp_path / "pack").rename(tmp_path / "old")
    planned(cells=some_cells(6, seed=1)).rename(tmp_path / "old" / "lot.db")
    assert Build(tmp_path / "old").stock.path is None


def test_a_renamed_table_is_told_of_the_marks_that_it_left_behind(planned, guide):
    table = planned(source="cells.csv")
    guide("C001")
    notes = load_cells(table.rename(table.with_name("new.csv"))).notes
    assert "copy it to new.csv.used.json" in notes[-1]
