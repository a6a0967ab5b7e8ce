"""Opening a bench: each channel claimed, switched off, and paired with its voltmeter."""

import logging
from dataclasses import dataclass, field, replace
from datetime import date

from slb_station.bench.locks import Claims, is_claimed, place_of
from slb_station.bench.settings import Bench, InstrumentSettings
from slb_station.drivers import (
    Accuracy,
    Channel,
    Connections,
    DriverError,
    Instrument,
    NoReading,
    SetupError,
    State,
)
from slb_station.errors import InputError

_log = logging.getLogger(__name__)  # not structlog's, which would leave the traceback out


@dataclass(frozen=True)
class Holder:
    """A channel as the bench file wires it: one place for a cell."""

    name: str
    place: str
    instrument: str
    number: int
    channel: Channel
    """With the bench file's accuracy."""
    overdue: bool
    allow_no_cutoff: bool
    voltmeter: "Holder | None" = None

    @property
    def best_meter(self) -> "Holder":
        """Whichever reads this cell's voltage."""
        return self.voltmeter or self

    @property
    def step_accuracy(self) -> Accuracy:
        """The spec of a DCIR step: this channel's current, and the best meter's voltage."""
        voltage_v = self.best_meter.channel.accuracy.voltage_v
        return self.channel.accuracy.model_copy(update={"voltage_v": voltage_v})


@dataclass
class Wiring:
    """What answered, and what did not."""

    holders: list[Holder] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    """Every channel in the file's order, dead ones too, so that no cell's ID slips a place."""
    unreached: dict[str, str] = field(default_factory=dict)
    """The names of instruments that did not open, by the place of their first channel."""
    guessed: bool = False
    """A dead instrument was taken to have one channel."""
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_on: list[str] = field(default_factory=list)
    """Channels whose outputs could not be confirmed off."""

    def suspect(self, place: str, claims: Claims) -> None:
        """Count a channel that an earlier scan left on as still on, if it cannot be reached."""
        instrument, _, number = place.rpartition("/")
        name = self.unreached.get(f"{instrument}/1")
        if name and (place in claims or not is_claimed(place)):
            self.left_on.append(
                name if number == "1" and name in self.names else f"{name}/{number}"
            )


def open_bench(bench: Bench, connections: Connections, claims: Claims) -> Wiring:
    """Open every instrument. One that fails is listed under `faults`, and the rest go on."""
    wiring = Wiring()
    opened: dict[tuple[str, int], Holder] = {}
    for instrument in bench.instrument:
        try:
            holders = _open(bench, instrument, connections, claims, wiring)
            opened |= {(instrument.name, holder.number): holder for holder in holders}
        except SetupError as error:
            raise InputError(f"{bench.where}: instrument {instrument.name}: {error}") from None
        except InputError:
            raise
        except Exception as error:
            cause = str(error) if isinstance(error, DriverError) else unforeseen(error)
            wiring.faults.append(f"{instrument.name}: {cause}")
            wiring.unreached[_place(bench, instrument, 1)] = instrument.name
    pairs = bench.voltmeters()
    alive = {name for name, _ in opened}
    for name, number in (*pairs, *pairs.values()):
        if name in alive and (name, number) not in opened:
            raise InputError(
                f"{bench.where}: a voltmeter's pairing names channel {number} of {name}, which is "
                "not in use. Check the number and use_channels."
            )
    for instrument in bench.instrument:
        numbers = [n for name, n in opened if name == instrument.name] or _expected(
            bench, instrument
        )
        wiring.guessed |= instrument.name not in alive and not _stated(bench, instrument)
        for key in ((instrument.name, number) for number in numbers):
            if key in pairs.values():
                continue
            holder = opened.get(key)
            name = holder.name if holder else _name(instrument, key[1], max(numbers))
            wiring.names.append(name)
            if holder and (key not in pairs or pairs[key] in opened):
                voltmeter = opened[pairs[key]] if key in pairs else None
                wiring.holders.append(replace(holder, voltmeter=voltmeter))
    return wiring


def unforeseen(error: Exception) -> str:
    """Describe a bug, most likely a third party's driver's, which must not stop other channels."""
    _log.debug("unforeseen error", exc_info=error)
    return (
        f"its driver, or slb-station, failed ({type(error).__name__}: {error}). "
        "Run it again with --verbose, and report the traceback."
    )


def _stated(bench: Bench, instrument: InstrumentSettings) -> list[int]:
    """The channels in use, where the file says so without the instrument's help."""
    fitted = getattr(bench.settings_of(instrument), "channels", None)
    return list(instrument.use_channels or range(1, fitted + 1 if isinstance(fitted, int) else 1))


def _expected(bench: Bench, instrument: InstrumentSettings) -> list[int]:
    return _stated(bench, instrument) or [1]


def _name(instrument: InstrumentSettings, number: int, count: int) -> str:
    return instrument.name if count == 1 else f"{instrument.name}/{number}"


def _place(bench: Bench, instrument: InstrumentSettings, number: int) -> str:
    address = getattr(bench.settings_of(instrument), "address", None)
    return place_of(instrument.port, address, number)


def _claim(
    bench: Bench, instrument: InstrumentSettings, numbers: list[int], claims: Claims
) -> None:
    for number in numbers:
        place = _place(bench, instrument, number)
        if place in claims:
            raise SetupError(
                f"channel {number} on {instrument.port} is listed twice. Instruments that share "
                "a port need different addresses."
            )
        if not claims.take(place):
            raise DriverError(
                f"channel {number} on {instrument.port} is in use by another scan, and was left "
                "alone. Wait for that scan, or choose other channels with use_channels."
            )


def _open(
    bench: Bench,
    settings: InstrumentSettings,
    connections: Connections,
    claims: Claims,
    wiring: Wiring,
) -> list[Holder]:
    # Claimed before a byte is sent, so as not to disturb another scan's test.
    first = _expected(bench, settings)
    _claim(bench, settings, first, claims)
    instrument = connections.open(settings.driver, settings.port, bench.settings_of(settings))
    count = len(instrument.channels)
    numbers = list(settings.use_channels or range(1, count + 1))
    if (highest := max([*numbers, *(c.number for c in settings.channel)])) > count:
        raise SetupError(f"there is no channel {highest}; it has {count}. They count from 1.")
    _claim(bench, settings, [n for n in numbers if n not in first], claims)
    overdue = bool(settings.due and settings.due < date.fromtimestamp(connections.clock.now()))
    if overdue:
        wiring.warnings.append(
            f"{settings.name} was due for calibration on {settings.due}, so its bands are "
            "marked as unverified."
        )
    holders = [_holder(bench, settings, instrument, number, overdue) for number in numbers]
    for holder in holders:
        _make_safe(holder, wiring)
    return holders


def _holder(
    bench: Bench, settings: InstrumentSettings, instrument: Instrument, number: int, overdue: bool
) -> Holder:
    channel = instrument.channels[number - 1]
    for override in (settings.accuracy, settings.of_channel(number).accuracy):
        if override:
            channel = replace(channel, accuracy=channel.accuracy.overridden_by(override))
    return Holder(
        _name(settings, number, len(instrument.channels)),
        _place(bench, settings, number),
        f"{instrument.identity.model} ({settings.name})",
        number,
        channel,
        overdue,
        settings.allow_no_cutoff,
    )


def _make_safe(holder: Holder, wiring: Wiring) -> None:
    """Switch off an output that a crash left on, before anything else can go wrong."""
    if holder.channel.output is None:
        return
    try:
        if holder.channel.meter.read().state is not State.RUNNING:
            return
        wiring.warnings.append(f"{holder.name} was found running, and is being switched off.")
    except DriverError as error:
        if not isinstance(error, NoReading):
            wiring.warnings.append(f"{holder.name} could not be read at the start: {error}")
    try:
        holder.channel.output.switch_off()
    except DriverError as error:
        wiring.faults.append(f"{holder.name}: {error}")
        wiring.left_on.append(holder.name)
