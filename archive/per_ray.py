"""What our files hold for each ray, by CfRadial's names."""

from collections.abc import Callable, Mapping

from ..processing.geometry import SPEED_OF_LIGHT_M_S
from ..processing.values import Ray

INVERTED_BITS = {"VRADH": 1, "PHIDP": 2}
INSTRUMENT = {"meta_group": "instrument_parameters"}


def _pri_s(ray: Ray) -> float | None:
    pris = ray.setup.pulsing.pri_us
    return pris[0] * 1e-6 if pris else None


def _pri_ratio(ray: Ray) -> float | None:
    pris = ray.setup.pulsing.pri_us
    return pris[0] / pris[-1] if pris else None


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


# One value a ray: its type, unit, long name, other attributes, and where it comes from.
# fmt: off
PER_RAY: dict[str, tuple[str, str, str, Mapping[str, str], Callable[[Ray], float | None]]] = {
    "azimuth": ("f4", "degrees", "azimuth from true north", {"standard_name": "ray_azimuth_angle"},
                lambda ray: ray.azimuth),
    "elevation": ("f4", "degrees", "elevation above the horizontal", {"standard_name": "ray_elevation_angle"},
                  lambda ray: ray.elevation),
    "antenna_transition": ("i1", "1", "1 while the antenna moves between sweeps", {},
                           lambda ray: ray.transition),
    "nyquist_velocity": ("f4", "m/s", "unambiguous velocity", INSTRUMENT, lambda ray: ray.nyquist),
    "prt": ("f4", "seconds", "the shorter pulse repetition time", INSTRUMENT, _pri_s),
    "prt_ratio": ("f4", "1", "the shorter pulse repetition time over the longer", INSTRUMENT, _pri_ratio),
    "unambiguous_range": ("f4", "meters", "unambiguous range", INSTRUMENT,
                          lambda ray: _scaled(_pri_s(ray), SPEED_OF_LIGHT_M_S / 2)),
    "pulse_width": ("f4", "seconds", "length of the pulse", INSTRUMENT,
                    lambda ray: _scaled(ray.setup.pulsing.pulse_length_m, 2 / SPEED_OF_LIGHT_M_S)),
    "n_samples": ("i4", "1", "pulses in the dwell", INSTRUMENT, lambda ray: ray.pulses),
    "misfires": ("i4", "1", "pulses left out for want of a transmit sample", {},
                 lambda ray: None if ray.pulses is None else ray.misfires),
    "interference": ("i4", "1", "pulses that another radar hit", {},
                     lambda ray: None if ray.pulses is None else ray.interference),
    "estimated_noise_dbm_hc": ("f4", "dBm", "noise taken from H", {}, lambda ray: ray.noise_h_dbm),
    "estimated_noise_dbm_vc": ("f4", "dBm", "noise taken from V", {}, lambda ray: ray.noise_v_dbm),
    "system_phidp": ("f4", "degrees", "system offset taken from PHIDP", {}, lambda ray: ray.system_phidp_deg),
    "freezing_level": ("f4", "meters", "freezing level above sea level", {},
                       lambda ray: ray.freezing_level_m),
    "attenuation_alpha": ("f4", "dB/degree", "two-way loss for each degree of PHIDP", {},
                          lambda ray: ray.alpha_db_per_deg),
    "dbzh_bias": ("f4", "dB", "bias taken from the reflectivities", {}, lambda ray: ray.dbzh_bias_db),
    "zdr_bias": ("f4", "dB", "bias taken from ZDR", {}, lambda ray: ray.zdr_bias_db),
    "inverted": ("i4", "1", "signs that the settings reversed: 1 for VRADH, plus 2 for PHIDP", {},
                 lambda ray: sum(bit for name, bit in INVERTED_BITS.items() if name in ray.inverted)),
}
# fmt: on
