"""Our coefficients against measured drop spectra, scattered with Andsager's shapes at 15 °C.

python -m benchmarks.products_drops DISDRODB.nc

Each figure is what the relation gives over what the drops give, summed over the minutes of over 1 mm/h.
"""

import sys

import numpy as np

from tests.drops import parsivel_spectra
from xpoldaq.processing.products.bands import BANDS, ZDR_NODES_DB
from xpoldaq.simulation.rain.drops import rain_rate_mm_h
from xpoldaq.simulation.rain.scattering import Scattering, scatter


def ratios(band, rain):
    kdp, loss, rate, z = rain.kdp_deg_km, rain.ah_db_km, rain.rate_mm_h, 10 ** (rain.dbz / 10)
    kdp_over_z_db, alphas, betas = (
        np.interp(rain.zdr_db, ZDR_NODES_DB, each) for each in (band.kdp_over_z_db, band.alphas, band.betas)
    )
    factor, exponent, per_db = band.rate_from_kdp_and_zdr
    pairs = {
        "α": (band.alpha_db_per_deg * kdp, loss),
        "α(ZDR)": (alphas * kdp, loss),
        "β(ZDR)": (betas * kdp, rain.adp_db_km),
        "A(Z)": (band.a * z**band.b, loss),
        "KDP(Z, ZDR)": (z * 10 ** (kdp_over_z_db / 10), kdp),
        "R(Z)": ((z / 300) ** (1 / 1.4), rate),
        "R(A)": (band.rate_from_loss[0] * loss ** band.rate_from_loss[1], rate),
        "R(KDP)": (band.rate_from_kdp[0] * kdp ** band.rate_from_kdp[1], rate),
        "R(KDP, ZDR)": (factor * kdp**exponent * 10 ** (per_db * np.minimum(rain.zdr_db, 3)), rate),
    }
    return {name: ours.sum() / true.sum() for name, (ours, true) in pairs.items()}


def main(path):
    spectra = parsivel_spectra(path)
    spectra = spectra[rain_rate_mm_h(spectra) > 1]
    print(f"{len(spectra)} minutes")
    for band in BANDS.values():
        found = ratios(band, scatter(spectra, Scattering(band.frequency_ghz, 15.0, "andsager")))
        print(f"{band.frequency_ghz} GHz:", ", ".join(f"{name} {ratio:.2f}" for name, ratio in found.items()))


if __name__ == "__main__":
    main(*sys.argv[1:])
