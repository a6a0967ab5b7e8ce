"""Seeded synthetic lots, and the jobs that they are planned for."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slb_station.solver import Cells, Limits

LFP_V = (2.5, 3.2, 3.65)
NMC_V = (2.8, 3.7, 4.2)


@dataclass(frozen=True)
class PaperLot:
    """Standard deviations about 100 Ah, 0.55 mΩ and 2 %/month, and the two bands."""

    capacity_ah: float
    dcir_mohm: float
    self_discharge_pct_month: float
    capacity_band_pct: float
    dcir_band_pct: float


PAPER_LOTS = {
    "D1": PaperLot(0.6, 0.05, 0.4, 0.5, 1),
    "D2": PaperLot(4.0, 0.02, 0.4, 0.5, 1),
    "D3": PaperLot(4.0, 0.05, 0.6, 0.5, 1),
    "D4": PaperLot(2.0, 0.035, 0.4, 2, 3),
}


def paper_cells(name: str, seed: int, count: int = 100, *, bands: bool = True) -> Cells:
    """Gaussians cut at three standard deviations, rounded as an instrument would show them."""
    lot, rng = PAPER_LOTS[name], np.random.default_rng([seed, int(name[1])])
    capacity = (100 + lot.capacity_ah * _cut_normal(rng, count)).round(2)
    dcir = (0.55 + lot.dcir_mohm * _cut_normal(rng, count)).round(4)
    leak = (2 + lot.self_discharge_pct_month * _cut_normal(rng, count)).round(2)
    return _cells(capacity, bands * lot.capacity_band_pct, dcir, bands * lot.dcir_band_pct, leak)


def salvaged_cells(seed: int, count: int) -> Cells:
    """Laptop cells of 1.3 to 3.1 Ah, whose DCIR rises as their capacity falls."""
    rng = np.random.default_rng(seed)
    health = _cut_normal(rng, count)
    capacity = (2.2 + 0.3 * health).round(3)
    dcir = (58 * np.exp(0.2 * _cut_normal(rng, count) - 0.15 * health)).round(1)
    leak = (1.6 * np.exp(0.4 * _cut_normal(rng, count))).round(2)
    return _cells(capacity, 2, dcir, 3, leak)


def paper_job(power_w: float = 10_000, backup_h: float = 1) -> Limits:
    return Limits(
        *LFP_V,
        energy_wh=power_w * backup_h,
        power_w=power_w,
        inverter_min_v=40,
        inverter_max_v=60,
        max_current_a=200,
        dcir_tolerance_pct=10,
    )


def _cut_normal(rng: np.random.Generator, count: int) -> NDArray[np.float64]:
    draws = rng.normal(size=2 * count + 50)
    return draws[abs(draws) <= 3][:count]


def _cells(
    capacity: NDArray[np.float64],
    capacity_band_pct: float,
    dcir: NDArray[np.float64],
    dcir_band_pct: float,
    leak: NDArray[np.float64],
) -> Cells:
    return Cells(
        capacity.tolist(),
        (capacity * capacity_band_pct / 100).round(8).tolist(),
        dcir.tolist(),
        (dcir * dcir_band_pct / 100).round(8).tolist(),
        leak.tolist(),
    )
