"""The folders stay apart, and inside the package data flows one way."""

import ast
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
APART = ("solver", "drivers", "hardware_sims")
FOLDERS = ("slb_station", *APART)
BASE = {"errors", "units", "names", "files", "log", "chemistry", "spreadsheet"}
MAY_IMPORT = {
    **{name: set() for name in BASE},
    "lot": set(),
    "layout": set(),
    "measure": {"lot", "drivers"},
    "readers": {"lot", "measure", "drivers"},
    "bench": {"lot", "measure", "drivers"},
    "planning": {"lot", "measure", "layout", "solver"},
    "reports": {"lot", "layout", "planning"},
    "assembly": {"lot", "layout", "planning", "reports", "readers", "solver"},
}
ON_TOP = {"cli", "demo", "schemas", "__init__", "__main__"}
POSIX_ONLY = {"fcntl", "termios", "tty", "pty", "pwd", "grp", "resource"}


def imported(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        start = "." * node.level + (f"{node.module}." if node.module else "")
        return [start + alias.name for alias in node.names]
    return []


def imports_of(folder, walk=ast.walk):
    files = sorted((ROOT / folder).rglob("*.py"))
    assert files
    for path in files:
        for node in walk(ast.parse(path.read_text(encoding="utf-8"))):
            for name in imported(node):
                yield path.relative_to(ROOT), name


@pytest.mark.parametrize("folder", APART)
def test_the_three_folders_import_none_of_the_others(folder):
    broken = [
        (path, name)
        for path, name in imports_of(folder)
        if name.split(".")[0] in FOLDERS or name.startswith("." * len(path.parts))
    ]
    assert broken == []


def test_data_flows_one_way_inside_the_package():
    broken = []
    for path, name in imports_of("slb_station"):
        part, (top, *rest) = Path(path.parts[1]).stem, name.split(".")
        ruled = top == "slb_station" and part not in ON_TOP
        if top in ("", *APART) or (ruled and rest[0] not in {part, *BASE, *MAY_IMPORT[part]}):
            broken.append((path, name))
    assert broken == []


def test_the_checker_uses_no_solver_and_no_other_statement_of_the_limits():
    names = {name for path, name in imports_of("solver") if path.name == "check.py"}
    outside = {name for name in names if name.split(".")[0] not in sys.stdlib_module_names}
    assert {name.rpartition(".")[0] for name in outside} == {".problem"}


@pytest.mark.parametrize("folder", FOLDERS)
def test_no_module_needs_posix_to_be_imported(folder):
    top_level = imports_of(folder, walk=lambda module: module.body)
    assert [pair for pair in top_level if pair[1].split(".")[0] in POSIX_ONLY] == []


def test_every_package_is_installed_under_the_one_name():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    found = {
        ".".join(path.parent.relative_to(ROOT).parts)
        for folder in FOLDERS
        for path in (ROOT / folder).rglob("*.py")
    }
    named = {name if name.startswith("slb_station") else f"slb_station.{name}" for name in found}
    assert set(project["tool"]["setuptools"]["packages"]) == named
