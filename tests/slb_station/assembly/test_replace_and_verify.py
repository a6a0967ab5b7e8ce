import subprocess
import sys

import pytest
from built_plans import plan_in_order, some_cells

from slb_station import (
    InputError,
    Quantity,
    Reading,
    Requirements,
    load_cells,
    load_plan,
    make_cell,
)
from slb_station.assembly.build import Build
from slb_station.assembly.verification import verify, verify_groups
from slb_station.lot.reading import Outcome
from slb_station.lot.store import Lot


def exact(**figures):
    """Cells with no band, from ID=(Ah, mΩ)."""
    return [
        make_cell(name, capacity_ah=q, capacity_band_ah=0, dcir_mohm=r, dcir_band_mohm=0)
        for name, (q, r) in figures.items()
    ]


def retest(path, cell_id, reading):
    with Lot(path) as lot:
        lot.add_reading(cell_id, reading)


FOUR = {"A": (100, 1), "B": (100, 1), "C": (100, 1), "D": (100, 1)}


def test_the_best_spare_that_keeps_every_limit_takes_the_slot(planned, cli):
    """E breaks the energy, F the tolerance; of G and H, H is the closer match."""
    spares = {"E": (99, 1), "F": (100, 1.2), "G": (110, 1.05), "H": (101, 1.01)}
    source = planned(cells=exact(**FOUR, **spares), energy_wh=1280)
    done = cli("replace", "pack", "b", "--reason", "dropped")
    assert "Put H from the spares into G1-2, + on the right" in done.out
    plan = load_plan("pack")
    assert plan.packs[0].groups == [["A", "H"], ["C", "D"]]
    assert (plan.id, plan.status, plan.lower_bound) == ("0123abcd", "feasible", None)
    assert plan.spares == ["E", "F", "G"]
    assert [(cell.id, cell.reason) for cell in plan.rejected] == [("B", "set aside: dropped")]
    assert [cell.id for cell in load_cells(source) if cell.set_aside] == ["B"]
    assert cli("verify", "pack").code == 0


def test_with_no_fitting_spare_the_fewest_cells_move(planned, guide, cli):
    """E fits only beside C or D, so one of those takes the lost cell's place."""
    cells = exact(A=(100, 1), B=(100, 1), C=(100, 1.08), D=(100, 1.08), E=(100, 1.15))
    planned(cells=cells, dcir_tolerance_pct=10)
    guide("A", "B", "3.3-3.3", "C", "D", "3.3-3.3")
    result = cli("replace", "pack", "G1-2", "--json").json
    moves = {move["cell"]: (move["from_slot"], move["to_slot"]) for move in result["moves"]}
    assert result["fewest_moves"]
    assert moves in (
        {"B": ("G1-2", None), "C": ("G2-1", "G1-2"), "E": (None, "G2-1")},
        {"B": ("G1-2", None), "D": ("G2-2", "G1-2"), "E": (None, "G2-2")},
    )
    build = Build("pack")
    assert {p.cell.id for p in build.empty()} == set(moves) - {"B"}
    assert not build.progress.checks


def test_a_joined_group_is_measured_anew_before_a_spare_joins_it(planned, guide, cli):
    planned(cells=exact(**FOUR, E=(100, 1)))
    guide("A", "B", "3.3-3.3")
    assert cli("replace", "pack", "B").code == 0
    assert "may be joined" not in guide("E", "volts E 3.3")
    assert "G1 may be joined" in guide("3.301")


def test_no_repair_leaves_the_plan_and_a_later_spare_mends_it(planned, cli):
    source = planned(cells=exact(**FOUR, E=(50, 1)), energy_wh=1280)
    before = load_plan("pack")
    done = cli("replace", "pack", "A")
    assert (done.code, load_plan("pack")) == (1, before)
    assert "That is proved" in done.out
    assert cli("verify", "pack").code == 1
    with Lot(source) as lot:
        lot.add_cell(*exact(F=(100, 1)))
    assert cli("replace", "pack").code == 0
    assert load_plan("pack").packs[0].groups[0] == ["F", "B"]


def test_replacing_a_cell_that_another_plan_took_leaves_it_to_that_plan(planned, cli):
    source = planned()
    with Lot(source) as lot:
        lot.mark_used(["C001", "C005"], "other")
    assert cli("replace", "pack", "C001").code == 0
    assert load_plan("pack").packs[0].groups[0] == ["C006", "C002"]
    assert [(c.used_in, c.set_aside) for c in load_cells(source) if c.id == "C001"] == [
        ("other", "")
    ]


def test_a_dry_run_or_an_unknown_cell_changes_nothing(planned, cli, tmp_path):
    planned(source="cells.csv")
    files = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert "into G1-1" in cli("replace", "pack", "C001", "--dry-run").out
    assert cli("replace", "pack", "C001", "nobody").code == 2
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == files


@pytest.mark.parametrize("source", ["lot.db", "cells.csv", None])
def test_a_lost_cell_never_returns_and_other_packs_are_left_alone(planned, cli, source):
    path = planned("2S1P", source=source or "gone.db", packs=2)
    if source is None:
        path.unlink()
    assert [cli("replace", "pack", "P1-G1-1").code for _ in range(3)] == [0, 0, 1]
    first, second = load_plan("pack").packs
    assert first.groups in ([["C005"], ["C002"]], [["C006"], ["C002"]])
    assert second.groups == [["C003"], ["C004"]]


def test_verify_takes_the_latest_readings(planned, cli):
    source = planned(cells=exact(**FOUR, E=(100, 1)), energy_wh=1280)
    assert cli("verify", "pack/plan.json").code == 0
    retest(source, "C", Reading(Quantity.CAPACITY, 99.9, 0))
    done = cli("verify", "pack", "--json")
    assert (done.code, done.json["changed"]) == (1, ["C"])
    assert done.json["packs"][0]["limits"][0]["margin"] == pytest.approx(-0.64)
    assert cli("verify", "pack", "--as-planned").code == 0
    assert cli("replace", "pack").code == 0
    assert load_plan("pack").packs[0].groups[1] == ["E", "D"]


def test_verify_names_a_cell_that_has_failed_since(planned, cli):
    source = planned()
    retest(source, "C002", Reading(Quantity.DCIR, None, outcome=Outcome.FAILED, note="open"))
    done = cli("verify", "pack")
    assert done.code == 1
    assert "C002 in group 1 cannot be used: failed its DCIR test: open" in done.out


def test_verify_does_not_pass_on_a_source_that_is_gone(planned, cli):
    source = planned()
    source.rename("moved.db")
    assert cli("verify", "pack").code == 2
    assert cli("verify", "pack", "--cells", "moved.db").code == 0


@pytest.mark.parametrize(
    ("groups", "problem"),
    [
        ([["A", "B"], ["C", "a"]], "it is in 2 slots"),
        ([["A", "B"], ["C", "Z"]], "not among the cells"),
        ([["A", "B"], ["C"]], "Group 2 has 1 cells"),
        ([["A", "B"]], "There are 1 groups"),
        ([["A", "B"], []], "Group 2 has 0 cells"),
    ],
)
def test_verify_trusts_nothing_in_an_edited_plan(groups, problem):
    plan = plan_in_order(exact(**FOUR), "2S2P")
    edited = plan.model_copy(
        update={"packs": [plan.packs[0].model_copy(update={"groups": groups})]}
    )
    result = verify(edited)
    assert not result.ok
    assert problem in " ".join(result.problems)


def test_groups_made_by_other_means_are_checked_in_the_worst_case():
    """Two 1.00 and 1.05 mΩ cells are 5 % apart, but 11.5 % with the default band of 3 %."""
    cells = [make_cell(n, capacity_ah=100, dcir_mohm=r) for n, r in (("7", 1), ("8", 1.05))]
    asked = {"chemistry": "lfp", "topology": "1S2P", "dcir_tolerance_pct": 10}
    assert verify_groups([[7, 8]], cells, Requirements(**asked, nominal=True)).ok
    (problem,) = verify_groups([[7, 8]], cells, Requirements(**asked)).problems
    assert problem == "DCIR tolerance: 11.5 % in the worst case, but it must be at most 10 %."
    with pytest.raises(InputError, match="list of cell IDs"):
        verify_groups(["7", "8"], cells, Requirements(**asked))


def test_a_table_of_groups_is_verified_against_a_lot(planned, cli, tmp_path):
    planned(cells=exact(**FOUR, E=(1, 1)))
    table = "My pack\r\n\r\nCell ID;Group No.\r\na;2\r\nB;10\r\nC;2\r\nD;10\r\nE;spare\r\n"
    (tmp_path / "groups.csv").write_text(table, encoding="utf-16", newline="")
    command = ["verify", "groups.csv", "--cells", "lot.db", "--chemistry", "lfp", "--json"]
    assert cli(*command, "--energy", "1280Wh").json["packs"][0]["groups"] == [
        ["A", "C"],
        ["B", "D"],
    ]
    assert [cli(*command, "--energy", wh).code for wh in ("1280Wh", "1281Wh")] == [0, 1]
    assert cli(*command, "--topology", "4S1P").code == 1


def test_merged_group_cells_are_not_taken_for_a_smaller_pack(cli, tmp_path):
    (tmp_path / "groups.csv").write_text("group,id,capacity_ah\n1,A,100\n,B,100\n2,C,100\n,D,100\n")
    done = cli("verify", "groups.csv", "--chemistry", "lfp")
    assert done.code == 2
    assert "merged cells" in done.err


def test_placement_csv_verifies_by_itself(planned, cli):
    planned("2S1P", packs=2)
    result = cli("verify", "pack/placement.csv", "--chemistry", "lfp", "--json").json
    assert [pack["worst_energy_wh"] for pack in result["packs"]] == [
        pack.worst_energy_wh for pack in load_plan("pack").packs
    ]


def test_verify_loads_no_solver(planned, tmp_path):
    planned()
    script = (
        "import sys; from slb_station.cli.app import run; assert run(['verify', 'pack']) == 0;"
        "assert not {'ortools', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)


def test_unchanged_cells_verify_as_unchanged():
    cells = some_cells(5)
    result = verify(plan_in_order(cells, "2S2P"), cells)
    assert (result.ok, result.changed, result.readings) == (True, [], "latest")


def test_a_replacement_that_costs_much_energy_says_what_the_pack_had(planned, cli):
    planned(
        "2S1P", [make_cell(n, capacity_ah=ah) for n, ah in zip("ABC", (100, 100, 70), strict=True)]
    )
    assert "guaranteed 627.2 Wh before" in " ".join(cli("replace", "pack", "A").err.split())


def test_a_verification_is_true_only_if_it_passed():
    cells = some_cells(4)
    plan = plan_in_order(cells, "2S2P")
    assert verify(plan, cells)
    assert not verify(plan, cells[1:])


@pytest.mark.parametrize("heading", ["#", "No.", "Cell Code"])
def test_a_table_of_groups_may_head_its_ids_as_any_table_does(cli, tmp_path, heading):
    (tmp_path / "g.csv").write_text(f"Group,{heading},mAh\n1,7,2100\n2,8,2000\n")
    done = cli("verify", "g.csv", "--chemistry", "nmc", "--json")
    assert done.json["packs"][0]["groups"] == [["7"], ["8"]]
