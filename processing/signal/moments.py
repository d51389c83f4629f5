"""From Covariances to a Ray of calibrated moments, DBTH to CCORH."""

import math
from functools import lru_cache

import numpy as np

from ..compiled import given, kernel, scalar, written
from ..flags import Flag
from ..lanes import WIDTH, abs2, at_most, decibels, if_at_least, phase, put, sqrt, take
from ..setup import Complexes, Floats
from ..values import Covariances, Ray
from .doppler import Doppler, doppler

_POLARIMETRIC = ("DBZV", "ZDR", "PHIDP", "RHOHV", "SNRV")
_WEAK, _INCOHERENT, _MENDED = int(Flag.WEAK), int(Flag.INCOHERENT), int(Flag.VELOCITY_MENDED)
_READ, _WRITTEN, _NUMBER = given("float32"), written("float32"), scalar("float64")


def moments(measured: Covariances, *, min_snr_db: float, min_sqi: float, mend: bool = False) -> Ray:
    """The signal is the power less the noise. SNRH, SNRV and SQIH are never censored."""
    setup, calibration = measured.setup, measured.setup.calibration
    range_db = _range_db(setup.gates, setup.first_gate_m, setup.gate_spacing_m)
    noise_left = 1 - measured.noise_removed
    unavailable: dict[str, str] = {}

    def channel(
        power: Floats, offset_db: float, noise_dbm: float, noise_left: float
    ) -> tuple[Floats, Floats]:
        snr, dbz = np.empty((2, setup.gates), np.float32)
        _power(
            power, 10 ** (-noise_dbm / 10), noise_left, range_db, noise_dbm + offset_db, min_snr_db, snr, dbz
        )
        return snr, dbz

    offset_h, noise_h = calibration.of("h")
    snr_h, dbz_h = channel(measured.power_h, offset_h, noise_h, noise_left)
    motion = doppler(measured, 10 ** (noise_h / 10), setup.site.wavelength_m, mend=mend)
    _censor_motion(snr_h, motion.coherence, min_snr_db, min_sqi, motion.velocity, motion.width)
    fields = {
        "DBZH": dbz_h,
        "VRADH": motion.velocity,
        "WRADH": motion.width,
        "SNRH": snr_h,
        "SQIH": motion.coherence,
        "FLAGS": _flags(measured, dbz_h, motion),
    }

    if measured.unfiltered_power_h is None:
        unavailable |= dict.fromkeys(("DBTH", "CCORH"), "the radar filtered the clutter itself")
    else:
        removed, fields["DBTH"] = channel(measured.unfiltered_power_h, offset_h, noise_h, 1.0)
        _clutter_removed(snr_h, min_snr_db, removed)
        fields["CCORH"] = removed

    if measured.power_v is None or measured.cross is None:
        unavailable |= dict.fromkeys(_POLARIMETRIC, "the radar has no V channel")
    else:
        offset_v, noise_v = calibration.of("v")
        snr_v, fields["DBZV"] = channel(measured.power_v, offset_v, noise_v, noise_left)
        zdr_db = noise_h - noise_v + calibration.zdr_db
        scales = 10 ** (-noise_h / 10), 10 ** (-noise_v / 10), noise_left
        planes = np.empty((3, setup.gates), np.float32)
        _polarimetry(measured.power_h, measured.power_v, measured.cross, *scales, zdr_db, min_snr_db, planes)
        fields |= {"ZDR": planes[0], "PHIDP": planes[1], "RHOHV": planes[2], "SNRV": snr_v}

    return Ray(
        setup,
        measured.beam,
        fields,
        nyquist=motion.nyquist,
        pulses=measured.pulses,
        misfires=measured.misfires,
        unavailable=unavailable,
        interference=measured.interference,
    )


def _flags(measured: Covariances, dbz: Floats, motion: Doppler) -> Floats:
    flags = np.zeros(len(dbz), np.float32) if measured.flags is None else measured.flags.astype(np.float32)
    _add_flags(dbz, motion.velocity, np.zeros_like(dbz) if motion.mended is None else motion.mended, flags)
    return flags


@lru_cache(maxsize=16)
def _range_db(gates: int, first_m: float, spacing_m: float) -> Floats:
    range_km = (first_m + spacing_m * np.arange(gates)) / 1000
    return (20 * np.log10(np.where(range_km > 0, range_km, np.nan))).astype(np.float32)


@kernel(_READ, _NUMBER, _NUMBER, _READ, _NUMBER, _NUMBER, _WRITTEN, _WRITTEN)
def _power(
    power: Floats,
    scale: float,
    noise_left: float,
    range_db: Floats,
    dbz_at_1_km: float,
    min_snr_db: float,
    snr: Floats,
    dbz: Floats,
) -> None:
    """Z = SNR + the noise's dBZ at 1 km + 20·log10(r/km). `scale` brings the power to units of the noise."""
    for gate in range(0, len(snr), WIDTH):
        level = decibels(take(power, gate) * scale - noise_left)
        put(snr, gate, level)
        put(dbz, gate, if_at_least(level, min_snr_db, level + take(range_db, gate) + dbz_at_1_km, math.nan))


@kernel(_READ, _READ, _NUMBER, _NUMBER, _WRITTEN, _WRITTEN)
def _censor_motion(
    snr: Floats, sqi: Floats, min_snr_db: float, min_sqi: float, velocity: Floats, width: Floats
) -> None:
    for gate in range(0, len(snr), WIDTH):
        coherent = if_at_least(take(sqi, gate), min_sqi, 0, math.nan)
        blank = if_at_least(take(snr, gate), min_snr_db, coherent, math.nan)
        put(velocity, gate, take(velocity, gate) + blank)
        put(width, gate, take(width, gate) + blank)


@kernel(_READ, _READ, _READ, _WRITTEN)
def _add_flags(dbz: Floats, velocity: Floats, mended: Floats, flags: Floats) -> None:
    for gate in range(0, len(dbz), WIDTH):
        moving = if_at_least(take(velocity, gate), -math.inf, take(mended, gate) * _MENDED, _INCOHERENT)
        put(flags, gate, take(flags, gate) + if_at_least(take(dbz, gate), -math.inf, moving, _WEAK))


@kernel(_READ, _NUMBER, _WRITTEN)
def _clutter_removed(snr: Floats, min_snr_db: float, total: Floats) -> None:
    """Turn the unfiltered SNR into CCORH."""
    for gate in range(0, len(snr), WIDTH):
        before = take(total, gate)
        put(total, gate, if_at_least(before, min_snr_db, at_most(take(snr, gate) - before, 0), math.nan))


@kernel(_READ, _READ, given("complex64"), *5 * [_NUMBER], written("float32", 2))
def _polarimetry(
    power_h: Floats,
    power_v: Floats,
    cross: Complexes,
    scale_h: float,
    scale_v: float,
    noise_left: float,
    zdr_db: float,
    min_snr_db: float,
    planes: Floats,
) -> None:
    """ZDR, ΦDP = arg(mean(V·conj(H))) and ρhv = |mean(V·conj(H))|/√(S_H·S_V), where both channels see."""
    zdr, phidp, rhohv = planes[0], planes[1], planes[2]
    least = 10 ** (min_snr_db / 10)
    for gate in range(0, len(zdr), WIDTH):
        h, v = take(power_h, gate) * scale_h - noise_left, take(power_v, gate) * scale_v - noise_left
        blank = if_at_least(h, least, if_at_least(v, least, 0, math.nan), math.nan)
        product = take(cross, gate) * math.sqrt(scale_h * scale_v)
        put(zdr, gate, decibels(h / v) + zdr_db + blank)
        put(phidp, gate, phase(product) * (180 / math.pi) + blank)
        put(rhohv, gate, at_most(sqrt(abs2(product / h) * (h / v)), 1) + blank)
