"""The product as users install it: built, put in a clean venv, and run away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SOURCE = ("slb_station", "solver", "drivers", "hardware_sims")
pytestmark = pytest.mark.skipif(os.name == "nt", reason="runs the README's POSIX command")


def run(*command, **options):
    clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, command)),
        **{"env": clean, **options},
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def make_repository(folder):
    for name in SOURCE:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ("git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "-c", "commit.gpgsign=false", "commit", "-m", "test")


def set_writable(folder, writable):
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o755 if writable else 0o555)


def without_root_powers():
    """Root writes to read-only folders unless it gives up the power to."""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    return ("setpriv", "--bounding-set=-dac_override", "--inh-caps=-all") if is_root else ()


def test_the_demo_runs_from_a_clone_a_wheel_an_sdist_and_a_git_url(tmp_path):
    repository, dist = tmp_path / "repository", tmp_path / "dist"
    scripts = repository / ".venv" / "bin"
    make_repository(repository)
    run(sys.executable, "-m", "build", "--outdir", dist, repository)
    (wheel,), (sdist,) = dist.glob("*.whl"), dist.glob("*.tar.gz")
    with zipfile.ZipFile(wheel) as archive:
        tops = {name.split("/")[0] for name in archive.namelist()}
    assert {top for top in tops if not top.endswith(".dist-info")} == {"slb_station"}

    readme = (ROOT / "README.md").read_text(encoding="utf-8").splitlines()
    first = next(line for line in readme if line.startswith("python3 ") and line.endswith(" demo"))
    assert "Proved optimal" in run("bash", "-c", first, cwd=repository)

    # That new venv serves all three, since its other packages are the same each time.
    for number, source in enumerate((wheel, sdist, f"git+{repository.as_uri()}")):
        run(scripts / "pip", "uninstall", "--yes", "slb-station")
        run(scripts / "pip", "install", "--no-compile", source)
        (package,) = scripts.parent.glob("**/site-packages/slb_station")
        work = tmp_path / f"work{number}"
        (work / "drivers").mkdir(parents=True)
        for own in ("solver.py", "drivers/__init__.py"):
            (work / own).write_text("raise SystemExit('the host module was imported')")
        python = (*without_root_powers(), scripts / "python")
        set_writable(package, False)
        try:
            writable = f"import os; print(os.access({str(package)!r}, os.W_OK, effective_ids=True))"
            assert run(*python, "-c", writable).strip() == "False"
            # `-m` puts the working folder first on the path, as a host's own script would.
            assert "16S2P" in run(*python, "-m", "slb_station", "demo", cwd=work)
            if source == wheel:
                # A pack this wide needs the compiled search, which cannot cache beside its source.
                wide = ("slb-demo/lot.db", "--topology", "8S10P", "--time-limit", "5s")
                cache = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache")}
                run(*python, "-m", "slb_station", "assemble", *wide, cwd=work, env=cache)
        finally:
            set_writable(package, True)
        assert "<svg" in (work / "slb-demo" / "sheet.html").read_text(encoding="utf-8")
        assert run(scripts / "slb-station", "--version").startswith("slb-station ")
