"""Settings and scans as PAXI scripts. Only numbers and plain words can get into one."""

import re

from ...config import scans
from ...config.settings import Control, Rcb
from ...processing.errors import InputError
from . import protocol

# The key of SetConfig for each key of [rcb]. That of the FFT length is not public.
CONFIG_KEYS = {
    "running": "server_state",
    "mode": "server_mode",
    "sum_powers": "sum_powers",
    "recording": "recording",
    "pri_1_us": "pri_1_usec",
    "pri_2_us": "pri_2_usec",
    "group_interval_us": "group_interval_usec",
    "gates": "n_gates",
    "clutter_averages": "clutter_n_ave",
    "post_averages": "post_n_ave",
    "use_clutter_filter": "use_clutter_filter",
    "clutter_filter_width_m_s": "clutter_filter_width_m_sec",
    "gate_spacing_m": "range_gate_spacing_m",
    "pulse_length_m": "pulse_len_m",
    "filter_bandwidth_mhz": "filter_bw_mhz",
    "lo_frequency_mhz": "lo_freq_mhz",
    "frequency_tracking_mode": "freq_track_mode",
}
_WORD = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def configuration_script(rcb: Rcb, control: Control) -> str:
    """One SetConfig, so that the radar never runs with half of a change."""
    words = {key: getattr(rcb, name) for name, key in CONFIG_KEYS.items()}
    words["server_mode"] = rcb.mode and protocol.MODES.index(rcb.mode)
    own = [
        *rcb.extra.items(),
        *([(control.fft_length_key, rcb.fft_length)] if control.fft_length_key else []),
    ]
    for key, value in own:
        if key.lower() in map(str.lower, words):
            raise InputError(
                f"the site's own PAXI key {key} would bypass the checks; set it as a key of [rcb]"
            )
        words[key] = value
    return _command("SetConfig", **{key: value for key, value in words.items() if value is not None})


def scan_script(scan: scans.Scan, azimuth_offset: float, slew_rate: float) -> str:
    """Each scan first points to its start at a stated rate. Unless told, the pedestal goes flat out."""
    if isinstance(scan, scans.Stop):
        return _command("PedStop", az="true", el="true")
    (azimuth, el), (_, top), degrees = scans.course(scan)
    az = round(azimuth - azimuth_offset, 6) % 360
    if isinstance(scan, scans.Point):
        return _command("Point", az=az, el=el, azVel=scan.rate, elVel=scan.rate)
    match scan:
        case scans.Ppi() | scans.Birdbath() if scan.turns > 1:
            body = _command("Loop", count=scan.turns, name="PPI", az=az, el=el, azVel=scan.rate)
        case scans.Ppi() | scans.Birdbath():
            body = _command("PPI", az=az, el=el, azVel=scan.rate)
        case scans.Sector():
            body = _command(
                "AzRaster", az=az, el=el, azSpan=degrees, elSpan=0, elInc=1, azVel=scan.rate, elVel=slew_rate
            )
        case scans.Rhi():
            body = _command(
                "ElRaster", az=az, el=el, azSpan=0, elSpan=degrees, azInc=1, azVel=slew_rate, elVel=scan.rate
            )
        case scans.Volume():
            body = _command(
                "Volume",
                el=el,
                elSpan=top - el,
                elInc=scan.step,
                azVel=scan.rate,
                elVel=min(scan.rate, slew_rate),
            )
    return _command("Point", az=az, el=el, azVel=slew_rate, elVel=slew_rate, settle="true") + body


def _command(name: str, /, **words: float | str) -> str:
    return " ".join([name, *(f"{_text(key)}={_text(value)}" for key, value in words.items())]) + ";\n"


def _text(value: float | str) -> str:
    if not isinstance(value, str):
        return f"{round(value, 6) + 0.0:.6f}".rstrip("0").rstrip(".")
    if not _WORD.fullmatch(value):
        raise InputError(f"{value!r} can't stand in a PAXI script; use letters, digits and _")
    return value
