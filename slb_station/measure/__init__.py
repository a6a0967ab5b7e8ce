"""From samples and an accuracy spec to a reading, with its worst-case band term by term.

Every function is pure. A test that went wrong gives a void reading whose note says why. A value
that the spec does not cover gets no band. Callers add the time, instrument and channel.
"""

from slb_station.measure.budget import Temperature, accuracy_of, at_temperature
from slb_station.measure.capacity import capacity, full_rest_v, logged_capacity
from slb_station.measure.direct import ac_resistance, band, finished_result, resting_voltage
from slb_station.measure.forecast import forecast, least_tolerance_pct
from slb_station.measure.ocv import soc_at
from slb_station.measure.resistance import dcir, logged_dcir
from slb_station.measure.self_discharge import Visit, second_visit, self_discharge

__all__ = [
    "Temperature",
    "Visit",
    "ac_resistance",
    "accuracy_of",
    "at_temperature",
    "band",
    "capacity",
    "dcir",
    "finished_result",
    "forecast",
    "full_rest_v",
    "least_tolerance_pct",
    "logged_capacity",
    "logged_dcir",
    "resting_voltage",
    "second_visit",
    "self_discharge",
    "soc_at",
]
