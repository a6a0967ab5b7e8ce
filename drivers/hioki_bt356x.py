"""Hioki BT356x meters: resistance at 1 kHz and voltage, together."""

import re
from collections.abc import Sequence

from .accuracy import load_accuracy
from .channel import AcSample, Channel, Ratings, Sample
from .errors import LinkError, NoReading
from .scpi import ScpiMeter, ScpiSettings

_FIELD = r"([+-]?\d{1,4}\.\d{1,5}E[+-]\d{1,2})"
READING = re.compile(f"{_FIELD},{_FIELD}")
_OVER_RANGE, _NO_CONTACT = 1e9, 1e10
_ERROR_BITS = 32 | 16 | 8 | 4
# No *RST, which would clear the owner's zero adjustment. The spec holds at SLOW only.
_SET_UP = (
    *("*CLS", ":SYST:HEAD OFF", ":FUNC RV", ":AUT ON", ":SAMP:RATE SLOW"),
    *(":TRIG:SOUR IMM", ":INIT:CONT OFF"),
)


class HiokiBt356x(ScpiMeter[ScpiSettings]):
    """Hioki BT3561A, BT3562 and BT3563: AC resistance and voltage."""

    settings_model = ScpiSettings
    advice = "Check the baud rate on the panel, and that RS-232C or LAN is chosen there."
    known_identity = re.compile(r"HIOKI, ?(BT356[\w-]+),[^,]*, ?([\w.]+)")
    expected = "a Hioki BT356x"

    def channels(self) -> Sequence[Channel]:
        accuracy = load_accuracy("hioki-bt356x")
        if self.identity.model.startswith("BT3561"):  # it has no 3 mOhm range
            ranges = accuracy.acir_mohm[1:]
            accuracy = accuracy.model_copy(update={"acir_mohm": ranges})
        return [
            Channel(
                ratings=Ratings(60.0),
                accuracy=accuracy,
                meter=self,
                ac_meter=self,
                sample_period_s=0.4,
            )
        ]

    def release(self) -> None:
        if self._was_used:
            self.send_once(lambda: self._tell([":INIT:CONT ON", ":SYST:LOC"]))

    def read(self) -> Sample:
        time_s, fields = self._measure(":READ?", ":FETC?", READING)
        return Sample(time_s, self._number(fields[2], "voltage"))

    def read_ac(self) -> AcSample:
        # :READ? measures anew, where :FETC? alone could give the previous cell.
        time_s, fields = self._measure(":READ?", ":FETC?", READING)
        resistance_mohm = round(1000 * self._number(fields[1], "resistance"), 6)
        return AcSample(time_s, self._number(fields[2], "voltage"), resistance_mohm)

    def _number(self, field: str, quantity: str) -> float:
        value = float(field)
        if abs(value) >= _NO_CONTACT:
            raise NoReading(f"{self.port.name} finds no contact. Press all four probe tips on.")
        if abs(value) >= _OVER_RANGE:
            raise NoReading(f"{self.port.name}: the {quantity} is over range. Check the probes.")
        return value

    def _set_up(self) -> None:
        self._tell(_SET_UP)
        self.clock.sleep(0.1)
        events = self._query("*ESR?")
        if not (events.isdigit() and len(events) <= 3) or int(events) & _ERROR_BITS:
            raise LinkError(
                f"A setting was refused (*ESR? gave {events[:20]!r}). Turn the comparator off."
            )
