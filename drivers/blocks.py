"""Joining neighbouring registers, so that a poll takes as few requests as the map allows."""

from collections.abc import Mapping
from dataclasses import dataclass

from .modbus import Table
from .register_map import RegisterMap
from .registers import Register


@dataclass
class Block:
    """Registers that one request reads."""

    table: Table
    address: int
    count: int
    parts: dict[str, slice]


def plan_reads(registers: Mapping[str, Register], index: int, layout: RegisterMap) -> list[Block]:
    """The fewest requests that read these registers of one channel."""
    blocks: list[Block] = []
    for name in sorted(
        registers, key=lambda n: (registers[n].table, registers[n].address_on(index))
    ):
        register = registers[name]
        address = register.address_on(index)
        last = blocks[-1] if blocks else None
        if not (
            last
            and last.table == register.table
            and address - (last.address + last.count) <= layout.max_gap
            and address + register.size - last.address <= layout.max_read
        ):
            blocks.append(last := Block(register.table, address, 0, {}))
        start = address - last.address
        last.parts[name] = slice(start, start + register.size)
        last.count = max(last.count, start + register.size)
    return blocks
