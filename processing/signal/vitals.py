"""The state of the transmitter and the receiver, as one measurement shows it. It changes no ray."""

import math

import numpy as np

from ..setup import Floats
from ..values import Covariances, Dwell

_FEWEST_QUIET_GATES = 16


def vitals(measured: Dwell | Covariances) -> dict[str, float]:
    """Any of noise_h_dbm, noise_v_dbm, burst_dbm and burst_scatter (the amplitude's SD over its mean)."""
    found: dict[str, float] = {}
    powers: tuple[Floats | None, ...]
    if isinstance(measured, Dwell):
        # A few pulses are enough, and keep this cheap for any size of dwell.
        pulses, left = min(measured.pulses, 64), 1.0
        cuts = (
            None if each is None else each[:pulses, -measured.setup.gates :]
            for each in (measured.h, measured.v)
        )
        with np.errstate(all="ignore"):
            powers = tuple(None if cut is None else (np.abs(cut) ** 2).mean(axis=0) for cut in cuts)
            amplitude = np.zeros(1) if measured.transmit is None else np.abs(measured.transmit).astype(float)
            # Misfires have a count of their own.
            amplitude = amplitude[amplitude > np.nanmedian(amplitude) / 4]
            if amplitude.size:
                found["burst_dbm"] = float(20 * np.log10(amplitude.mean()))
                found["burst_scatter"] = float(amplitude.std() / amplitude.mean())
    else:
        pulses, left, powers = (
            measured.pulses,
            1 - measured.noise_removed,
            (measured.power_h, measured.power_v),
        )
    for channel, power in zip("hv", powers, strict=True):
        if power is not None and left > 0 and (level := _noise_mw(power, pulses)):
            found[f"noise_{channel}_dbm"] = 10 * math.log10(level / left)
    return {name: value for name, value in found.items() if math.isfinite(value)}


def _noise_mw(power: Floats, pulses: int) -> float | None:
    """The mean of the quietest gates, if enough of them scatter no more than noise does. Else None."""
    power = np.sort(power[np.isfinite(power) & (power > 0)]).astype(float)
    if power.size < _FEWEST_QUIET_GATES:
        return None
    scatter, quiet = pulses**-0.5, power[:_FEWEST_QUIET_GATES]
    for _ in range(5):
        quiet = power[: np.searchsorted(power, quiet.mean() * (1 + 3 * scatter), side="right")]
    enough = quiet.size >= max(_FEWEST_QUIET_GATES, power.size / 10)
    return float(quiet.mean()) if enough and quiet.std() < 1.25 * scatter * quiet.mean() else None
