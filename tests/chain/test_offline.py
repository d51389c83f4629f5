"""Files through the whole chain, read back with Py-ART and xradar."""

import json
import tracemalloc

import netCDF4
import numpy as np
import pyart
import pytest
import xradar

from tests import truth
from tests.cfradial_files import cfradial
from tests.iwrf_bytes import metadata, pulse, pulses, recording
from xpoldaq.chain.offline import process_file
from xpoldaq.config.load import load_settings
from xpoldaq.processing.errors import InputError


@pytest.fixture
def process(tmp_path):
    def process(source, *settings, name="out.nc"):
        if isinstance(source, list):
            (tmp_path / "in.iwrf").write_bytes(b"".join(source))
            source = tmp_path / "in.iwrf"
        return list(process_file(source, tmp_path / name, load_settings(None, settings)).files)

    return process


def scanning(azimuth, elevation, start_s=0, **options):
    """Four pulses for each ray, which lasts 0.1 s."""
    ones = np.ones((2, 3)) * 1e-3
    return [metadata(4)] + [
        pulse(4 * ray + n, start_s + 0.1 * ray + n * 5e-4, ones, azimuth=az % 360, elevation=el, **options)
        for ray, (az, el) in enumerate(zip(*np.broadcast_arrays(azimuth, elevation), strict=True))
        for n in range(4)
    ]


@pytest.mark.parametrize(
    ("name", "opener", "fields"),
    [
        (
            "boxpol-convective.mvol",
            "gamic",
            {"DBZH": "DBZH", "PHIDP": "PHIDP", "KDP": "KDP", "VRADV": "VRADV"},
        ),
        ("boxpol-stratiform.mvol", "gamic", {"DBZH": "DBZH", "ZDR": "ZDR"}),
        ("dow8-rhi.nc", "cfradial1", {"DBZH": "DBZHC", "VRADH": "VEL", "WRADH": "WIDTH", "VS1": "VS1"}),
        ("lema-c-band.nc", "cfradial1", {"DBZH": "reflectivity", "PHIDP": "uncorrected_differential_phase"}),
        ("jabbeke-volume.h5", "odim", {"DBZH": "DBZH"}),
        ("xsapr-birdbath.nc", "cfradial1", {"DBZH": "reflectivity", "ZDR": "differential_reflectivity"}),
    ],
)
def test_a_real_file_keeps_every_sweep_ray_and_gate(name, opener, fields, data, process):
    (path,) = process(data / "sweeps" / name, "phase.kdp_method=source")
    theirs = getattr(xradar.io, f"open_{opener}_datatree")(data / "sweeps" / name)
    ours, radar = xradar.io.open_cfradial1_datatree(path), pyart.io.read(str(path))
    assert list(ours.children) == list(theirs.children)
    assert radar.nrays == sum(sweep["time"].size for sweep in theirs.children.values())
    assert radar.scan_type == {"dow8": "rhi", "xsap": "vpt"}.get(name[:4], "ppi")
    assert radar.latitude["data"][0] == pytest.approx(theirs["latitude"].values.flat[0])
    for sweep, before in theirs.children.items():
        after, gates = ours[sweep], before.sizes["range"]
        np.testing.assert_allclose(after["azimuth"], before["azimuth"], atol=1e-4)
        np.testing.assert_allclose(after["range"][:gates], before["range"], atol=0.05)
        for ours_name, theirs_name in fields.items():
            expected = np.where(before[theirs_name] == -32, np.nan, before[theirs_name])
            np.testing.assert_allclose(after[ours_name][:, :gates], expected, atol=1e-4)
            assert np.isnan(after[ours_name][:, gates:]).all()
    unavailable = json.loads(radar.metadata["xpoldaq_unavailable"])
    assert {"DBZH_CORR", "RATE", "QIND"} <= set(radar.fields)
    assert (
        ("PHIDP_CORR" in radar.fields)
        == ("PHIDP_CORR" not in unavailable)
        == (name[:4] not in ("dow8", "jabb"))
    )


@pytest.mark.parametrize(("name", "offset", "rise"), [("convective", -78, 58), ("stratiform", -83, 16)])
def test_the_phase_of_real_storms(name, offset, rise, data, process):
    with netCDF4.Dataset(*process(data / "sweeps" / f"boxpol-{name}.mvol")) as file:
        assert np.median(file["system_phidp"][:].data) == pytest.approx(offset, abs=2)
        ends = file["PHIDP_CORR"][:, -1].data
        found = ends[np.argmin(abs(file["azimuth"][:] - 176.4))] if name == "convective" else np.median(ends)
        assert found == pytest.approx(rise, abs=4)
        assert (np.diff(file["PIA"][:], axis=1) >= 0).all()


def test_pulses_become_moments_with_their_dual_pri_metadata(process):
    times = truth.pattern("dpp")
    h, v = truth.weather(np.random.default_rng(0), times, 300, velocity=21.0)
    (path,) = process(
        [metadata(129, name="Côte".encode()), *pulses(times, h, v)], "quality.freezing_level_m=900"
    )
    radar = pyart.io.read(str(path))
    assert radar.fields["VRADH"]["data"].mean() == pytest.approx(21, abs=0.1)
    instrument = {name: each["data"] for name, each in radar.instrument_parameters.items()}
    assert [instrument[name][0] for name in ("prt", "prt_ratio", "n_samples")] == pytest.approx(
        [5e-4, 2 / 3, 129]
    )
    assert radar.get_nyquist_vel(0) == pytest.approx(31.86, abs=0.01)
    assert netCDF4.chartostring(instrument["prt_mode"])[0] == "staggered"
    assert (radar.metadata["instrument_name"], radar.metadata["xpoldaq_format"]) == ("Côte", 1)
    assert json.loads(radar.metadata["xpoldaq_settings"])["quality"]["freezing_level_m"] == 900
    with netCDF4.Dataset(path) as file:
        assert str not in {each.dtype for each in file.variables.values()}

    (again,) = process(path, "quality.freezing_level_m=900", name="again.nc")
    second = pyart.io.read(str(again))
    for name, field in radar.fields.items():
        np.testing.assert_allclose(second.fields[name]["data"].filled(), field["data"].filled(), atol=1e-5)
    assert second.instrument_parameters["prt_ratio"]["data"][0] == pytest.approx(2 / 3)


def test_an_rhi_past_the_zenith(process):
    radar = pyart.io.read(str(*process(scanning(200, np.arange(0, 181, 2), scan_mode=3))))
    assert (radar.scan_type, radar.nsweeps, radar.fixed_angle["data"][0]) == ("rhi", 1, 200)
    assert radar.elevation["data"].tolist() == list(range(0, 181, 2))


def test_rays_between_sweeps_are_kept_flagged_and_in_no_sweep(process, tmp_path):
    (path,) = process(
        cfradial(tmp_path / "in.nc", [(1, 3), (6, 8)], rays=10, fields={"DBZ": np.arange(10)[:, None]})
    )
    radar = pyart.io.read(str(path))
    assert radar.fields["DBZH"]["data"][:, 0].tolist() == list(range(10))
    assert np.flatnonzero(radar.antenna_transition["data"]).tolist() == [0, 4, 5, 9]
    assert list(radar.iter_start_end()) == [(1, 3), (6, 8)]
    assert xradar.io.open_cfradial1_datatree(path)["sweep_1"]["DBZH"].values[:, 0].tolist() == [6, 7, 8]


def test_sweeps_with_other_gates_go_to_a_numbered_file(process):
    paths = process(
        scanning(np.arange(9), 1) + scanning(np.arange(5), 2, 10, spacing=60) + scanning(np.arange(7), 3, 20)
    )
    radars = [pyart.io.read(str(path)) for path in paths]
    assert [path.name for path in paths] == ["out.nc", "out-2.nc"]
    assert [each.rays_per_sweep["data"].tolist() for each in radars] == [[9, 7], [5]]
    assert radars[1].range["data"].tolist() == [1000, 1060, 1120]


def test_sweeps_out_of_time_order_stay_whole_in_both_readers(process):
    starts = {1: 20, 2: 0, 3: 20.2}
    first, second = process(
        [each for el, start in starts.items() for each in scanning(np.arange(9), el, start)]
    )
    radar, tree = pyart.io.read(str(first)), xradar.io.open_cfradial1_datatree(first)
    for sweep, elevation in enumerate((1, 2)):
        assert (
            set(radar.get_elevation(sweep)) == set(tree[f"sweep_{sweep}"]["elevation"].values) == {elevation}
        )
    assert pyart.io.read(str(second)).fixed_angle["data"].tolist() == [3]


def test_a_failure_leaves_the_old_output_and_nothing_else(process, tmp_path, monkeypatch):
    (path,) = process(scanning(np.arange(9), 1))
    before, seen = path.read_bytes(), []

    def disk_full(*_):
        seen.extend(tmp_path.glob(".out.nc.*.part"))
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("xpoldaq.archive.cfradial.stack", disk_full)
    with pytest.raises(InputError, match=r"can't write .*out\.nc: No space left"):
        process(scanning(np.arange(5), 1))
    assert len(seen) == 1
    assert path.read_bytes() == before
    assert sorted(each.name for each in tmp_path.iterdir()) == ["in.iwrf", "out.nc"]


@pytest.mark.parametrize(
    ("name", "message"),
    [("in.iwrf", "is the input"), ("no/out.nc", "folder exists"), (".", "not a plain file")],
)
def test_an_output_that_cant_be_written_is_refused(name, message, process):
    with pytest.raises(InputError, match=message):
        process(scanning(np.arange(3), 1), name=name)


def test_memory_doesnt_grow_with_the_file(tmp_path):
    peaks = []
    for rays in (100, 100, 800):
        head, packets = recording(rays, per_ray=2, gates=2000)
        (tmp_path / "in.iwrf").write_bytes(head + b"".join(packets))
        tracemalloc.start()
        process_file(tmp_path / "in.iwrf", tmp_path / "out.nc", load_settings())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Another 700 rays are 45 MB of pulses and 118 MB of moments.
    assert peaks[2] - peaks[1] < 12e6
