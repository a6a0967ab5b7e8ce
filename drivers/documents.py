"""Reading TOML into models, with messages that name the file, the key and the fix."""

import codecs
import difflib
import itertools
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from .errors import SetupError

MAX_BYTES = 1_000_000
_Model = TypeVar("_Model", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables, however Notepad saved it."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SetupError(f"Cannot read {path}: {error.strerror}.") from error
    if len(data) > MAX_BYTES:
        raise SetupError(f"{path} is over 1 MB, which is too large for a settings file.")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", "replace").replace("\xa0", " ")
    not_utf8 = SetupError(f"{path} is not UTF-8 text. Save it as UTF-8.")
    try:
        tables = tomllib.loads("\n".join(text.splitlines()))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        if "\ufffd" in text:
            raise not_utf8 from error
        raise SetupError(f"{path} is not valid TOML: {error}.") from error
    # Another code page does no harm in a comment, but is not guessed at in a value.
    if "\ufffd" in str(tables):
        raise not_utf8
    return tables


def validated(
    model: type[_Model], data: Mapping[str, Any], place: str, folder: Path | None = None
) -> _Model:
    """The data as a model. Relative paths in it start from `folder`."""
    try:
        return model.model_validate(dict(data), context={"folder": folder})
    except ValidationError as error:
        problems = "; ".join(itertools.islice(_problems(model, error), 3))
        raise SetupError(f"{place}: {problems}.") from error


def _problems(model: type[BaseModel], error: ValidationError) -> Iterator[str]:
    for problem in error.errors():
        key = ".".join(str(part) for part in problem["loc"])
        if problem["type"] == "extra_forbidden":
            near = difflib.get_close_matches(str(problem["loc"][-1]).lower(), _keys(model), n=1)
            yield f"unknown key {key!r}" + (f" (did you mean {near[0]!r}?)" if near else "")
        elif problem["type"] == "missing":
            yield f"{key!r} is missing"
        else:
            cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
            yield f"{key}: {cause}" if key else cause


def _keys(model: type[BaseModel]) -> set[str]:
    schema = model.model_json_schema()
    tables = [schema, *schema.get("$defs", {}).values()]
    return {key for table in tables for key in table.get("properties", ())}
