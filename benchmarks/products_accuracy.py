"""The default settings against Py-ART and wradlib, on rain with a known truth. It takes some ten minutes.

The methods were tuned on seeds below 2,000 and on the shapes of Thurai, Beard–Chuang and Green. No seed here
is one of those, and no shape is, but for the first row's, which is there as the usual choice.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from collections import defaultdict

import numpy as np

from benchmarks import products_peers as peers
from tests.rain import stage
from xpoldaq.processing.sweep import stack
from xpoldaq.simulation.rain.scattering import Scattering
from xpoldaq.simulation.rain.scenes import Climate, Instrument, scene

RAYS = 120
UNSEEN = [("andsager", 10), ("brandes", 20), ("pruppacher_beard", 10)]
# Each row's scenes, as drop shape and °C; its climate; and the error of its calibration.
CASES = {
    "Thurai's drops": ([("thurai", 10), ("thurai", 20), ("thurai", 10)], Climate(), 0),
    "other drops": (UNSEEN, Climate(), 0),
    "Z 3 dB high": (UNSEEN, Climate(), 3),
    "Z 3 dB low": (UNSEEN, Climate(), -3),
    "small, rough cells": (UNSEEN, Climate(mu=(3, 2), cell_km=2.5, roughness=0.1), 0),
}
OURS = {"Z": "DBZH_CORR", "ZDR": "ZDR_CORR", "KDP": "KDP"}
OTHER_SETTINGS = {
    "Z": [f"attenuation.method={each}" for each in ("none", "hb", "zphi", "self_consistent", "kdp")],
    "KDP": ["phase.kdp_method=fir"],
    "RATE": [f"rain.method={each}" for each in ("auto", "zr", "kdp", "a")],
}


def ours(rays, field, *settings):
    products = stage(*settings)
    return stack([products.process(ray) for ray in rays], OURS.get(field, field), rays[0].gates)


def errors(seed, how, climate, bias_db, *, every_setting):
    """Each method's errors at the gates that are judged, by field."""
    radar = Instrument(rays=RAYS, dbz_bias_db=bias_db)
    made = scene(seed, how, climate, radar)
    rain, judged = made.truth, (made.snr_db > 10) & (made.truth.dbz > 20)
    truth = {"Z": rain.dbz + bias_db, "ZDR": rain.zdr_db, "KDP": rain.kdp_deg_km, "RATE": rain.rate_mm_h}
    found = [(field, "ours", ours(made.rays, field)) for field in OURS]
    found += peers.estimates(peers.pyart_radar(made, radar.system_phidp_deg))
    if every_setting:
        found += [
            (field, setting, ours(made.rays, field, setting))
            for field, settings in OTHER_SETTINGS.items()
            for setting in settings
        ]
    return {
        (field, name): (np.ma.filled(values, np.nan) - truth[field])[judged] for field, name, values in found
    }


def rmse(parts):
    return np.sqrt(np.nanmean(np.concatenate(parts) ** 2))


def main():
    seeds, others = iter(range(2001, 3000)), {}
    print("| Rain | Field | Ours | Gates | Best peer | Ratio | Best peer of each scene | The best peer |")
    for case, (drops, climate, bias_db) in CASES.items():
        found = defaultdict(list)
        for shape, celsius in drops:
            how = Scattering(9.41, celsius, shape)
            for key, values in errors(next(seeds), how, climate, bias_db, every_setting=not others).items():
                found[key].append(values)
        for field in OURS:
            mine = found[field, "ours"]
            theirs = {
                name: parts
                for (each, name), parts in found.items()
                if each == field and name.startswith(("Py", "wr")) and np.isfinite(parts[0]).mean() > 0.9
            }
            best = min(theirs, key=lambda name: rmse(theirs[name]))
            chosen = [min(each, key=lambda part: rmse([part])) for each in zip(*theirs.values(), strict=True)]
            print(
                f"| {case} | {field} | {rmse(mine):.3f} | {np.isfinite(np.concatenate(mine)).mean():.1%} "
                f"| {rmse(theirs[best]):.3f} | {rmse(mine) / rmse(theirs[best]):.2f} "
                f"| {rmse(chosen):.3f} | {best} |",
                flush=True,
            )
        others = others or {key: parts for key, parts in found.items() if "=" in key[1]}
    print("\n| Field | Setting | Bias | RMSE |")
    for (field, setting), parts in others.items():
        print(f"| {field} | {setting} | {np.nanmean(np.concatenate(parts)):+.2f} | {rmse(parts):.2f} |")


if __name__ == "__main__":
    main()
