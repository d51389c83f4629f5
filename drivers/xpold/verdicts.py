"""What a probe's replies say of each assumption in assumed.py that they can bear on."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from ...processing.errors import InputError
from ...processing.setup import Floats, Scan
from . import assumed, blocks
from .configuration import Configuration
from .probe import Probed

_NOISE_DB, _DWELL_SHARE, _CLOCK_S = 3.0, 0.02, 1.0
# The transmit sample's amplitude scatters by less than this share, and that of noise or rain by half.
_STEADY = 0.2


class Verdict(NamedTuple):
    subject: str
    result: Literal["agrees", "differs", "unknown"]
    seen: str


def _judged(subject: str, agrees: object, seen: str) -> Verdict:
    return Verdict(subject, "agrees" if agrees else "differs", seen)


def verdicts(found: Probed) -> list[Verdict]:
    configuration = found.usable()
    if isinstance(configuration, str):
        return [Verdict("configuration", "differs", configuration)]
    offset_s = int(found.configuration["seconds"]) % 2**32 + 1e-6 * int(found.configuration["microseconds"])
    offset_s -= found.clock
    stated, ours = int(found.configuration["group_pulses"]), configuration.group_pulses
    judged = [
        _judged(
            "groups", stated == ours, f"{stated} pulses a group in {configuration.mode}; we reckon {ours}"
        ),
        _judged("clock", abs(offset_s) < _CLOCK_S, f"the radar's is {offset_s:+.1f} s from this computer's"),
    ]
    steps: tuple[tuple[str, str, Callable[[Probed, Configuration], Iterator[Verdict]]], ...] = (
        ("iq", "I/Q block", _pulses),
        ("covariance", "covariance block", _covariances),
    )
    for product, subject, judge in steps:
        try:
            with np.errstate(all="ignore"):
                judged += judge(found, configuration) if found.blocks.get(product) else ()
        except InputError as error:
            judged.append(Verdict(subject, "differs", str(error)))
        if not found.blocks.get(product):
            judged.append(
                Verdict(subject, "unknown", found.failures.get(f"{product}-1", "it was not asked for"))
            )
    return [*judged, _dwell(found, configuration)]


def _pulses(found: Probed, configuration: Configuration) -> Iterator[Verdict]:
    header, data = found.blocks["iq"][0]
    counts, scale = blocks.holds_counts(header, configuration), None
    if counts and found.information is not None:
        scale = assumed.sqrt_mw_per_count(found.information, float(header["fir_gain"]))
    dwell = blocks.dwell(data[0], header, configuration, Scan(), scale or 1.0)
    assert dwell.v is not None
    kind = "int16" if counts else "float32"
    yield _judged(
        "I/Q block",
        dwell.pulses == configuration.pulses,
        f"2 × {dwell.pulses} pulses × {configuration.gates} gates of {kind}; "
        f"we reckon {configuration.pulses} pulses",
    )
    sizes = np.abs([dwell.v, dwell.h])
    mean = sizes.mean(axis=1)
    steady = np.where(sizes.std(axis=1) < _STEADY * mean, mean, 0)
    wanted = assumed.transmit_gate(configuration.zero_range_gate)
    # Clutter may be as steady and as strong, but it follows the transmit sample.
    strong = np.flatnonzero(steady.max(axis=0) > 0.3 * steady.max())
    if not strong.size:
        yield Verdict(
            "transmit sample", "differs", "no gate is steady from pulse to pulse; is it transmitting?"
        )
    else:
        gate = wanted if steady[0, wanted] > 10 * np.median(mean[0]) else int(strong[0])
        channels = " and ".join(
            name for name, each in zip(("first", "second"), steady[:, gate], strict=True) if each
        )
        seen = f"steady at gate {gate} of the {channels} channel; we take gate {wanted} of the first"
        yield _judged("transmit sample", gate == wanted and steady[0, gate], seen)
    if counts and scale is None:
        yield Verdict(
            "counts", "differs", "the receiver's limits give no scale; set source.sqrt_mw_per_count"
        )
    else:
        power_v, power_h = (sizes**2).mean(axis=1)
        yield _noise("counts" if counts else "I/Q scale", power_h, power_v, configuration)


def _covariances(found: Probed, configuration: Configuration) -> Iterator[Verdict]:
    header, data = found.blocks["covariance"][0]
    measured = blocks.covariances(data[0], header, configuration, Scan())
    assert measured.power_v is not None
    assert measured.cross is not None
    # Planes in another order would break these bounds, which every covariance keeps.
    sound = (measured.power_h >= 0) & (
        np.abs(measured.cross) ** 2 <= 1.1 * measured.power_h * measured.power_v
    )
    sound &= np.abs(measured.lags[0].product) <= 1.5 * measured.lags[0].power
    seen = f"{data.shape[1]:,} bytes; {sound.mean():.0%} of gates have correlations within their powers"
    yield _judged("covariance block", sound.mean() > 0.95, seen)
    yield _noise("covariance scale", measured.power_h, measured.power_v, configuration)


def _noise(subject: str, power_h: Floats, power_v: Floats, configuration: Configuration) -> Verdict:
    h, v = (float(10 * np.log10(np.quantile(each, 0.2))) for each in (power_h, power_v))
    seen, given = (
        f"quiet gates have {h:.1f} dBm in H and {v:.1f} in V",
        configuration.setup(None, None, None).calibration,
    )
    if given.noise_h_dbm is None or given.noise_v_dbm is None:
        return Verdict(subject, "unknown", f"{seen}; the radar states no noise")
    agrees = max(abs(h - given.noise_h_dbm), abs(v - given.noise_v_dbm)) < _NOISE_DB
    return _judged(
        subject, agrees, f"{seen}; the radar states {given.noise_h_dbm:.1f} and {given.noise_v_dbm:.1f}"
    )


def _dwell(found: Probed, configuration: Configuration) -> Verdict:
    headers = [header for header, _ in max(found.blocks.values(), key=len, default=[])]
    if len(headers) < 2 or (count := int(headers[-1]["block"]) - int(headers[0]["block"])) <= 0:
        return Verdict("dwell", "unknown", "it takes two blocks")
    seconds, nanoseconds = (
        int(headers[-1][name]) - int(headers[0][name]) for name in ("seconds", "nanoseconds")
    )
    step_s, ours = (seconds + 1e-9 * nanoseconds) / count, configuration.dwell_s
    seen = f"blocks are {step_s * 1e3:.2f} ms apart; we reckon {ours * 1e3:.2f}"
    return _judged("dwell", abs(step_s - ours) <= _DWELL_SHARE * ours, seen)
