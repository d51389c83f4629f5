"""From Covariances to a Ray of calibrated moments, DBTH to CCORH."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..flags import Flag
from ..lanes import (
    WIDTH,
    abs2,
    at_most,
    decibels,
    if_at_least,
    load,
    padded,
    phase,
    put,
    scratch,
    sqrt,
    store,
    take,
)
from ..setup import Complexes, Floats
from ..values import Covariances, Ray
from .doppler import doppler

_NAMES = ("DBZH", "SNRH", "FLAGS", "DBTH", "CCORH", "DBZV", "SNRV", "ZDR", "PHIDP", "RHOHV")
_DBZH, _SNRH, _FLAGS, _DBTH, _CCORH, _DBZV, _SNRV, _ZDR, _PHIDP, _RHOHV = range(len(_NAMES))
_WEAK, _INCOHERENT, _MENDED = int(Flag.WEAK), int(Flag.INCOHERENT), int(Flag.VELOCITY_MENDED)


def moments(measured: Covariances, *, min_snr_db: float, min_sqi: float, mend: bool = False) -> Ray:
    """The signal is the power less the noise. SNRH, SNRV and SQIH are never censored."""
    setup, calibration = measured.setup, measured.setup.calibration
    offset_h, noise_h = offset_v, noise_v = calibration.of("h")
    motion = doppler(measured, 10 ** (noise_h / 10), setup.site.wavelength_m, mend=mend)
    unavailable: dict[str, str] = {}
    # A field that can't be had is worked out from a stand-in, and dropped.
    power_v, cross, zdr_db, unfiltered = measured.power_v, measured.cross, 0.0, measured.unfiltered_power_h
    if unfiltered is None:
        unfiltered = measured.power_h
        unavailable |= dict.fromkeys(_NAMES[_DBTH:_DBZV], "the radar filtered the clutter itself")
    if power_v is None or cross is None:
        power_v, cross = measured.power_h, measured.lags[0].product
        unavailable |= dict.fromkeys(_NAMES[_DBZV:], "the radar has no V channel")
    else:
        (offset_v, noise_v), zdr_db = calibration.of("v"), calibration.zdr_db

    planes = np.empty((len(_NAMES), setup.gates), np.float32)
    planes[_FLAGS] = 0 if measured.flags is None else measured.flags
    _fields(
        measured.power_h,
        power_v,
        unfiltered,
        _range_db(setup.gates, setup.first_gate_m, setup.gate_spacing_m),
        motion.coherence,
        cross,
        noise_h,
        noise_v,
        offset_h,
        offset_v,
        zdr_db,
        1 - measured.noise_removed,
        min_snr_db,
        min_sqi,
        motion.velocity,
        motion.width,
        planes,
    )
    if motion.mended is not None:
        planes[_FLAGS] += motion.mended * np.isfinite(motion.velocity) * _MENDED
    fields = {name: planes[row] for row, name in enumerate(_NAMES) if name not in unavailable}
    fields |= {"VRADH": motion.velocity, "WRADH": motion.width, "SQIH": motion.coherence}
    return Ray(
        setup,
        measured.beam,
        fields,
        nyquist=motion.nyquist,
        pulses=measured.pulses,
        misfires=measured.misfires,
        unavailable=unavailable,
        interference=measured.interference,
        noise_h_dbm=noise_h,
        noise_v_dbm=None if measured.power_v is None else noise_v,
    )


@lru_cache(maxsize=16)
def _range_db(gates: int, first_m: float, spacing_m: float) -> Floats:
    range_km = (first_m + spacing_m * np.arange(gates)) / 1000
    return (20 * np.log10(np.where(range_km > 0, range_km, np.nan))).astype(np.float32)


@helper
def _blank(value: Any, least: float) -> Any:
    """Adding this censors a field where the value is less."""
    return if_at_least(value, least, 0, math.nan)


@kernel(
    *5 * [given("float32")],
    given("complex64"),
    *8 * [scalar("float64")],
    *2 * [written("float32")],
    written("float32", 2),
)
def _fields(
    power_h: Floats,
    power_v: Floats,
    unfiltered: Floats,
    range_db: Floats,
    sqi: Floats,
    cross: Complexes,
    noise_h_dbm: float,
    noise_v_dbm: float,
    offset_h_db: float,
    offset_v_db: float,
    zdr_db: float,
    noise_left: float,
    min_snr_db: float,
    min_sqi: float,
    velocity: Floats,
    width: Floats,
    planes: Floats,
) -> None:
    """Z = SNR + the noise's dBZ at 1 km + 20·log10(r/km), ΦDP = arg(cross) and ρhv = |cross|/√(S_H·S_V)."""
    scale_h, scale_v = 10 ** (-noise_h_dbm / 10), 10 ** (-noise_v_dbm / 10)
    values = scratch(len(planes), padded(len(velocity)))
    flags = planes[_FLAGS]
    for gate in range(0, len(velocity), WIDTH):
        h, v = take(power_h, gate) * scale_h - noise_left, take(power_v, gate) * scale_v - noise_left
        snr_h, snr_v, before = decibels(h), decibels(v), decibels(take(unfiltered, gate) * scale_h - 1)
        seen_h, seen_v, seen_before = (
            _blank(snr_h, min_snr_db),
            _blank(snr_v, min_snr_db),
            _blank(before, min_snr_db),
        )
        to_dbz = take(range_db, gate) + (noise_h_dbm + offset_h_db)
        store(values, _SNRH, gate, snr_h)
        store(values, _SNRV, gate, snr_v)
        store(values, _DBZH, gate, snr_h + to_dbz + seen_h)
        store(values, _DBTH, gate, before + to_dbz + seen_before)
        store(values, _DBZV, gate, snr_v + take(range_db, gate) + (noise_v_dbm + offset_v_db) + seen_v)
        store(values, _CCORH, gate, at_most(snr_h - before, 0) + seen_before)

        product = take(cross, gate) * math.sqrt(scale_h * scale_v)
        store(values, _ZDR, gate, decibels(h / v) + (noise_h_dbm - noise_v_dbm + zdr_db) + seen_h + seen_v)
        store(values, _PHIDP, gate, phase(product) * (180 / math.pi) + seen_h + seen_v)
        store(values, _RHOHV, gate, at_most(sqrt(abs2(product / h) * (h / v)), 1) + seen_h + seen_v)

        blank = seen_h + _blank(take(sqi, gate), min_sqi)
        moving = take(velocity, gate) + blank
        put(velocity, gate, moving)
        put(width, gate, take(width, gate) + blank)
        why = if_at_least(seen_h + to_dbz, -math.inf, if_at_least(moving, -math.inf, 0, _INCOHERENT), _WEAK)
        store(values, _FLAGS, gate, take(flags, gate) + why)
    for row in range(len(planes)):
        plane = planes[row]
        for gate in range(0, len(velocity), WIDTH):
            put(plane, gate, load(values, row, gate))
