"""Limits on the size of a ray, checked before anything is allocated for it."""

from .errors import InputError

MAX_GATES = 32_768
MAX_PULSES = 8_192
# 16,384 gates by 4,096 pulses, with room for the gates at and before zero range.
MAX_SAMPLES = 17_408 * 4_096
MAX_SWEEP_RAYS = 20_000
# Times run from 1970 to 2261, which every reader of our files can hold.
LATEST_TIME_S = 9_200_000_000


def check_ray_size(gates: int, pulses: int = 1) -> None:
    if not 1 <= gates <= MAX_GATES:
        raise InputError(f"a ray of {gates:,} gates is outside the limits of 1 to {MAX_GATES:,}")
    if not 1 <= pulses <= MAX_PULSES:
        raise InputError(f"a ray of {pulses:,} pulses is outside the limits of 1 to {MAX_PULSES:,}")
    if gates * pulses > MAX_SAMPLES:
        raise InputError(
            f"a ray of {gates:,} gates by {pulses:,} pulses is past the limit of {MAX_SAMPLES:,} samples "
            "a channel; use fewer pulses a ray"
        )
