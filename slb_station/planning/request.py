"""One JSON request for a plan, as hosts in other languages send it."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, SkipValidation, ValidationError

from slb_station.errors import InputError
from slb_station.files import check_version, explain_invalid, parse_json, validate, without_nulls
from slb_station.lot.cell import Inventory, Rejected
from slb_station.planning.plain_cell import PlainCell
from slb_station.planning.requirements import Requirements

REQUEST_VERSION = 1


class Request(BaseModel):
    """Cells and what a pack of them must do."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    version: int = REQUEST_VERSION
    # Checked one by one, so that a bad cell is rejected and the others go on.
    cells: list[Annotated[PlainCell, SkipValidation]]
    requirements: Requirements
    compare: bool = False


def read_request(data: bytes, where: str) -> tuple[Request, Inventory]:
    """Return a request and its cells."""
    content = without_nulls(parse_json(data, where), Request)
    if not isinstance(content, dict):
        raise InputError(f'{where}: give one JSON object with "cells" and "requirements".')
    check_version(content.get("version", REQUEST_VERSION), REQUEST_VERSION, where)
    request = validate(Request, content, where)
    cells, rejected = [], []
    for number, entry in enumerate(content["cells"], 1):
        try:
            cells.append(PlainCell.model_validate(entry).to_cell())
            continue
        except ValidationError as error:
            cause = explain_invalid(error, PlainCell)
            # A misspelt key is the host's fault, not the cell's, and is likely in every entry.
            if any(problem["type"] == "extra_forbidden" for problem in error.errors()):
                raise InputError(f"{where}: cells #{number}: {cause}") from None
        except InputError as error:
            cause = str(error)
        cell_id = str(entry.get("id", "")) if isinstance(entry, dict) else ""
        rejected.append(Rejected(cell_id, f"cell #{number}: {cause}"))
    return request, Inventory(tuple(cells), tuple(rejected))
