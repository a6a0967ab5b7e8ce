"""A Hioki BT356x: AC resistance and voltage. A query that fails gets no reply."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .device import Device, Setup
from .scpi import ScpiError, ScpiMeter, short_form
from .sensor import Limit

_POWER_ON, _COMMAND_ERROR, _EXECUTION_ERROR = 128, 32, 16
_MEASURING_S = 0.4
MODELS = ("BT3561A", "BT3562", "BT3562A", "BT3562-01", "BT3563", "BT3563A", "BT3563-01")


class Display(NamedTuple):
    """A range: its largest reading, and how it prints."""

    largest: float
    decimals: int
    exponent: int

    def field(self, value: float | None) -> str:
        """Fixed width, with spaces for a plus sign and leading zeros. None is no contact."""
        if value is None or abs(value) > self.largest:
            whole_digits = 6 - self.decimals
            exponent = (10 if value is None else 9) - (whole_digits - 1)
            sign = "+" if value is None else "-" if value < 0 else " "
            return f"{sign}{10 ** (whole_digits - 1):.{self.decimals}f}E+{exponent}"
        digits = f"{abs(value) / 10**self.exponent:7.{self.decimals}f}"
        return f"{'-' if value < 0 else ' '}{digits}E{self.exponent:+d}"


OHM_RANGES = [Display(3.1 * 10.0 ** (i - 3), 4 - i % 3, 3 * (i // 3) - 3) for i in range(7)]
VOLT_RANGES = [Display(6, 5, 0), Display(60, 4, 0)]
VOLTS = [Limit(6, 0.01, 3e-5), Limit(60, 0.01, 3e-4)]
OHMS = [
    Limit(3.1e-3, 0.5, 1e-6),
    *(Limit(3.1 * 10.0**i, 0.5, 5e-4 * 10.0**i) for i in range(-2, 4)),
]
_ON_OFF = ("ON", "OFF")
_CHOICES: dict[str, Sequence[str]] = {
    "FUNC": ("RV", "RESistance", "VOLTage"),
    "AUT": _ON_OFF,
    "SAMP:RATE": ("SLOW", "MEDium", "FAST", "EXFast"),
    "TRIG:SOUR": ("IMMediate", "EXTernal"),
    "INIT:CONT": _ON_OFF,
    "SYST:HEAD": ("OFF", "ON"),
}


class HiokiBt356x(ScpiMeter):
    terminator = b"\r"
    keywords = (
        *("FUNCtion", "RESistance", "VOLTage", "RANGe", "AUTorange", "SAMPle", "TRIGger"),
        *("SOURce", "INITiate", "CONTinuous", "FETCh", "SYSTem", "HEADer", "LOCal", "ERRor"),
    )

    def __init__(
        self, setup: Setup, model: str = "BT3562", across: Device | None = None, channel: int = 1
    ) -> None:
        if model.upper() not in MODELS:
            raise ValueError(f"The simulated Hioki models are {', '.join(MODELS)}.")
        super().__init__(setup, across, channel)
        self._model = model.upper()
        lowest = int(self._model == "BT3561A")
        self._displays = {"RES": OHM_RANGES[lowest:], "VOLT": VOLT_RANGES}
        self._sensors = {"RES": self._sensor(OHMS[lowest:]), "VOLT": self._sensor(VOLTS)}
        self._events = _POWER_ON
        self._latest = ""
        self._reset()

    def _reset(self) -> None:
        self._state = {header: choices[0] for header, choices in _CHOICES.items()}
        self._ranges = {quantity: displays[0] for quantity, displays in self._displays.items()}

    def _record(self, code: int) -> None:
        self._events |= code

    def _obey(self, header: str, argument: str) -> str | None:
        fixed = {"*IDN?": f"HIOKI,{self._model},0,V1.00", "*OPC?": "1", "*TST?": "0"}
        fixed["SYST:ERR?"] = "ASYNCHRONOUS"  # an output pin's timing: there is no error queue
        continuous = self._state["INIT:CONT"] == "ON"
        if header in fixed:
            return fixed[header]
        if header in ("*ESR?", "*CLS"):
            events, self._events = self._events, 0
            return str(events) if header == "*ESR?" else None
        if header in ("READ?", "INIT", "FETC?"):
            if (header != "FETC?" and continuous) or self._state["TRIG:SOUR"] == "EXTernal":
                raise ScpiError(_EXECUTION_ERROR)
            if header != "FETC?" or continuous:
                self._measure()
            return None if header == "INIT" else self._latest or None
        if header == "*RST":
            self._reset()
        elif header not in ("SYST:LOC", "*WAI"):
            return self._setting(header, argument)
        return None

    def _setting(self, header: str, argument: str) -> str | None:
        name = header.removesuffix("?")
        quantity = name.removesuffix(":RANG")
        if header.endswith("?") and (name in _CHOICES or quantity in self._ranges):
            if name in _CHOICES:
                value = self._state[name].upper()
            else:
                display = self._ranges[quantity]
                value = display.field(display.largest / (3.1 / 3 if quantity == "RES" else 1))
            words = (
                next((k for k in self.keywords if k.startswith(w)), w) for w in name.split(":")
            )
            prefix = f":{':'.join(words).upper()} " if self._state["SYST:HEAD"] == "ON" else ""
            return prefix + value.strip()
        if name in _CHOICES:
            word = {"1": "ON", "0": "OFF"}.get(argument, argument)
            chosen = [choice for choice in _CHOICES[name] if short_form(word, [choice])]
            if not chosen:
                raise ScpiError(_COMMAND_ERROR)
            self._state[name] = chosen[0]
        elif quantity in self._ranges and name != quantity:
            try:
                self._ranges[quantity] = self._smallest(quantity, float(argument))
            except ValueError:
                raise ScpiError(_COMMAND_ERROR) from None
            self._state["AUT"] = "OFF"
        else:
            raise ScpiError(_COMMAND_ERROR)
        return None

    def _smallest(self, quantity: str, value: float) -> Display:
        displays = self._displays[quantity]
        return next((d for d in displays if abs(value) <= d.largest), displays[-1])

    def _measure(self) -> None:
        slot = self.slots[0]
        ohms = slot.cell.acir_mohm / 1000 if slot.cell else math.nan
        fields = []
        for quantity, true in (("RES", ohms), ("VOLT", slot.observe())):
            value = self._sensors[quantity].read(true) if slot.cell else None
            if value is not None and self._state["AUT"] == "ON":
                self._ranges[quantity] = self._smallest(quantity, value)
            if self._state["FUNC"] == "RV" or self._state["FUNC"].startswith(quantity):
                fields.append(self._ranges[quantity].field(value))
        self._latest = ",".join(fields)
        self._take_time(_MEASURING_S)
