"""What IWRF's headers say of a ray: its setup and its pulse times."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...processing.errors import InputError
from ...processing.geometry import SPEED_OF_LIGHT_M_S, frequency_ghz
from ...processing.setup import Calibration, Pulsing, Setup, Site
from ...processing.signal.pattern import Times, matches
from ...processing.text import clean_name
from . import packets
from .packets import CALIBRATION, PROCESSING, RADAR, known, positive


@dataclass
class Context:
    """The latest metadata packet of each kind."""

    records: dict[int, Any] = field(default_factory=dict)
    # The last setup, and what it was made from.
    _setup: tuple[object, Setup] | None = None

    def take(self, packet_id: int, record: Any) -> None:
        self.records[packet_id], self._setup = record, None

    def get(self, packet_id: int, name: str) -> Any:
        record = self.records.get(packet_id)
        return packets.UNKNOWN if record is None else record[name]

    def channels(self, header: Any) -> int:
        """1 for H alone, or 2. Writers are careless with a pulse's own polarisation, so it isn't used."""
        mode = self.get(PROCESSING, "transmit_mode")
        if mode not in (packets.UNKNOWN, 0, packets.H_ONLY, packets.SIMULTANEOUS):
            raise InputError(
                f"the radar alternates its polarisation (IWRF transmit mode {mode}), which is not supported; "
                "record with simultaneous H and V, or with H only"
            )
        return 1 if mode == packets.H_ONLY else min(int(header["channels"]), 2)

    def setup(self, header: Any, gates: int) -> Setup:
        key = gates, header["gate_spacing_m"], header["first_gate_m"], header["pulse_us"]
        if self._setup is None or self._setup[0] != key:
            self._setup = key, self._make_setup(header, gates)
        return self._setup[1]

    def _make_setup(self, header: Any, gates: int) -> Setup:
        spacing = positive(header["gate_spacing_m"])
        first = known(header["first_gate_m"]) if spacing else None
        spacing = spacing or positive(self.get(PROCESSING, "gate_spacing_m"))
        first = known(self.get(PROCESSING, "first_gate_m")) if first is None else first
        if spacing is None or first is None:
            raise InputError("neither the pulses nor a processing packet give the gates' range and spacing")
        pulse_us = positive(header["pulse_us"]) or positive(self.get(PROCESSING, "pulse_us"))
        pulsing = Pulsing(
            pri_us=self.declared_pris(),
            pulse_length_m=None if pulse_us is None else pulse_us * 1e-6 * SPEED_OF_LIGHT_M_S / 2,
        )
        return Setup(self._site(), gates, first, spacing, pulsing, self._calibration())

    def declared_pris(self) -> tuple[float, ...]:
        prts = {positive(each) for each in np.atleast_1d(self.get(PROCESSING, "prt_us"))}
        stated = tuple(sorted(each for each in prts if each))
        # A staggered radar that names one PRT has said nothing of the other.
        return stated if len(stated) == 2 or self.get(PROCESSING, "prf_mode") == packets.FIXED_PRF else ()

    def _site(self) -> Site:
        def either(name: str) -> float | None:
            return positive(np.ravel(self.get(RADAR, name))[0]) or positive(
                np.ravel(self.get(CALIBRATION, name))[0]
            )

        names = (self.get(RADAR, "name"), self.get(CALIBRATION, "name"), self.get(RADAR, "site"))
        wavelength_cm = either("wavelength_cm")
        return Site(
            name=next(filter(None, (clean_name(name) for name in names if isinstance(name, bytes))), None),
            latitude=known(self.get(RADAR, "latitude")),
            longitude=known(self.get(RADAR, "longitude")),
            altitude_m=known(self.get(RADAR, "altitude_m")),
            frequency_ghz=None if wavelength_cm is None else frequency_ghz(wavelength_cm / 100),
            beamwidth_deg=either("beamwidth_deg"),
        )

    def _calibration(self) -> Calibration:
        def value(name: str) -> float | None:
            number = known(self.get(CALIBRATION, name))
            return number if number is not None and abs(number) < 300 else None

        def offset(channel: str) -> float | None:
            for first, second in (("dbz_1km", "noise"), ("constant", "gain")):
                a, b = value(f"{first}_{channel}"), value(f"{second}_{channel}")
                if a is not None and b is not None:
                    return a - b + (value("dbz_correction") or 0.0)
            return None

        offset_h, offset_v = offset("h"), offset("v")
        return Calibration(
            offset_h_db=offset_h,
            offset_v_db=offset_v,
            noise_h_dbm=value("noise_h"),
            noise_v_dbm=value("noise_v"),
            zdr_offset_db=value("zdr_correction") or 0.0,
        )


def pulse_times(headers: NDArray[Any], steps: NDArray[np.int64]) -> Times:
    """Seconds from the first pulse. `steps` counts the pulses from each to the next, lost ones included.

    Some writers' time stamps are coarse or jitter, and others state the same PRT across a gap. So the
    stated PRT holds, except where the stamps are good and plainly differ from it.
    """
    stamps_ns = headers["seconds"] * 10**9 + headers["nanoseconds"]
    return _pulse_times(
        (stamps_ns[1:] - stamps_ns[:-1]).tobytes(), headers["prt_s"].tobytes(), steps.tobytes()
    )


@lru_cache(maxsize=8)
def _pulse_times(stamped_ns: bytes, prts_s: bytes, counts: bytes) -> Times:
    """Most rays repeat the one before."""
    stamped: NDArray[Any] = np.frombuffer(stamped_ns, np.int64) * 1e-9
    steps = np.frombuffer(counts, np.int64)
    with np.errstate(all="ignore"):
        prts: Times = np.frombuffer(prts_s, "<f4").astype(np.float64)
        stated = np.round(prts[1:] * steps, 9)
        usable = (stated > 0) & (stated < 10)
        good_stamps = (
            bool(np.all(stamped > 0))
            and (
                3 * np.count_nonzero(matches(stamped, stated)) >= np.count_nonzero(usable)
                # Some state the time to the next pulse instead.
                or bool(matches(stamped, prts[:-1]).all())
            )
        )
        use_stamp = ~usable | (good_stamps & (np.abs(stamped - stated) > 0.1 * stated))
    times = np.append(0.0, np.cumsum(np.where(use_stamp, np.round(stamped, 9), stated)))
    times.flags.writeable = False
    return times
