"""The HP, Agilent or Keysight 34401A as a voltmeter, on its 10 V range."""

import re
from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from .accuracy import load_accuracy
from .channel import Channel, Ratings, Sample
from .driver import Identity
from .errors import LinkError, NoReading
from .scpi import ScpiMeter, ScpiSettings

READING = re.compile(r"[+-]\d\.\d{1,9}E[+-]\d\d")
_OVER_RANGE = 9e37
# The 10 MOhm input is kept: at 10 GOhm an open input can hold the previous cell's voltage.
_SET_UP = (
    *("SYST:REM", "*CLS", 'FUNC "VOLT:DC"', "VOLT:DC:RANG 10", "VOLT:DC:NPLC 10", "ZERO:AUTO ON"),
    *("INP:IMP:AUTO OFF", "CALC:STAT OFF", "TRIG:SOUR IMM", "TRIG:COUN 1", "SAMP:COUN 1"),
)


class HpSettings(ScpiSettings):
    data_bits: Literal[7, 8] = Field(default=8, description="7 if the panel is set to use parity")
    stop_bits: Literal[1, 2] = 2


class Hp34401a(ScpiMeter[HpSettings]):
    """HP, Agilent or Keysight 34401A voltmeter."""

    settings_model = HpSettings
    advice = (
        "Use a null-modem cable with DTR and DSR wired, and choose RS-232 and SCPI on the panel. "
        'Its factory setting needs data_bits = 7 and parity = "even".'
    )
    known_identity = re.compile(r"[\w -]+, ?(34401A),[^,]*, ?([\w.-]+)")
    expected = "a 34401A"

    def identify(self) -> Identity:
        self._tell(["SYST:REM"])
        return super().identify()

    def channels(self) -> Sequence[Channel]:
        accuracy = load_accuracy("hp-34401a")
        return [Channel(ratings=Ratings(12.0), accuracy=accuracy, meter=self, sample_period_s=0.45)]

    def release(self) -> None:
        self.send_once(lambda: self._tell(["SYST:LOC"]))

    def read(self) -> Sample:
        # READ? keeps no copy of its reading, so there would be none to fetch again.
        query = "INIT;:FETC?" if self.settings.fetch_twice else "READ?"
        time_s, reading = self._measure(query, "FETC?", READING)
        if abs(voltage_v := float(reading[0])) >= _OVER_RANGE:
            raise NoReading(f"{self.port.name} is over its 12 V range. Measure one cell at a time.")
        return Sample(time_s, voltage_v)

    def _set_up(self) -> None:
        self._tell(_SET_UP)
        error = self._query("SYST:ERR?")
        if not re.match(r"[+-]?0,", error):
            raise LinkError(f"The meter refused a setting: {error[:60]!r}.")
