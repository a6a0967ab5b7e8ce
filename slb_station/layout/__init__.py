"""Where each cell sits, which way round, and what joins it. Pure geometry."""

from slb_station.layout.cylindrical import in_holders
from slb_station.layout.parts import Busbar, Face, Layout, Rect, Slot, slot_name
from slb_station.layout.prismatic import in_rows

__all__ = ["Busbar", "Face", "Layout", "Rect", "Slot", "in_holders", "in_rows", "slot_name"]
