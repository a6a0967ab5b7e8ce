"""`request`: JSON in, JSON out."""

import sys

import typer

from slb_station.cli import terminal
from slb_station.cli.command import command, stop_requests
from slb_station.errors import InputError


@command("request", "slb-station request < request.json > plan.json")
def request() -> None:
    """Read one JSON request from standard input, and write one JSON plan or error.

    For hosts in other languages. `slb-station schema request` describes the input.
    """
    from slb_station import plan_packs
    from slb_station.planning.plan import MAX_JSON_BYTES
    from slb_station.planning.request import read_request

    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("The request comes on standard input: slb-station request < request.json")
    data = sys.stdin.buffer.read(MAX_JSON_BYTES + 1)
    if len(data) > MAX_JSON_BYTES:
        raise InputError(f"The request is past the limit of {MAX_JSON_BYTES / 1e6:g} MB. Split it.")
    asked, cells = read_request(data, "request")
    with stop_requests() as stopped, terminal.progress("screening") as show:
        plan = plan_packs(
            cells, asked.requirements, compare=asked.compare, progress=show, cancel=stopped
        )
    terminal.say_json(plan.model_dump(mode="json"))
    if not plan.packs:
        raise typer.Exit(1)
