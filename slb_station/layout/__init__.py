"""Where each cell sits, which way round, and what joins it. Pure geometry."""

from slb_station.layout.slots import slot_name

__all__ = ["slot_name"]
