"""The signal stage: any measurement in, a ray of moments out."""

import math
from functools import lru_cache

from msgspec.structs import asdict, replace

from ..config import settings as sections
from ..config.settings import Settings
from ..processing.errors import InputError
from ..processing.setup import DUAL_PRI_MODES, SPECTRAL_MODES, Calibration, Pulsing, Setup
from ..processing.signal import censor, pattern
from ..processing.signal.cleaning.clean import Cleaning, Recipe
from ..processing.signal.moments import moments
from ..processing.signal.multi_lag import refine_weak_echo
from ..processing.signal.noise import NoiseTracker
from ..processing.signal.non_weather import flag_non_weather
from ..processing.values import Covariances, Dwell, Measurement, Ray
from .spectra import chosen_spectra


class SignalStage:
    """It takes rays in order, since it follows the noise from one to the next.

    `settings` may be replaced between rays.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._noise = NoiseTracker()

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
        inverted = {"VRADH": settings.calibration.invert_velocity, "PHIDP": settings.calibration.invert_phidp}
        ray.fields |= {name: -ray[name] for name, wanted in inverted.items() if wanted and name in ray}
        return ray

    def measured_noise(self) -> dict[str, float]:
        """The running value of each channel, if a ray has shown its noise since the last call."""
        return {f"noise_{channel}_dbm": level for channel, level in self._noise.take_reading().items()}

    def _moments(self, value: Dwell | Covariances) -> Ray:
        settings, wanted, calibration = self.settings, self.settings.moments, value.setup.calibration
        polarimetric = (value.v if isinstance(value, Dwell) else value.power_v) is not None
        nominal_dbm = calibration.of("h")[1], calibration.of("v" if polarimetric else "h")[1]
        tracking = settings.calibration.noise == "auto"
        running_dbm = self._noise.running(nominal_dbm)
        usual_dbm = running_dbm if tracking else nominal_dbm

        cleaned: Cleaning | None = None
        if isinstance(value, Dwell):
            value.setup = replace(value.setup, pulsing=_pulsing(value, settings))
            recipe = _recipe(settings.clutter, settings.interference, settings.second_trip, wanted)
            cleaned = Cleaning(value, recipe, usual_dbm)
            measured = cleaned.measured
        else:
            measured = replace(value, flags=censor.saturated_means(value))
        gain_db = 10 * math.log10(cleaned.pulses.noise_gain) if cleaned else 0.0
        own_dbm = self._noise.update(measured, gain_db)
        noise_dbm = own_dbm if tracking else nominal_dbm
        calibration = replace(
            calibration,
            noise_h_dbm=noise_dbm[0] + gain_db,
            noise_v_dbm=noise_dbm[1] + gain_db if polarimetric else None,
            nominal_noise_h_dbm=calibration.noise_h_dbm,
            nominal_noise_v_dbm=calibration.noise_v_dbm,
        )
        measured.setup = replace(measured.setup, calibration=calibration)
        if cleaned:
            cleaned.restore((noise_dbm[0] + gain_db, noise_dbm[1] + gain_db))

        thresholds = settings.thresholds
        ray = moments(
            measured, min_snr_db=thresholds.snr_db, min_sqi=thresholds.sqi, mend=wanted.mend_velocity
        )
        if cleaned and wanted.multi_lag and settings.clutter.filter != "dc":
            refine_weak_echo(ray, measured, cleaned.pulses)
        ray.fields["FLAGS"] = flag_non_weather(ray.fields, ray.setup)
        find_clutter = cleaned is not None and settings.clutter.filter == "auto"
        censor.censor(ray, despeckle=wanted.despeckle, find_clutter=find_clutter)
        if settings.spectra.enabled:
            ray.spectra = chosen_spectra(ray, cleaned.pulses if cleaned else measured, settings)
        return ray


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
