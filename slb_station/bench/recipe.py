"""The currents that one channel will use, checked against its ratings and the cell's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from slb_station.bench.fields import Test, amperes
from slb_station.bench.settings import Bench
from slb_station.bench.wiring import Holder
from slb_station.drivers import Channel
from slb_station.errors import InputError

# On the LFP plateau a week's leakage moves the voltage too little to read.
_STORAGE_PCT = {"lfp": 22.0}
_USUAL_STORAGE_PCT = 50.0


@dataclass(frozen=True)
class Recipe:
    """What a channel does to each cell. A current that it will not use is 0."""

    tests: frozenset[Test]
    programme: frozenset[Test] = frozenset()
    """The tests that the tester's own programme answers."""
    discharge_a: float = 0.0
    charge_a: float = 0.0
    end_a: float = 0.0
    low_a: float = 0.0
    high_a: float = 0.0
    storage_pct: float = 0.0

    @property
    def draws_current(self) -> bool:
        return bool(self.tests - {Test.SELF_DISCHARGE})


def usual_storage_pct(chemistry: str) -> float:
    """Return the state of charge at which cells are left for their self-discharge."""
    return _STORAGE_PCT.get(chemistry, _USUAL_STORAGE_PCT)


def _programme(channel: Channel) -> frozenset[Test]:
    limits = {Test.CAPACITY: channel.accuracy.capacity_ah, Test.DCIR: channel.accuracy.dcir_mohm}
    return frozenset(test for test, ranges in limits.items() if ranges and channel.tester)


def able_to(channel: Channel) -> frozenset[Test]:
    """Return the tests that a channel can do."""
    return frozenset(Test) if channel.discharger else _programme(channel) | {Test.SELF_DISCHARGE}


def make_recipe(bench: Bench, holder: Holder, tests: Sequence[Test]) -> Recipe:
    """Return the recipe for those of `tests` that the channel can do, or say what is unsafe."""
    channel, wanted = holder.channel, bench.tests
    chosen = able_to(channel) & frozenset(tests)
    if not Recipe(chosen).draws_current:
        return Recipe(chosen)
    _check_channel(bench, holder)
    programme = chosen & _programme(channel)
    rated = bench.cells.capacity
    currents = _Currents(bench, holder)
    discharge_a = charge_a = end_a = low_a = high_a = 0.0
    if Test.CAPACITY in chosen or programme:
        discharge_a = currents.pick("discharge_current", 0.2 * rated)
    if Test.CAPACITY in chosen and channel.charger:
        charge_a = currents.pick("charge_current", 0.3 * rated, charging=True)
        end_a = currents.pick("end_current", min(0.05 * rated, charge_a / 2), charging=True)
        if end_a >= charge_a:
            raise currents.error(f"end_current ({end_a:g} A) must be under {charge_a:g} A.")
    if Test.DCIR in chosen - programme:
        high_a = currents.pick("dcir_high_current", rated)
        low_a = currents.pick("dcir_low_current", high_a / 5)
        if low_a >= high_a:
            raise currents.error(f"dcir_low_current ({low_a:g} A) must be under {high_a:g} A.")
    storage = wanted.storage_charge or usual_storage_pct(bench.cells.limits.name)
    return Recipe(chosen, programme, discharge_a, charge_a, end_a, low_a, high_a, storage)


def _check_channel(bench: Bench, holder: Holder) -> None:
    limits, channel = bench.cells.limits, holder.channel
    ratings, where = channel.ratings, f"{bench.where}: {holder.name}"
    if limits.max_v > ratings.max_voltage_v or limits.min_v < ratings.min_voltage_v:
        raise InputError(
            f"{where} works from {ratings.min_voltage_v:g} to {ratings.max_voltage_v:g} V, but "
            f"these cells go from {limits.min_v:g} to {limits.max_v:g} V. Use another instrument."
        )
    if channel.output is None and channel.discharger:
        raise InputError(f"{where} cannot be switched off by its driver, so it starts no test.")
    if not (channel.stops_itself or holder.allow_no_cutoff):
        raise InputError(
            f"{where} cannot be confirmed to stop at the cut-off by itself. If this computer or "
            "the cable fails during a test, it will drain the cell flat. To accept that, and "
            "stay within reach, add allow_no_cutoff = true to its [[instrument]] table."
        )


def most_current_a(bench: Bench, holder: Holder) -> float:
    """Return the largest discharge current that both the cells and the channel take."""
    return min(_ratings_a(bench, holder, charging=False))


def _ratings_a(bench: Bench, holder: Holder, charging: bool) -> tuple[float, float]:
    """Return the cells' rating and the channel's."""
    cells, ratings = bench.cells, holder.channel.ratings
    cell_rating = cells.max_charge_current if charging else cells.max_discharge_current
    # A tester with only its own programme may state no current rating.
    most_a = (ratings.max_charge_a if charging else ratings.max_discharge_a) or math.inf
    return amperes(cell_rating, cells.capacity), min(
        most_a, ratings.max_power_w / cells.limits.max_v
    )


@dataclass(frozen=True)
class _Currents:
    bench: Bench
    holder: Holder

    def error(self, text: str) -> InputError:
        return InputError(f"{self.bench.where}: {self.holder.name}: {text}")

    def pick(self, key: str, usual_a: float, charging: bool = False) -> float:
        """A current that was asked for must fit every rating; the usual one is cut to fit."""
        cells, ratings = self.bench.cells, self.holder.channel.ratings
        cell_key = "max_charge_current" if charging else "max_discharge_current"
        cell_a, most_a = _ratings_a(self.bench, self.holder, charging)
        if asked := getattr(self.bench.tests, key):
            current_a = amperes(asked, cells.capacity)
        else:
            current_a = max(_round_down(min(usual_a, cell_a, most_a)), ratings.min_current_a)
        if current_a > cell_a:
            raise self.error(
                f"{key} of {current_a:g} A is past the cells' {cell_key} of {cell_a:g} A. "
                "Lower it, or give the data sheet's rating under [cells]."
            )
        if not ratings.min_current_a <= current_a <= most_a:
            raise self.error(
                f"{key} of {current_a:g} A is outside the {ratings.min_current_a:g} to "
                f"{most_a:.4g} A that this instrument takes at {cells.limits.max_v:g} V. "
                "Change it, or leave it out."
            )
        return current_a


def _round_down(current_a: float) -> float:
    """To a step that instruments can be set to."""
    steps = 100 if current_a >= 0.1 else 1000
    return math.floor(current_a * steps + 1e-6) / steps or current_a
