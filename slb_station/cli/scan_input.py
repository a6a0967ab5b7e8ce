"""Cell IDs from standard input, read in the background so that no test waits for a keyboard."""

import codecs
import contextlib
import locale
import re
import sys
import threading
from collections.abc import Callable, Iterator, Sequence

from slb_station.bench.operators import Dialogue, IdList, Numbering, Operator
from slb_station.cli.terminal import tell
from slb_station.errors import InputError

_SILENT_PIPE_S = 5.0
_WHOLE_LIST_S = 0.3


def input_lines() -> Iterator[str]:
    """Yield the lines of standard input as they come, whatever their encoding and line ends."""
    if sys.stdin is None:
        return
    # Unbuffered: a thread that waits inside the buffer would hold its lock as Python exits.
    stream = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
    wide: codecs.IncrementalDecoder | None = None
    rest, first = b"", True
    with contextlib.suppress(OSError, ValueError):
        while data := stream.read(4096):
            if first and data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
                wide = codecs.getincrementaldecoder("utf-16")("replace")
            first = False
            *lines, rest = re.split(
                b"\r\n|\r|\n", rest + (wide.decode(data).encode() if wide else data)
            )
            yield from map(_text, lines)
    if rest:
        yield _text(rest)


def _text(line: bytes) -> str:
    try:
        return line.decode("utf-8-sig")
    except UnicodeDecodeError:
        return line.decode(locale.getencoding(), "backslashreplace")


def _listen(hear: Callable[[str], None], close: Callable[[], None]) -> threading.Thread:
    def listen() -> None:
        try:
            for line in input_lines():
                hear(line)
        finally:
            close()

    thread = threading.Thread(target=listen, name="standard input", daemon=True)
    thread.start()
    return thread


def choose_operator(
    cell_ids: Sequence[str], numbered: bool, on_line: Callable[[str], None]
) -> Operator:
    """Take IDs from the options, a terminal or a pipe; with none of those, number the cells.

    `on_line` is told of each line typed at a terminal, with any complaint about it.
    """
    if numbered and cell_ids:
        raise InputError("--numbered and --cell exclude each other. `--cell +` numbers one cell.")
    if numbered:
        return Numbering()
    if cell_ids and list(cell_ids) != ["-"]:
        return IdList(cell_ids)
    if sys.stdin and sys.stdin.isatty():
        return _dialogue(on_line)
    return _piped(wait_s=None if cell_ids else _SILENT_PIPE_S)


def _dialogue(on_line: Callable[[str], None]) -> Dialogue:
    dialogue = Dialogue()

    def hear(line: str) -> None:
        try:
            on_line("" if dialogue.hear(line) else f"{line!r} was not used: no channel is asking.")
        except InputError as error:
            on_line(str(error))

    _listen(hear, dialogue.close)
    return dialogue


def _piped(wait_s: float | None) -> Operator:
    ids, heard, errors = IdList(closed=False), threading.Event(), list[InputError]()
    lines = 0

    def hear(line: str) -> None:
        nonlocal lines
        try:
            # After a bad line no later ID can be trusted to reach its channel.
            if line.strip() and not errors:
                ids.add(line)
        except InputError as error:
            errors.append(error)
            ids.close()
        if line.strip():
            lines += 1
            heard.set()

    def close() -> None:
        ids.close()
        heard.set()

    thread = _listen(hear, close)
    if not heard.wait(wait_s):
        tell("No cell ID came on standard input, so cells are numbered. `--cell -` waits for IDs.")
    thread.join(_WHOLE_LIST_S)
    if errors:
        raise InputError(f"Standard input: {errors[0]}")
    if not lines and wait_s is None:
        raise InputError("No cell ID came on standard input. --numbered tests cells with none.")
    return ids if lines else Numbering()
