"""The drops, their scattering, and the coefficients that come from them."""

import dataclasses
import sys

import numpy as np
import pytest
from rustmatrix import Scatterer, psd, radar, refractive, tmatrix_aux

from tests.drops import parsivel_spectra
from xpoldaq.processing.errors import InputError
from xpoldaq.processing.products.bands import BANDS, ZDR_NODES_DB, coefficients
from xpoldaq.simulation.rain import drops
from xpoldaq.simulation.rain.coefficients import derive
from xpoldaq.simulation.rain.scattering import Scattering, scatter
from xpoldaq.simulation.rain.scenes import Climate, drop_fields


@pytest.mark.parametrize("mu", [0, 3, 8])
def test_a_gamma_spectrum_has_its_median_and_its_water(mu):
    water = drops.normalised_gamma(1.4, 3.9, mu) * drops.DIAMETERS_MM**3 * drops.STEP_MM
    assert water.sum() == pytest.approx(6 * 10**3.9 * (1.4 / 3.67) ** 4, rel=1e-3)
    assert water[:14].sum() / water.sum() == pytest.approx(0.5, abs=0.005)


def test_marshall_and_palmers_spectrum_gives_its_rain_rate():
    # Their slope of 4.1·R^−0.21 is known to return some 15% more than the R put in.
    spectrum = 8000 * np.exp(-4.1 * 10**-0.21 * drops.DIAMETERS_MM)
    assert drops.rain_rate_mm_h(spectrum) == pytest.approx(11.6, abs=0.2)


def test_the_shapes_agree_with_the_librarys_and_with_each_other():
    sizes = drops.DIAMETERS_MM
    library = {"thurai": tmatrix_aux.dsr_thurai_2007, "beard_chuang": tmatrix_aux.dsr_bc}
    for name, theirs in (library | {"pruppacher_beard": tmatrix_aux.dsr_pb}).items():
        np.testing.assert_allclose(drops.axis_ratio(name, sizes), np.minimum(list(map(theirs, sizes)), 1))
    for name in drops.SHAPES:
        np.testing.assert_allclose(drops.axis_ratio(name, np.array([2.0, 4.0])), [0.92, 0.78], atol=0.025)


@pytest.mark.parametrize("celsius", [0, 10, 20])
def test_the_refractive_index_of_water(celsius):
    for wavelength_mm in (111.0, 53.5, 33.3):
        tabled = getattr(refractive, f"m_w_{celsius}C")[wavelength_mm]
        assert drops.refractive_index(299.79 / wavelength_mm, celsius) == pytest.approx(tabled, rel=0.02)


def test_small_round_drops_scatter_as_rayleigh_has_it():
    spectrum = np.where(np.isclose(drops.DIAMETERS_MM, 0.45), 1000 / drops.STEP_MM, 0)
    rain, square = scatter(spectrum, Scattering(2.8, 10.0, "andsager")), drops.refractive_index(2.8, 10) ** 2
    k = (square - 1) / (square + 2)
    assert rain.dbz == pytest.approx(10 * np.log10(1000 * 0.45**6 * abs(k) ** 2 / 0.93), abs=0.02)
    assert rain.ah_db_km == pytest.approx(4.343 * np.pi**2 * 0.45**3 * k.imag / 107.07, rel=0.05)
    assert (rain.zdr_db, rain.delta_deg, rain.rhohv) == pytest.approx((0, 0, 1), abs=0.01)


def test_heavy_rain_agrees_with_the_librarys_own_integration():
    theirs = Scatterer(wavelength=299.79 / 9.41, m=drops.refractive_index(9.41, 10))
    theirs.psd_integrator = psd.PSDIntegrator(
        num_points=80,
        D_max=8.0,
        axis_ratio_func=lambda size: 1 / tmatrix_aux.dsr_thurai_2007(size),
        geometries=(tmatrix_aux.geom_horiz_back, tmatrix_aux.geom_horiz_forw),
    )
    theirs.psd_integrator.init_scatter_table(theirs)
    theirs.psd = psd.GammaPSD(D0=2.0, Nw=8000, mu=3, D_max=8.0)
    theirs.set_geometry(tmatrix_aux.geom_horiz_back)
    expected = list(10 * np.log10([radar.refl(theirs), radar.Zdr(theirs)]))
    expected += [np.degrees(radar.delta_hv(theirs)), radar.rho_hv(theirs)]
    theirs.set_geometry(tmatrix_aux.geom_horiz_forw)
    expected += [radar.Kdp(theirs), radar.Ai(theirs), radar.Ai(theirs) - radar.Ai(theirs, False)]
    ours = scatter(drops.normalised_gamma(2.0, np.log10(8000)), Scattering())
    found = [
        ours.dbz,
        ours.zdr_db,
        ours.delta_deg,
        ours.rhohv,
        ours.kdp_deg_km,
        ours.ah_db_km,
        ours.adp_db_km,
    ]
    assert found == pytest.approx(expected, rel=0.005)


def test_a_field_has_the_climates_mean_spread_and_size():
    east, north = np.random.default_rng(0).uniform(0, 2000, (2, 4000))
    here, there = (drop_fields(east + away, north, Climate(dry_share=0), 1) for away in (0, 4.5))
    # For μ = 3, the mass-weighted diameter is D0·7/6.67.
    sizes = [
        each @ drops.DIAMETERS_MM**4 / (each @ drops.DIAMETERS_MM**3) * 6.67 / 7 for each in (here, there)
    ]
    assert (sizes[0].mean(), sizes[0].std()) == pytest.approx((1.35, 0.36), abs=0.02)
    assert np.corrcoef(sizes)[0, 1] == pytest.approx(np.exp(-1), abs=0.12)


@pytest.mark.parametrize("band", BANDS.values(), ids="SCX")
def test_the_coefficients_are_those_that_the_rain_gives(band):
    derived = derive(band.frequency_ghz, band.gas_db_per_km)
    for name, value in dataclasses.asdict(band).items():
        assert value == pytest.approx(getattr(derived, name), rel=0.011, abs=1e-9), name


@pytest.mark.parametrize("frequency", [2.8, 5.6, 9.41])
def test_the_coefficients_hold_for_real_drops(frequency, data):
    spectra = parsivel_spectra(data / "drops" / "hymex-parsivel-20121026.nc")
    rain, band = (
        scatter(spectra[drops.rain_rate_mm_h(spectra) > 1], Scattering(frequency)),
        coefficients(frequency),
    )
    kdp_over_z_db, alpha, beta, delta = (
        np.interp(rain.zdr_db, ZDR_NODES_DB, each)
        for each in (band.kdp_over_z_db, band.alphas, band.betas, band.deltas_deg)
    )
    assert np.std(rain.dbz + kdp_over_z_db - 10 * np.log10(rain.kdp_deg_km)) < 0.4
    assert alpha @ rain.kdp_deg_km == pytest.approx(rain.ah_db_km.sum(), rel=0.25)
    assert beta @ rain.kdp_deg_km == pytest.approx(rain.adp_db_km.sum(), rel=0.2)
    assert np.mean(abs(delta - rain.delta_deg)) < 0.3


def test_a_table_is_kept_and_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    spectrum = drops.normalised_gamma(1.5, 3.8)
    first = scatter(spectrum, Scattering(3.0, 7.0, "green"))
    monkeypatch.setitem(sys.modules, "rustmatrix", None)
    sys.modules[scatter.__module__]._amplitudes_mm.cache_clear()
    assert scatter(spectrum, Scattering(3.0, 7.0, "green")) == first
    with pytest.raises(InputError, match=r"xpoldaq\[study\]"):
        scatter(spectrum, Scattering(3.0, 8.0, "green"))


@pytest.mark.parametrize(
    ("how", "message"), [({"shape": "egg"}, "thurai"), ({"frequency_ghz": 94}, "15 GHz")]
)
def test_rain_that_cant_be_simulated_is_refused(how, message):
    with pytest.raises(InputError, match=message):
        Scattering(**how)
