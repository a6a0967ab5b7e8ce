"""Packs that were grouped by other means, read from a table."""

import re
from itertools import pairwise
from pathlib import Path

from slb_station.errors import InputError
from slb_station.lot.cell import id_key
from slb_station.planning.screening import id_order
from slb_station.readers.tables.grid import read_rows
from slb_station.readers.tables.headings import meaning_of

_HEADINGS = {
    "group": {"group", "seriesgroup", "parallelgroup", "series", "gruppe", "组", "组号", "分组"},
    "pack": {"pack"},
}
_NO_GROUP = r"\W*|spare|none|n/?a"
_HEADER_WITHIN = 20
_EXAMPLE = "Give it the columns `group` and `id`, with a row for each cell."


def read_grouping(
    path: Path, *, sheet: str | None = None, encoding: str | None = None
) -> list[list[list[str]]]:
    """Return each pack's groups of cell IDs, from columns headed group, id and perhaps pack.

    Groups are taken in the order of their names. A cell with no group is a spare.
    """
    rows = read_rows(path, sheet=sheet, encoding=encoding)
    for start, (_, fields) in enumerate(rows[:_HEADER_WITHIN], 1):
        if columns := _columns(fields, path):
            rows = rows[start:]
            break
    else:
        raise InputError(f"{path}: this is neither a plan nor a table of groups. {_EXAMPLE}")

    packs: dict[str, dict[str, list[str]]] = {}
    grouped = []
    for number, (line, fields) in enumerate(rows):
        row = {name: fields[at] if at < len(fields) else "" for name, at in columns.items()}
        group = id_key(row["group"])
        group = "" if re.fullmatch(_NO_GROUP, group) else group
        if group and not row["id"]:
            raise InputError(f"{path}, line {line}: a row of group {row['group']} has no cell ID.")
        if group:
            grouped.append(number)
            packs.setdefault(id_key(row.get("pack", "")), {}).setdefault(group, []).append(
                row["id"]
            )
    if not packs:
        raise InputError(f"{path}: no cell is in a group. {_EXAMPLE}")
    gaps = {after - before for before, after in pairwise(grouped)}
    lone = all(len(group) == 1 for groups in packs.values() for group in groups.values())
    if lone and len(gaps) == 1 and gaps != {1}:
        raise InputError(
            f"{path}: each group is named on one row only, as merged cells leave it. Fill in the "
            "group on every cell's row, or take out the rows of spares."
        )
    return [
        [groups[name] for name in sorted(groups, key=id_order)]
        for groups in (packs[name] for name in sorted(packs, key=id_order))
    ]


def _columns(fields: list[str], path: Path) -> dict[str, int] | None:
    headings = [re.sub(r"[\W_]|(no|nr|number)\W*$", "", id_key(field)) for field in fields]
    found = {
        name: [at for at, heading in enumerate(headings) if heading in usual]
        for name, usual in _HEADINGS.items()
    }
    ranks = {at: m.rank for at, m in enumerate(map(meaning_of, fields)) if m.field == "id"}
    ranks = {at: rank for at, rank in ranks.items() if at not in found["group"] + found["pack"]}
    found["id"] = [at for at, rank in ranks.items() if rank == min(ranks.values())]
    if not found["group"] or not found["id"]:
        return None
    for name, places in found.items():
        if len(exact := [at for at in places if headings[at] == name] or places) > 1:
            both = " and ".join(repr(fields[at]) for at in exact)
            raise InputError(f"{path}: {both} could each be the {name}. Head only one `{name}`.")
        found[name] = exact
    return {name: places[0] for name, places in found.items() if places}
