"""From a table of cells to a verified pack, as a builder would go."""

import json
import subprocess
import sys

from built_plans import some_cells

ASK = ["--chemistry", "lfp", "--topology", "4S2P", "--energy", "2.4kWh"]


def test_a_build_survives_a_wrong_scan_a_kill_and_a_replacement(cli, tmp_path):
    rows = [
        f"{cell.id},{cell.readings[0].value},{cell.readings[1].value}" for cell in some_cells(18)
    ]
    (tmp_path / "cells.csv").write_text("\n".join(["id,capacity_ah,dcir_mohm", *rows]))
    assert cli("import", "lot.db", "cells.csv").code == 0
    plan = cli("assemble", "lot.db", *ASK, "--out", "pack", "--json").json
    groups = plan["packs"][0]["groups"]

    # One group and a half, with a spare scanned by mistake; then the program is killed.
    typed = [groups[0][0], plan["spares"][0], groups[0][1].lower(), "3.301", "3.303", groups[1][0]]
    command = [sys.executable, "-X", "utf8", "-m", "slb_station", "assemble", "pack", "--guide"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    said = ""
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as guide:
        guide.stdin.write("\n".join(typed) + "\n")
        guide.stdin.flush()
        while "→ G2-1" not in said:
            said += (line := guide.stdout.readline())
            assert line, said
        guide.kill()
    assert f"REFUSED: {plan['spares'][0]} is a spare" in said
    assert "G1 may be joined" in said

    # Nothing solves anew under the half-built pack.
    assert cli("assemble", "lot.db", *ASK, "--out", "pack", "--force").code == 2
    resumed = cli("assemble", "lot.db", *ASK, "--seed", 5, "--out", "pack", "--guide")
    assert "3 of 8 cells are placed" in resumed.out

    dropped = groups[1][0]
    mended = cli("replace", "pack", dropped, "--reason", "dropped", "--json").json
    spare = mended["moves"][1]["cell"]
    groups[1][0] = spare
    assert spare in plan["spares"]
    assert mended["packs"][0]["groups"] == groups

    typed = [dropped, *(line for group in groups[1:] for line in (*group, "3.300-3.304"))]
    said = cli("assemble", "pack", "--guide", stdin="\n".join(typed)).out
    assert f"REFUSED: {dropped} was rejected: set aside: dropped" in said
    assert "Every cell is placed" in said

    assert cli("verify", "pack").code == 0
    assert cli("record", "pack").code == 0
    record = json.loads((tmp_path / "pack" / "record.json").read_text(encoding="utf-8"))
    built = [cell for group in groups for cell in group]
    assert [cell["id"] for cell in record["cells"] if cell["scanned"]] == built
    assert all(record["join_checks"].values())
    assert record["replacements"][0]["lost"] == {dropped: "set aside: dropped"}

    following = cli("assemble", "lot.db", *ASK, "--json").json
    assert {cell["id"] for cell in following["rejected"]} == {*built, dropped}
