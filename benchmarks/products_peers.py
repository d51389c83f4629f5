"""Py-ART's and wradlib's methods, run on a simulated scene with every help that we don't get.

They are given the phase unfolded, less its true offset and with the noise beyond the echo masked. Each runs
with several windows and coefficients, and each of their corrections with each of their phases.
"""

import os
import warnings

os.environ["PYART_QUIET"] = "1"

import numpy as np
import pyart
import wradlib
import xarray

from xpoldaq.processing.geometry import wrap_deg
from xpoldaq.processing.sweep import stack

# The thesis's, and Py-ART's two for X band.
ALPHAS = (0.233, 0.28, 0.31916)
NO_ICE = {"fzl": 1e5, "doc": 0, "temp_ref": "fixed_fzl"}


def pyart_radar(scene, system_phidp_deg):
    first = scene.rays[0]
    planes = {name: stack(scene.rays, name, first.gates).astype(float) for name in first.fields}
    unfolded = scene.phidp_deg + wrap_deg(planes["PHIDP"] - system_phidp_deg - scene.phidp_deg)
    radar = pyart.testing.make_empty_ppi_radar(first.gates, len(scene.rays), 1)
    radar.range["data"] = first.range_m.astype(float)
    radar.instrument_parameters = {"frequency": {"data": np.array([first.setup.site.frequency_ghz * 1e9])}}
    for name, values in (
        ("reflectivity", planes["DBZH"]),
        ("differential_reflectivity", planes["ZDR"]),
        ("differential_phase", unfolded),
    ):
        radar.add_field(name, {"data": np.ma.masked_where(~(planes["SNRH"] > 3), values)})
    return radar


def vulpiani(radar, window=10):
    kdp, phase = pyart.retrieve.kdp_vulpiani(radar, band="X", windsize=window)
    return kdp["data"], phase["data"]


def pyart_zphi(radar, phase):
    radar.add_field("corrected_differential_phase", {"data": np.ma.masked_invalid(phase)}, True)
    found = pyart.correct.calculate_attenuation_zphi(radar, **NO_ICE)
    return found[2]["data"], found[5]["data"]


def _phases(radar, slow):
    """KDP and the propagation phase, by each method."""
    phase = radar.fields["differential_phase"]["data"].filled(np.nan)
    step_km = float(np.diff(radar.range["data"][:2])[0]) / 1000
    for window in (6, 10, 14, 20):
        yield f"Py-ART Vulpiani {window}", *vulpiani(radar, window)
    for window in (11, 15, 21, 31):
        smooth, kdp = wradlib.dp.phidp_kdp_vulpiani(phase.copy(), step_km, winlen=window, copy=True)
        yield f"wradlib Vulpiani {window}", kdp, smooth
        kdp = wradlib.dp.kdp_from_phidp(phase, winlen=window, dr=step_km)
        yield f"wradlib Lanczos {window}", kdp, 2 * step_km * np.nancumsum(kdp, axis=1)
    if slow:
        kdp, forward, _ = pyart.retrieve.kdp_maesaka(radar, psidp_field="differential_phase")
        yield "Py-ART Maesaka", kdp["data"], forward["data"]
        kdp, _, smooth = pyart.retrieve.kdp_schneebeli(radar, band="X", parallel=False)
        yield "Py-ART Schneebeli", kdp["data"], smooth["data"]


def estimates(radar, *, slow=True):
    """Yields the field, the method's name and its values."""
    dbz, phase = (
        radar.fields[name]["data"].filled(np.nan) for name in ("reflectivity", "differential_phase")
    )
    range_m = radar.range["data"]
    step_km = float(range_m[1] - range_m[0]) / 1000
    with warnings.catch_warnings(action="ignore"):
        for name, kdp, smooth in _phases(radar, slow):
            yield "KDP", name, kdp
            yield from zip(
                ("Z", "ZDR"), [f"Py-ART ZPHI on {name}"] * 2, pyart_zphi(radar, smooth), strict=True
            )
            linear = pyart.correct.calculate_attenuation_philinear(radar, **NO_ICE)
            yield "Z", f"Py-ART linear on {name}", linear[2]["data"]
            yield "ZDR", f"Py-ART linear on {name}", linear[5]["data"]
            for alpha in ALPHAS:
                pia = wradlib.atten.pia_from_kdp(np.nan_to_num(np.ma.filled(kdp, 0)), step_km, gamma=alpha)
                yield "Z", f"wradlib linear {alpha} on {name}", dbz + pia
        axes = {"azimuth": radar.azimuth["data"], "range": range_m}
        placed = [xarray.DataArray(each, axes, list(axes), "DBZH") for each in (phase, dbz)]
        for alpha in ALPHAS:
            loss = wradlib.atten.specific_attenuation_zphi(*placed, alpha, 0.76).fillna(0).values
            yield "Z", f"wradlib ZPHI {alpha}", dbz + step_km * (2 * np.cumsum(loss, axis=1) - loss)
