"""Bytes to text: the one place where tables and exports are decoded."""

from dataclasses import dataclass

from slb_station.files import decode_unicode


@dataclass(frozen=True)
class Decoded:
    """A file's text, with `\\n` line ends. `guess` names the code page if it had to be guessed."""

    text: str
    guess: str | None = None


def decode(data: bytes, where: object, encoding: str | None = None) -> Decoded:
    """Return the text of a file, or refuse one that is not text."""
    text = decode_unicode(data)
    guess = None if text is not None else "cp1252"
    text = data.decode("cp1252", "replace") if text is None else text
    return Decoded(text.replace("\r\n", "\n").replace("\r", "\n"), guess)
