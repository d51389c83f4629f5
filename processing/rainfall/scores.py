"""Radar against gauges (the thesis's section 6.4, with scores)."""

from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from ..statistics import Doubles

# Half of the finest tip in use. A step with less by both is dry.
WET_MM = 0.05


@dataclass(frozen=True)
class Pairs:
    """The steps that both the gauge and the radar saw."""

    start: Doubles
    end: Doubles
    gauge_mm: Doubles
    radar_mm: Doubles
    coverage: Doubles


class Scores(Struct, frozen=True):
    """Biases are radar minus gauge. NaN where there is too little to tell."""

    steps: int
    wet_steps: int
    gauge_mm: float
    radar_mm: float
    # Of the totals.
    bias_percent: float
    # For each wet step. Dry ones would flatter them.
    bias_mm: float
    rmse_mm: float
    correlation: float


def scores(gauge_mm: Doubles, radar_mm: Doubles) -> Scores:
    wet = np.maximum(gauge_mm, radar_mm) >= WET_MM
    gauge, radar = gauge_mm[wet], radar_mm[wet]
    caught, measured = (float(each.sum()) if len(each) else np.nan for each in (gauge_mm, radar_mm))
    varied = len(gauge) > 2 and min(gauge.std(), radar.std()) > 1e-6
    return Scores(
        len(gauge_mm),
        len(gauge),
        caught,
        measured,
        100 * (measured / caught - 1) if caught > 0 else np.nan,
        float(np.mean(radar - gauge)) if len(gauge) else np.nan,
        float(np.sqrt(np.mean((radar - gauge) ** 2))) if len(gauge) else np.nan,
        float(np.corrcoef(gauge, radar)[0, 1]) if varied else np.nan,
    )
