import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

TABLE = """\
id,capacity_ah,capacity_band_ah,dcir_mohm,dcir_band_mohm
A,10.0,0.1,5.0,0.05
B,10.1,0.1,5.1,0.05
[red]C,11.0,0.1,6.0,0.05
1号,11.1,0.1,6.1,0.05
E,8.0,0.1,9.0,0.05
F,-3,0.1,5.0,0.05
"""
SHAPE = ("--chemistry", "lfp", "--topology", "2S2P")
JOB = ("--chemistry", "lfp", "--power", "100W", "--backup", "1h", "--inverter", "5-7.5V")


@pytest.fixture(autouse=True)
def _table(tmp_path):
    (tmp_path / "cells.csv").write_text(TABLE, encoding="utf-8")


def test_the_plan_shows_topology_limits_proof_and_slots(cli):
    done = cli("assemble", "cells.csv", *JOB)
    assert done.code == 0
    for text in ("2S2P", "2S1P:", "Loaded voltage", "Proved optimal", "[red]C", "1号", "F: line 7"):
        assert text in done.out


def test_json_is_one_object_with_the_fixed_keys(cli):
    plan = cli("assemble", "cells.csv", *JOB, "--json").json
    assert plan["status"] == "optimal"
    assert plan["packs"][0]["groups"] == [["A", "B"], ["1号", "[red]C"]]
    assert plan["packs"][0]["mismatch"] == pytest.approx(0.1 / 4 + 0.1 / 3.1)
    assert plan["lower_bound"] == pytest.approx(plan["packs"][0]["mismatch"], abs=1e-6)
    assert ([cell["id"] for cell in plan["rejected"]], plan["spares"]) == (["F"], ["E"])


def test_no_pack_is_exit_1_with_a_remedy_and_no_files(cli):
    done = cli("assemble", "cells.csv", *SHAPE, "--energy", "1kWh", "--out", "pack", "--json")
    assert (done.code, done.json["status"]) == (1, "infeasible")
    assert done.json["blocker"]["cause"] == "energy"
    assert not Path("pack").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("missing.csv", *SHAPE), "missing.csv"),
        (("cells.csv", *SHAPE, "--energy", "10kW"), "--energy: '10kW' has the wrong unit"),
        (("cells.csv", *SHAPE, "--power", "10"), "--power: '10' has no unit"),
        (("cells.csv", *SHAPE, "--dcir-tolerance", "0.1"), "--dcir-tolerance: '0.1' has no unit"),
        (("cells.csv", *SHAPE, "--max-current", "-5A"), "--max-current: -5A must be above zero"),
        (("cells.csv", *SHAPE, "--inverter", "60-40V"), "from low to high"),
        (("cells.csv", *SHAPE, "--weight", "colour=2"), "--weight: 'colour=2' is no weight"),
        (("cells.csv", *SHAPE, "--packs", "0"), "--packs:"),
        (("cells.csv", *SHAPE, "--require", "colour"), "--require:"),
        (("cells.csv", "--chemistry", "lfp", "--topology", "0S2P"), "--topology: '0S2P' is no"),
        (("cells.csv", "--chemistry", "lead", "--topology", "2S"), "--chemistry: 'lead' is not"),
        (("cells.csv", "--topology", "2S2P"), "Which chemistry"),
        (("cells.csv", "--chemistry", "lfp"), "Say what to build"),
        (("cells.csv", "--colour"), "--colour"),
    ],
)
def test_bad_input_is_exit_2_with_one_message_and_no_change(cli, arguments, message):
    done = cli("assemble", *arguments, "--out", "pack", "--json")
    assert done.code == 2
    assert message in done.json["error"]["message"]
    assert done.err.count("Error:") == 1
    assert not Path("pack").exists()


def test_flags_win_over_a_spec_file_saved_by_notepad(cli):
    spec = 'version = 1\r\nchemistry = "LiFePO4"\r\ntopology = "4s1p"\r\n'
    spec += 'power_w = "0,1 kW"\r\nbackup_h = 9\r\n'
    Path("spec.toml").write_bytes(spec.encode("utf-8-sig"))
    flags = ("--spec", "spec.toml", "--topology", "2S2P", "--energy", "100Wh", "--json")
    plan = cli("assemble", "cells.csv", *flags).json
    assert (plan["topology"], plan["requirements"]["power_w"]) == ("2S2P", 100)
    assert plan["packs"][0]["limits"][0]["required"] == 100


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("powr_w = 100", "spec.toml: powr_w: unknown key. Did you mean power_w?"),
        ('power = "10kW"', "Did you mean power_w?"),
        ('power_w = "10 kWh"', "spec.toml: power_w: '10 kWh' has the wrong unit"),
        ("version = 2", "spec.toml: format version 2 is newer"),
    ],
)
def test_a_bad_spec_file_gets_a_pointed_message(cli, line, message):
    Path("spec.toml").write_text(line)
    done = cli("assemble", "cells.csv", "--spec", "spec.toml", *SHAPE)
    assert done.code == 2
    assert message in done.err


def test_a_plan_is_not_overwritten_unasked(cli):
    assert cli("assemble", "cells.csv", *JOB, "--out", "pack").code == 0
    assert {"plan.json", "placement.csv", "sheet.html"} <= {p.name for p in Path("pack").iterdir()}
    before = Path("pack/plan.json").read_bytes()
    assert cli("assemble", "cells.csv", *SHAPE, "--out", "pack").code == 2
    assert Path("pack/plan.json").read_bytes() == before
    assert cli("assemble", "cells.csv", *SHAPE, "--out", "pack", "--force").code == 0
    assert Path("pack/plan.json").read_bytes() != before


def test_the_papers_model_proves_the_same_optimum_and_sorts_are_compared(cli):
    ours = cli("assemble", "cells.csv", *JOB, "--compare", "--json").json
    theirs = cli("assemble", "cells.csv", *JOB, "--method", "paper", "--json").json
    assert (theirs["status"], theirs["packs"]) == ("optimal", ours["packs"])
    assert len(ours["comparison"]) == 3
    assert "Beside simpler methods" in cli("assemble", "cells.csv", *JOB, "--compare").out


REQUEST = {
    "cells": [{"id": n, "capacity_ah": 2 + n / 10, "dcir_mohm": 50} for n in range(1, 6)],
    "requirements": {"chemistry": "nmc", "topology": "2S2P", "energy_wh": "30 Wh"},
}


@pytest.mark.parametrize(("energy", "code"), [("30 Wh", 0), (1000, 1)])
def test_a_request_and_its_plan_fit_the_printed_schemas(cli, energy, code):
    request = {**REQUEST, "requirements": {**REQUEST["requirements"], "energy_wh": energy}}
    request["cells"] = [{**cell, "id": str(cell["id"])} for cell in request["cells"]]
    done, schemas = cli("request", stdin=json.dumps(request)), cli("schema").json
    assert done.code == code
    for schema in schemas.values():
        Draft202012Validator.check_schema(schema)
    Draft202012Validator(schemas["request"]).validate(request)
    Draft202012Validator(schemas["plan"]).validate(done.json)
    assert not Draft202012Validator(schemas["plan"]).is_valid({**done.json, "status": "fine"})


def test_a_bad_cell_in_a_request_is_rejected_while_the_others_go_on(cli):
    bad = [{"id": "x", "capacity_ah": -1}, {"id": "y", "capacity_ah": "lots"}, None]
    text = json.dumps({**REQUEST, "cells": [*REQUEST["cells"], *bad]})
    done = cli("request", stdin=text.encode("utf-16"))
    assert (done.code, [cell["id"] for cell in done.json["rejected"]]) == (0, ["x", "y", ""])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not valid JSON"),
        ("[]", "one JSON object"),
        ('{"cells": []}', "requirements: missing"),
        (json.dumps({**REQUEST, "cells": [{"id": "1", "capacity": 2}]}), "capacity_ah?"),
        (json.dumps({**REQUEST, "requirements": {"topology": "big"}}), "no topology"),
        (json.dumps({**REQUEST, "version": 2}), "newer"),
    ],
)
def test_a_bad_request_gets_its_error_as_json(cli, text, message):
    done = cli("request", stdin=text)
    assert (done.code, done.json["error"]["kind"]) == (2, "input")
    assert message in done.json["error"]["message"]


@pytest.mark.parametrize("asked", [("--energy", "1kWh"), ("--power", "100W", "--backup", "9h")])
def test_advice_on_energy_allows_for_the_reserve(cli, asked):
    line = ("assemble", "cells.csv", *SHAPE, "--reserve", "10%", *asked)
    advice = re.search(r"Ask for (--\w+) (\S+h)", " ".join(cli(*line).out.split()))
    assert cli(*line, *advice.groups()).code == 0


def test_a_required_quantity_wins_over_a_spec_file_that_ignores_it(cli):
    Path("spec.toml").write_text('ignore = ["dcir"]')
    done = cli(
        "assemble", "cells.csv", *SHAPE, "--spec", "spec.toml", "--require", "dcir", "--json"
    )
    assert done.json["requirements"]["require"] == ["dcir"]


def test_a_null_in_a_request_is_the_same_as_no_key(cli):
    nulls = {
        "version": None,
        "cells": [{**cell, "place": None, "acir_mohm": None} for cell in REQUEST["cells"]],
        "requirements": {**REQUEST["requirements"], "packs": None, "require": None},
    }
    with_nulls, plain = (cli("request", stdin=json.dumps(r)).json for r in (nulls, REQUEST))
    assert with_nulls["packs"] == plain["packs"] != []
