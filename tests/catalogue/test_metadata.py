"""What the catalogue says of a file, against plain NumPy and the files' own descriptions."""

import hashlib
import shutil

import numpy as np
import pytest

from tests import iwrf_bytes
from tests.catalogue.files import MAY, indexed, sweep
from tests.in_process import answer
from xpoldaq.archive.catalogue import hydrology
from xpoldaq.archive.catalogue.describe import describe
from xpoldaq.processing.flags import Flag


def test_table_4_3_agrees_with_numpy_across_files_batches_and_slots(tmp_path, monkeypatch):
    monkeypatch.setattr(hydrology, "_BATCH_VALUES", 7 * 50)
    rng = np.random.default_rng(0)
    planes = {"zh": rng.normal(25, 10, (60, 50)), "zdr": rng.normal(1, 1, (60, 50))}
    for plane in planes.values():
        plane[rng.random(plane.shape) < 0.3] = np.nan
        plane[5:9, 20:30] = plane[:, 40:] = np.nan
    # The second file's last 10 rays are in the next ten minutes.
    sweep(tmp_path / "a.nc", 1, planes["zh"][:20], ZDR=planes["zdr"][:20])
    sweep(tmp_path / "b.nc", 9.5, planes["zh"][20:], differential_reflectivity=planes["zdr"][20:])
    first, second = answer("archive", "search", indexed(tmp_path), "--means")["means"]
    assert (first["start"], first["files"], second["start"]) == (
        "2024-05-01T00:00:00Z",
        2,
        "2024-05-01T00:10:00Z",
    )
    for row, rays in ((first, slice(50)), (second, slice(50, 60))):
        for name, plane in planes.items():
            assert row[f"max_{name}_bin5"] is row[f"mean_{name}_bin5_avg"] is None
            for n in range(1, 5):
                values = np.ma.masked_invalid(plane[rays, 10 * n - 10 : 10 * n])
                for word in ("max", "min", "mean", "std"):
                    each_ray = getattr(values, word)(axis=1)
                    assert row[f"{word}_{name}_bin{n}_avg"] == pytest.approx(each_ray.mean(), abs=0.011)
                assert row[f"max_{name}_bin{n}"] == pytest.approx(values.max(), abs=0.0051)
                assert row[f"min_{name}_bin{n}"] == pytest.approx(values.min(), abs=0.0051)
    # A minute chooses its whole slot.
    assert answer("archive", "search", tmp_path, "--means", "--during", "2024-05-01 00:01")["means"] == [
        first
    ]


def patch(rays, gates, value=50.0, rest=5.0):
    plane = np.full((12, 50), rest)
    plane[rays, gates] = value
    return plane


CELL = np.s_[4:7, 30:35]


@pytest.mark.parametrize(
    ("dbz", "more", "peak"),
    [
        (patch(*CELL), {}, 50),
        (patch(4, 30, 70), {}, 5),
        (patch(4, slice(None)), {}, 5),
        (patch(slice(None), slice(2, 5)), {}, 5),
        (patch(*CELL), {"RHOHV": patch(*CELL, 0.6, 0.99)}, 5),
        (patch(*CELL), {"DBZH_CORR": patch(*CELL, 54)}, 54),
        (patch(*CELL), {"elevation": 90}, 5),
        (patch(*CELL, 9999), {}, 5),
        (patch(4, 30, 70, np.nan), {}, None),
    ],
    ids=["cell", "one gate", "spoke", "ring", "clutter", "corrected", "aloft", "a code", "dry"],
)
def test_only_a_patch_of_rain_near_the_ground_sets_the_intensity(tmp_path, monkeypatch, dbz, more, peak):
    # The cell lies across two batches.
    monkeypatch.setattr(hydrology, "_BATCH_VALUES", 5 * 50)
    entry = describe(sweep(tmp_path / "a.nc", 0, dbz, **more))
    assert entry.columns["peak_dbz"] == peak
    assert entry.columns["peak_mm_h"] == (
        peak and pytest.approx((10 ** (peak / 10) / 300) ** (1 / 1.4), abs=0.01)
    )
    if peak == 50:
        assert (entry.parts[0]["peak_azimuth_deg"], entry.parts[0]["peak_range_km"]) == (50, 3.25)


def test_our_flags_and_a_file_s_own_rate_are_heeded(tmp_path):
    import netCDF4

    flags = patch(*CELL, int(Flag.NON_WEATHER), int(Flag.CLUTTER_FILTERED))
    path = sweep(tmp_path / "a.nc", 0, patch(*CELL, 50, 30), FLAGS=flags, RATE=patch(*CELL, 80, 7.5))
    assert describe(path).columns["peak_mm_h"] == 80
    with netCDF4.Dataset(path, "a") as file:
        file["FLAGS"].flag_meanings = " ".join(flag.name.lower() for flag in Flag)
    assert [describe(path).columns[name] for name in ("peak_dbz", "peak_mm_h")] == [30, 7.5]


def test_a_raw_file_is_described_from_its_two_ends(tmp_path):
    head, pulses = iwrf_bytes.recording(rays=10, gates=500)
    data = head + b"".join(pulses[:70]) + bytes(50_000) + b"".join(pulses[80:]) + pulses[0][:300]
    (tmp_path / "a.dat").write_bytes(data)
    row = describe(tmp_path / "a.dat").columns
    assert (row["start_s"], row["end_s"]) == (
        iwrf_bytes.T0,
        pytest.approx(iwrf_bytes.T0 + 159 * 500e-6, abs=1e-6),
    )
    assert row["sha256"] == hashlib.sha256(data).digest()
    expected = {"kind": "raw", "radar": "Hand", "rays": 10, "gates": 500, "scan": "ppi", "latitude": 41.5}
    assert row.items() >= (expected | {"max_range_km": 15.985, "raw_recorded": True}).items()


def test_a_sweep_s_description(tmp_path):
    row = describe(sweep(tmp_path / "a.nc", 2, mode="rhi")).columns
    expected = {
        "start_s": MAY + 120,
        "end_s": MAY + 131,
        "rays": 12,
        "rays_per_s": 1,
        "gates": 20,
        "sweeps": 1,
    }
    assert (
        row.items() >= (expected | {"max_range_km": 2, "scan": "rhi", "mode": None, "version": None}).items()
    )


def test_other_writers_files(data, tmp_path):
    for name in ("boxpol-stratiform.mvol", "dow8-rhi.nc", "jabbeke-volume.h5"):
        shutil.copy(data / "sweeps" / name, tmp_path)
    bonn, jabbeke, dow = answer("archive", "search", indexed(tmp_path))["files"]
    assert (bonn["start"][:10], bonn["scan"], bonn["fixed_angle_deg"]) == ("2014-11-16", "ppi", 1.5)
    assert (bonn["rays"], bonn["gates"], bonn["max_range_km"]) == (360, 1000, 100)
    assert (jabbeke["scan"], jabbeke["sweeps"], dow["radar"], dow["scan"]) == ("volume", 11, "DOW8", "rhi")
    # Their clutter reaches 50 and 68 dBZ, and neither saw heavy rain.
    assert 28 < bonn["peak_dbz"] < 38 < jabbeke["peak_dbz"] < 45
