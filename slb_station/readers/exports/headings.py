"""What the columns of a tester's log hold, by their headings."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto


class Role(Enum):
    TEST_TIME = auto()
    TIME = auto()  # runs through the test, or starts again with each step
    STEP_TIME = auto()
    DATE = auto()
    VOLTAGE = auto()
    CURRENT = auto()
    DISCHARGED = auto()  # a counter of discharge alone
    COUNTED = auto()  # a counter of whichever way the current flows
    STATE = auto()
    TEMPERATURE = auto()


CLOCKS = (Role.TEST_TIME, Role.TIME, Role.STEP_TIME, Role.DATE)

# Names without case, spaces or punctuation. Where a log has several, the earlier one is used.
_NAMES = {
    Role.TEST_TIME: "testtime totaltime cumulativetime test elapsedtime progtime runtime 总时间 "
    "测试时间 累计时间 testzeit gesamtzeit",
    Role.TIME: "time relativetime 时间 相对时间 zeit",
    Role.STEP_TIME: "steptime step 工步时间 schrittzeit",
    Role.DATE: "unixtime datetime dpttime date absolutetime realtime timestamp 绝对时间 日期 datum",
    Role.VOLTAGE: "voltage volts mvolts ecell eweece ewe vol volt u 电压 spannung",
    Role.CURRENT: "current amps mamps i cur 电流 strom",
    Role.DISCHARGED: "dischargecapacity dischargingcapacity dchgcap qdischarge "
    "capacitancedchg stepdischargingcapacity cycledischargingcapacity 放电容量 entladekapazität",
    Role.COUNTED: "amphr mamphr capacity cap stepcapacity 容量 kapazität",
    Role.STATE: "steptype state md status stepname mode 工步类型 工步状态 状态 工步名称",
    Role.TEMPERATURE: "surfacetemperature temperaturet1 surfacetemperaturet1 temperature "
    "auxtemperature1 auxtemperature t1 temp temp1 logtemp001 温度 temperatur ambienttemperature",
}
_ROLES = {
    name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())
}
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "秒"), 1.0),
    **dict.fromkeys(("ms", "millisecond"), 0.001),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_AMP_HOURS = {"ah": 1.0, "ahr": 1.0, "amperehour": 1.0, "mah": 1e-3, "mahr": 1e-3, "μah": 1e-6}
_SCALES = {
    **dict.fromkeys(CLOCKS, _SECONDS),
    Role.VOLTAGE: {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3},
    Role.CURRENT: {"a": 1.0, "ampere": 1.0, "amps": 1.0, "ma": 1e-3, "μa": 1e-6, "ua": 1e-6},
    Role.DISCHARGED: _AMP_HOURS,
    Role.COUNTED: _AMP_HOURS,
}
_UNIT_IN_NAME = {"volts": "v", "mvolts": "mv", "amps": "a", "mamps": "ma"}
_UNIT_IN_NAME |= {"amphr": "ah", "mamphr": "mah"}
_WITH_UNIT = (
    re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]](?:_\d+)?"),
    re.compile(r"(.+)[/,]([^/,]+)"),
    re.compile(r"(.+?)[_ -]((?:milli)?second|volt|ampere(?:[_ -]hour)?|celsius|m?ah|m?[sva])"),
)
_CELL_NAMES = re.compile(r"id|(cell|battery|zelle|serial)(id|no|nr|number|name|code)?|编号|电芯.*")

# A maker is known by any one of these sets of names.
_MAKERS = {
    "Maccor": ("rec cyc", "rec cyclep", "rec md", "amps volts es", "amphr volts", "mamphr volts"),
    "Neware": (
        *("datapoint steptype", "datapoint totaltime", "datapoint cumulativetime", "dchgcap"),
        *("recordid realtime", "recordindex", "recordnumber", "数据序号", "记录序号", "工步类型"),
    ),
    "Arbin": ("datapoint testtime", "testtime stepindex cycleindex dischargecapacity"),
    "BioLogic": ("ecell i", "ewe i", "eweece i", "ewe controlv"),
    "ZKETECH EB Tester": ("time cur vol",),
}
_BDF = ({"test time / s", "voltage / v", "current / a"}, {"voltage_volt", "current_ampere"})


@dataclass(frozen=True)
class Heading:
    """One column. `scale` turns it into s, V, A or Ah, and is None if no unit is written."""

    index: int
    text: str
    scale: float | None


@dataclass(frozen=True)
class Header:
    """The row that names a log's columns. `maker` is empty for a log in nobody's own layout."""

    columns: dict[Role, Heading]
    maker: str
    names_cells: bool


def _split(text: str) -> tuple[str, str]:
    """Return a heading's name and unit, both folded."""
    text = unicodedata.normalize("NFKC", text).casefold().strip()
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _WITH_UNIT)), None)
    name, unit = match.groups() if match else (text, "")
    name = re.sub(r"[\W_]", "", name)
    return name, re.sub(r"[\s._·*-]", "", unit) or _UNIT_IN_NAME.get(name, "")


def read_header(row: Sequence[object]) -> Header | None:
    """Return the header that a row is, if it names a time, a voltage and a current."""
    texts = [field.strip()[:80] if isinstance(field, str) else "" for field in row[:500]]
    if sum(any(map(str.isalpha, text)) for text in texts) < 3:
        return None
    ranked: dict[Role, tuple[int, Heading]] = {}
    names = set()
    for index, text in enumerate(texts):
        name, unit = _split(text)
        names.add(name)
        if name not in _ROLES or (name in ("step", "test") and not unit):
            continue
        role, rank = _ROLES[name]
        scale = _SCALES.get(role, {}).get(unit)
        is_clock_face = role in CLOCKS and ":" in unit
        if unit and scale is None and role in _SCALES and not is_clock_face:
            continue
        if role is Role.TEMPERATURE and unit in ("f", "°f", "k"):
            continue
        if role not in ranked or rank < ranked[role][0]:
            ranked[role] = (rank, Heading(index, text, scale))
    columns = {role: heading for role, (_, heading) in ranked.items()}
    if not (Role.VOLTAGE in columns and Role.CURRENT in columns and columns.keys() & set(CLOCKS)):
        return None
    makers = (m for m, marks in _MAKERS.items() if any(set(s.split()) <= names for s in marks))
    folded = {" ".join(text.casefold().split()) for text in texts}
    maker = "Battery Data Format" if any(mark <= folded for mark in _BDF) else next(makers, "")
    return Header(columns, maker, any(map(_CELL_NAMES.fullmatch, names)))
