"""Fits of mocks with errors, cuts, populations and missing velocities, against their truth."""

import numpy as np
import pytest
from scipy import stats

import actionmix as am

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
