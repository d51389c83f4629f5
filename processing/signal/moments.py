"""From Covariances to a Ray of calibrated moments, DBTH to CCORH."""

from functools import lru_cache

import numpy as np

from ..errors import InputError
from ..fields import in_table_order
from ..setup import Calibration, Floats, Setup
from ..values import Covariances, Ray
from .doppler import doppler

_NAN = np.float32(np.nan)
_POLARIMETRIC = ("DBZV", "ZDR", "PHIDP", "RHOHV", "SNRV")


def moments(measured: Covariances, *, min_snr_db: float, min_sqi: float) -> Ray:
    """The signal is the power less the noise. SNRH, SNRV and SQIH are never censored."""
    setup, calibration = measured.setup, measured.setup.calibration
    offset_h, noise_h_dbm = _required(calibration.offset_h_db, calibration.noise_h_dbm, "h")
    noise_h = 10 ** (noise_h_dbm / 10)
    noise_left = 1 - measured.noise_removed
    unavailable: dict[str, str] = {}

    with np.errstate(all="ignore"):
        signal_h = measured.power_h - noise_h * noise_left
        snr_h = _snr_db(signal_h, noise_h)
        seen_h = _censor(snr_h >= min_snr_db)
        to_dbz = _range_db(setup) + (noise_h_dbm + offset_h)
        motion = doppler(measured, noise_h, setup.site.wavelength_m)
        moving = seen_h + _censor(motion.coherence >= min_sqi)
        fields = {
            "DBZH": snr_h + to_dbz + seen_h,
            "VRADH": motion.velocity + moving,
            "WRADH": motion.width + moving,
            "SNRH": snr_h,
            "SQIH": motion.coherence,
        }

        if measured.unfiltered_power_h is None:
            unavailable |= dict.fromkeys(("DBTH", "CCORH"), "the radar filtered the clutter itself")
        else:
            total = _snr_db(measured.unfiltered_power_h - noise_h, noise_h)
            total += _censor(total >= min_snr_db)
            fields["DBTH"] = total + to_dbz
            fields["CCORH"] = np.minimum(snr_h - total, 0)

        if measured.power_v is None or measured.cross is None:
            unavailable |= dict.fromkeys(_POLARIMETRIC, "the radar has no V channel")
        else:
            offset_v, noise_v_dbm = _required(calibration.offset_v_db, calibration.noise_v_dbm, "v")
            noise_v = 10 ** (noise_v_dbm / 10)
            signal_v = measured.power_v - noise_v * noise_left
            snr_v = _snr_db(signal_v, noise_v)
            seen_v = _censor(snr_v >= min_snr_db)
            seen = seen_h + seen_v
            # Two roots, as the product of two weak powers would underflow.
            correlation = np.abs(measured.cross) / (np.sqrt(signal_h) * np.sqrt(signal_v))
            fields["DBZV"] = snr_v + _range_db(setup) + (noise_v_dbm + offset_v) + seen_v
            fields["ZDR"] = snr_h - snr_v + (noise_h_dbm - noise_v_dbm + _zdr_offset_db(calibration)) + seen
            fields["PHIDP"] = np.angle(measured.cross) * (180 / np.pi) + seen
            fields["RHOHV"] = np.minimum(correlation, 1) + seen
            fields["SNRV"] = snr_v

    return Ray(
        setup,
        measured.beam,
        {name: fields[name] for name in in_table_order(fields)},
        nyquist=motion.nyquist,
        pulses=measured.pulses,
        misfires=measured.misfires,
        unavailable=unavailable,
    )


def _required(offset_db: float | None, noise_dbm: float | None, channel: str) -> tuple[float, float]:
    if offset_db is not None and noise_dbm is not None:
        return offset_db, noise_dbm
    keys = {f"calibration.constant_{channel}_db": offset_db, f"calibration.noise_{channel}_dbm": noise_dbm}
    missing = " and ".join(key for key, value in keys.items() if value is None)
    raise InputError(f"the source gives no calibration for {channel.upper()}; set {missing}")


def _zdr_offset_db(calibration: Calibration) -> float:
    if calibration.zdr_offset_db is not None:
        return calibration.zdr_offset_db
    return (calibration.offset_h_db or 0.0) - (calibration.offset_v_db or 0.0)


def _snr_db(signal_mw: Floats, noise_mw: float) -> Floats:
    snr: Floats = 10 * np.log10(signal_mw * (1 / noise_mw))
    snr[np.isinf(snr)] = _NAN
    return snr


def _censor(keep: np.typing.NDArray[np.bool_]) -> Floats:
    """Zero or NaN, to add to a field. 0/0 has no branch to mispredict, as `np.where` has."""
    return np.float32(0) / keep


@lru_cache(maxsize=16)
def _range_db(setup: Setup) -> Floats:
    range_km = setup.range_m / 1000
    return np.where(range_km > 0, 20 * np.log10(np.abs(range_km) + 1e-30), _NAN)
