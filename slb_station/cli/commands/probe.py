"""`probe`: identify an instrument and read it once."""

from dataclasses import asdict
from typing import Annotated

import typer

from slb_station.cli import terminal
from slb_station.cli.command import AsJson, command

_LINES = (
    ("Voltage", "voltage_v", "V"),
    ("Current", "current_a", "A"),
    ("Counter", "charge_ah", "Ah"),
    ("AC resistance", "resistance_mohm", "mΩ"),
    ("Temperature", "temperature_c", "°C"),
)


@command(
    "probe",
    "slb-station probe zketech-ebc COM3",
    "slb-station probe modbus-map tcp://192.168.1.50 --set map=tester.toml --channel 2",
)
def probe(
    driver: Annotated[str, typer.Argument(help="As listed by `slb-station drivers`.")],
    port: Annotated[
        str, typer.Argument(help="COM3, /dev/ttyUSB0, socket://HOST:PORT, or tcp://HOST (Modbus).")
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A setting as in bench.toml: baud=19200."),
    ] = None,
    channel: Annotated[int, typer.Option(help="Which channel to read.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Identify an instrument and read it once. Nothing is started."""
    from slb_station.bench.probe import parse_settings
    from slb_station.bench.probe import probe as look_at

    with terminal.progress(f"Waiting for {driver} on {port}"):
        found = look_at(driver, port, parse_settings(settings or ()), channel)
    values = asdict(found)
    if as_json:
        terminal.say_json(values)
        return
    rows = [("Model", found.model + (f", firmware {found.firmware}" if found.firmware else ""))]
    if found.channels > 1:
        rows.append(("Channel", f"{found.channel} of {found.channels}"))
    for label, key, unit in _LINES:
        if values[key] is not None:
            flow = {True: " charging", False: " discharging", None: ""}[found.charging]
            rows.append((label, f"{values[key]:.8g} {unit}" + flow * (key == "current_a")))
    rows.append(("Can", ", ".join(found.capabilities)))
    if found.stops_itself is not None:
        rows.append(("Stops itself", "yes" if found.stops_itself else "not confirmed"))
    terminal.say_table(rows)
    for note in found.notes:
        terminal.tell(note)
