"""Instrument drivers: bytes on a wire in, samples and accuracy specs out.

    with Connections() as connections:
        channel = connections.open("zketech-ebc", "COM3").channels[0]
        print(channel.meter.read().voltage_v)

The names exported here are all that a third-party driver needs.
"""

from .accuracy import Accuracy, Range, SpecKey, accuracy_names, load_accuracy
from .channel import (
    AcMeter,
    AcSample,
    Channel,
    Charger,
    Discharger,
    Meter,
    Output,
    Ratings,
    Result,
    Sample,
    State,
    Tester,
)
from .clock import Clock, SystemClock
from .connections import Connections, Instrument, driver_settings
from .driver import Driver, Identity, Settings
from .errors import DeviceError, DriverError, LinkError, NoReading, SetupError
from .port import Port
from .register_map import map_path
from .registry import driver_names, load_driver
from .streams import serial_ports

__all__ = [
    "AcMeter",
    "AcSample",
    "Accuracy",
    "Channel",
    "Charger",
    "Clock",
    "Connections",
    "DeviceError",
    "Discharger",
    "Driver",
    "DriverError",
    "Identity",
    "Instrument",
    "LinkError",
    "Meter",
    "NoReading",
    "Output",
    "Port",
    "Range",
    "Ratings",
    "Result",
    "Sample",
    "Settings",
    "SetupError",
    "SpecKey",
    "State",
    "SystemClock",
    "Tester",
    "accuracy_names",
    "driver_names",
    "driver_settings",
    "load_accuracy",
    "load_driver",
    "map_path",
    "serial_ports",
]
