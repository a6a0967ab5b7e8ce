"""Logs that are not text: Neware's are read through NewareNDA, and the others are named."""

import io
import logging
import tempfile
import zipfile
import zlib
from pathlib import Path

import numpy as np

from slb_station.errors import InputError
from slb_station.readers.exports.fields import direction, moment
from slb_station.readers.exports.headings import Role, read_header
from slb_station.readers.exports.records import Records
from slb_station.readers.limits import MAX_BYTES

GZIP = b"\x1f\x8b\x08"
_UNREAD = {
    b"BIO-LOGIC MODULAR FILE": "a BioLogic .mpr file. Export it as text (.mpt) in EC-Lab or BT-Lab",
    b"\x00\x01\x00\x00Standard Jet DB": "an Arbin .res database. Export it as CSV or xlsx in MITS",
    b"PAR1\x15": "a Parquet file. Save the log as Battery Data Format CSV",
}
_NEWARE_COLUMNS = ("Time", "Voltage", "Current(mA)", "Discharge_Capacity(mAh)")


def neware_suffix(head: bytes) -> str | None:
    """Return `.nda` or `.ndax` for a Neware file, whatever it is called."""
    if head.startswith(b"NEWARE") and b"\0" in head[:200]:
        return ".nda"
    members = (b".ndc", b"VersionInfo.xml", b"TestInfo.xml", b"Step.xml")
    is_ndax = head.startswith(b"PK\x03\x04") and any(member in head for member in members)
    return ".ndax" if is_ndax else None


def unread_kind(head: bytes) -> str | None:
    """Say what a tester's binary file is and how to export it, if it cannot be read as it is."""
    return next((advice for mark, advice in _UNREAD.items() if head.startswith(mark)), None)


def gunzip(data: bytes, name: str, limit: int = MAX_BYTES + 1) -> bytes:
    """Return up to `limit` bytes of a gzip file's content."""
    try:
        return zlib.decompressobj(wbits=31).decompress(data, limit)
    except zlib.error as error:
        raise InputError(f"{name}: the gzip file is damaged ({error}). Copy it again.") from None


def refuse_if_huge(size: int, name: str) -> None:
    """Refuse an archive that unpacks past the limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"{name}: it unpacks past the limit of {MAX_BYTES / 1e6:g} MB. "
            "Export only the cycles of the capacity test."
        )


def read_neware(data: bytes, name: str, suffix: str) -> Records:
    """Return the records of an nda or ndax file."""
    try:
        import NewareNDA
    except ImportError:
        raise InputError(
            f"{name}: a Neware {suffix} file needs the NewareNDA library. Install it with "
            "`pip install NewareNDA`, or export the test as CSV."
        ) from None
    logger = logging.getLogger("newarenda")
    level, quiet = logger.level, logging.NullHandler()
    logger.addHandler(quiet)
    try:
        if suffix == ".ndax":
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                refuse_if_huge(sum(member.file_size for member in archive.infolist()), name)
        # The library takes a path, and goes by its suffix.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder, "log" + suffix)
            path.write_bytes(data)
            table = NewareNDA.read(str(path), software_cycle_number=False, log_level="ERROR")
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in whichever way its bytes lead to
        raise InputError(
            f"{name}: this Neware file is damaged, or of a version that NewareNDA does not read "
            f"({error}). Export the test as CSV."
        ) from error
    finally:
        logger.setLevel(level)
        logger.removeHandler(quiet)
    header = read_header(["Time(s)", "Voltage(V)", *_NEWARE_COLUMNS[2:], "Record Index"])
    assert header is not None
    columns = {
        role: table[_NEWARE_COLUMNS[heading.index]].to_numpy(np.float64) * (heading.scale or 1)
        for role, heading in header.columns.items()
    }
    columns[Role.STATE] = np.array([direction(state) for state in table["Status"]])
    if "T1" in table:
        columns[Role.TEMPERATURE] = table["T1"].to_numpy(np.float64)
    keep = np.isfinite(columns[Role.VOLTAGE] + columns[Role.CURRENT])
    stamps = table["Timestamp"].dropna()
    started = moment(stamps.iloc[0].to_pydatetime(warn=False), False) if len(stamps) else None
    return Records(header, {role: column[keep] for role, column in columns.items()}, [], started)
