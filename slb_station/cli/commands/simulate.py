"""`simulate`: serve a simulated instrument to other software."""

import math
import time
from typing import Annotated

import typer

from slb_station.cli import terminal
from slb_station.cli.command import AsJson, command, stop_requests


@command(
    "simulate",
    "slb-station simulate zketech-ebc --port 5020",
    "slb-station simulate modbus-map --set channels=32 --set tcp=true --speed 60",
)
def simulate(
    driver: Annotated[str, typer.Argument(help="The driver whose instrument to simulate.")],
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The TCP port on 127.0.0.1; 0 takes a free one.")
    ] = 0,
    pty: Annotated[
        bool, typer.Option("--pty", help="Serve a serial device instead (not on Windows).")
    ] = False,
    options: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Such as model=EBC-A20 or address=2."),
    ] = None,
    chemistry: Annotated[
        str, typer.Option(help="lfp puts 100 Ah cells on it, and nmc 2.5 Ah cells.")
    ] = "lfp",
    speed: Annotated[
        float,
        typer.Option(
            min=0.001,
            max=1e6,
            help="Simulated seconds per second. `scan` keeps real time, so needs 1.",
        ),
    ] = 1.0,
    seed: Annotated[int, typer.Option(help="Chooses the cells and the hidden errors.")] = 0,
    duration: Annotated[
        str | None, typer.Option(help="Stop after this long, such as 10min. Default: at Ctrl-C.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Serve a simulated instrument, with cells on it, until stopped."""
    from slb_station.bench.probe import parse_settings
    from slb_station.errors import InputError
    from slb_station.hardware_sims import SimulationError, serve
    from slb_station.units import parse_quantity

    seconds = parse_quantity(duration, "s") if duration else math.inf
    chosen = parse_settings(options or ())
    try:
        bench, device = serve(
            driver, chosen, chemistry=chemistry.lower(), seed=seed, speed=speed, port=port, pty=pty
        )
    except SimulationError as error:
        raise InputError(str(error)) from error
    with bench, stop_requests() as stop_requested:
        if as_json:
            terminal.say_json({"driver": driver, "port": device.port, "settings": device.settings})
        else:
            terminal.say(f"Serving {driver} on {device.port}")
            flags = "".join(f" --set {key}={value}" for key, value in device.settings.items())
            terminal.tell(f"Try: slb-station probe {driver} {device.port}{flags}\nCtrl-C stops it.")
        if speed != 1:
            terminal.tell(
                "Warning: `scan` keeps real time. Do not test cells with it at this speed."
            )
        deadline = time.monotonic() + seconds
        while not stop_requested() and time.monotonic() < deadline:
            time.sleep(0.05)
