"""A real sweep as the emulator's weather."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..archive.formats import identify
from ..drivers.files import MomentFile
from ..drivers.source import Health
from ..drivers.xpold.configuration import Configuration
from ..processing.errors import InputError
from ..processing.geometry import SPEED_OF_LIGHT_M_S, wrap_deg
from ..processing.setup import Floats
from ..processing.sweep import stack
from ..processing.values import BETWEEN_SWEEPS, Ray
from .storm import Echo

# Where the file has no such field, or no value in it.
_ORDINARY = {"ZDR": 0.0, "PHIDP": 0.0, "RHOHV": 0.99, "VRADH": 3.0, "WRADH": 1.0}
# DBTH this far above DBZH is taken for clutter that the file's own filter removed.
_CLUTTER_DB = 3.0
_WIDEST_M_S = 8.0


class Scene:
    """The first sweep of a moment file. Its moments are attenuated already, so they are sent as they are."""

    def __init__(self, path: Path) -> None:
        self.rays = _first_sweep(path)
        self.setup = self.rays[0].setup
        self._angles = np.array([(ray.azimuth, ray.elevation) for ray in self.rays])
        self._planes = {
            name: stack(self.rays, name, self.setup.gates) for name in ("DBZH", "DBTH", *_ORDINARY)
        }
        if not np.isfinite(self._planes["DBZH"]).any():
            raise InputError(f"{path} has no reflectivity in its first sweep, so it can't be a scene")

    def echo(self, elapsed_s: float, azimuth: float, elevation: float, range_m: Floats) -> Echo:
        """The nearest ray and gate. The scene stands still."""
        ray = int(np.argmin((wrap_deg(self._angles - (azimuth, elevation)) ** 2).sum(axis=1)))
        gates = np.rint((range_m - self.setup.first_gate_m) / self.setup.gate_spacing_m).astype(int)
        inside = (gates >= 0) & (gates < self.setup.gates)
        row = {
            name: np.where(inside, plane[ray].take(gates, mode="clip"), np.nan)
            for name, plane in self._planes.items()
        }
        row |= {name: np.nan_to_num(row[name], nan=value) for name, value in _ORDINARY.items()}
        # Where DBZH is censored, DBTH is as likely to be noise as clutter.
        excess = np.where(row["DBTH"] - row["DBZH"] >= _CLUTTER_DB, row["DBTH"] - row["DBZH"], np.nan)
        return Echo(
            dbz=row["DBZH"],
            zdr=row["ZDR"],
            phidp_deg=row["PHIDP"],
            rhohv=np.clip(row["RHOHV"], 0, 1),
            velocity=row["VRADH"],
            width=np.clip(row["WRADH"], 0, _WIDEST_M_S),
            clutter_dbz=row["DBZH"] + 10 * np.log10(10 ** (excess / 10) - 1),
        )

    def configuration(self, usual: Configuration) -> Configuration:
        """A radar with the scene's gates, PRIs for its range and winds, and the sensitivity to see it all."""
        setup = self.setup
        range_km = np.maximum(setup.range_m, setup.gate_spacing_m / 2) / 1000
        # Room before the scene's first gate for zero range, where the transmit sample is.
        first_gates = setup.first_gate_m / setup.gate_spacing_m
        before = max(math.ceil(first_gates), 1)
        # Exactly half a gate would round up, and put the transmit sample in the scene's first gate.
        zero_range_gate = before - first_gates - 1e-6 * (first_gates % 1 == 0.5)
        pri_us = 30 * math.ceil(max(2e9 * float(range_km[-1]) / SPEED_OF_LIGHT_M_S, 600) / 30)
        weakest_db = float(np.nanpercentile(self._planes["DBZH"] - 20 * np.log10(range_km), 1))
        offset_db = weakest_db - usual.noise_h_dbm - 3
        return replace(
            usual,
            site=setup.site.name or usual.site,
            mode="dpp",
            pri_1_us=pri_us,
            pri_2_us=pri_us * 4 // 3,
            group_interval_us=pri_us * 10 // 3,
            clutter_averages=36,
            gates=setup.gates + before,
            zero_range_gate=zero_range_gate,
            metres_per_gate=setup.gate_spacing_m,
            gate_spacing_m=setup.gate_spacing_m,
            offset_h_db=offset_db,
            offset_v_db=offset_db + usual.offset_v_db - usual.offset_h_db,
        )


def _first_sweep(path: Path) -> list[Ray]:
    kind = identify(path)
    if kind == "iwrf":
        raise InputError(f"{path} holds pulses, and a scene needs moments; run xpol process on it first")
    rays: list[Ray] = []
    for ray in MomentFile(path, kind, Health()).read():
        scan = ray.beam.scan
        if scan.mode == BETWEEN_SWEEPS:
            continue
        rays.append(ray)
        # Some writers store each ray of a birdbath as a sweep.
        if scan.last and len(rays) > 1 and rays[-2].beam.scan.label == scan.label:
            break
    if not rays:
        raise InputError(f"{path} has no sweep")
    return rays
