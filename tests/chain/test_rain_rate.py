"""Rain that is hidden, lost or doubtful must be neither dry nor a deluge."""

import numpy as np
import pytest

from tests.rain import RANGE_KM, rain, ray_of, stage
from xpoldaq.processing.flags import Flag, flagged


def run(fields, *settings, **where):
    return stage(*settings).process(ray_of(fields, **where))


@pytest.mark.parametrize("width_km", [1, 3, 4])
def test_a_censored_core_is_unknown_and_its_loss_is_still_counted(width_km):
    fields, _, pia = rain(noise=2)
    hole = abs(RANGE_KM - 15) < width_km / 2
    intact, ray = run(fields), run({name: np.where(hole, np.nan, each) for name, each in fields.items()})
    assert np.isnan(ray["RATE"][hole]).all()
    assert np.nanmax(ray["RATE"]) < 1.5 * np.nanmax(intact["RATE"])
    assert ray["PIA"][230] == pytest.approx(pia[230], rel=0.3)


@pytest.mark.parametrize("method", ["auto", "zphi", "hb"])
@pytest.mark.parametrize("where", [slice(130, 170), slice(0, 140)])
def test_strong_echo_with_a_low_rhohv_is_not_dry(method, where):
    fields, dbz, _ = rain(noise=2)
    fields["RHOHV"][where] = 0.8
    assert not (run(fields, f"attenuation.method={method}")["RATE"][dbz > 30] < 0.5).any()


@pytest.mark.parametrize(("names", "method"), [(("DBZH", "SNRH"), "auto"), (None, "none"), (None, "hb")])
def test_rain_behind_a_cloudburst_is_unseen_whatever_the_method(names, method):
    fields, dbz, _ = rain(peak=57)
    fields["SNRH"] = fields["DBZH"] + 20 - 20 * np.log10(RANGE_KM)
    lost = (fields["SNRH"] < 0) & (dbz > 30)
    seen = {name: np.where(fields["SNRH"] > 0, fields[name], np.nan) for name in names or fields}
    ray = run(seen, f"attenuation.method={method}")
    assert lost.sum() > 10
    assert flagged(ray["FLAGS"], Flag.UNSEEN)[lost].all()
    assert np.isnan(ray["RATE"][lost]).all()


def test_the_forward_method_gives_no_rate_from_a_loss_that_it_has_capped():
    ray = run(rain(peak=56)[0], "attenuation.method=hb", "rain.method=a")
    capped = flagged(ray["FLAGS"], Flag.PIA_CAPPED)
    assert capped.any()
    assert np.isnan(ray["RATE"][capped]).all()


@pytest.mark.parametrize(
    ("setting", "elevation"), [("attenuation.method=none", 90), ("phase.kdp_method=fir", 0)]
)
def test_the_phases_noise_is_not_rain(setting, elevation):
    fields = rain(noise=3, peak=20)[0]
    ray = run(fields, setting, elevation=elevation)
    assert np.nanmax(ray["RATE"]) < 3


def test_an_inverted_phase_and_a_level_in_km_are_pointed_out_once(logs):
    fields, products = rain(noise=2)[0], stage("quality.freezing_level_m=3.2")
    for _ in range(40):
        products.process(ray_of(fields | {"PHIDP": -fields["PHIDP"]}))
    assert [("in km" in each["event"], "invert_phidp" in each["event"]) for each in logs] == [
        (True, False),
        (False, True),
    ]
    products = stage()
    for _ in range(40):
        products.process(ray_of(fields))
    assert len(logs) == 2
