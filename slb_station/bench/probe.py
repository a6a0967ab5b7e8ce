"""Getting connected: look at one instrument, and list the drivers. Nothing is started."""

import inspect
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from slb_station.bench.wiring import unforeseen
from slb_station.drivers import (
    Channel,
    Clock,
    Connections,
    DriverError,
    NoReading,
    SetupError,
    driver_names,
    load_driver,
)
from slb_station.errors import InputError, InstrumentError, SlbError


@dataclass(frozen=True)
class Probe:
    """One look at an instrument. The current is a magnitude, as the panel shows it."""

    model: str
    firmware: str | None
    channels: int
    channel: int
    capabilities: tuple[str, ...]
    stops_itself: bool | None  # None for a meter
    voltage_v: float | None = None
    current_a: float | None = None
    charging: bool | None = None
    charge_ah: float | None = None
    resistance_mohm: float | None = None
    temperature_c: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class DriverEntry:
    name: str
    summary: str
    settings: tuple[str, ...] = ()
    error: str | None = None


def parse_settings(pairs: Iterable[str]) -> dict[str, Any]:
    """Return `KEY=VALUE` pairs as bench.toml would hold them. Text needs no quotes."""
    settings = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"{pair!r} is not a setting. Write KEY=VALUE, like baud=19200.")
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key] = text
    return settings


def probe(
    driver: str,
    port: str,
    settings: Mapping[str, Any] | None = None,
    channel: int = 1,
    clock: Clock | None = None,
) -> Probe:
    """Identify an instrument and read one of its channels once."""
    try:
        with Connections(clock) as connections:
            chosen = {**load_driver(driver).probe_settings, **(settings or {})}
            instrument = connections.open(driver, port, chosen)
            count, identity = len(instrument.channels), instrument.identity
            if not 1 <= channel <= count:
                raise InputError(f"{identity.model} has no channel {channel}, only 1 to {count}.")
            looked_at = instrument.channels[channel - 1]
            found = Probe(
                identity.model,
                identity.firmware or None,
                count,
                channel,
                _capabilities(looked_at),
                looked_at.stops_itself if looked_at.output else None,
                notes=_accuracy_notes(looked_at),
            )
            return _with_reading(found, looked_at)
    except SetupError as error:
        raise InputError(str(error)) from error
    except DriverError as error:
        raise InstrumentError(str(error)) from error
    except SlbError:
        raise
    except Exception as error:
        raise InstrumentError(f"{driver} on {port}: {unforeseen(error)}") from error


def list_drivers() -> list[DriverEntry]:
    """Return every driver. One that cannot be loaded is listed with the cause."""
    entries = []
    for name in driver_names():
        try:
            driver = load_driver(name)
        except SetupError as error:
            entries.append(DriverEntry(name, "", error=str(error)))
        else:
            summary = inspect.cleandoc(driver.__doc__ or "").partition("\n")[0]
            entries.append(DriverEntry(name, summary, tuple(driver.settings_model.model_fields)))
    return entries


def _capabilities(channel: Channel) -> tuple[str, ...]:
    parts = {
        "measure": channel.meter,
        "ac-resistance": channel.ac_meter,
        "discharge": channel.discharger,
        "charge": channel.charger,
        "results": channel.tester,
    }
    return tuple(name for name, part in parts.items() if part)


def _accuracy_notes(channel: Channel) -> tuple[str, ...]:
    ranges = (*channel.accuracy.voltage_v, *channel.accuracy.current_a)
    if not ranges:
        return ("Its accuracy is not known. Enter the figures from its manual in bench.toml.",)
    if all(limits.verified for limits in ranges):
        return ()
    return ("Its accuracy figures are unverified. Enter those from its manual in bench.toml.",)


def _with_reading(found: Probe, channel: Channel) -> Probe:
    """Probes that touch nothing are no fault: the instrument has answered."""
    try:
        if channel.ac_meter:
            try:
                ac = channel.ac_meter.read_ac()
                found = replace(found, voltage_v=ac.voltage_v, resistance_mohm=ac.resistance_mohm)
                if not channel.accuracy.current_a:
                    return found
            except NoReading as error:
                found = replace(found, notes=(str(error), *found.notes))
        sample = channel.meter.read()
    except NoReading as error:
        return replace(found, notes=tuple(dict.fromkeys((str(error), *found.notes))))
    return replace(
        found,
        voltage_v=sample.voltage_v,
        current_a=None if sample.current_a is None else abs(sample.current_a),
        charging=sample.current_a > 0 if sample.current_a else None,
        charge_ah=sample.charge_ah,
        temperature_c=sample.temperature_c,
    )
