import numpy as np
import pytest

from xpoldaq.chain.labels import Labeller
from xpoldaq.processing.setup import Beam, Scan, Setup, Site
from xpoldaq.processing.values import Ray

PPI = "azimuth_surveillance"


def cut(azimuth, elevation, *, rates=True, scan=Scan(), jitter=0.0, times=None):  # noqa: B008
    """The rays, labelled, and each sweep as (mode, rays)."""
    azimuth, elevation = (np.array(each, float) for each in np.broadcast_arrays(azimuth, elevation))
    times = np.arange(len(azimuth)) * 0.1 if times is None else times
    speeds = [np.gradient(each) / 0.1 if rates else [None] * len(each) for each in (azimuth, elevation)]
    noise = np.random.default_rng(0).uniform(-jitter, jitter, (2, len(azimuth)))
    labeller, out = Labeller(), []
    for time, *angles, az_rate, el_rate in zip(
        times, (azimuth + noise[0]) % 360, elevation + noise[1], *speeds, strict=True
    ):
        out += labeller.add(Ray(Setup(Site(), 1, 0, 1), Beam(time, *angles, 0.1, az_rate, el_rate, scan), {}))
    out += labeller.flush()
    rays, ends = ([each for each in out if isinstance(each, Ray) == kind] for kind in (True, False))
    for end in ends:
        members = [ray.sequence for ray in rays if ray.sweep == end.sweep and not ray.transition]
        assert members == list(range(end.first_sequence, end.last_sequence + 1))
    return rays, ends


def summary(*arguments, **options):
    return [(end.sweep_mode, end.rays) for end in cut(*arguments, **options)[1]]


@pytest.mark.parametrize("step", [1, -1, 0.9, 0.1])
@pytest.mark.parametrize("rates", [True, False])
def test_each_turn_is_a_sweep_wherever_it_starts(step, rates):
    count = round(360 / abs(step))
    assert summary(123 + step * np.arange(3 * count), 1.5, rates=rates) == [(PPI, count)] * 3


def test_jitter_splits_no_sweep():
    found = summary(np.arange(1080), 1.5, jitter=0.12)
    assert found == [(PPI, 360)] * 3


def test_a_sector_ends_at_each_reversal_even_across_north():
    there = np.arange(-30, 31)
    assert summary(np.r_[there, there[::-1][1:], there[1:]], 2) == [
        ("sector", 61),
        ("sector", 60),
        ("sector", 60),
    ]


@pytest.mark.parametrize("rates", [True, False])
def test_an_rhi_may_pass_the_zenith(rates):
    up = np.arange(0, 180.5, 0.5)
    ends = cut(200, np.r_[up, up[::-1][1:]], rates=rates)[1]
    assert [(end.sweep_mode, end.rays, end.fixed_angle) for end in ends] == [
        ("rhi", 361, 200),
        ("rhi", 360, 200),
    ]


@pytest.mark.parametrize("rates", [True, False])
def test_rays_between_the_sweeps_of_a_volume_are_flagged_and_kept(rates):
    elevation = np.r_[[1.0] * 360, 1.5, 2.0, 2.5, [3.0] * 361]
    rays, ends = cut(np.arange(len(elevation)), elevation, rates=rates)
    assert [(end.sweep_mode, end.rays, end.fixed_angle) for end in ends] == [(PPI, 360, 1), (PPI, 360, 3)]
    assert [ray.sequence for ray in rays if ray.transition] == [360, 361, 362, 363]
    assert {ray.sweep_mode for ray in rays if ray.transition} == {"transition"}


@pytest.mark.parametrize("rate", [0.5, 2.0])
def test_a_slow_climb_in_a_volume_makes_no_sweeps_of_its_own(rate):
    climb = np.arange(0, 1, rate * 0.1)
    elevation = np.r_[[1.0] * 360, 1 + climb, [2.0] * 361]
    # The turn at 2° may begin with the ray on which the climb ends, or with the next.
    assert summary(np.arange(len(elevation)), elevation) in (
        [(PPI, 360)] * 2,
        [(PPI, 360)] * 2 + [("sector", 1)],
    )


def test_the_steps_between_rhis_are_no_sweeps():
    up, across = np.arange(0, 41), np.arange(0.5, 10, 0.5)
    azimuth, elevation = np.r_[[0] * 41, across, [10] * 41], np.r_[up, [40] * 19, up[::-1]]
    assert summary(azimuth, elevation) == [("rhi", 41), ("rhi", 40)]


def test_the_way_to_a_point_is_no_sweep():
    assert summary(np.r_[np.arange(50), [50] * 30], 3, scan=Scan("pointing")) == [("pointing", 29)]


def test_a_step_in_elevation_between_sectors_is_no_rhi():
    azimuth = np.r_[np.arange(60), [59] * 4, np.arange(59)[::-1]]
    elevation = np.r_[[1] * 60, 1.5, 2, 2.5, 3, [3] * 59]
    assert [mode for mode, _ in summary(azimuth, elevation)] == ["sector", "sector"]


def test_the_radars_own_scan_mode_starts_an_rhi_at_its_first_ray():
    rays, ends = cut(np.r_[np.arange(10), [10] * 41], np.r_[[0] * 11, np.arange(1, 41)], scan=Scan("rhi"))
    assert [(end.sweep_mode, end.rays) for end in ends] == [("rhi", 40)]
    assert sum(ray.transition for ray in rays) == 11


def test_pointing_is_cut_each_minute():
    assert summary([45] * 900, 3, jitter=0.02) == [("pointing", 600), ("pointing", 300)]


def test_a_birdbath_is_cut_by_turns():
    assert summary(np.arange(720), 90) == [("vertical_pointing", 360)] * 2


def test_pointing_then_turning_then_stopping():
    found = summary(np.r_[[0] * 50, np.arange(1, 101), [100] * 100], 3)
    assert [mode for mode, _ in found] == ["pointing", "sector", "pointing"]
    assert found[0][1] == 50


def test_a_pause_ends_a_sweep():
    times = np.arange(100) * 0.1 + 60 * (np.arange(100) >= 40)
    assert [rays for _, rays in summary(np.arange(100), 1, times=times)] == [40, 60]
