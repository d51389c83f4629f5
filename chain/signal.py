"""The signal stage: any measurement in, a ray of moments out."""

import math
from functools import lru_cache

import numpy as np
from msgspec.structs import asdict, replace

from ..config import settings as sections
from ..config.checks import Uncertainty
from ..config.settings import Settings
from ..processing.calibration.biases import without_biases
from ..processing.errors import InputError
from ..processing.setup import DUAL_PRI_MODES, SPECTRAL_MODES, Calibration, Pulsing, Setup
from ..processing.signal import censor, pattern
from ..processing.signal.cleaning.clean import Cleaning, Recipe
from ..processing.signal.error_bars import PLAIN, Treatment, add_error_bars
from ..processing.signal.moments import moments
from ..processing.signal.multi_lag import refine_weak_echo
from ..processing.signal.noise import NoiseTracker
from ..processing.signal.non_weather import flag_non_weather
from ..processing.signal.sampling import Sampling
from ..processing.values import Covariances, Dwell, Measurement, Ray
from .spectra import chosen_spectra


class SignalStage:
    """It takes rays in order, since it follows the noise from one to the next.

    `settings` may be replaced between rays.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.noise = NoiseTracker()

    def process(self, measurement: Measurement) -> Ray:
        settings = self.settings
        setup = _with_settings(
            measurement.setup, settings.radar, settings.calibration, not isinstance(measurement, Ray)
        )
        value = replace(measurement, setup=setup)
        if isinstance(value, Ray):
            ray = replace(value, fields=value.fields | {"FLAGS": flag_non_weather(value.fields, setup)})
        else:
            ray = self._moments(value)
        return _calibrated(ray, settings.calibration)

    def _moments(self, value: Dwell | Covariances) -> Ray:
        settings, wanted, calibration = self.settings, self.settings.moments, value.setup.calibration
        polarimetric = (value.v if isinstance(value, Dwell) else value.power_v) is not None
        noise_dbm = calibration.of("h")[1], calibration.of("v" if polarimetric else "h")[1]
        if isinstance(value, Dwell) and value.noise_memory:
            self.noise.resume(value.noise_memory)
        if tracking := settings.calibration.noise == "auto":
            noise_dbm = self.noise.running(noise_dbm)

        if isinstance(value, Dwell):
            value.setup = replace(value.setup, pulsing=_pulsing(value, settings))
            recipe = _recipe(settings.clutter, settings.interference, settings.second_trip, wanted)
            cleaning = Cleaning(value, recipe, noise_dbm)
            measured, gain_db = cleaning.measured, 10 * math.log10(cleaning.pulses.noise_gain)
        else:
            cleaning, measured, gain_db = None, replace(value, flags=censor.saturated_means(value)), 0.0
        if tracking:
            noise_dbm = self.noise.update(measured, gain_db)
        noise_h, noise_v = noise_dbm[0] + gain_db, noise_dbm[1] + gain_db
        measured.setup = replace(
            value.setup, calibration=replace(calibration, noise_h_dbm=noise_h, noise_v_dbm=noise_v)
        )
        if cleaning:
            cleaning.restore((noise_h, noise_v))

        least = settings.thresholds
        ray = moments(measured, min_snr_db=least.snr_db, min_sqi=least.sqi, mend=wanted.mend_velocity)
        lagged = None
        if cleaning and wanted.multi_lag and settings.clutter.filter != "dc":
            lagged = refine_weak_echo(ray, measured, cleaning.pulses, noise_measured=tracking)
        ray.fields["FLAGS"] = flag_non_weather(ray.fields, ray.setup)
        find_clutter = cleaning is not None and settings.clutter.filter == "auto"
        censor.censor(ray, despeckle=wanted.despeckle, find_clutter=find_clutter)
        treatment = PLAIN if lagged is None else Treatment(PLAIN.gain, PLAIN.kept, lagged[0], lagged[1])
        if cleaning:
            treatment = Treatment(cleaning.gain, cleaning.kept, *treatment[2:])
        if value.pulse_times_s is not None:
            add_error_bars(
                ray,
                measured,
                _sampling(value.pulse_times_s, measured),
                treatment,
                _system_errors(settings.uncertainty),
            )
        if settings.spectra.enabled:
            ray.spectra = chosen_spectra(ray, cleaning.pulses if cleaning else measured, settings)
        # The ray has its own noise apart, and goes on with the calibration as it was given.
        ray.setup = value.setup
        return ray


def _calibrated(ray: Ray, given: sections.Calibration) -> Ray:
    """One of our own files says what it has had already, so that nothing is applied twice."""
    for name, wanted in (("VRADH", given.invert_velocity), ("PHIDP", given.invert_phidp)):
        if wanted and name in ray and name not in ray.inverted:
            ray.fields[name], ray.inverted = -ray[name], (*ray.inverted, name)
    dbzh_db, zdr_db = given.dbzh_bias_db or ray.dbzh_bias_db, given.zdr_bias_db or ray.zdr_bias_db
    return without_biases(ray, dbzh_db - ray.dbzh_bias_db, zdr_db - ray.zdr_bias_db)


def _sampling(times_s: pattern.Times, measured: Covariances) -> Sampling:
    pulsing = measured.setup.pulsing
    return Sampling(
        *pattern.steady(times_s.tobytes(), pulsing),
        measured.setup.site.wavelength_m,
        pulsing.fft_length if any(lag.spectrum is not None for lag in measured.lags) else None,
        measured.group_pulses,
        measured.tapered,
        measured.summed_powers,
    )


def _system_errors(own: Uncertainty) -> tuple[float, ...]:
    """In the order of error_bars.MOMENTS."""
    return own.dbzh_db, own.vradh_m_s, own.wradh_m_s, own.zdr_db, own.phidp_deg, own.rhohv


@lru_cache(maxsize=4)
def _recipe(
    clutter: sections.Clutter,
    interference: sections.Switch,
    second_trip: sections.Switch,
    wanted: sections.Moments,
) -> Recipe:
    return Recipe(
        clutter.filter,
        clutter.width_m_s,
        clutter.max_suppression_db,
        interference.enabled,
        second_trip.enabled,
        wanted.pulse_power,
    )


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
        saturation_dbm=source.saturation_dbm if given.saturation_dbm is None else given.saturation_dbm,
    )


def _pulsing(dwell: Dwell, settings: Settings) -> Pulsing:
    """The mode, PRIs and FFT length: from the settings, else from the source, else from the pulse times."""
    source, wanted = dwell.setup.pulsing, settings.pulsing
    if source.mode and wanted.mode is None and wanted.fft_length is None:
        return source
    return _pulsing_shown(source, wanted, dwell.pulse_times_s.tobytes())


@lru_cache(maxsize=16)
def _pulsing_shown(source: Pulsing, wanted: sections.Pulsing, times_s: bytes) -> Pulsing:
    pris, times = source.pri_us, np.frombuffer(times_s)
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
