"""`schema`: print JSON Schemas."""

from typing import Annotated

import typer

from slb_station.cli import terminal
from slb_station.cli.command import command


@command("schema", "slb-station schema plan > plan.schema.json")
def schema(
    name: Annotated[
        str | None, typer.Argument(help="request, plan, spec or bench. Default: all, by name.")
    ] = None,
) -> None:
    """Print the JSON Schema of the request, the plan, or the spec or bench file."""
    from slb_station.schemas import all_schemas, get_schema

    terminal.say_json(get_schema(name) if name else all_schemas())
