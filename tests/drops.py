"""Measured drop spectra, on the simulation's diameters."""

import netCDF4
import numpy as np

from xpoldaq.simulation.rain.drops import DIAMETERS_MM, STEP_MM


def parsivel_spectra(path):
    """From a DISDRODB file, as [minute, diameter]."""
    with netCDF4.Dataset(path) as file:
        counts = np.nan_to_num(file["drop_number_concentration"][:, :, 0].filled(0))
        low, high = (file[f"diameter_bin_{edge}"][:].data[:, None] for edge in ("lower", "upper"))
    shared_mm = np.minimum(high, DIAMETERS_MM + STEP_MM / 2) - np.maximum(low, DIAMETERS_MM - STEP_MM / 2)
    return counts @ np.maximum(shared_mm / STEP_MM, 0)
