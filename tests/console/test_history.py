"""Packing rays, and keeping a picture of them in bounded memory."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.console.served import ray, unpacked
from xpoldaq.daemon.console.feed import Feed
from xpoldaq.daemon.console.history import History
from xpoldaq.daemon.console.packing import detail_frame, pack, rays_frame
from xpoldaq.processing.values import Spectra

ODD = st.sampled_from([np.nan, np.inf, -np.inf])


def sent(made):
    return unpacked(rays_frame({}, [pack(made, 1.0)], [*made.fields, "ABSENT"]))[0]["rays"][0]


@pytest.mark.filterwarnings("error")
@given(arrays(np.float32, st.integers(1, 12), elements=st.floats(-(2.0**100), 2.0**100, width=32) | ODD))
def test_any_field_comes_back_within_a_step_of_its_own_span(values):
    made = ray(0, {"ANY": values.copy()})
    back, finite = sent(made)["values"]["ANY"], np.isfinite(values)
    assert np.array_equal(made["ANY"], values, equal_nan=True)
    assert np.array_equal(np.isfinite(back), finite)
    if finite.any():
        given_values = values[finite].astype(float)
        room = np.ptp(given_values) / 65_534 + np.abs(given_values).max() * 1e-6 + 1e-29
        assert np.abs(back[finite] - given_values).max() <= room


def test_flags_come_back_exactly():
    flags = np.arange(3, 1 << 14, 5)
    assert np.array_equal(sent(ray(0, {"FLAGS": flags}))["values"]["FLAGS"], flags)


def test_a_very_long_ray_shows_every_third_gate_in_its_place():
    back = sent(ray(0, {"RANGE": 5 + 10 * np.arange(9_001)}, spacing_m=10))
    range_m = 1000 * (back["first_km"] + back["spacing_km"] * np.arange(back["gates"]))
    assert back["gates"] == 3_001
    np.testing.assert_allclose(back["values"]["RANGE"], range_m, atol=1)


def test_spectra_are_in_decibels_over_the_noise_of_a_bin():
    over = np.array([[0, 10, 33.5, 60], [-10, 0, 3, 100]])
    channels = {"H": 1e-7 / 4 * 10 ** (over / 10), "V": np.array([[0, np.nan, 1e-8 / 4, 1e20]] * 2)}
    spectra = Spectra(100, 200, -8, 4, 1, channels, {"H": -70, "V": -80})
    header, codes = unpacked(detail_frame(pack(ray(0, {"QI_ATT": [1, 0.5]}, spectra=spectra), 1.0)))
    h, v = header["spectra"]["floor_db"] + header["spectra"]["step_db"] * np.array(list(codes)).reshape(
        2, 2, 4
    )
    assert (h.tolist(), v[0].tolist()) == (over.tolist(), [-20, -20, 0, 107.5])
    assert header["rays"][0]["values"]["QI_ATT"] == pytest.approx([1, 0.5])


def test_each_kind_of_picture_keeps_its_latest_and_no_more():
    history, one = History(), {"DBZH": [1]}
    rays = [ray(n, one, azimuth=n * 3 % 360, sweep=n // 120) for n in range(400)]
    rays += [ray(n, one, "transition", sweep=4) for n in range(400, 410)]
    rays += [ray(n, one, "rhi", elevation=abs(n % 40 - 20), sweep=n // 20) for n in range(420, 520)]
    rays += [ray(n, one, "vertical_pointing", sweep=n) for n in range(1_000, 9_000, 50)]
    for each in rays:
        history.add(each)
    kept = {kind: [] for kind in ("ppi", "rhi", "time")}
    for each in history.rays():
        kept[each.header["kind"]].append(each.sequence)
    # A turn, three sweeps, and ten minutes.
    assert [(each[0], each[-1]) for each in kept.values()] == [(278, 399), (460, 519), (2_950, 8_950)]


def test_a_picture_too_large_for_memory_stays_whole_and_even():
    budget, fields = 1 << 20, {"DBZH": np.zeros(4_000), "ZDR": np.zeros(4_000)}
    tracemalloc.start()
    try:
        history = History(budget)
        for n in range(500):
            history.add(ray(n, fields, azimuth=n % 360, sweep=n // 360))
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    azimuths = np.unique([each.header["azimuth"] for each in history.rays()])
    assert budget / 3 < held < budget
    assert np.diff(azimuths, append=azimuths[0] + 360).max() <= 16


def test_an_old_picture_makes_room_for_the_present_one():
    history, fields = History(4 << 20), {"DBZH": np.zeros(4_000)}
    for n in range(1_000):
        history.add(ray(n, fields, "pointing") if n < 600 else ray(n, fields, azimuth=n % 360))
    kinds = [each.header["kind"] for each in history.rays()]
    assert (kinds.count("ppi"), kinds.count("time") > 20) == (366, True)
    assert history.size == sum(each.size for each in history.rays()) <= 4 << 20


def test_a_lost_block_does_not_widen_its_neighbours():
    history = History()
    for sequence, azimuth in enumerate([356, 357, 358, 359, 0, 9, 10]):
        history.add(ray(sequence, {"DBZH": [1]}, azimuth=azimuth))
    assert [each.header["width"] for each in history.rays()] == [1] * 7


def test_rays_do_not_pile_up_while_the_event_loop_is_held():
    feed, large = Feed(), ray(0, {str(name): np.zeros(32_768) for name in range(32)})
    for _ in range(100):
        feed.tap(large)
    assert len(feed._waiting) == 8
