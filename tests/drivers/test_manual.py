"""The examples on the instruments page work as they are printed."""

import re
import tomllib
from pathlib import Path

import pytest

from slb_station.drivers import Accuracy, driver_settings, load_driver
from slb_station.hardware_sims import SIMULATORS

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "instruments.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_python_example_counts_what_the_cell_gave(capsys):
    exec(blocks("python")[0], {})
    counted_ah, true_ah = map(float, capsys.readouterr().out.split())
    assert counted_ah == pytest.approx(true_ah, 0.003)
    assert true_ah > 99


def test_the_map_and_the_accuracy_table_load(tmp_path):
    smallest_map, override = blocks("toml")
    (tmp_path / "map.toml").write_text(smallest_map)
    assert driver_settings("modbus-map", {"map": "map.toml"}, tmp_path).register_map().channels == 4
    accuracy = Accuracy.model_validate(tomllib.loads(override)["instrument"]["accuracy"])
    assert accuracy.range_for("voltage_v", 12).verified


@pytest.mark.parametrize("driver", SIMULATORS)
def test_every_setting_is_listed(driver):
    assert [
        key for key in load_driver(driver).settings_model.model_fields if f"`{key}`" not in PAGE
    ] == []
