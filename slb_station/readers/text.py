"""Bytes to text: the one place where tables and exports are decoded."""

import codecs
import re
from dataclasses import dataclass

from slb_station.errors import InputError
from slb_station.files import decode_unicode

_SAMPLE_WORDS = 500
_CONVINCING = 0.6
_BINARY = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_UNICODE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_SIGNS = "°µ±²€–—‘’“”…·×\xa0"


def _among_latin(letters: str) -> str:
    """Match accented letters as they stand in Latin words: alone, or a few beside plain ones."""
    one = f"[{letters}{letters.replace('ß', '').upper()}{_SIGNS}]"
    alone = rf"(?<![^\0-\x7f]){one}(?![^\0-\x7f])"
    return f"(?<=[A-Za-z]){one}{{1,3}}|{one}{{1,2}}(?=[A-Za-z])|{alone}"


# What ordinary text looks like in each code page, in the order that settles a tie.
# Statistical detectors need more than the few words that a table of numbers holds.
_USUAL_TEXT = {
    "cp1252": _among_latin("àáâãäåæçèéêëìíîïñòóôõöøùúûüß"),
    "cp1251": "(?<![A-Za-z])(?:[А-ЯЁ]?[а-яё]{3,}|[А-Я][а-я]|м?Ом|м?Ач|№)(?![A-Za-zА-Я])",
    "cp1250": _among_latin("áäąćčďéęěíłńňóöőřśšťúůüűýźżž"),
    "cp850": _among_latin("äöüßéèàç"),
    "mac_roman": _among_latin("äöüßéèàç") + "|Ω",
}
# Double-byte code pages: the strict core of each, and the codes of its everyday characters.
_USUAL_CODES = {
    "gb18030": ("gb2312", 0xA1A1, 0xD7F9),
    "cp932": ("shift_jis", 0x8140, 0x9872),
    "cp949": ("euc_kr", 0xA1A1, 0xC8FE),
    "cp950": ("big5", 0xA140, 0xC67E),
}


@dataclass(frozen=True)
class Decoded:
    """A file's text, with `\\n` line ends. `guess` names the code page if it had to be guessed."""

    text: str
    guess: str | None = None


def _usual_share(sample: bytes, page: str) -> float:
    """Return the share of the non-ASCII characters that are ordinary in this code page."""
    try:
        text = sample.decode(page)
    except UnicodeDecodeError:
        return 0
    foreign = [char for char in text if not char.isascii()]
    if page in _USUAL_TEXT:
        usual = sum(map(len, re.findall(_USUAL_TEXT[page], text)))
    else:
        core, first, last = _USUAL_CODES[page]
        usual = sum(first <= int.from_bytes(c.encode(core, "ignore")) <= last for c in foreign)
    return usual / max(len(foreign), 1)


def _guess_code_page(data: bytes) -> str:
    words: dict[bytes, None] = {}
    for count, word in enumerate(re.finditer(rb"[A-Za-z]?[\x80-\xff][@-\xff]*", data)):
        if len(words) >= _SAMPLE_WORDS or count > 100 * _SAMPLE_WORDS:
            break
        words[word[0]] = None
    sample = b" ".join(words)
    shares = {page: _usual_share(sample, page) for page in (*_USUAL_TEXT, *_USUAL_CODES)}
    # These two share their everyday codes, but Chinese soon uses some that Korean lacks.
    if shares["cp949"] == shares["gb18030"] == 1 and len(set(sample.decode("cp949"))) > 15:
        return "cp949"
    best = max(shares, key=shares.__getitem__)
    if shares[best] >= _CONVINCING or len(sample) < 100:
        return best
    from charset_normalizer import from_bytes

    match = from_bytes(sample[:100_000]).best()
    return match.encoding if match else best


def _decode_legacy(data: bytes, where: object) -> Decoded:
    if data.startswith(_UNICODE_MARKS):
        raise InputError(f"{where}: the UTF-16 text is damaged or cut short. Save it again.")
    text = data.decode("utf-8-sig", "surrogateescape")
    strays = _STRAY_BYTE.subn("", text)[1]
    sound = len(text) - len(text.encode("ascii", "ignore")) - strays
    if sound >= 2 * strays or data.startswith(codecs.BOM_UTF8):
        mended = _STRAY_BYTE.sub(
            lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text
        )
        return Decoded(mended, "UTF-8 with stray cp1252 bytes")
    page = _guess_code_page(data)
    return Decoded(data.decode(page, "replace"), "gbk" if page == "gb18030" else page)


def _decode_as(data: bytes, where: object, encoding: str) -> str:
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except LookupError:
        raise InputError(
            f"--encoding {encoding}: no such encoding. Try utf-8, cp1252, cp1251 or gbk."
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{where}, line {line}: this is not {encoding} text. Try it without --encoding."
        ) from None


def _check_is_text(head: str, where: object) -> None:
    if len(_BINARY.findall(head.rstrip("\0"))) > 2 + len(head) / 20 or head.startswith("%PDF"):
        raise InputError(
            f"{where}: this is not text, a workbook or a known tester's export. "
            "Save or export it as CSV or xlsx."
        )


def decode(data: bytes, where: object, encoding: str | None = None) -> Decoded:
    """Return the text of a file, or refuse one that is not text."""
    text = _decode_as(data, where, encoding) if encoding else decode_unicode(data)
    guess = None
    if text is None:
        if not data.startswith(_UNICODE_MARKS):
            _check_is_text(data[:4096].decode("latin-1"), where)
        legacy = _decode_legacy(data, where)
        text, guess = legacy.text, legacy.guess
    _check_is_text(text[:4096], where)
    text = text.rstrip("\x1a").replace("\0", "").replace("\r\r\n", "\n")
    return Decoded(text.replace("\r\n", "\n").replace("\r", "\n"), guess)
