"""Fits of mocks with errors, cuts, populations and missing coordinates, against their truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import actionmix as am
from actionmix.preparation import prepare

pytestmark = pytest.mark.filterwarnings("ignore::actionmix.ActionmixWarning")

ISOCHRONE = {"potential": "isochrone", "fixed": {"mass": 4e11, "r_s": 5.0}}
SHORT = {"fixed": {"r_s": 5.0}, "chains": 2, "draws": 200, "progress": False}


def pull(draws, truth):
    return abs(np.log(draws / truth).mean()) / np.log(draws).std()


def test_errors_missing_velocities_and_a_cut_compose():
    cut = {"radial_range": (5.0, 25.0)}
    errors = {"distance_error": 0.1, "velocity_error": 40.0, "missing_vlos": 0.3}
    stars = am.mock("spherical", 600, scale=8.0, **ISOCHRONE, **errors, **cut)
    assert stars.kind == "sky"
    result = am.fit(stars, "isochrone", **SHORT, **cut)
    assert pull(result["mass"], 4e11) < 3
    assert np.log(result["mass"]).std() < 0.1
    assert result.metadata["n_stars"] == 600
    assert "uneven" in result.plot("phases").axes[0].get_title()


def test_a_trait_separates_populations_and_outliers_are_absorbed():
    rng = np.random.default_rng(0)
    clean = am.mock("spherical", 600, scale=[1.0, 15.0], **ISOCHRONE)
    second = clean.column("population") == 2
    velocities = clean.velocities.copy()
    velocities[:18] = 1500 * stats.uniform_direction(3).rvs(18, rng)
    extra = {"FeH": np.where(second, -0.5, -1.7) + 0.25 * rng.normal(size=600)}
    stars = am.Catalogue(clean.positions, velocities, units=clean.units, extra=extra)
    result = am.fit(stars, "isochrone", trait="feh", outliers=True, **SHORT)

    for name, truth in {"mass": 4e11, "trait_sd_1": 0.25, "share_1": 0.5}.items():
        assert pull(result[name], truth) < 3
    outlier = result.memberships.sel(population="outlier").values
    assert outlier[:18].min() > 0.99
    assert outlier[18:].mean() < 0.03
    assert ((result.memberships.sel(population="2").values > 0.5) == second)[18:].mean() > 0.95


@pytest.fixture(scope="module")
def dwarf():
    halo = {"potential": "isochrone", "fixed": {"mass": 1e9, "r_s": 0.5}}
    return am.mock(
        "spherical", 1500, profile="plummer", scale=0.3, velocity_error=2.0, projected=True, **halo
    )


def test_added_stars_make_an_uneven_sample_follow_the_light(dwarf):
    R = dwarf.positions[:, 0]
    uneven = dwarf[np.random.default_rng(0).random(len(R)) < np.where(R < 0.3, 1.0, 0.3)]

    def distance(radii):
        return stats.kstest(radii, lambda R: R**2 / (R**2 + 0.3**2)).statistic

    assert distance(uneven.positions[:, 0]) > 0.2
    for light in ({"half_light_radius": "300 pc"}, {"light": R}):
        setup = prepare(uneven, "isochrone", {"nodes": 1, **light})
        assert distance(setup.measured_points()[:, 0]) < 0.04
        assert len(setup.problem) < 1.1 * len(dwarf)
    with pytest.raises(am.InputError, match="Check its units"):
        prepare(uneven, "isochrone", {"half_light_radius": 300.0})


def test_line_of_sight_velocities_give_the_mass_and_predict_the_data(dwarf, tmp_path):
    R, vlos = dwarf.observed[:400, [0, 5]].T
    stars = am.Catalogue.line_of_sight(R, vlos + 55, 2.0, units="kpc,km/s")
    result = am.fit(
        stars,
        "isochrone",
        fixed={"r_s": 0.5},
        half_light_radius=0.3,
        chains=2,
        draws=150,
        warmup=100,
        progress=False,
    )
    assert pull(result["mass"], 1e9) < 3
    assert np.log(result["mass"]).std() < 0.2
    assert pull(result["systemic_vlos"], 55) < 3
    assert abs(result.anisotropy(0.4).mean()) < 3 * result.anisotropy(0.4).std()
    assert_allclose(
        result.summary()["wolf"]["mass"], 4 * (vlos.var() - 4) * 0.3 / 4.30091e-6, rtol=1e-3
    )

    predicted, observed = (result.groups["predictions"][name] for name in ("predicted", "observed"))
    assert (abs(predicted.mean("replica") - observed) < 3.5 * predicted.std("replica")).all()
    result.save(tmp_path / "dwarf.nc")
    assert len(am.load(tmp_path / "dwarf.nc").plot("projected").axes) == 6
