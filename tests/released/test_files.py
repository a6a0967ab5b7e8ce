"""What users stored with any release still opens, whole. Each folder is one release's files."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import pytest

import slb_station as slb
from slb_station.bench.settings import load_bench
from slb_station.drivers.register_map import load_map
from slb_station.lot.store import Lot

RELEASES = sorted(path for path in Path(__file__).parent.iterdir() if path.name.isdigit())


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path, cli):
    """Copies of the files, in the working folder, and what their own release read from them."""
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    return json.loads((tmp_path / "contents.json").read_text("utf-8"))


def contents():
    """Everything that the files in the working folder hold, as JSON."""
    with Lot(Path("lot.db")) as lot:
        cells = lot.cells()
        samples = [lot.samples(reading) for cell in cells for reading in cell.readings]
    found = {
        "lot": [asdict(cell) for cell in cells],
        "samples": [s and [len(s), s.voltage_v[-1], s.current_a.min()] for s in samples],
        "marks": [[cell.id, cell.set_aside] for cell in slb.load_cells("cells.csv")],
        "spec": slb.load_requirements("spec.toml").model_dump(mode="json"),
        "bench": load_bench("bench.toml").model_dump(mode="json", exclude_unset=True),
        "map": load_map(Path("map.toml")).model_dump(mode="json", exclude_unset=True),
    }
    return json.loads(json.dumps(found, default=str))


def assert_holds(now, then, where=""):
    """Keys may have been added since; nothing may be lost or changed."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, f"{where}.{key}")
    elif isinstance(then, list):
        for index, (new, old) in enumerate(zip(now, then, strict=True)):
            assert_holds(new, old, f"{where}[{index}]")
    else:
        assert now == then, where


def test_the_lot_marks_spec_bench_and_map_open_whole(stored):
    assert_holds(contents(), stored)


def test_the_plan_opens_whole_and_still_verifies(stored):
    plan = slb.load_plan("pack")
    assert_holds(json.loads(plan.to_json()), json.loads(Path("pack/plan.json").read_bytes()))
    verification = slb.verify(plan, slb.load_cells("lot.db"))
    assert (verification.ok, verification.changed) == (True, [])


def test_a_half_built_pack_carries_on_with_the_same_slots_and_polarity(stored, cli):
    done = cli("assemble", "pack", "--guide", stdin="A5\n")
    assert "[2/4]" in done.out
    assert "A5 → G2-1, + on the left (row 1, place 3 from the top)" in done.out


def test_the_spec_and_the_request_still_plan(stored, cli):
    assert cli("cancel", "pack").code == 0
    assert cli("assemble", "lot.db", "--spec", "spec.toml", "--json").json["topology"] == "2S2P"
    assert cli("request", stdin=Path("request.json").read_bytes()).json["status"] == "optimal"
