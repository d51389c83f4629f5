"""The thesis's four corrections for rain (3.3), and that for gas.

Each of the four gives the two-way loss across each gate, in dB. `rain_dbz` is −inf where there is no rain.
"""

import numpy as np

from ..setup import Floats
from .bands import Coefficients
from .drop_size import NEPERS_PER_DB
from .rising import Doubles

_GAS_SCALE_HEIGHT_M = 4000.0
# Stronger echo is hail or clutter, which attenuates less than rain of that strength would.
_MAX_RAIN_DBZ = 56.0
# With less of a rise, every α fits the phase as well as any other.
_MIN_RISE_FOR_ALPHA_DEG = 15.0
_ALPHA_FACTORS = np.geomspace(0.65, 1 / 0.65, 25)[:, None]


def forward(rain_dbz: Floats, step_km: float, band: Coefficients, most_db: float) -> Doubles:
    """Hitschfeld and Bordan (eq. 3.2). It diverges if Z is a little too high, so it stops at `most_db`."""
    rate = NEPERS_PER_DB * band.b
    left = 1 - np.cumsum(_weights(rain_dbz, band)) * (2 * rate * band.a * step_km)
    return _steps(np.log(np.maximum(left, np.exp(-rate * most_db))) / -rate)


def zphi(rain_dbz: Floats, rise_deg: float, band: Coefficients, alpha: float) -> Doubles:
    """The loss α·ΔΦ, shared out by the measured Z^b (eq. 3.4 and, with its limits corrected, 3.5)."""
    return _steps(_shared_out(_weights(rain_dbz, band), np.float64(alpha * rise_deg), band))


def fitted_alpha(rain_dbz: Floats, phase_deg: Doubles, band: Coefficients, alpha: float) -> float:
    """The α with which ZPHI best rebuilds the phase at the gates' far edges (eq. 3.7 and 3.8)."""
    if phase_deg[-1] < _MIN_RISE_FOR_ALPHA_DEG:
        return alpha
    rain, alphas = np.isfinite(rain_dbz), alpha * _ALPHA_FACTORS
    rebuilt = _shared_out(_weights(rain_dbz[rain], band), alphas * phase_deg[-1], band) / alphas
    return float(alphas[np.argmin(abs(rebuilt - phase_deg[rain]).sum(axis=1)), 0])


def phase_steps(phase_deg: Floats) -> Doubles:
    """The rise across each gate. Times α, it is the linear method (eq. 3.3)."""
    centres = phase_deg.astype(np.float64)
    return _steps(np.append((centres[1:] + centres[:-1]) / 2, centres[-1]))


def to_centres(steps: Doubles) -> Floats:
    """The sum along the path, up to each gate's centre."""
    # Rounding must not make it fall.
    return np.maximum.accumulate((np.cumsum(steps) - steps / 2).astype(np.float32))


def gas_path_km(range_m: Floats, altitude_m: Floats) -> Floats:
    """The path to each gate, as kilometres of air at sea level."""
    steps_m = np.diff(np.maximum(range_m, 0), prepend=np.float32(0))
    midway_m = altitude_m - np.diff(altitude_m, prepend=altitude_m[:1]) / 2
    # The air is no denser for a beam that has gone into the ground.
    path: Floats = np.cumsum(steps_m * np.exp(np.maximum(midway_m, -500) / -_GAS_SCALE_HEIGHT_M)) / 1000
    return path


def _weights(rain_dbz: Floats, band: Coefficients) -> Doubles:
    return np.exp(np.minimum(rain_dbz, _MAX_RAIN_DBZ) * (NEPERS_PER_DB * band.b)).astype(np.float64)


def _shared_out(weights: Doubles, total_db: Doubles | np.float64, band: Coefficients) -> Doubles:
    """With F the share of ∫Z^b so far, PIA = −(10/b)·log10(1 − F·(1 − 10^(−0.1·b·total)))."""
    before, rate = np.cumsum(weights), NEPERS_PER_DB * band.b
    share, left = before / max(before[-1], 1e-300), np.exp(-rate * np.minimum(total_db, 200))
    pia: Doubles = np.log(1 - share + share * left) / -rate
    return pia


def _steps(sums: Doubles) -> Doubles:
    steps = sums.copy()
    steps[1:] -= sums[:-1]
    return np.maximum(steps, 0)
