"""From simulated devices to a placement, checked against the simulator's true values."""

import csv
import json

import pytest
from scan_bench import holds, true_capacity_ah

from slb_station.bench.settings import load_bench
from slb_station.demo.story import FILES, choose_folder, run_demo
from slb_station.errors import InputError
from slb_station.lot.reading import Quantity
from slb_station.lot.store import Lot


def test_the_demo_pack_meets_every_limit_on_the_true_values(tmp_path):
    """Not on the demo's own seed, so that nothing can be tuned to it."""
    truth = run_demo(tmp_path, lambda _: None, lambda: False, seed=7).cells
    capacity_ah = {name: true_capacity_ah(cell, 20) for name, cell in truth.items()}

    with Lot(tmp_path / "lot.db") as lot:
        cells = lot.cells()
    assert len(cells) == 100
    for cell in cells:
        capacity, dcir = cell.latest(Quantity.CAPACITY), cell.latest(Quantity.DCIR)
        assert holds(capacity, capacity_ah[cell.id]) and capacity.band <= 0.005 * capacity.value
        assert holds(dcir, truth[cell.id].pulse_dcir_mohm) and dcir.band <= 0.01 * dcir.value
        leak = cell.latest(Quantity.SELF_DISCHARGE)
        assert holds(leak, truth[cell.id].self_discharge_pct_month)
    assert sum("EBC-A40L" in cell.latest(Quantity.CAPACITY).instrument for cell in cells) == 3

    groups = json.loads((tmp_path / "plan.json").read_text("utf-8"))["packs"][0]["groups"]
    assert [len(group) for group in groups] == [2] * 16
    pack_mohm = 0
    for group in groups:
        mohm = [truth[name].pulse_dcir_mohm for name in group]
        assert 51.2 * sum(capacity_ah[name] for name in group) >= 10_000
        assert max(mohm) <= 1.1 * min(mohm)
        pack_mohm += 1 / sum(1 / value for value in mohm)
    assert 51.2 - 200 * pack_mohm / 1000 >= 50

    with (tmp_path / "placement.csv").open(encoding="utf-8-sig") as file:
        placed = [text for row in csv.reader(file) for text in row if text in truth]
    assert sorted(placed) == sorted({name for group in groups for name in group})
    assert {path.name for path in tmp_path.iterdir()} == set(FILES)
    assert load_bench(tmp_path / "bench.toml").instrument[0].driver == "modbus-map"


def test_a_second_demo_never_touches_the_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = choose_folder(None)
    first.mkdir()
    (first / "spec.toml").write_text("mine")
    assert (first.name, choose_folder(None).name) == ("slb-demo", "slb-demo-2")
    with pytest.raises(InputError, match="exists already"):
        choose_folder(first)


def test_a_cancelled_demo_leaves_nothing(tmp_path):
    assert run_demo(tmp_path / "out", lambda _: None, lambda: True) is None
    assert not (tmp_path / "out").exists()
