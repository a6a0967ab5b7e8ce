"""JSON Schemas of the files and messages that other programs read and write."""

from typing import Any

from slb_station.bench.settings import Bench
from slb_station.errors import InputError
from slb_station.planning.plan import Plan
from slb_station.planning.request import Request
from slb_station.planning.requirements import SPEC_VERSION, Requirements

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def all_schemas() -> dict[str, dict[str, Any]]:
    """Return each schema by its name."""
    spec = Requirements.model_json_schema()
    spec["properties"]["version"] = {"type": "integer", "minimum": 1, "maximum": SPEC_VERSION}
    plan = Plan.model_json_schema(mode="serialization")
    # Later releases may add keys to a plan, and a host's validator must not mind.
    for part in plan["$defs"].values():
        part.pop("additionalProperties", None)
    schemas = {
        "request": Request.model_json_schema(),
        "plan": plan,
        "spec": spec,
        "bench": Bench.model_json_schema(),
    }
    return {name: _DIALECT | schema for name, schema in schemas.items()}


def get_schema(name: str) -> dict[str, Any]:
    """Return one schema, or say which there are."""
    schemas = all_schemas()
    if name not in schemas:
        raise InputError(f"There is no schema {name!r}. Choose one of {', '.join(schemas)}.")
    return schemas[name]
