"""Any Modbus tester, RTU or TCP, driven from its register map."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from .accuracy import Accuracy, Range
from .channel import Channel
from .driver import Driver, Identity, Settings
from .errors import DeviceError
from .mapped_channel import MappedChannel
from .modbus import ModbusLink
from .port import Port
from .register_map import MAX_CHANNELS, QUANTITY_OF, RegisterMap, load_map, map_names, map_path


class MapSettings(Settings):
    map: str = Field(description=f"A register map's file, or one of: {', '.join(map_names())}")
    address: int = Field(default=1, ge=1, le=255, description="The Modbus address")
    channels: int | None = Field(
        default=None, ge=1, le=MAX_CHANNELS, description="How many are fitted, if not as in the map"
    )

    @field_validator("map")
    @classmethod
    def _locate(cls, name: str, info: ValidationInfo) -> str:
        return str(map_path(name, (info.context or {}).get("folder")))

    @model_validator(mode="after")
    def _check_map(self) -> Self:
        self.register_map()
        return self

    def register_map(self) -> RegisterMap:
        return load_map(Path(self.map), self.channels)


class ModbusMap(Driver[MapSettings]):
    """Any Modbus tester, described by a register map in TOML."""

    settings_model = MapSettings
    advice = (
        "Check the address, baud rate, parity and A/B wires. "
        "Use tcp:// for Modbus TCP, and socket:// for RTU through a gateway."
    )
    probe_settings: ClassVar = {"map": "simulated-tester"}

    def __init__(self, port: Port, settings: MapSettings) -> None:
        super().__init__(port, settings)
        self.map = settings.register_map()
        writable = {
            (register.table, register.address_on(index) + word)
            for register in self.map.written()
            for index in range(self.map.channels)
            for word in range(register.size)
        }
        self.link = ModbusLink(port, settings.address, settings.timeout_s, writable, self.map.gap_s)

    def identify(self) -> Identity:
        register = self.map.identity or self.map.readings.voltage
        found = register.unpack(self.link.read(register.table, register.address, register.size))
        if self.map.identity and found != self.map.identity.value:
            raise DeviceError(
                f"{self.port.name}: register {register.address:#06x} holds {found:g}, where "
                f"{self.map.model} has {self.map.identity.value}. Give this tester's own map."
            )
        return Identity(self.map.model)

    def channels(self) -> Sequence[Channel]:
        layout, commands = self.map, self.map.commands
        accuracy, ratings = _with_register_steps(layout), layout.ratings.as_ratings()
        draws_current = commands.start_discharge or commands.start_test
        channels = []
        for index in range(layout.channels):
            mapped = MappedChannel(self, self.link, layout, index)
            channels.append(
                Channel(
                    ratings=ratings,
                    accuracy=accuracy,
                    meter=mapped,
                    ac_meter=mapped if layout.readings.acir else None,
                    output=mapped if commands.stop else None,
                    discharger=mapped if commands.start_discharge else None,
                    charger=mapped if commands.start_charge else None,
                    tester=mapped if layout.results.given() else None,
                    stops_itself=layout.setpoints.cutoff is not None or not draws_current,
                    sample_period_s=layout.sample_period_s,
                    settle_s=layout.settle_s,
                )
            )
        return channels


def _with_register_steps(layout: RegisterMap) -> Accuracy:
    """No reading is finer than its register, whatever the map's accuracy says."""
    accuracy = layout.accuracy
    for name, register in [*layout.readings.given().items(), *layout.results.given().items()]:
        if quantity := QUANTITY_OF.get(name):
            step = 0.0 if register.type == "f32" else register.step
            # A counter with no spec of its own may round down.
            unstated = (Range(offset=step / 2, source="The register's step", verified=True),)
            ranges = tuple(
                given.model_copy(update={"resolution": max(given.resolution, step)})
                for given in accuracy.ranges(quantity) or unstated
            )
            accuracy = accuracy.model_copy(update={quantity: ranges})
    return accuracy
