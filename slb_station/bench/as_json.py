"""Readings and a scan's report as the commands give them to other programs."""

from collections.abc import Iterable
from dataclasses import asdict

from slb_station.bench.report import Due, ScanReport
from slb_station.lot.reading import Reading


def reading_json(cell_id: str, reading: Reading) -> dict[str, object]:
    return {
        "id": cell_id,
        "quantity": reading.quantity.value,
        "value": reading.value,
        "band": reading.band,
        "outcome": reading.outcome.value,
        "time": reading.time.isoformat() if reading.time else None,
        "method": reading.method,
        "conditions": dict(reading.conditions),
        "instrument": reading.instrument,
        "channel": reading.channel,
        "band_terms": [asdict(term) for term in reading.band_terms],
        "unverified": reading.unverified,
        "note": reading.note,
    }


def due_json(dates: Iterable[Due]) -> list[dict[str, object]]:
    return [
        {
            "id": due.cell_id,
            "visit": due.visit,
            "time": due.time.isoformat(),
            "meter": due.meter,
            "advice": due.advice,
        }
        for due in dates
    ]


def report_json(report: ScanReport) -> dict[str, object]:
    return {
        "readings": [reading_json(entry.cell_id, entry.reading) for entry in report.stored],
        "problems": [
            {"kind": p.kind.value, "id": p.cell_id, "channel": p.channel, "reason": p.reason}
            for p in report.problems
        ],
        "warnings": list(report.warnings),
        "may_be_on": list(report.may_be_on),
        "stopped": report.stopped,
        "due": due_json(report.due),
    }
