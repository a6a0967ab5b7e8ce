"""A made-up cell put through a programme, and its records in each tester's layout."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from slb_station.chemistry import CHEMISTRIES
from slb_station.measure.ocv import curve_of

START = datetime(2024, 3, 14, 9, 0, 0)
OHMIC, POLARISED, TAU_S = 0.030, 0.015, 20.0
DCIR_10S_MOHM = 1000 * (OHMIC + POLARISED * (1 - math.exp(-10 / TAU_S)))


@dataclass
class Record:
    time_s: float
    step: int
    step_s: float
    kind: str  # R, C or D
    amps: float
    volts: float
    step_ah: float
    discharged_ah: float


class Cycler:
    """Each method runs one step. `drawn` holds the true charge of each discharge step."""

    def __init__(self, chemistry="nmc", soc=60.0, capacity_ah=2.5, period_s=30.0):
        self.chemistry = CHEMISTRIES[chemistry]
        self.soc, self.capacity_ah, self.period_s = soc, capacity_ah, period_s
        self.records, self.drawn, self.steps = [], [], []
        self._time_s = self._polarised_v = self._discharged_ah = 0.0

    def _open_v(self):
        return curve_of(self.chemistry).voltage(self.soc) + self._polarised_v

    def _run(self, kind, current, done):
        step_s = step_ah = 0.0
        while True:
            amps = current()
            volts = self._open_v() + amps * OHMIC
            row = (self._time_s, len(self.steps) + 1, step_s, kind, amps, volts, step_ah)
            self.records.append(Record(*row, self._discharged_ah))
            if done(step_s, volts, amps):
                break
            due_s = step_s + (2.0 if step_s < 12 else self.period_s)
            while step_s < due_s and not done(step_s, volts, amps):
                dt = 2.0
                self.soc += amps * dt / 36 / self.capacity_ah
                self._polarised_v += (amps * POLARISED - self._polarised_v) * -math.expm1(
                    -dt / TAU_S
                )
                step_s, step_ah = step_s + dt, step_ah + abs(amps) * dt / 3600
                self._time_s += dt
                self._discharged_ah += max(-amps, 0) * dt / 3600
                amps = current()
                volts = self._open_v() + amps * OHMIC
        self.steps.append((kind, step_ah))
        if kind == "D":
            self.drawn.append(step_ah)
        return self

    def rest(self, seconds=300):
        return self._run("R", lambda: 0.0, lambda t, v, a: t >= seconds)

    def charge(self, amps=1.25, volts=None, seconds=math.inf, taper=True):
        top_v = volts or self.chemistry.max_v
        return self._run(
            "C",
            lambda: min(amps, (top_v - self._open_v()) / OHMIC) if taper else amps,
            lambda t, v, a: t >= seconds or (a < 0.1 if taper else v >= top_v),
        )

    def discharge(self, amps=1.25, volts=None, seconds=math.inf):
        end_v = volts or self.chemistry.min_v
        return self._run("D", lambda: -amps, lambda t, v, a: t >= seconds or v <= end_v)


def usual_test(chemistry="nmc"):
    """A partial discharge, a charge, the full discharge in two stages, and a storage discharge."""
    cycler = Cycler(chemistry).rest().discharge().rest().charge().rest()
    cycler.discharge(seconds=3000).rest().discharge().rest().charge().rest()
    cycler.discharge(seconds=2000).rest()
    return cycler, cycler.drawn[1] + cycler.drawn[2]


def _clock(seconds):
    return f"{int(seconds // 3600):02}:{int(seconds // 60 % 60):02}:{int(seconds % 60):02}"


def _date(r, form="%Y-%m-%d %H:%M:%S"):
    return (START + timedelta(seconds=r.time_s)).strftime(form)


def _table(header, cycler, row, separator=","):
    rows = [header.split("|"), *(row(n, r) for n, r in enumerate(cycler.records, 1))]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def bdf(cycler, header="Test Time / s|Voltage / V|Current / A", sign=lambda amps: amps):
    return _table(header, cycler, lambda n, r: (r.time_s, f"{r.volts:.4f}", f"{sign(r.amps):.4f}"))


def arbin(cycler, header=None):
    header = header or (
        "Data_Point|Date_Time|Test_Time(s)|Step_Time(s)|Step_Index|Current(A)|Voltage(V)"
        "|Discharge_Capacity(Ah)"
    )
    return _table(
        header,
        cycler,
        lambda n, r: (
            *(n, _date(r), r.time_s, r.step_s, r.step),
            *(f"{r.amps:.4f}", f"{r.volts:.4f}", f"{r.discharged_ah:.6f}"),
        ),
    )


def maccor(cycler, time_heading="TestTime", time=lambda s: f"  0d {_clock(s)}"):
    return "Today's Date:\t14 March 2024\tDate of Test:\t14 March 2024\n" + _table(
        f"Rec#|Cyc#|Step|{time_heading}|mAmp-hr|mAmps|Volts|State|ES|DPt Time",
        cycler,
        lambda n, r: (
            *(n, 0, r.step, time(r.time_s), f"{r.step_ah * 1000:.3f}", f"{abs(r.amps) * 1000:.1f}"),
            *(f"{r.volts:.4f}", r.kind, 1, _date(r, "%m/%d/%Y %H:%M:%S")),
        ),
        "\t",
    )


def biologic(cycler):
    preamble = 'BT-Lab ASCII FILE\nNb header lines : 4\nComments : 5" leads, 25 °C\n'
    return preamble + _table(
        "mode|time/s|Ewe/V|<I>/mA|Q discharge/mA.h|R/Ohm|",
        cycler,
        lambda n, r: (1, *(f"{x:.7E}" for x in _biologic_values(r))),
        "\t",
    )


def _biologic_values(r):
    return r.time_s, r.volts, r.amps * 1000, r.step_ah * 1000 * (r.kind == "D"), 9.9


_NEWARE = {"R": "Rest", "C": "CCCV Chg", "D": "CC DChg"}
_CHINESE = {"R": "搁置", "C": "恒流恒压充电", "D": "恒流放电"}


def neware_flat(cycler, chinese=False):
    header = "DataPoint|Step Type|Time|Total Time|Current(mA)|Voltage(V)|Capacity(mAh)"
    if chinese:
        header = "数据序号|工步类型|时间|总时间|电流(mA)|电压(V)|容量(mAh)"
    return _table(
        header,
        cycler,
        lambda n, r: (
            *(n, (_CHINESE if chinese else _NEWARE)[r.kind], _clock(r.step_s), _clock(r.time_s)),
            *(f"{r.amps * 1000:.1f}", f"{r.volts:.4f}", f"{r.step_ah * 1000:.3f}"),
        ),
    )


def neware_nested(cycler):
    """The older layout: millivolts, unsigned current, and a clock that restarts with each step."""
    lines = [
        "Cycle ID,Cap_Chg(mAh),Cap_DChg(mAh)",
        ",Step ID,Step Name,Step Time(H:M:S:ms),Cap(mAh),Start Vol(mV),End Vol(mV)",
        ",,Record ID,Time(H:M:S:ms),Vol(mV),Cur(mA),Cap(mAh),Realtime",
        "1,999,999,1,2,3,4,5",
    ]
    for n, r in enumerate(cycler.records, 1):
        if r.step_s == 0:
            lines.append(f",{r.step},{_NEWARE[r.kind].replace(' ', '_')},0:05:00:000,9,9,9")
        lines.append(
            f",,{n},{_clock(r.step_s)}:000,{r.volts * 1000:.1f},{abs(r.amps) * 1000:.1f},"
            f"{r.step_ah * 1000:.3f},{_date(r)}"
        )
    return "\n".join(lines) + "\n"


def zketech(cycler, mode=None):
    """With a `mode` line, the form of a single test; without, that of a programme."""
    if mode:
        count_mah = round(1000 * sum(ah for _, ah in cycler.steps))
        head = ["Device:EBC-A20", f"Mode:{mode}", f"Capacity:{count_mah}mAh", "Energy:9.10Wh"]
    else:
        modes = {"R": "Wait", "C": "C-CV", "D": "D-CC"}
        head = ["*Step,Mode,Capacity,Energy"]
        head += [f"*1-{n},{modes[k]},{ah:.3f},1.5" for n, (k, ah) in enumerate(cycler.steps, 1)]
    lines = ["-----------EB Tester Software-----------", *head, "---www.zketech.com---", ""]
    return "\n".join(lines) + _table(
        "Time(S)|Cur(A)|Vol(V)",
        cycler,
        lambda n, r: (int(r.time_s), f"{abs(r.amps):.2f}", f"{r.volts:.3f}"),
    )
