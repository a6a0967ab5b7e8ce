"""`drivers`: list the drivers and this computer's serial ports."""

from dataclasses import asdict

from slb_station.cli import terminal
from slb_station.cli.command import AsJson, command


@command("drivers", "slb-station drivers")
def drivers(as_json: AsJson = False) -> None:
    """List the instrument drivers, and this computer's serial ports."""
    from slb_station.bench.probe import list_drivers
    from slb_station.drivers import serial_ports

    entries, ports = list_drivers(), serial_ports()
    if as_json:
        terminal.say_json(
            {
                "drivers": [asdict(entry) for entry in entries],
                "ports": [{"port": port, "description": text} for port, text in ports.items()],
            }
        )
        return
    terminal.say("Drivers")
    terminal.say_table(((entry.name, entry.error or entry.summary) for entry in entries), indent=2)
    terminal.say("\nSerial ports")
    terminal.say_table(list(ports.items()) or [("None found. Is the cable plugged in?",)], indent=2)
    terminal.say("\nTry one with: slb-station probe DRIVER PORT")
