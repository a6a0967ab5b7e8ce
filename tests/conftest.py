import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def shared():
    """The folder of other people's files beside the checkout; the test skips without it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the sample files are not beside this checkout")
    return folder


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command line in this process, in an empty folder."""
    import io

    from slb_station.cli.app import run

    monkeypatch.chdir(tmp_path)

    def call(*arguments, stdin=""):
        data = stdin.encode() if isinstance(stdin, str) else stdin
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data), encoding="utf-8"))
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        return Finished(code, *capsys.readouterr())

    return call


@pytest.fixture
def program(tmp_path):
    """Run a command line as a process of its own, in an empty folder."""

    def call(*arguments, stdin="", **options):
        done = subprocess.run(
            [sys.executable, "-m", "slb_station", *map(str, arguments)],
            **{"cwd": tmp_path, "encoding": "utf-8", "timeout": 300, **options},
            input=stdin,
            capture_output=True,
        )
        return Finished(done.returncode, done.stdout, done.stderr)

    return call
