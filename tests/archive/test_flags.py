"""FLAGS and the rest of the cleaning's record, in files and through the emulator."""

import netCDF4
import numpy as np
import pyart
import pytest
import xradar

from tests import dirt
from tests.command import sets
from tests.site import site, until
from xpoldaq.chain.offline import process_file
from xpoldaq.config.load import load_settings
from xpoldaq.processing.errors import InputError
from xpoldaq.processing.flags import Flag, flagged
from xpoldaq.simulation.antenna import Antenna
from xpoldaq.simulation.radar import build_radar
from xpoldaq.simulation.recording import write_iwrf

BITS = {
    "weak": 1,
    "incoherent": 2,
    "clutter_filtered": 4,
    "clutter_remains": 8,
    "non_weather": 16,
    "interference_repaired": 32,
    "second_trip_removed": 64,
    "second_trip_remains": 128,
    "saturated": 256,
    "speckle": 512,
    "velocity_mended": 1024,
    "multi_lag": 2048,
}


def pointing(radar, *azimuths):
    radar.antenna = Antenna.following(
        [(each, 1.5) for each in azimuths], radar.configuration.dwell_s, "sector"
    )
    return radar


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dirty")
    radar = pointing(build_radar(load_settings(), contaminated=["all"]), *range(50, 70))
    list(write_iwrf(radar, folder / "in.iwrf", 20))
    process_file(folder / "in.iwrf", folder / "out.nc", load_settings())
    return folder / "out.nc"


def test_readers_see_cf_flags_whose_bits_never_change(written):
    field = pyart.io.read_cfradial(written).fields["FLAGS"]
    assert BITS.items() <= dict(zip(field["flag_meanings"].split(), field["flag_masks"], strict=True)).items()
    sweep = xradar.io.open_cfradial1_datatree(written)["sweep_0"]
    assert sweep["FLAGS"].dtype == sweep["FLAGS"].attrs["flag_masks"].dtype == np.int32
    assert ((sweep["FLAGS"] & (1 + 8 + 128 + 512) > 0) == sweep["DBZH"].isnull()).all()
    with netCDF4.Dataset(written) as file:
        assert file["interference"][:].min() >= 1
        # Levelling pulses with 8% of jitter raises the noise by 4 × 0.08².
        assert file["estimated_noise_dbm_vc"][:].mean() == pytest.approx(-72.7 + 0.11, abs=0.1)


def test_files_link_each_field_to_its_error(written):
    fields = pyart.io.read_cfradial(written).fields
    linked = {
        name: each["ancillary_variables"] for name, each in fields.items() if "ancillary_variables" in each
    }
    names = ("DBZH", "ZDR", "PHIDP", "RHOHV", "VRADH", "WRADH", "DBZH_CORR", "RATE")
    assert linked == {name: f"{name}_SD FLAGS" for name in names}
    for name in names:
        assert (fields[f"{name}_SD"]["data"].mask == fields[name]["data"].mask).all(), name
    assert (fields["DBZH_SD"]["units"], fields["RATE_SD"]["units"]) == ("dB", "mm/h")


def test_our_flags_pass_through_and_another_writers_keep_apart(written, tmp_path):
    process_file(written, tmp_path / "again.nc", load_settings())
    with netCDF4.Dataset(written) as first, netCDF4.Dataset(tmp_path / "again.nc", "a") as again:
        before = first["FLAGS"][:]
        np.testing.assert_array_equal(again["FLAGS"][:] & 4095 | 16, before & 4095 | 16)
        again["FLAGS"].flag_meanings = "good bad"
    process_file(tmp_path / "again.nc", tmp_path / "foreign.nc", load_settings())
    with netCDF4.Dataset(tmp_path / "foreign.nc") as file:
        assert (file["SOURCE_FLAGS"][:].astype(int) & 4 == before & 4).all()
        assert (before & 4).any()
        assert not (file["FLAGS"][:] & 4).any()


@pytest.mark.parametrize(
    ("kind", "azimuth", "flag"),
    [
        ("interference", 60, Flag.INTERFERENCE_REPAIRED),
        ("second_trip", 135, Flag.SECOND_TRIP_REMOVED),
        ("insects", 170, Flag.NON_WEATHER),
        ("birds", 100, Flag.SPECKLE),
    ],
)
def test_each_contamination_raises_its_flag(kind, azimuth, flag):
    def count(*kinds):
        radar, stage = (
            pointing(build_radar(load_settings(), contaminated=kinds), azimuth, azimuth),
            dirt.stage(),
        )
        rays = [stage.process(radar.dwell(index, 0, 0)) for index in range(20)]
        return sum(flagged(ray["FLAGS"], flag)[200:].sum() for ray in rays)

    assert count(kind) > 2 * count() + 10


@pytest.mark.parametrize(
    ("kind", "elapsed_s", "rise_db"), [("sun", 0, 10 * np.log10(1 + 10**0.8)), ("noise", 75, 1.5)]
)
def test_the_emulated_noise_moves(kind, elapsed_s, rise_db):
    radar = pointing(build_radar(load_settings(), contaminated=[kind]), 135, 135)
    assert dirt.process(radar.dwell(0, 0, elapsed_s)).noise_h_dbm == pytest.approx(-71.5 + rise_db, abs=0.15)


async def test_the_mast_saturates_a_converter_and_hits_are_counted():
    def prepare(emulator):
        pointing(emulator.radar, 300, 300, 60, 60).contamination = frozenset({"mast", "interference"})
        emulator._counts = True

    async with site(radar=("rcb.gates=400", "rcb.clutter_averages=16"), prepare=prepare) as here:
        ray = await until(lambda: next((each for each in here.rays if each.azimuth == 300), None))
        await until(lambda: sum(each.interference for each in here.rays))
        assert (await here.metrics())["xpol_interference_pulses_total"] >= 1
    saturated = ray.range_m[flagged(ray["FLAGS"], Flag.SATURATED)]
    assert abs(saturated - 1000).min() < 40
    # So may the nearest rain and clutter.
    assert saturated.max() < 7000


def test_an_unknown_contamination_is_refused(xpol):
    with pytest.raises(InputError, match="choose from all, none, trees"):
        build_radar(load_settings(), contaminated=["Second-Trip, rats"])
    xpol.run(
        "emulate",
        "--iwrf",
        "a.iwrf",
        "--rays",
        "2",
        "--contamination",
        "Second-Trip,sun",
        *sets("rcb.gates=50"),
    )
    assert (xpol.folder / "a.iwrf").exists()


def test_clutter_at_a_real_site_is_flagged_and_its_rain_is_not(data, tmp_path):
    process_file(data / "sweeps/boxpol-stratiform.mvol", tmp_path / "out.nc", load_settings())
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        found, dbz, total, rhohv = (
            file["FLAGS"][:] & 16 > 0,
            *(file[name][:].filled(np.nan) for name in ("DBZH", "DBTH", "RHOHV")),
        )
    # The radar's own filter shows where the ground is.
    assert found[(total - dbz > 10) & (rhohv < 0.8)].mean() > 0.7
    assert found[(total - dbz < 0.5) & (dbz > 20)].mean() < 0.01
