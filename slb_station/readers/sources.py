"""From what the user names (a file, a folder, a wildcard or `-`) to files and their bytes."""

import glob
import re
import sys
from pathlib import Path

from slb_station.errors import InputError
from slb_station.files import read_bytes
from slb_station.lot import ledger
from slb_station.names import counting_order
from slb_station.readers.limits import MAX_BYTES

STANDARD_INPUT = "-"
# Maccor names its exports after the channel, as in .034.
_DATA_SUFFIX = re.compile(
    r"\.(csv|tsv|tab|txt|xlsx|xlsm|xls|ods|ndax?|mp[tr]|res|bdf|gz|parquet|\d+)", re.I
)


def name_of(source: str | Path) -> str:
    """Return what messages call a source."""
    return "standard input" if source == STANDARD_INPUT else str(source)


def read_source(source: str | Path) -> bytes:
    """Return the bytes of one file or of standard input."""
    if source != STANDARD_INPUT:
        return read_bytes(Path(source), MAX_BYTES)
    if sys.stdin is None:
        raise InputError("There is no standard input. Name a file.")
    stream = getattr(sys.stdin, "buffer", None)
    data: bytes = stream.read(MAX_BYTES + 1) if stream else sys.stdin.read(MAX_BYTES + 1).encode()
    if len(data) > MAX_BYTES:
        raise InputError(f"Standard input is past the limit of {MAX_BYTES / 1e6:g} MB. Split it.")
    return data


def _in_natural_order(paths: list[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: counting_order(str(path).lower()))


def _is_litter(path: Path) -> bool:
    """Whether it is hidden, or a spreadsheet program's lock file, or a table's ledger."""
    return path.name.endswith(ledger.SUFFIX) or any(
        part.startswith((".", "~$", "__MACOSX")) for part in path.parts
    )


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except (OSError, ValueError):
        return False


def is_one_file(source: str | Path) -> bool:
    """Whether a source is a single file or standard input, and no folder or wildcard."""
    return source == STANDARD_INPUT or (_exists(Path(source)) and not Path(source).is_dir())


def find_files(source: str | Path) -> tuple[list[Path], list[Path]]:
    """Return the files of a folder or wildcard, and those passed over as being of other kinds.

    Wildcards are expanded here because Windows shells leave that to the program.
    """
    path = Path(source)
    if str(source) and _exists(path):
        inside = [p for p in path.rglob("*") if p.is_file() and not _is_litter(p.relative_to(path))]
        files = [file for file in inside if _DATA_SUFFIX.fullmatch(file.suffix)]
        if not files:
            raise InputError(
                f"{source}: the folder holds no CSV, text, workbook or export files. Name a file."
            )
        return _in_natural_order(files), _in_natural_order(list(set(inside) - set(files)))
    if not re.search(r"[*?\[]", str(source)):
        raise InputError(f"{source}: no such file. Check the name and the folder.")
    # Brackets are commoner in folder names than as a pattern, so they are tried as typed first.
    for pattern in (str(source).replace("[", "[[]"), str(source)):
        matches = map(Path, glob.glob(pattern, recursive=True))
        if files := [p for p in matches if p.is_file() and not _is_litter(Path(p.name))]:
            return _in_natural_order(files), []
    raise InputError(f"{source}: no file matches. Check the name and the folder.")
