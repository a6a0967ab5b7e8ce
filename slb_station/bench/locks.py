"""Keeping a channel to one scan at a time, across lots, threads and programs."""

import contextlib
import hashlib
import os
import sqlite3
import tempfile
from pathlib import Path

from slb_station.errors import InputError


def place_of(port: str, address: object, number: int) -> str:
    """Name a channel by how it is wired, which no bench file can change."""
    port = os.path.realpath(port) if port.startswith("/") else port.lower()
    return f"{port.replace('//localhost:', '//127.0.0.1:')} {address or ''}/{number}"


class Claims:
    """The channels that one scan holds.

    Each is an exclusive SQLite lock on an empty file. That works alike on every system, and the
    system lets go of it however the program dies.
    """

    def __init__(self) -> None:
        self._held: dict[str, sqlite3.Connection] = {}

    def __contains__(self, place: str) -> bool:
        return place in self._held

    def take(self, place: str) -> bool:
        """Hold a channel until `release`. False if another scan has it."""
        if place in self._held:
            return True
        try:
            lock = sqlite3.connect(_file(place), 0.2, isolation_level=None, check_same_thread=False)
            try:
                lock.execute("PRAGMA journal_mode = OFF")
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.Error:
                lock.close()
                raise
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                return False
            raise InputError(
                f"{_file(place)}: cannot be used as a lock ({error}). Check that its folder is "
                "writable, and that no other user is scanning on this channel."
            ) from error
        self._held[place] = lock
        return True

    def release(self) -> None:
        """Let go of every channel."""
        while self._held:
            place, lock = self._held.popitem()
            lock.close()
            with contextlib.suppress(OSError):
                _file(place).unlink()


def is_claimed(place: str) -> bool:
    """Whether a scan is using the channel now."""
    trial = Claims()
    try:
        return not trial.take(place)
    finally:
        trial.release()


def _file(place: str) -> Path:
    digest = hashlib.sha256(place.encode()).hexdigest()[:20]
    return Path(tempfile.gettempdir()) / f"slb-station-{digest}.lock"
