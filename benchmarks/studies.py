"""The paper's three studies on ten seeds, beside its published figures.

The paper does not publish its seeds, so its figures are one draw of what is shown here as a range.
"""

from collections import Counter
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from slb_station.solver import PackCheck, Problem, Result, check_pack, compare, solve

from .lots import PAPER_LOTS, paper_cells, paper_job
from .tables import print_table, spread

SEEDS = range(10)
PLOT = Path(__file__).resolve().parents[1] / "docs" / "paper-studies.png"
PUBLISHED_SIZING = {5000: "16S1P, 5.07 kWh, 50.09 V", 10_000: "16S2P, 10.14 kWh, 50.35 V"}
PUBLISHED_GAIN_PCT = {"D1": 86.9, "D2": 83.6, "D3": 81.4, "D4": 76.2}
SORTS = ("capacity sort", "DCIR sort", "self-discharge sort")


@dataclass(frozen=True)
class Trial:
    """One lot at 10 kW. The nominal pack and the baselines are checked in the worst case."""

    robust: Result
    nominal: PackCheck
    baselines: dict[str, PackCheck]

    @property
    def check(self) -> PackCheck:
        return self.robust.packs[0].check

    @property
    def gain_pct(self) -> float:
        return 100 * (1 - self.check.mismatch / min(self.baselines[s].mismatch for s in SORTS))


def main() -> None:
    trials = {name: [_trial(name, seed) for seed in SEEDS] for name in PAPER_LOTS}
    _sizing(trials["D1"])
    _robustness(trials)
    _baselines(trials)
    if find_spec("matplotlib"):
        _plot(trials)
        print(f"\nThe plot is in docs/{PLOT.name}.")
    else:
        print("\nThe plot needs matplotlib: pip install '.[benchmark]'")


def _trial(name: str, seed: int) -> Trial:
    problem = Problem(paper_cells(name, seed), paper_job())
    robust = solve(problem, time_limit_s=30)
    nominal = solve(Problem(paper_cells(name, seed, bands=False), paper_job()), time_limit_s=30)
    assert robust.topology is not None
    baselines = {b.name: b.pack.check for b in compare(problem, robust.topology)}
    return Trial(robust, check_pack(problem, nominal.packs[0].groups), baselines)


def _tally(words: list[str]) -> str:
    return ", ".join(f"{word} ×{count}" for word, count in Counter(words).most_common())


def _sizing(trials: list[Trial]) -> None:
    small = [solve(Problem(paper_cells("D1", seed), paper_job(5000))) for seed in SEEDS]
    print_table(
        "Study 1: sizing on D1",
        ["Job", "Topology", "Worst-case kWh", "Loaded V", "Published"],
        (
            [
                f"{power_w // 1000} kW for 1 h",
                _tally([str(result.topology) for result in results]),
                spread((r.packs[0].check.worst_energy_wh / 1000 for r in results), 2),
                spread((r.packs[0].check.loaded_voltage_v or 0 for r in results), 2),
                PUBLISHED_SIZING[power_w],
            ]
            for power_w, results in ((5000, small), (10_000, [trial.robust for trial in trials]))
        ),
    )


def _robustness(trials: dict[str, list[Trial]]) -> None:
    header = ["Lot", "Nominal packs that break a limit", "Nominal mismatch", "Robust mismatch"]
    rows = [
        [
            name,
            f"{sum(not trial.nominal.met for trial in lot)} of {len(lot)}",
            spread((trial.nominal.mismatch for trial in lot), 3),
            spread((trial.check.mismatch for trial in lot), 3),
            spread((trial.check.worst_energy_wh - 10_000 for trial in lot), 1),
            spread((trial.check.dcir_spread_pct or 0 for trial in lot), 2),
        ]
        for name, lot in trials.items()
    ]
    rows.append(["Published", "", "0.109 on D4", "0.155 on D4", "1.5 to 85.8", "9.91 on D4"])
    header += ["Robust Wh over 10 kWh", "Robust DCIR spread, %"]
    print_table("Study 2: nominal against robust", header, rows)


def _baselines(trials: dict[str, list[Trial]]) -> None:
    def breaks(lot: list[Trial], name: str) -> str:
        names = [limit.name for trial in lot for limit in trial.baselines[name].broken]
        return _tally([name.replace("dcir_", "").replace("_", " ") for name in names]) or "nothing"

    print_table(
        "Study 3: against sorting",
        ["Lot", "Mismatch below the best sort, %", "Published"]
        + [f"{name[0].upper()}{name[1:]} breaks" for name in SORTS]
        + ["Proved optimal", "Solve, s"],
        (
            [name, spread((trial.gain_pct for trial in lot), 1), PUBLISHED_GAIN_PCT[name]]
            + [breaks(lot, sort) for sort in SORTS]
            + [
                f"{sum(trial.robust.status == 'optimal' for trial in lot)} of {len(lot)}",
                spread((trial.robust.seconds for trial in lot), 2),
            ]
            for name, lot in trials.items()
        ),
    )


def _plot(trials: dict[str, list[Trial]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.8), layout="constrained")
    gain, energy = figure.subplots(1, 2)
    for x, (name, lot) in enumerate(trials.items()):
        here, first = [x + 0.012 * (seed - 4.5) for seed in SEEDS], "_" * bool(x)
        gain.plot(here, [t.gain_pct for t in lot], "oC0", label=f"{first}slb-station, ten seeds")
        gain.plot(x + 0.25, PUBLISHED_GAIN_PCT[name], "Dk", label=f"{first}published")
        for shift, style, label, checks in (
            (-0.15, "xC3", "nominal", [t.nominal for t in lot]),
            (0.15, "oC0", "robust", [t.check for t in lot]),
        ):
            margins = [check.worst_energy_wh - 10_000 for check in checks]
            energy.plot([h + shift for h in here], margins, style, label=first + label)
    gain.set(title="Mismatch below the best sort", ylabel="%", ylim=(50, 100))
    energy.set(title="Worst-case energy over the 10 kWh asked", ylabel="Wh")
    energy.axhline(0, color="k", linewidth=0.8)
    for axes in (gain, energy):
        axes.set_xticks(range(len(trials)), list(trials))
        axes.legend(loc="lower left")
    figure.savefig(PLOT, dpi=90)
