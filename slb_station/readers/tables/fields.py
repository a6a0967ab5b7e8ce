"""The fields that a column of a table can fill, under the names that `--column` takes."""

from slb_station.lot.reading import Quantity

QUANTITIES = {
    "capacity": Quantity.CAPACITY,
    "dcir": Quantity.DCIR,
    "acir": Quantity.ACIR,
    "self_discharge": Quantity.SELF_DISCHARGE,
    "voltage": Quantity.VOLTAGE,
}
MEASURED = {"earlier_voltage": Quantity.VOLTAGE, **QUANTITIES}
"""Fields that give a reading. Each may have a `_band` and a `_date` column beside it."""
MATCHED_ON = ("capacity", "dcir", "acir")
"""Readings that decide a pack. Doubt about their column or unit stops the reading."""
UNITS = {
    **{name: quantity.unit for name, quantity in MEASURED.items()},
    **{f"{name}_band": quantity.unit for name, quantity in MEASURED.items()},
    "rated_capacity": "Ah",
    "temperature": "°C",
}
"""The unit in which each numeric field is kept."""
DATES = ("date", *(f"{name}_date" for name in MEASURED))
JOINED = {"place": " ", "origin": " ", "model": " ", "notes": "; "}
"""Details that several columns may share, with what goes between their texts."""
TEXTS = ("id", *JOINED, "chemistry", "set_aside", "used_in", "failed", "unverified")
FIELDS = ("id", *UNITS, *DATES, *TEXTS[1:])
