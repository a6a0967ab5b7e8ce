"""Reading settings files as people save them, and writing files whole or not at all."""

import codecs
import difflib
import json
import os
import re
import tomllib
import typing
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from slb_station.errors import InputError

MAX_SETTINGS_BYTES = 1_000_000
Model = TypeVar("Model", bound=BaseModel)

_SPACING = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*')|[\u00a0\u202f\u3000]""")
# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Return a file's content, or say why it cannot be had."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(
                f"{path}: {size / 1e6:.1f} MB is past the limit of {max_bytes / 1e6:g} MB. "
                "Check that it is the right file, or split it."
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). "
            "Close it in other programs and check its permissions."
        ) from error


def decode_unicode(data: bytes) -> str | None:
    """Return the text of UTF-8, UTF-16 or UTF-32 bytes, or None if they are something else."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError:
        return None


def _plain_spaces(match: re.Match[str]) -> str:
    return match[0] if match[1] else " "


def read_toml(path: Path) -> dict[str, Any]:
    """Return a TOML file's content, whatever its byte-order mark and line ends."""
    data = read_bytes(path, MAX_SETTINGS_BYTES)
    text = decode_unicode(data)
    if text is None:
        # A code page cannot be told for sure, so it is let through in comments only.
        text = data.decode("utf-8", "replace")
    lines = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    try:
        # Text pasted from a web page brings no-break spaces, which TOML takes only in strings.
        content = tomllib.loads("\n".join(_SPACING.sub(_plain_spaces, line) for line in lines))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Text, and numbers with units, go in straight "
            "quotes (power = \"10kW\"); a Windows path goes in single ones ('C:\\cells')."
        ) from None
    if "\ufffd" in str(content):
        line = next((n for n, text in enumerate(lines, 1) if "\ufffd" in text.split("#")[0]), 1)
        raise InputError(f"{path}, line {line}: the text is not UTF-8. Save the file as UTF-8.")
    return content


def parse_json(data: bytes, where: object) -> object:
    """Return the JSON value in `data`, whatever its byte-order mark."""
    text = decode_unicode(data)
    if text is None:
        raise InputError(f"{where}: this is not UTF-8 text. Give JSON, encoded as UTF-8.")
    try:
        return json.loads(text.rstrip("\x1a\0"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where}: not valid JSON: {error}. Mend it there.") from None


def check_version(found: object, newest: int, where: object) -> None:
    """Refuse a stored format that this release does not know."""
    # Hosts such as LabVIEW write every number with a point, and people put it in quotes.
    whole = re.fullmatch(r"([1-9][0-9]{0,9})(\.0*)?", str(found))
    if not whole:
        raise InputError(f"{where}: {found!r} is no format version. Write version = {newest}.")
    if int(whole[1]) > newest:
        raise InputError(
            f"{where}: format version {found} is newer than this release reads ({newest}). "
            "Upgrade slb-station. The file was not changed."
        )


def _keys_of(annotation: object, seen: set[object]) -> set[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if annotation in seen:
            return set()
        seen.add(annotation)
        fields = annotation.model_fields
        inner = [field.annotation for field in fields.values()]
        return set(fields).union(*(_keys_of(part, seen) for part in inner))
    return set().union(*(_keys_of(part, seen) for part in typing.get_args(annotation)))


def explain_invalid(error: ValidationError, model: type[BaseModel]) -> str:
    """Put pydantic's complaints as `key: cause`, with the likely key for a misspelt one."""
    problems = []
    for problem in error.errors()[:5]:
        place = "".join(
            f" #{part + 1}" if isinstance(part, int) else f".{part}" for part in problem["loc"]
        ).lstrip(". ")
        cause = problem["msg"].removeprefix("Value error, ").rstrip(".") + "."
        if problem["type"] == "extra_forbidden":
            key = str(problem["loc"][-1])
            near = difflib.get_close_matches(key.lower(), _keys_of(model, set()) - {key}, n=1)
            cause = "unknown key. " + (f"Did you mean {near[0]}?" if near else "Remove it.")
        elif problem["type"] == "missing":
            cause = "missing. Add it."
        problems.append(f"{place}: {cause}" if place else cause)
    return " ".join(problems)


def without_nulls(content: object, model: type[BaseModel]) -> object:
    """Drop a model's keys that are null, as hosts write the fields that they never set."""
    if not isinstance(content, dict):
        return content
    return {k: v for k, v in content.items() if v is not None or k not in model.model_fields}


def validate(model: type[Model], content: object, where: object) -> Model:
    """Return `content` as a `model`, or raise an error that names `where` and the key."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{where}: {explain_invalid(error, model)}") from None
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    """Write each file whole, text as UTF-8. None is replaced until all are safely on disk."""
    drafts: dict[Path, Path] = {}
    path = Path()
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
            with drafts[path].open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). "
            "Close it in other programs, or choose another folder."
        ) from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def remove_file(path: Path) -> None:
    """Remove a file, if it is there."""
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be removed ({error.strerror}). Delete it.") from None
