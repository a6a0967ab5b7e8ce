"""The kinds of value in a bench file. Most need their unit: 2500 may be mAh, or a fire."""

import re
from enum import StrEnum
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from slb_station.errors import InputError
from slb_station.units import parse_quantity


class Test(StrEnum):
    """What a scan can be asked to measure. Resting voltage is always read."""

    __test__ = False

    CAPACITY = "capacity"
    DCIR = "dcir"
    SELF_DISCHARGE = "self-discharge"


def test_named(name: object) -> Test:
    """Return the test that goes by `name`, in any case."""
    try:
        return Test(re.sub(r"[\s_]", "-", str(name).strip().lower()))
    except ValueError:
        raise InputError(f"{name!r} is not a test. Choose from {', '.join(Test)}.") from None


def amperes(text: str, capacity_ah: float) -> float:
    """Return a current given as `20A`, `500mA`, `0.2C` or `C/5`."""
    if share := re.fullmatch(r"\s*C\s*/\s*([1-9]\d*)\s*", text, re.IGNORECASE):
        return capacity_ah / int(share[1])
    if rate := re.fullmatch(r"\s*([\d.,]+)\s*C\s*", text, re.IGNORECASE):
        return round(parse_quantity(rate[1], "A") * capacity_ah, 9)
    return parse_quantity(text, "A", need_unit=True)


def _reading(parse: Any) -> BeforeValidator:
    def read(value: object) -> object:
        try:
            return parse(value)
        except InputError as error:
            raise ValueError(str(error)) from None

    return BeforeValidator(read)


def _in(unit: str, need_unit: bool = True) -> BeforeValidator:
    return _reading(lambda value: parse_quantity(value, unit, need_unit=need_unit))


def _current(value: object) -> str:
    if amperes(str(value), 1.0) <= 0:
        raise InputError(f"{value!r} is no current. Give one above zero, like 0.2C or 5A.")
    return str(value)


def _tests(value: object) -> list[Test]:
    return [test_named(name) for name in (value if isinstance(value, list | tuple) else [value])]


def _name(value: str) -> str:
    if not value or not value.isprintable() or set(value) & set("/="):
        raise ValueError("a name needs some text, without / or =")
    return value


_TEXT = WithJsonSchema({"type": "string"})
_TEXT_OR_NUMBER = WithJsonSchema({"type": ["string", "number"]})

Volts = Annotated[float, Field(gt=0), _in("V", need_unit=False), _TEXT_OR_NUMBER]
Degrees = Annotated[float, Field(ge=-40, le=100), _in("°C", need_unit=False), _TEXT_OR_NUMBER]
AmpereHours = Annotated[float, Field(gt=0, le=2000), _in("Ah"), _TEXT]
Milliohms = Annotated[float, Field(gt=0), _in("mΩ"), _TEXT]
Seconds = Annotated[float, Field(ge=0), _in("s"), _TEXT]
Percent = Annotated[float, Field(gt=0), _in("%"), _TEXT]
Current = Annotated[str, _reading(_current), _TEXT]
Tests = Annotated[tuple[Test, ...], _reading(_tests)]
Name = Annotated[str, AfterValidator(_name)]
