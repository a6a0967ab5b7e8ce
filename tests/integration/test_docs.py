"""Every command and Python example in the docs runs, page by page, beside the demo's files."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from slb_station.hardware_sims import SIMULATORS, Cell, SimBench

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PORT = re.compile(r"COM\d|/dev/ttyUSB\d")
# The first is run by test_install.py, and the second is the command that runs these tests.
SET_UP = "python3 -m venv"
ENVIRONMENT = {
    **os.environ,
    "PATH": str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"],
}

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the docs' commands are for a POSIX shell")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [line for line in lines if line.strip() and not line.startswith(SET_UP)]


def run(line, folder, stdin=None):
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", line],
        cwd=folder,
        env=ENVIRONMENT,
        input=stdin or "",
        capture_output=True,
        text=True,
        timeout=300,
    )
    expected = re.search(r"# exit (\d+)$", line)
    assert done.returncode == (int(expected[1]) if expected else 0), (
        line,
        done.stdout,
        done.stderr,
    )
    assert "Traceback" not in done.stderr


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """A folder in which the demo has run, and a copy from which to restore it."""
    work, saved = tmp_path_factory.mktemp("work"), tmp_path_factory.mktemp("saved")
    run("slb-station demo", work)
    shutil.copytree(ROOT / "examples", work / "examples")
    shutil.copytree(work, saved, dirs_exist_ok=True)
    return work, saved


@pytest.fixture
def folder(demo):
    work, saved = demo
    shutil.rmtree(work)
    return shutil.copytree(saved, work)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page)], ids=lambda page: page.name
)
def test_each_command_runs(page, folder):
    with SimBench(speed=1) as bench:
        for line in commands(page):
            if PORT.search(line):
                device = bench.add(next(driver for driver in SIMULATORS if driver in line))
                device.put(1, Cell(capacity_ah=100, dcir_mohm=0.55))
                line = PORT.sub(device.port, line)
            run(line, folder)


def test_the_python_and_json_examples_run(folder):
    page = ROOT / "docs" / "embedding.md"
    run("python -", folder, stdin="".join(blocks(page, "python")))
    assert (folder / "pack" / "sheet.html").exists()
    run("slb-station request", folder, stdin=blocks(page, "json")[0])


def test_the_spec_example_plans_a_pack(folder):
    (folder / "spec.toml").write_text(blocks(ROOT / "docs" / "planning.md", "toml")[0])
    run("slb-station assemble slb-demo/lot.db --spec spec.toml", folder)


def test_the_benchmark_command_starts_and_each_part_that_the_docs_name_loads():
    """The parts themselves take minutes, so they are not run here."""
    page = (ROOT / "docs" / "model.md").read_text("utf-8")
    parts = re.search(r"python -m benchmarks \[(.*)\]", page)[1].split("|")
    run(f"python -m benchmarks --help | grep -F {','.join(parts)}", ROOT)
    run("python -", ROOT, stdin="\n".join(f"from benchmarks.{part} import main" for part in parts))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
