"""The public names, flags and JSON keys are those in surface.txt. No line there may ever go."""

import dataclasses
import enum
import inspect
import re
import shutil
from pathlib import Path

import typer
from pydantic import BaseModel

import slb_station
from slb_station import drivers
from slb_station.cli.app import make_app
from slb_station.hardware_sims import Cell, SimBench

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"
# Their keys are data, or are listed from a schema.
OPEN_ENDED = {
    "conditions",
    "lost",
    "join_checks",
    "requirements",
    "mismatch_terms",
    "read_with",
    "settings",
}


def parameters(function):
    """Positional ones carry their place, since a caller may rely on it."""
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(given, 1):
        by_keyword = parameter.kind is parameter.KEYWORD_ONLY
        optional = parameter.default is not parameter.empty
        yield f"({'' if by_keyword else f'{place}:'}{parameter.name}{'=' * optional})"


def members(kind):
    if issubclass(kind, enum.Enum):
        yield from (f".{member.name}={member.value}" for member in kind)
    elif issubclass(kind, BaseModel):
        yield from (f".{name}" for name in kind.model_fields)
    elif dataclasses.is_dataclass(kind):
        yield from (f".{field.name}" for field in dataclasses.fields(kind))
    for name, member in vars(kind).items():
        if not name.startswith("_") and (inspect.isfunction(member) or type(member) is property):
            yield f".{name}"
            if inspect.isfunction(member):
                yield from (f".{name}{text}" for text in parameters(member))


def python_names():
    for module in (slb_station, drivers):
        for name in module.__all__:
            thing = getattr(module, name)
            parts = [""]
            if inspect.isclass(thing):
                parts += members(thing)
            elif inspect.isfunction(thing):
                parts += parameters(thing)
            yield from (f"python {module.__name__}.{name}{part}" for part in parts)


def flags():
    program = typer.main.get_command(make_app())
    for name, command in {"slb-station": program, **program.commands}.items():
        yield f"command {name}"
        for parameter in command.params:
            yield from (f"command {name} {flag}" for flag in parameter.opts if flag[0] == "-")


def schema_keys(schema, definitions, path):
    if "$ref" in schema:
        yield from schema_keys(definitions[schema["$ref"].split("/")[-1]], definitions, path)
    for name, inner in schema.get("properties", {}).items():
        yield f"{path}.{name}"
        if name != "requirements":
            yield from schema_keys(inner, definitions, f"{path}.{name}")
    for inner in (*schema.get("anyOf", ()), *filter(None, [schema.get("items")])):
        yield from schema_keys(inner, definitions, path)


def keys(content, path):
    if isinstance(content, dict):
        for name, inner in content.items():
            yield f"{path}.{name}"
            if name not in OPEN_ENDED:
                yield from keys(inner, f"{path}.{name}")
    elif isinstance(content, list):
        for inner in content:
            yield from keys(inner, path)


def json_keys(cli):
    for name, schema in cli("schema").json.items():
        yield from (f"schema {key}" for key in schema_keys(schema, schema.get("$defs"), name))
    yield from (f"json {key}" for key in keys(cli("cells", "none", "--json").json, "any"))

    shutil.copytree(EXAMPLES, "examples")
    shape = "--chemistry nmc --topology 2S2P --energy 25Wh --dcir-tolerance off"
    assert cli("assemble", "examples/salvaged-18650.csv", *shape.split(), "--out", "pack").code == 0
    with SimBench(speed=1) as bench:
        tester = bench.add("modbus-map", channels=2)
        tester.put(1, Cell(capacity_ah=100, dcir_mohm=0.55))
        bench_file = (HERE / "1" / "bench.toml").read_text("utf-8")
        Path("bench.toml").write_text(re.sub(r"socket://[\d.:]+", tester.port, bench_file))
        for line in (
            "drivers",
            f"probe modbus-map {tester.port} --set map=simulated-tester --set channels=2",
            "scan lot.db --bench bench.toml --quick --cell A",
            "enter lot.db B 2150mAh",
            "band lot.db A",
            "import lot.db examples/salvaged-18650.csv",
            "cells examples/salvaged-18650.csv",
            "cells lot.db --cell A",
            "labels lot.db",
            "verify pack",
            "replace pack G1-1",
            "record pack --built",
            "cancel pack",
            "simulate hp-34401a --duration 0.01s",
        ):
            done = cli(*line.split(), "--json")
            assert done.code == 0, (line, done.err)
            # Serial ports are this computer's own.
            content = {**done.json, **({"ports": []} if "ports" in done.json else {})}
            yield from (f"json {key}" for key in keys(content, line.split()[0]))


def test_the_public_surface_is_the_one_that_is_listed(cli, tmp_path):
    found = {*python_names(), *flags(), *json_keys(cli)}
    listed = set((HERE / "surface.txt").read_text("utf-8").splitlines())
    (tmp_path / "surface.txt").write_text("".join(f"{line}\n" for line in sorted(found)), "utf-8")
    assert sorted(listed - found) == [], "These were released, and must keep working."
    assert sorted(found - listed) == [], f"If these are meant for ever, copy {tmp_path}/surface.txt"
