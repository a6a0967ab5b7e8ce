"""Printing. Results go to stdout; warnings and progress go to stderr. Users' text stays text."""

import codecs
import errno
import io
import json
import os
import re
import sys
import threading
import time
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_PLAIN = {
    **{"Ω": "Ohm", "≤": "<=", "≥": ">=", "−": "-", "–": "-", "—": "-", "→": "->", "±": "+/-"},
    **{"°": "deg", "×": "x", "·": "*", "μ": "u", "µ": "u", "Δ": "d", "…": "...", "≈": "~"},
}
_QUIET_START_S = 1.0
_LOG_EVERY_S = 2.0


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    chars = error.object[error.start : error.end]
    return "".join(_PLAIN.get(char, ascii(char)[1:-1]) for char in chars), error.end


def survive_narrow_encodings() -> None:
    """Have a console such as cp1252 spell out what it cannot show, instead of failing."""
    codecs.register_error("slb_spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="slb_spell_out")


def printable(text: str) -> str:
    """Return `text` with control characters made visible, so that none can steer the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def _write(text: str, stream: TextIO) -> None:
    """Go on if a reader such as `head` has left, so that the work ends with its own exit code."""
    try:
        print(text, end="", file=stream, flush=True)
    except OSError as error:
        # Windows reports a closed pipe as an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(text: str = "") -> None:
    """Print a result."""
    _write(printable(text) + "\n", sys.stdout)


def tell(text: str) -> None:
    """Print what is not a result, so that it never mixes with JSON or piped output."""
    _write(printable(text) + "\n", sys.stderr)


def say_json(content: object) -> None:
    """Print one JSON object, in ASCII so that no console encoding can damage it."""
    _write(json.dumps(content, indent=2, allow_nan=False) + "\n", sys.stdout)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in text)


def say_table(rows: Iterable[Sequence[str]], *, right: Sequence[int] = (), indent: int = 0) -> None:
    """Print rows in aligned columns, never cut or wrapped; columns in `right` align right."""
    table = [[printable(re.sub("[\n\t]", " ", text)) for text in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*table, strict=True)]
    lines = []
    for row in table:
        parts = []
        for column, text in enumerate(row):
            padding = " " * (widths[column] - _width(text))
            parts.append(padding + text if column in right else text + padding)
        lines.append(" " * indent + "  ".join(parts).rstrip())
    _write("\n".join(lines) + "\n", sys.stdout)


@contextmanager
def progress(first: str) -> Iterator[Callable[[str], None]]:
    """Show a status line once the work has taken a second, and yield the way to change it.

    A terminal gets one line that is redrawn; a pipe gets a new line every two seconds.
    """
    latest = [first]
    done = threading.Event()

    def show() -> None:
        started = time.monotonic()
        if done.wait(_QUIET_START_S):
            return
        if not sys.stderr.isatty():
            while not done.is_set():
                tell(f"[{time.monotonic() - started:3.0f} s] {latest[0]}")
                done.wait(_LOG_EVERY_S)
            return
        import shutil

        drawn = 0
        while not done.is_set():
            line = printable(f"[{time.monotonic() - started:3.0f} s] {latest[0]}")
            line = line[: shutil.get_terminal_size().columns - 8]
            _write("\r" + line.ljust(drawn), sys.stderr)
            drawn = _width(line)
            done.wait(0.2)
        _write("\r" + " " * drawn + "\r", sys.stderr)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield lambda text: latest.__setitem__(0, text)
    finally:
        done.set()
        thread.join()
