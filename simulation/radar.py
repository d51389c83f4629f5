"""An emulated XPOL: its settings, antenna and weather, and the dwell that they give."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import asdict
from msgspec.structs import replace as replace_struct

from ..config.settings import Settings
from ..drivers.xpold import assumed, protocol
from ..drivers.xpold.configuration import Configuration
from ..processing.errors import InputError
from ..processing.setup import Beam, Complexes, Floats, Scan, Site
from ..processing.signal.pattern import Times
from ..processing.values import Dwell
from . import contamination, pulses
from .antenna import Antenna, ScanName
from .storm import MIDDLE, Echo, Storm, Weather

# The synthesis grows with the square of the pulses.
MAX_PULSES = 1_024
TRANSMIT_SAMPLE_DBM = -20.0

_IOWA = Site("XPOL", *MIDDLE, 220.0, assumed.FREQUENCY_GHZ, assumed.BEAMWIDTH_DEG)
_FASTEST_DEG_S = 20.0


@dataclass
class Radar:
    site: Site
    configuration: Configuration
    weather: Weather
    antenna: Antenna
    misfire_rate: float = 0.0
    seed: int = 0
    contamination: frozenset[str] = frozenset()
    # The standard deviation of the receiver's gain from dwell to dwell, in both channels alike.
    gain_jitter_db: float = 0.0

    def dwell(self, index: int, epoch: float, elapsed_s: float) -> Dwell:
        """The dwell that starts `elapsed_s` after `epoch`. The same index always gives the same samples."""
        configuration = self.configuration
        rng = np.random.default_rng((self.seed, index))
        times_s, dwell_s = configuration.timing()
        setup = replace_struct(configuration.setup(None, None, None), site=self.site)
        position = self.antenna.at(elapsed_s + dwell_s / 2)
        pointing, kinds = (position.azimuth, position.elevation), self.contamination

        def receive(range_m: Floats, times_s: Times, *, first_trip: bool = False) -> Complexes:
            echo = self.weather.echo(elapsed_s, *pointing, range_m)
            if first_trip:
                echo = contamination.with_targets(echo, kinds, *pointing, range_m, rng)
            return pulses.echoes(self._returns(echo, range_m), times_s, self.site.wavelength_m, rng)

        samples = np.zeros((2, len(times_s), configuration.gates), np.complex64)
        ray = samples[:, :, -setup.gates :]
        ray[:] = receive(setup.range_m, times_s, first_trip=True)
        transmit_gate = assumed.transmit_gate(configuration.zero_range_gate)
        samples[:, :, transmit_gate] = 10 ** (TRANSMIT_SAMPLE_DBM / 20)
        sent = pulses.magnetron(len(times_s), self.misfire_rate, rng, 0.08 if "jitter" in kinds else 0.01)
        samples *= sent[:, None]
        if "second_trip" in kinds:
            ray += contamination.second_trip(times_s, setup.range_m, receive) * np.roll(sent, 1)[:, None]
        if "interference" in kinds:
            hits = contamination.interference(setup, times_s + elapsed_s, position.azimuth, rng)
            ray += hits * 10 ** (configuration.noise_h_dbm / 20)
        rise_db = contamination.noise_rise_db(kinds, elapsed_s, *pointing)
        for channel, noise_dbm in zip(
            samples, (configuration.noise_h_dbm, configuration.noise_v_dbm), strict=True
        ):
            channel += pulses.white(channel.shape, rng) * 10 ** ((noise_dbm + rise_db) / 20)
        if self.gain_jitter_db:
            samples *= 10 ** (rng.normal(0, self.gain_jitter_db) / 20)

        beam = Beam(
            epoch + elapsed_s + float(times_s[-1]) / 2,
            position.azimuth,
            position.elevation,
            dwell_s,
            position.azimuth_rate,
            position.elevation_rate,
            Scan(protocol.SCAN_MODES.get(position.scan_mode)),
        )
        return Dwell(setup, beam, samples[0], samples[1], times_s, samples[1, :, transmit_gate].copy())

    def _returns(self, echo: Echo, range_m: Floats) -> pulses.Returns:
        def power(dbz: Floats, offset_db: float) -> Floats:
            mw: Floats = 10 ** ((dbz - offset_db) / 10) / (range_m / 1000) ** 2
            return np.nan_to_num(mw)

        returns = pulses.Returns(
            power_h=power(echo.dbz, self.configuration.offset_h_db),
            power_v=power(echo.dbz - echo.zdr, self.configuration.offset_v_db),
            phidp_deg=echo.phidp_deg,
            rhohv=echo.rhohv,
            velocity=echo.velocity,
            width=echo.width,
            clutter=power(echo.clutter_dbz, self.configuration.offset_h_db),
        )
        return replace(returns, sway=0.5) if "trees" in self.contamination else returns


def build_radar(
    settings: Settings,
    scene_path: Path | None = None,
    scan: ScanName | None = None,
    misfire_rate: float = 0.0,
    seed: int = 0,
    contaminated: Iterable[str] = (),
) -> Radar:
    """A typical Iowa XPOL, or one made to suit a scene, with whatever the settings give in place of that."""
    site, weather = _IOWA, None
    configuration = _calibrated(
        Configuration(site="XPOL", pulse_length_m=settings.rcb.pulse_length_m or 75.0)
    )
    if scene_path is not None:
        from .scene import Scene

        weather = Scene(scene_path)
        site, configuration = _overlay(site, weather.setup.site), weather.configuration(configuration)
    site = _overlay(site, settings.radar)
    configuration = _configured(replace(configuration, site=site.name or ""), settings)

    dwell_s = configuration.dwell_s
    if weather and scan is None:
        angles = [(ray.azimuth, ray.elevation) for ray in weather.rays]
        antenna = Antenna.following(angles, dwell_s, weather.rays[0].beam.scan.mode)
    else:
        antenna = Antenna.scanning(
            scan or "ppi", min((0.5 if scan == "rhi" else 1) / dwell_s, _FASTEST_DEG_S)
        )
    return Radar(
        site,
        configuration,
        weather or Storm(site),
        antenna,
        misfire_rate,
        seed,
        contamination.chosen(contaminated),
    )


def _given(section: Any) -> dict[str, Any]:
    return {key: value for key, value in asdict(section).items() if value is not None}


def _overlay(site: Site, other: Any) -> Site:
    return replace_struct(site, **_given(other))


def _calibrated(configuration: Configuration) -> Configuration:
    offset_h, offset_v = (
        each - 10 * math.log10(configuration.pulse_length_m) for each in assumed.CONSTANTS_DB
    )
    return replace(
        configuration,
        offset_h_db=offset_h,
        offset_v_db=offset_v,
        noise_h_dbm=assumed.NOISE_DBM[0],
        noise_v_dbm=assumed.NOISE_DBM[1],
    )


def _configured(configuration: Configuration, settings: Settings) -> Configuration:
    rcb, changes = settings.rcb, {}
    pulse_db = 10 * math.log10(configuration.pulse_length_m)
    for key, value in _given(settings.calibration).items():
        if key.startswith("constant_"):
            changes[key.replace("constant_", "offset_")] = value - pulse_db
        elif key in ("noise_h_dbm", "noise_v_dbm"):
            changes[key] = value
    if rcb.group_interval_us is None and (rcb.mode or rcb.pri_1_us or rcb.pri_2_us):
        # Stretched to fit, so that the groups follow each other with no gap.
        changes["group_interval_us"] = 0
    configuration = replace(configuration.with_rcb(rcb), **changes)
    if rcb.clutter_averages is None and configuration.mode.startswith("fft"):
        blocks = max(128 // configuration.fft_length // len(configuration.pri_us), 1)
        configuration = replace(configuration, clutter_averages=blocks)
    check_emulable(configuration)
    return configuration


def check_emulable(configuration: Configuration) -> None:
    configuration.check()
    if configuration.pulses > MAX_PULSES:
        raise InputError(
            f"the [rcb] settings make dwells of {configuration.pulses:,} pulses, and the emulator's limit is "
            f"{MAX_PULSES:,}; lower rcb.clutter_averages, rcb.post_averages or rcb.fft_length"
        )
