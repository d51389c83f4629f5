"""The signal stage: any measurement in, a ray of moments out."""

import math
from functools import lru_cache

from msgspec.structs import asdict, replace

from ..config import settings as sections
from ..config.settings import Settings
from ..processing.errors import InputError
from ..processing.setup import DUAL_PRI_MODES, SPECTRAL_MODES, Calibration, Pulsing, Setup
from ..processing.signal import pattern
from ..processing.signal.covariances import covariances
from ..processing.signal.moments import moments
from ..processing.values import Dwell, Measurement, Ray


class SignalStage:
    """It keeps nothing from one ray to the next."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        inverted = {"VRADH": settings.calibration.invert_velocity, "PHIDP": settings.calibration.invert_phidp}
        self._inverted = [name for name, wanted in inverted.items() if wanted]

    def process(self, measurement: Measurement) -> Ray:
        settings = self._settings
        setup = _with_settings(
            measurement.setup, settings.radar, settings.calibration, not isinstance(measurement, Ray)
        )
        value = replace(measurement, setup=setup)
        if isinstance(value, Dwell):
            value.setup = replace(setup, pulsing=_pulsing(value, settings))
            value = covariances(value, dc_filter=settings.clutter.filter == "dc")
        if not isinstance(value, Ray):
            value = moments(value, min_snr_db=settings.thresholds.snr_db, min_sqi=settings.thresholds.sqi)
        value.fields = value.fields | {name: -value[name] for name in self._inverted if name in value}
        return value


@lru_cache(maxsize=16)
def _with_settings(
    setup: Setup, radar: sections.Radar, given: sections.Calibration, uncalibrated: bool
) -> Setup:
    """The source's setup, with each setting that is given in place of its own value."""
    site = replace(setup.site, **{key: value for key, value in asdict(radar).items() if value is not None})
    return replace(
        setup, site=site, calibration=_calibration(setup, given) if uncalibrated else Calibration()
    )


def _calibration(setup: Setup, given: sections.Calibration) -> Calibration:
    source = setup.calibration
    # The thesis's constant leaves out the pulse length (eq. 4.34). Gates are usually spaced by one.
    pulse_db = 10 * math.log10(setup.pulsing.pulse_length_m or setup.gate_spacing_m)
    offset_h = source.offset_h_db if given.constant_h_db is None else given.constant_h_db - pulse_db
    offset_v = source.offset_v_db if given.constant_v_db is None else given.constant_v_db - pulse_db
    from_source = given.constant_h_db is None and given.constant_v_db is None
    return Calibration(
        offset_h_db=offset_h,
        offset_v_db=offset_v,
        noise_h_dbm=source.noise_h_dbm if given.noise_h_dbm is None else given.noise_h_dbm,
        noise_v_dbm=source.noise_v_dbm if given.noise_v_dbm is None else given.noise_v_dbm,
        zdr_offset_db=source.zdr_offset_db if from_source else None,
    )


def _pulsing(dwell: Dwell, settings: Settings) -> Pulsing:
    """The mode, PRIs and FFT length: from the settings, else from the source, else from the pulse times."""
    source, wanted, times = dwell.setup.pulsing, settings.pulsing, dwell.pulse_times_s
    if source.mode and wanted.mode is None and wanted.fft_length is None:
        return source
    pris = source.pri_us
    if source.mode is None:
        pris = pattern.find_pris(times, () if wanted.mode in DUAL_PRI_MODES and len(pris) < 2 else pris)
    mode = wanted.mode or source.mode or pattern.mode_shown(times, pris)
    if mode not in DUAL_PRI_MODES:
        pris = pris[:1]
    elif len(pris) < 2 and mode != source.mode:
        raise InputError(
            f'pulsing.mode = "{mode}" needs two PRIs, and these pulses are {pris[0]:g} µs apart; '
            "leave the mode unset, or use pp or fft"
        )
    length = None
    if mode in SPECTRAL_MODES:
        length = wanted.fft_length or source.fft_length or pattern.default_fft_length(times, pris)
        longest = pattern.longest_block(times, pris)
        if (wanted.mode or wanted.fft_length) and longest < max(length, pattern.MIN_FFT_LENGTH):
            raise InputError(
                f"{mode} needs {max(length, pattern.MIN_FFT_LENGTH)} evenly spaced pulses in a row, "
                f"and this ray has {longest}; lower pulsing.fft_length, or use the mode pp or dpp"
            )
    return replace(source, mode=mode, pri_us=pris, fft_length=length)
