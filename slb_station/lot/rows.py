"""A reading as a row of the lot file, and back."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from slb_station.lot.reading import BandTerm, Outcome, Quantity, Reading

READING_COLUMNS = (
    "quantity, value, band, outcome, time, method, conditions, instrument, channel, band_terms, "
    "unverified, note"
)


def timestamp(time: datetime) -> str:
    """Return UTC text of one width, which sorts in time order."""
    return time.astimezone(UTC).isoformat(timespec="microseconds")


def to_row(reading: Reading) -> tuple[object, ...]:
    """Return the values of `READING_COLUMNS`."""
    terms = [[term.name, term.size, term.basis] for term in reading.band_terms]
    return (
        reading.quantity.value,
        reading.value,
        reading.band,
        reading.outcome.value,
        timestamp(reading.time) if reading.time else None,
        reading.method,
        json.dumps(dict(reading.conditions), sort_keys=True) if reading.conditions else "{}",
        reading.instrument,
        reading.channel,
        json.dumps(terms) if terms else "[]",
        int(reading.unverified),
        reading.note,
    )


def from_row(number: int, row: Sequence[Any]) -> Reading:
    """Undo `to_row`."""
    quantity, value, band, outcome, time, method, conditions, *rest = row
    instrument, channel, terms, unverified, note = rest
    return Reading(
        Quantity(quantity),
        value,
        band,
        Outcome(outcome),
        datetime.fromisoformat(time) if time else None,
        method,
        json.loads(conditions) if conditions != "{}" else {},
        instrument,
        channel,
        tuple(BandTerm(*term) for term in json.loads(terms)) if terms != "[]" else (),
        bool(unverified),
        note,
        number=number,
    )
