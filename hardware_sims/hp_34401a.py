"""An HP 34401A on RS-232, measuring DC volts. An open input is not reported as an error."""

from .device import Device, Setup
from .scpi import ScpiError, ScpiMeter, short_form
from .sensor import Limit

VOLTS = [Limit(12, 0.0035, 50e-6, 20e-6)]
_RANGES_V = (0.1, 1.0, 10.0, 100.0, 1000.0)
_OPEN_INPUT_V = -35e-6
_QUEUE_LENGTH = 20
_ERRORS = {
    0: "No error",
    -101: "Invalid character",
    -113: "Undefined header",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data stale",
    -350: "Too many errors",
    550: "Command not allowed in local",
}
_SWITCH = ("0", "1", "OFF", "ON")
_CHOICES = {
    "ZERO:AUTO": ("1", "0", "OFF", "ON", "ONCE"),
    "INP:IMP:AUTO": _SWITCH,
    "CALC:STAT": _SWITCH,
    "VOLT:RANG:AUTO": ("1", "0", "OFF", "ON"),
    "TRIG:SOUR": ("IMMediate", "BUS", "EXTernal"),
    "TRIG:COUN": ("1",),
    "SAMP:COUN": ("1",),
}


class Hp34401a(ScpiMeter):
    """`remote` starts it as if SYST:REM had been sent, which some clients take for granted."""

    keywords = (
        *("SYSTem", "REMote", "LOCal", "ERRor", "FUNCtion", "VOLTage", "RANGe", "NPLCycles"),
        *("INPut", "IMPedance", "CALCulate", "STATe", "TRIGger", "SOURce", "COUNt", "SAMPle"),
        *("INITiate", "FETCh", "ROUTe", "TERMinals", "CONFigure", "MEASure", "SENSe", "ABORt"),
    )

    def __init__(
        self, setup: Setup, remote: bool = False, across: Device | None = None, channel: int = 1
    ) -> None:
        super().__init__(setup, across, channel)
        self.is_remote = remote
        self._volts = self._sensor(VOLTS)
        self._errors: list[int] = []
        self._reset()

    def _reset(self) -> None:
        self._state = {header: choices[0] for header, choices in _CHOICES.items()}
        self._state["TRIG:SOUR"] = "IMM"
        self._range_v, self._cycles = 10.0, 10.0
        self._stored: str | None = None

    def _record(self, code: int) -> None:
        if len(self._errors) < _QUEUE_LENGTH:
            self._errors.append(code)
        else:
            self._errors[-1] = -350

    def _obey(self, header: str, argument: str) -> str | None:
        if not (header + argument).isascii():
            raise ScpiError(-101)
        header = header.removeprefix("SENS:").replace("VOLT:DC", "VOLT")
        if header in ("READ?", "MEAS:VOLT?", "INIT", "FETC?"):
            return self._measure(header)
        if header.endswith("?"):
            return self._query(header[:-1])
        if header in ("*RST", "CONF:VOLT"):
            self._reset()
        elif header == "*CLS":
            self._errors.clear()
        elif header in ("SYST:REM", "SYST:LOC"):
            self.is_remote = header == "SYST:REM"
        elif header != "ABOR":
            self._set(header, argument.upper())
        return None

    def _query(self, name: str) -> str:
        if name == "SYST:ERR":
            code = self._errors.pop(0) if self._errors else 0
            return f'{code:+d},"{_ERRORS[code]}"'
        replies = self._state | {
            "*IDN": "HEWLETT-PACKARD,34401A,0,11-5-2",
            "*OPC": "1",
            "FUNC": '"VOLT"',
            "CONF": f'"VOLT {self._range_v:+.6E},{self._range_v / 1e6:+.6E}"',
            "VOLT:RANG": f"{self._range_v:+.8E}",
            "VOLT:NPLC": f"{self._cycles:+.8E}",
            "ROUT:TERM": "FRON",
        }
        if name not in replies:
            raise ScpiError(-113)
        return replies[name]

    def _set(self, header: str, argument: str) -> None:
        if header == "FUNC":
            if argument.strip("\"'") not in ("VOLT", "VOLT:DC", "VOLTAGE:DC"):
                raise ScpiError(-224)
        elif header in _CHOICES:
            if not (choice := short_form(argument, _CHOICES[header])):
                raise ScpiError(-224)
            self._state[header] = {"ON": "1", "OFF": "0"}.get(choice, choice)
        elif header == "VOLT:RANG":
            self._range_v = _at_least(argument, _RANGES_V)
            self._state["VOLT:RANG:AUTO"] = "0"
        elif header == "VOLT:NPLC":
            self._cycles = _at_least(argument, (0.02, 0.2, 1.0, 10.0, 100.0))
        else:
            raise ScpiError(-113)

    def _measure(self, header: str) -> str | None:
        if header == "FETC?":
            if self._stored is None:
                raise ScpiError(-230)
            return self._stored
        if header != "INIT" and not self.is_remote:
            raise ScpiError(550)
        if header == "MEAS:VOLT?":
            self._reset()
        if self._state["TRIG:SOUR"] != "IMM":
            return None
        slot = self.slots[0]
        volts = self._volts.read(slot.observe()) if slot.cell else _OPEN_INPUT_V
        if self._state["VOLT:RANG:AUTO"] == "0" and abs(volts) > 1.2 * self._range_v:
            volts = 9.9e37 if volts > 0 else -9.9e37
        self._take_time(0.02 + self._cycles / 50 * (2 if self._state["ZERO:AUTO"] == "1" else 1))
        reading = f"{round(volts, 7):+.8E}"
        self._stored = reading if header == "INIT" else None
        return None if header == "INIT" else reading


def _at_least(argument: str, choices: tuple[float, ...]) -> float:
    try:
        return next(choice for choice in choices if choice >= float(argument))
    except ValueError:
        raise ScpiError(-224) from None
    except StopIteration:
        raise ScpiError(-222) from None
