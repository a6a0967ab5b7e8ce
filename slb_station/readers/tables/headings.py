"""What a column's heading says that it holds, in English, German, Chinese and a few others."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from slb_station.readers.tables.dates import DATE
from slb_station.readers.tables.fields import QUANTITIES
from slb_station.readers.tables.unit_names import SPELLINGS, measures


def _words(whole: str, within: str = "") -> re.Pattern[str]:
    """Match any of `whole` as a word, or any of `within` anywhere (compounds, and Chinese)."""
    patterns = [rf"(?<![a-z])(?:{'|'.join(whole.split())})(?![a-z])"] if whole else []
    return re.compile("|".join([*patterns, *within.split()]).replace("_", " ?"))


_UNITS = {
    name: re.compile(
        rf"(?<![a-zа-я])(?:{spelling})(?![a-zа-я])" + (r"(?!\d)" if name == "V" else "")
    )
    for name, spelling in SPELLINGS.items()
}
# A figure with a unit ("at 50% SOC", "to 2.8 V", "±2%") tells of the test, not of the column.
_CONDITION = re.compile(r"± ?\d[\d ]*%?|(?<![a-z\d])\d+(?: ?%(?! ?/)|(?:v|° ?c| \d+ v)(?![a-z]))")
_SELF_DISCHARGE = _words("sd sdr leakage", "self_dis selbstentlad 自放电 自放電 саморазряд")
_CAPACITY = _words(
    "cap capa kap kapa capac cpty", "capacit capcit capaci?d kapa[zcs]i pojemnos 容量 емкост 용량"
)
_RESISTANCE = _words(
    "ir ri internal_r int_r r_int rint res esr r0 dcir dcr rdc irdc acir acr rac irac",
    "resist resis?tan widerstand weerstand impedan 内阻 內阻 电阻 電阻 阻抗 抵抗 сопротивлен 저항",
)
_VOLTAGE = _words("ocv voc vocv uoc volt", "voltag voltaj spannung tension 电压 電壓 電圧 напряжен")
_SYMBOLS = {"q": "capacity", "qd": "capacity", "r": "dcir", "u": "voltage", "v": "voltage"}
_AC = _words("ac acir acr rac irac k_hz 1000_hz", "impedan wechselstrom 交流 阻抗")
_DC = _words("dc dcir dcr rdc irdc", "gleichstrom 直流")
_RATED = _words(
    "rated rating nominal nom design(ed)? spec(ified)? typ(ical)? label(l?ed)? original orig "
    "stated claimed advertised nameplate data_sheet factory manufacturer mfr mfg printed marked "
    "expected listed qn soll",
    "nenn sollkap aufdruck aufgedruckt hersteller datenblatt 标称 標稱 额定 額定 设计 定格 номинал",
)
_BAND = _words(
    "band tolerance tol uncertainty unc accuracy",
    "± toleranz unsicherheit 不确定度 公差 精度",
)
_DERIVED = _words(
    "error err loss lost diff(erence)? delta dev(iation)? drop change retention ratio fade rank "
    "target limit threshold std(ev)? sigma soh per grade class bin ok pass cumulative running "
    "group slope factor spread range flag status unit units notes? comments? tester method",
    "δ abweich verlust differenz fehler abfall grenz einheit "
    "误差 偏差 损失 衰减 保持率 差 降 等级 单位",
)
_NOT_THE_CELLS = {
    "capacity": _words("energy current temp(erature)? duration", "能量"),
    "dcir": _words("contact holder shunt wire leads? insulation load", "kontakt lastwid 接触 绝缘"),
    "voltage": _words(
        "cut_off cutoff max(imum)? min(imum)? load(ed)? (?<!after\\s)(dis)?charge "
        "avg average mean sag",
        "schluss abschalt lade 截止 终止 平均 充电 放电 负载",
    ),
}
_DISCHARGE = _words("dis(ch)? dchg dischg dsg", "discharg entlad 放电 放電")
_CHARGE = _words("charged? charging chg", "(?<!ent)lade (?<!ent)ladung 充电 充電")
_SUMMARY = _words(
    "total sum pack avg average mean median min(imum)? max(imum)? r0", "gesamt 总 平均"
)
_DATE = _words(
    "dated? time_stamp date_time tested_(on|at) measured_(on|at) fecha", "datum 日期 日付 дата"
)
_PERHAPS_DATE = _words(
    "time when (re_)?tested (re_)?checked measured charged day am",
    "zeit gemessen getestet 时间 時間",
)
_OTHER_DATE = _words(
    "manufactur(e|ed|ing) mfg made production purchased? bought received acquired code due next "
    "harvest(ed)? added installed",
    "herstell produktion kauf eingang 生产 出厂 购 入库",
)
_CELL = "(?:cell|battery|batt?|zellen?|zell|akku|batterie|sample|item|电芯|电池|電芯|電池|单体)"
_NUMBER = "(?:no|nr|num|number|nummer|#|n°)"
# IDs in falling order of trust.
_IDS = (
    f"{_CELL}? ?(?:id|uid|uuid|identifier|kennung|编号|編號)(?: {_NUMBER})?",
    f"{_CELL}? ?(?:(?:serial|serien) ?{_NUMBER}?|s/? ?n|(?:bar|qr)? ?code|qr"
    "|序列号|条码|条形码|编码|二维码)",
    f"{_CELL} ?(?:{_NUMBER}|name|label|tag|index|ref|号)?|label|tag|name|cellule|celda",
    f"(?:lfd )?{_NUMBER}|index|idx|n|ref|序号|番号|номер",
)
_DETAILS = {
    "chemistry": f"{_CELL}? ?(?:chem(?:istry|ie)?|cathode|mat(?:erial)?|(?:化学|材料)?体系|材料)",
    "temperature": "(?:test |ambient |room |cell )?temp(?:eratur|erature)?|(?:测试|环境)?温度",
    "place": f"(?:storage |{_CELL} )?(?:place|location|loc|position|box|bin|tray|shelf|slot|rack"
    f"|drawer)(?: {_NUMBER})?|storage|stored in|lager(?:ort|platz)?|(?:stand)?ort|platz|fach"
    "|kiste|regal|(?:存放|存储|储存)?位置|库位|货位|仓位",
    "origin": "origin|(?:source|donor)(?: pack)?|(?:salvaged |harvested )?from|supplier|seller|pack"
    "|batch|lot|herkunft|quelle|ursprung|lieferant|来源|來源|供应商|批次",
    "model": f"{_CELL}? ?(?:modell?|type?|brand|make|maker|manufacturer|mfr|hersteller|marke"
    f"|型号|型號)(?: {_NUMBER}| name| ?/? ?(?:model|type|colou?r))?"
    f"|part {_NUMBER}|bezeichnung|品牌|厂家|制造商",
    "notes": "notes?|comments?|remarks?|description|condition|status|bemerkung(?:en)?|notiz(?:en)?"
    "|anmerkung(?:en)?|kommentare?|zustand|备注|備註|说明|状态",
    "set_aside": "set aside",
    "failed": "failed",
    "unverified": "unverified",
}


@dataclass(frozen=True)
class Meaning:
    """The field that a heading names, if any. Among rivals, a lower `rank` is the likelier."""

    field: str | None = None
    unit: str | None = None
    rank: int = 0
    is_charge: bool = False
    """It is what went in, which is no capacity."""
    is_vague: bool = False
    """It is a resistance, but does not say whether DC or AC."""


@lru_cache(maxsize=4096)
def fold(heading: str) -> str:
    """Return a heading as lower-case words, without accents or punctuation."""
    text = unicodedata.normalize("NFKC", heading[:500]).replace("+/-", "±").replace("+-", "±")
    text = re.sub(r"(?<=[A-Z]{2})(?=m[A-ZΩ])|(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    text = re.sub(r"(capacity|resistance|\bcap|\bdcir|\bir)(?=m ?ah|ah|m ?ohm|ohm)", r"\1 ", text)
    text = re.sub(r"[^\w%±#/?°]+|_", " ", unicodedata.normalize("NFC", text))
    return " ".join(text.split())


def _take_unit(words: str) -> tuple[str | None, str]:
    """Return the unit in a heading, and the heading without it."""
    words = _CONDITION.sub(" ", words)
    for name, pattern in _UNITS.items():
        if pattern.search(words):
            return name, " ".join(pattern.sub(" ", words).replace("/", " ").split())
    return None, words.strip()


def _quantity(words: str, unit: str | None) -> str | None:
    named = [
        name
        for name, pattern in (
            ("self_discharge", _SELF_DISCHARGE),
            ("dcir", _RESISTANCE),
            ("capacity", _CAPACITY),
            ("voltage", _VOLTAGE),
        )
        if pattern.search(words)
    ]
    if symbol := _SYMBOLS.get(re.sub(r" ?\d$", "", words)):
        named.append(symbol)
    fitting = [name for name in QUANTITIES if unit and unit != "%" and measures(unit, name)]
    name = next(iter([n for n in named if n in fitting] or named or fitting), None)
    return "acir" if name == "dcir" and _AC.search(words) and not _DC.search(words) else name


def _measured(name: str, words: str, unit: str | None) -> Meaning:
    if _BAND.search(words):
        fits = unit is None or measures(unit, f"{name}_band")
        return Meaning(f"{name}_band" if fits else None, unit)
    if name == "self_discharge":
        return Meaning(name, unit)
    foreign = _NOT_THE_CELLS["dcir" if name == "acir" else name].search(words)
    # Beside its own unit, "current" means present and "load" says how it was tested.
    if foreign and unit and name != "voltage" and foreign[0] in ("current", "load", "temp"):
        foreign = None
    if foreign and foreign[0] == "current" and words.startswith("current "):
        foreign = None
    if foreign or _DERIVED.search(words) or (unit and not measures(unit, name)):
        return Meaning(None, unit)
    if _RATED.search(words):
        return Meaning("rated_capacity" if name == "capacity" else None, unit)
    is_charge = bool(_CHARGE.search(words)) and not _DISCHARGE.search(words)
    rank = 2 if _SUMMARY.search(words) else 0
    if name == "capacity":
        return Meaning(name, unit, 3 if is_charge else rank, is_charge)
    is_vague = name == "dcir" and not _DC.search(words)
    one_way = is_charge or bool(_DISCHARGE.search(words))
    return Meaning(name, unit, 2 * (rank + one_way) + is_vague, is_vague=is_vague)


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Meaning:
    """Return what a heading says. One that says nothing known has no field."""
    if len(heading) > 120:
        return Meaning()
    if heading.lower() == "used_in":
        return Meaning("used_in")
    whole = fold(DATE.sub(" ", heading))
    plain = fold(re.sub(r"\(.*?\)|\[.*?\]", " ", unicodedata.normalize("NFKC", heading)))
    for rank, pattern in enumerate(_IDS):
        if re.fullmatch(pattern, whole):
            return Meaning("id", rank=rank)
    unit, words = _take_unit(whole)
    for field, pattern in _DETAILS.items():
        if re.fullmatch(pattern, words if field == "temperature" else plain):
            return Meaning(field if unit in (None, "°C") else None, unit)
    name = _quantity(words, unit)
    if unit is None and (_DATE.search(words) or _PERHAPS_DATE.fullmatch(words)):
        if _OTHER_DATE.search(words):
            return Meaning()
        if not (name and DATE.search(heading)):
            return Meaning(f"{name}_date" if name else "date")
    if name:
        return _measured(name, words, unit)
    if words == "qn" or (unit is None and words in ("rated", "nominal", "rating")):
        return Meaning("rated_capacity", unit, rank=1)
    if _BAND.fullmatch(words):
        return Meaning("band", unit)
    for rank, pattern in enumerate(_IDS):
        if re.fullmatch(pattern, plain):
            return Meaning("id", rank=rank)
    if re.search(r"(?<![a-z])(id|serial|barcode)$|编号$", plain):
        return Meaning("id", rank=len(_IDS))
    return (
        Meaning("date", rank=1) if not unit and _PERHAPS_DATE.search(words) else Meaning(None, unit)
    )
